"""Rules for NumPy's array routines, and for those of math and scipy.special that take sequences.

A rule receives its floats as Precise numbers, so it can be written in ordinary NumPy.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .elementary import FUNCTIONS
from .values import Array, Precise, computed, exact, map_elements, precise_array


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These only move or inspect elements.
REARRANGING = _words("""
    append array array_split asanyarray asarray ascontiguousarray atleast_1d atleast_2d atleast_3d
    block broadcast_arrays broadcast_to choose column_stack compress concatenate copy copyto delete
    diag diagflat diagonal dstack empty_like expand_dims extract fill_diagonal flip fliplr flipud
    fromiter full full_like hsplit hstack insert isscalar iterable matrix_transpose meshgrid
    moveaxis ndim ones_like place put put_along_axis putmask ravel real repeat reshape resize roll
    rollaxis rot90 select shape size split squeeze stack swapaxes take take_along_axis tile
    transpose tril triu vsplit vstack where zeros_like
""")

# NumPy implements these for object arrays by the elements' own operators.
ARITHMETIC_ONLY = _words("""
    argpartition argwhere array_equal convolve correlate count_nonzero cross cumprod cumsum diff dot
    ediff1d einsum flatnonzero inner kron linalg.matrix_power linalg.multi_dot matmul nonzero outer
    pad partition polyval prod searchsorted sum tensordot trace trapezoid trapz unique vander vdot
""")


def fold(ufunc: np.ufunc, method: str, a: Any, *args: Any, **kwargs: Any) -> Any:
    """`ufunc.reduce`, `accumulate` or `reduceat`."""
    operation = functools.partial(computed, FUNCTIONS[ufunc.__name__])
    combine = np.frompyfunc(operation, 2, 1, identity=None)
    if "initial" in kwargs:
        kwargs["initial"] = exact(kwargs["initial"])
    folded = getattr(combine, method)(map_elements(exact, a), *args, **kwargs)
    return map_elements(Precise, folded).view(Array)[()]


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None, **options: fold(ufunc, "reduce", a, axis, **options)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = precise_array(a)
    total = a.sum(axis, keepdims=keepdims)
    return total / (a.size // total.size)


def _var(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    a = precise_array(a)
    total = ((a - _mean(a, axis, keepdims=True)) ** 2).sum(axis, keepdims=keepdims)
    return total / (a.size // total.size - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    a, weights = precise_array(a), precise_array(weights)
    if weights.shape != a.shape:
        weights = weights.reshape((-1,) + (1,) * (a.ndim - 1 - axis % a.ndim))
    total_weight = np.broadcast_to(weights, a.shape).sum(axis, keepdims=keepdims)
    return (a * weights).sum(axis, keepdims=keepdims) / total_weight


def _argsort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    keys = map_elements(lambda u: (1, 0) if u != u else (0, u), precise_array(a))  # NaN is last
    return np.argsort(keys, axis, kind="stable")


def _sort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    a = precise_array(a)
    return np.take_along_axis(a.ravel() if axis is None else a, _argsort(a, axis), axis)


def _median(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    ordered = np.moveaxis(_sort(a, axis), axis or 0, 0)
    middle = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    middle = np.minimum(middle, ordered[-1])  # NaN if any element is
    if not keepdims:
        return middle
    return (
        middle.reshape((1,) * precise_array(a).ndim)
        if axis is None
        else np.expand_dims(middle, axis)
    )


def _first_extreme(ufunc: np.ufunc, a: Any, axis: Any = None, **options: Any) -> Any:
    a = precise_array(a)
    is_extreme = (a == fold(ufunc, "reduce", a, axis, keepdims=True)) | np.isnan(a)
    return np.argmax(is_extreme, axis, **options)


def _without_nan(a: Any) -> Any:
    a = precise_array(a)
    return precise_array(np.where(np.isnan(a), 0, a))


def _nan_to_num(x: Any, *, nan: Any = 0, posinf: Any = None, neginf: Any = None) -> Any:
    x, largest = precise_array(x), np.finfo(float).max
    x = np.where(x == np.inf, largest if posinf is None else posinf, x)
    x = np.where(x == -np.inf, -largest if neginf is None else neginf, x)
    return np.where(np.isnan(x), nan, x)[()]


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for bound in bounds:
            a = a if bound is None else ufunc(precise_array(a), bound)
    return a


def _round(a: Any, decimals: int = 0) -> Any:
    scale = precise_array(10) ** decimals
    return np.rint(precise_array(a) * scale) / scale


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = precise_array(a), precise_array(b)
    return (a == b) | (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kwargs: Any) -> Any:
    x = precise_array(x)
    masks = list(np.asarray(condlist, bool).reshape((-1, *x.shape)))
    result = np.zeros_like(x)
    for mask, piece in zip([*masks, ~np.any(masks, axis=0)], funclist, strict=False):
        if mask.any():
            result[mask] = piece(x[mask], *args, **kwargs) if callable(piece) else piece
    return result


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = precise_array(x), precise_array(xp), precise_array(fp)
    i = np.clip(np.searchsorted(xp, x, side="right") - 1, 0, len(xp) - 2)
    y = fp[i] + (x - xp[i]) * (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
    y = np.where(x < xp[0], fp[0] if left is None else left, y)
    return np.where(x > xp[-1], fp[-1] if right is None else right, y)[()]


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    fractions = precise_array(np.arange(num)) / max(num - endpoint, 1)
    return start + np.multiply.outer(fractions, precise_array(stop) - start)


def _logsumexp(a: Any, axis: Any = None, b: Any = 1, keepdims: bool = False) -> Any:
    a = precise_array(a)
    top = a.max(axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0)
    terms = np.exp(a - top) * (1 if b is None else b)
    result = top + np.log(terms.sum(axis, keepdims=True))
    return result if keepdims else np.squeeze(result, axis)[()]


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return precise_array(x) - _logsumexp(x, axis, keepdims=True)


def _apply_along_axis(func1d: Any, axis: int, arr: Any, *args: Any, **kwargs: Any) -> Any:
    def on_row(row: np.ndarray) -> np.ndarray:
        return np.asarray(precise_array(func1d(row.view(Array), *args, **kwargs)))

    return np.apply_along_axis(on_row, axis, np.asarray(precise_array(arr)))


def _bincount(x: Any, weights: Any, minlength: int = 0) -> Any:
    totals = precise_array(np.zeros(max(minlength, np.max(x) + 1)))
    np.add.at(totals, x, weights)
    return totals


RULES: dict[str, Callable[..., Any]] = {
    "builtins.float": lambda x: precise_array(x).item(),
    "float64": lambda x: precise_array(x)[()],
    "max": _reduction(np.maximum),
    "amax": _reduction(np.maximum),
    "min": _reduction(np.minimum),
    "amin": _reduction(np.minimum),
    "nanmax": _reduction(np.fmax),
    "nanmin": _reduction(np.fmin),
    "ptp": lambda a, axis=None: precise_array(a).max(axis) - precise_array(a).min(axis),
    "argmax": functools.partial(_first_extreme, np.maximum),
    "argmin": functools.partial(_first_extreme, np.minimum),
    "any": lambda a, *args, **options: np.any(precise_array(a) != 0, *args, **options),
    "all": lambda a, *args, **options: np.all(precise_array(a) != 0, *args, **options),
    "mean": _mean,
    "var": _var,
    "std": lambda *args, **options: np.sqrt(_var(*args, **options)),
    "average": _average,
    "argsort": _argsort,
    "sort": _sort,
    "median": _median,
    "nansum": lambda a, *args, **options: _without_nan(a).sum(*args, **options),
    "nanmean": lambda a, axis=None: (
        _without_nan(a).sum(axis) / (~np.isnan(precise_array(a))).sum(axis)
    ),
    "nan_to_num": _nan_to_num,
    "clip": _clip,
    "round": _round,
    "around": _round,
    "numpy.isclose": _isclose,
    "allclose": lambda *args, **options: bool(np.all(_isclose(*args, **options))),
    "iscomplexobj": lambda x: False,
    "iscomplex": lambda x: np.zeros(np.shape(x), bool)[()],
    "modf": lambda x: (x - np.trunc(x), np.trunc(x)),
    "isrealobj": lambda x: True,
    "piecewise": _piecewise,
    "interp": _interp,
    "linspace": _linspace,
    "apply_along_axis": _apply_along_axis,
    "bincount": _bincount,
    "logsumexp": _logsumexp,
    "log_softmax": _log_softmax,
    "softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "math.fsum": sum,
    "math.prod": math.prod,
    "math.sumprod": lambda p, q: precise_array(p) @ precise_array(q),
    "math.dist": lambda p, q: np.sqrt(((precise_array(p) - precise_array(q)) ** 2).sum()),
    "math.floor": lambda x: int(np.floor(x)),
    "math.ceil": lambda x: int(np.ceil(x)),
    "math.trunc": int,
}
