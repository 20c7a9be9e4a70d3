"""Check the numbers and arrays that users pass in or return."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdd_transform.errors import InputError

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]

EPS = 2.0**-52


def real_array(given: Any, name: str) -> Vector:
    """A float64 copy, so that neither side sees the other's later writes."""
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, not {given!r:.80}") from None


def finite_array(given: Any, name: str, shape: tuple[int, ...] | None = None) -> Vector:
    array = real_array(given, name)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but x has shape {shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinity")
    return array


def scalar(given: Any, name: str) -> float:
    if isinstance(given, float):
        return float(given)
    array = real_array(given, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array.item())


def between(given: Any, name: str, low: float, high: float) -> float:
    number = scalar(given, name)
    if not low < number < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, not {given!r}")
    return number


def largest(array: Vector) -> float:
    return float(np.max(np.abs(array), initial=0.0))


def norm(vector: Vector) -> float:
    """The 2-norm, also of entries whose squares would underflow or overflow."""
    size = largest(vector)
    return size * float(np.linalg.norm(vector / size)) if 0 < size < np.inf else size


def or_nan(function: Callable[..., Any], *arguments: Vector) -> Any:
    """A probe may leave the domain, where the user's guards raise. That must not end the run."""
    try:
        return function(*arguments)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        return math.nan
