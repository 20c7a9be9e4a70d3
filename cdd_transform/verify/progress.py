"""Shows that a long verification is still going."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

import click

# A log gets a line this often, in seconds. A terminal has one line that is rewritten.
_INTERVAL = 5.0


@contextlib.contextmanager
def reporter() -> Iterator[Callable[[str], None]]:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    last = time.monotonic()

    def report(status: str) -> None:
        nonlocal last
        if on_terminal:
            click.echo(f"\r\x1b[K{status}", nl=False, err=True)
        elif status and time.monotonic() - last >= _INTERVAL:
            last = time.monotonic()
            click.echo(f"verify: {status}", err=True)

    try:
        yield report
    finally:
        report("")
