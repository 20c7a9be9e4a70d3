"""A verdict as text."""

from __future__ import annotations

import math

import click

from cdd_transform.errors import printable
from cdd_transform.verify.verdict import Verdict, digits


def as_text(verdict: Verdict) -> str:
    name = printable(verdict.name)
    lines = [
        f"Correct digits of {name}(x + s) - {name}(x)",
        "",
        f"{'step':>6}{'subtraction':>14}{'Taylor':>9}{'generated':>12}",
    ]
    for row in verdict.rows:
        figures = f"{_digits(row.plain):>14}{_digits(row.taylor):>9}{_digits(row.generated):>12}"
        lines.append(f"{row.size:>6.0e}{figures}   {_remark(row.remark, row.failed)}".rstrip())
    lines.append("")
    lines += [f"{c.subject:<14}{_remark(c.finding, c.failed)}" for c in verdict.checks]
    lines += ["", *map(printable, verdict.notes)]
    if verdict.failed:
        lines.append(_remark(f"the generated code for {name} falls short", True))
    else:
        lines.append(click.style("PASSED", fg="green", bold=True))
    return "\n".join(lines)


def _digits(error: float) -> str:
    return "-" if math.isnan(error) else f"{digits(error):.1f}"


def _remark(text: str, failed: bool) -> str:
    return (click.style("FAILED: ", fg="red", bold=True) if failed else "") + printable(text)
