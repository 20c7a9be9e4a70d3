"""Rules for evaluating scipy.interpolate's piecewise polynomials and B-splines."""

import bisect
import functools
import itertools
import math
import sys
from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from mpmath import mpf

from .run import refuse
from .values import elementwise, exact

Polynomial = list[mpf]  # lowest power first, in the distance from the piece's first breakpoint

# A mismatch at a knot below this fraction of the terms that meet there is rounding, not a jump.
ROUNDING_LEVEL = 256 * np.finfo(float).eps


def _terms(piece: Polynomial, distance: mpf) -> list[mpf]:
    return [coefficient * distance**power for power, coefficient in enumerate(piece)]


def _bspline_piece(knots: list[mpf], weights: list[mpf], degree: int, i: int) -> Polynomial:
    """De Boor's recurrence on polynomials, for the interval that starts at knot i."""
    zero = [mpf(0)] * degree
    points = [np.array([weight, *zero], object) for weight in weights[i - degree : i + 1]]
    for level in range(1, degree + 1):
        for j in range(degree, level - 1, -1):
            low, high = knots[i + j - degree], knots[i + j + 1 - level]
            slope = (points[j] - points[j - 1]) / (high - low)
            points[j] = points[j - 1] + slope * (knots[i] - low) + np.roll(slope, 1)
    return list(points[degree])


def _pieces(spline: Any, coefficients: np.ndarray) -> tuple[list[mpf], list[Polynomial]]:
    if coefficients.ndim == 2:
        return list(map(exact, spline.x)), [list(map(exact, c[::-1])) for c in coefficients.T]
    knots, weights = list(map(exact, spline.t)), list(map(exact, coefficients))
    starts = [i for i in range(spline.k, len(knots) - spline.k - 1) if knots[i] < knots[i + 1]]
    breaks = [knots[i] for i in starts] + [knots[starts[-1] + 1]]
    return breaks, [_bspline_piece(knots, weights, spline.k, i) for i in starts]


def _rounding_gaps(breaks: list[mpf], pieces: list[Polynomial]) -> list[mpf]:
    """By how much each piece overshoots the next (the last, the first); zero at a real jump."""
    ends = [_terms(p, b - a) for p, a, b in zip(pieces, breaks, breaks[1:], strict=False)]
    gaps = []
    for terms, following in zip(ends, ends[1:] + ends[:1], strict=True):
        gap = sum(terms) - following[0]
        is_rounding = abs(gap) <= sum(map(abs, terms + following)) * ROUNDING_LEVEL
        gaps.append(gap if is_rounding else mpf(0))
    return gaps


def _component(spline: Any, coefficients: np.ndarray, nu: int, extrapolate: Any) -> Any:
    breaks, pieces = _pieces(spline, coefficients)
    pieces = [[c * math.perm(k, nu) for k, c in enumerate(p)][nu:] or [mpf(0)] for p in pieces]
    shifts = [mpf(0), *itertools.accumulate(_rounding_gaps(breaks, pieces))]
    # The smallest piece stays put, since the others' rounding errors could swamp it.
    anchor = min(range(len(pieces)), key=lambda i: abs(pieces[i][0]))
    direction = mp.sign(breaks[-1] - breaks[0])
    inner_breaks = [direction * b for b in breaks[1:-1]]

    def at(x: mpf) -> mpf:
        turns = 0
        if extrapolate == "periodic":
            turns = mp.floor((x - breaks[0]) / (breaks[-1] - breaks[0]))
            x -= turns * (breaks[-1] - breaks[0])
        if mp.isnan(x) or not extrapolate and (x - breaks[0]) * (x - breaks[-1]) > 0:
            return mp.nan
        i = bisect.bisect_right(inner_breaks, direction * x)
        shift = shifts[i] - shifts[anchor] + turns * shifts[-1]
        return sum(_terms(pieces[i], x - breaks[i])) + shift

    return at


def _evaluate(spline: Any, leading_axes: int, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    if nu < 0:
        refuse("a spline with nu < 0")
    extrapolate = spline.extrapolate if extrapolate is None else extrapolate
    x, value_shape = np.asarray(x), spline.c.shape[leading_axes:]
    result = np.empty(x.shape + value_shape, object)
    for index in np.ndindex(value_shape):
        component = _component(spline, spline.c[(..., *index)], nu, extrapolate)
        result[(..., *index)] = np.asarray(elementwise(component, x))
    return np.moveaxis(result, range(x.ndim), range(spline.axis, spline.axis + x.ndim))


def method_rule(owner: Any, method: str) -> Callable[..., Any] | None:
    interpolate = sys.modules.get("scipy.interpolate")
    if interpolate and method == "__call__":
        for kind, leading_axes in ((interpolate.PPoly, 2), (interpolate.BSpline, 1)):
            if isinstance(owner, kind):
                return functools.partial(_evaluate, owner, leading_axes)
    return None
