"""The steps that are tried. They are the same in every run."""

from __future__ import annotations

import random
from typing import Any

import numpy as np

from cdd_transform.precise.values import map_leaves
from cdd_transform.verify.problem import Point, Problem, flat, is_real

SIZES = tuple(float(f"1e{exponent}") for exponent in range(-30, 1, 2))


def scaled(at: Point, direction: Point, size: float) -> Point:
    return map_leaves(lambda x, d: _like(x, size * d), at, direction)


def long_step(problem: Problem, direction: Point) -> Point | None:
    """A step about as long as x, shortened until the original is finite at its end."""
    for size in 2 * 4.0 ** -np.arange(16):
        step = _relative(problem.at, direction, size)
        if _stays_finite(problem, step):
            return step
    return None


def directions(problem: Problem) -> list[Point]:
    """A direction and its opposite; at the edge of the domain, up to two that lead inside."""
    generator = random.Random(0)

    def entries(x: Any) -> np.ndarray:
        drawn = [generator.uniform(-0.5, 0.5) for _ in range(np.size(x))]
        return np.reshape(drawn + np.copysign(0.5, drawn), np.shape(x))

    mixed = map_leaves(entries, problem.at)
    changes = (np.positive, np.negative, np.abs, lambda d: -np.abs(d))
    candidates = [map_leaves(change, mixed) for change in changes]
    inside = [d for d in candidates if _stays_finite(problem, _relative(problem.at, d, 1e-6))]
    return inside[:2] or candidates[:2]


def _relative(at: Point, direction: Point, size: float) -> Point:
    """A step after which x + s needs no rounding, or as little as can be."""
    return map_leaves(
        lambda x, d: _like(x, x + size * np.maximum(1, np.abs(x)) * d) - x, at, direction
    )


def _like(x: Any, values: Any) -> Any:
    return float(values) if type(x) is float else np.asarray(values, x.dtype)[()]


def _stays_finite(problem: Problem, step: Point) -> bool:
    start, end = problem.original(), problem.original(step)
    if end.raised or not is_real(end.result):
        return False
    return np.array_equal(np.isfinite(flat(start.result)), np.isfinite(flat(end.result)))
