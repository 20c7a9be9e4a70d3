"""Reads --at and --args: JSON text, or a .json, .npy or .npz file."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cdd_transform.errors import InputError


def read(text: str, option: str) -> Any:
    """JSON keeps its lists, so that a list of arguments can be told from one array."""
    suffix = Path(text).suffix.lower()
    try:
        if suffix in (".npy", ".npz"):
            return _arrays(Path(text))
        if suffix == ".json":
            return _json(Path(text).read_bytes(), f"{option} {text}")
    except OSError as error:
        raise InputError(f"{option}: cannot read {text}: {error.strerror or error}") from None
    if os.path.isfile(text) and not text[0].isdigit():
        raise InputError(f"{option}: {text} is not a .json, .npy or .npz file")
    return _json(text, option)


def _json(text: str | bytes, where: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{where}: not valid JSON ({error}); write 1.5, or '[1.5, 2]', or '{{\"k\": 2}}'"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a name is given twice")
    return dict(pairs)


def _arrays(path: Path) -> Any:
    try:
        with path.open("rb") as stream:
            loaded = np.load(stream, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return loaded[()]
            named = {name: np.asarray(loaded[name])[()] for name in loaded.files}
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} does not hold plain arrays; save numbers with numpy.save or numpy.savez"
        ) from None
    unnamed = [f"arr_{index}" for index in range(len(named))]
    return Archive(named, positional=set(named) == set(unnamed))


class Archive(dict[str, Any]):
    """The arrays of a .npz file, which were saved either by name or in order."""

    def __init__(self, arrays: dict[str, Any], positional: bool) -> None:
        super().__init__(arrays)
        self.in_order = [arrays[f"arr_{i}"] for i in range(len(arrays))] if positional else None


def point(given: Any, varying: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The varying arguments by name, and any other arguments that were named with them."""
    if isinstance(given, dict) and given.keys() >= set(varying):
        named = dict(given)
    elif isinstance(given, Archive):
        items = given.in_order or ([*given.values()] if len(given) == 1 else [])
        if len(items) != len(varying):
            raise InputError(f"--at holds {', '.join(given)}, but needs {', '.join(varying)}")
        named = dict(zip(varying, items, strict=True))
    elif len(varying) == 1:
        named = {varying[0]: given}
    elif isinstance(given, list) and len(given) == len(varying):
        named = dict(zip(varying, given, strict=True))
    else:
        example = ", ".join(f'"{name}": ...' for name in varying)
        raise InputError(f"--at needs a value for each varying parameter, as in {{{example}}}")
    at = {name: _floats(_native(named.pop(name)), name) for name in varying}
    return at, {name: _native(value) for name, value in named.items()}


def arguments(given: Any) -> tuple[list[Any], dict[str, Any]]:
    if isinstance(given, Archive) and given.in_order is not None:
        given = given.in_order
    if isinstance(given, dict):
        return [], {name: _native(value) for name, value in given.items()}
    return [_native(item) for item in (given if isinstance(given, list) else [given])], {}


def _native(value: Any) -> Any:
    """A rectangular list of numbers is an array. Whole numbers stay whole: they may be indices."""
    if isinstance(value, dict):
        return {key: _native(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    items = [_native(item) for item in value]
    numeric = all(isinstance(item, (int, float, np.ndarray)) for item in items)
    if not numeric or len({np.shape(item) for item in items}) > 1:
        return items
    array = np.array(items)
    return array.astype(float) if array.dtype.hasobject else array


def _floats(value: Any, name: str) -> Any:
    if isinstance(value, dict) and value:
        return {key: _floats(item, name) for key, item in value.items()}
    if isinstance(value, list):
        return [_floats(item, name) for item in value]
    array = np.asarray(float(value) if type(value) is int else value)
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise InputError(f"--at: {name} must hold finite real numbers, not {value!r:.60}")
    if array.dtype == np.float32:
        return array[()]
    return array.astype(float) if array.ndim else float(array)
