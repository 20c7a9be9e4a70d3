"""Read the method, bounds and options of `minimize`, and refuse what it would not honour."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from cdd_transform.errors import InputError
from cdd_transform.optimize.values import Vector, between, real_array, scalar


def scipy_optimize() -> Any:
    try:
        from scipy import optimize
    except ImportError as error:
        raise ImportError(
            "cdd_transform.optimize.minimize needs the extra `optimize`: pip install scipy"
        ) from error
    return optimize


@dataclass(frozen=True)
class Method:
    name: str
    options: tuple[str, ...]
    # Options that switch off the solver's own tests for convergence.
    overrides: Mapping[str, float] = field(default_factory=dict)
    hessians: tuple[str, ...] = ()
    needs_hessian: bool = False
    takes_bounds: bool = False


_RADII = ("initial_trust_radius", "max_trust_radius")
_METHODS = (
    Method("BFGS", ("c1", "c2")),
    Method("CG", ("c1", "c2")),
    Method("L-BFGS-B", ("maxcor", "maxls"), {"ftol": 0, "maxfun": math.inf}, takes_bounds=True),
    Method("trust-exact", (*_RADII, "eta"), hessians=("hess",), needs_hessian=True),
    Method("trust-ncg", (*_RADII, "eta"), hessians=("hess", "hessp"), needs_hessian=True),
    Method("dogleg", (*_RADII, "eta"), hessians=("hess",), needs_hessian=True),
    Method("trust-constr", ("initial_tr_radius",), {"xtol": 0}, hessians=("hess", "hessp")),
)
_COMMON_OPTIONS = ("gtol", "maxiter", "maxfun", "disp", "return_all")


@dataclass(frozen=True)
class Settings:
    method: Method
    gtol: float
    maxiter: float
    maxfun: float
    disp: bool
    return_all: bool
    solver_options: Mapping[str, float]


def read_method(name: Any, has_bounds: bool) -> Method:
    if name is None:
        name = "L-BFGS-B" if has_bounds else "BFGS"
    for method in _METHODS:
        if isinstance(name, str) and name.lower() == method.name.lower():
            if has_bounds and not method.takes_bounds:
                raise InputError(f"bounds are not supported with {method.name}; use L-BFGS-B")
            return method
    known = ", ".join(method.name for method in _METHODS)
    raise InputError(f"method {name!r} is not supported; use one of {known}")


def check_derivatives(method: Method, jac: Any, hess: Any, hessp: Any) -> None:
    if not (jac is None or isinstance(jac, (bool, np.bool_)) or callable(jac)):
        raise InputError(
            f"jac must be a function, True or None, not {jac!r:.80}. With None the gradient "
            "comes from differences, to full precision"
        )
    given = {name: f for name, f in (("hess", hess), ("hessp", hessp)) if f is not None}
    for name, function in given.items():
        if name not in method.hessians:
            raise InputError(f"{method.name} does not use {name}")
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r:.80}")
    if len(given) > 1:
        raise InputError("pass hess or hessp, not both")
    if method.needs_hessian and not given:
        raise InputError(f"{method.name} needs {' or '.join(method.hessians)}")


def read_settings(method: Method, size: int, tol: Any, options: Any) -> Settings:
    if options is None:
        options = {}
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, not {options!r:.80}")
    known = (*_COMMON_OPTIONS, *method.options)
    if unknown := [repr(name) for name in options if name not in known]:
        raise InputError(
            f"options not supported with {method.name}: {', '.join(unknown)}. "
            f"It takes {', '.join(known)}"
        )
    given = {name: value for name, value in options.items() if value is not None}
    gtol = scalar(given.get("gtol", 0.0 if tol is None else tol), "tol or gtol")
    if not gtol >= 0:
        raise InputError(f"tol or gtol must be 0 or more, not {gtol}")
    return Settings(
        method,
        gtol,
        maxiter=_count(given.get("maxiter", max(15_000, 200 * size)), "maxiter", 0),
        maxfun=_count(given.get("maxfun", math.inf), "maxfun", 0),
        disp=bool(given.get("disp")),
        return_all=bool(given.get("return_all")),
        solver_options=_solver_options({n: given[n] for n in method.options if n in given}),
    )


def _solver_options(given: Mapping[str, Any]) -> dict[str, float]:
    options: dict[str, float] = {}
    for name, value in given.items():
        if name in ("maxcor", "maxls"):
            options[name] = int(_count(between(value, name, 0, math.inf), name, 1))
        elif name == "eta":
            options[name] = 0.0 if value == 0 else between(value, name, 0, 0.25)
        else:
            options[name] = between(value, name, 0, 1 if name in ("c1", "c2") else math.inf)
    if "c1" in options or "c2" in options:
        import scipy

        if np.lib.NumpyVersion(scipy.__version__) < "1.12.0":
            raise InputError("the options c1 and c2 need SciPy 1.12 or later")
    if options.get("initial_trust_radius", 0) >= options.get("max_trust_radius", math.inf):
        raise InputError("initial_trust_radius must be less than max_trust_radius")
    return options


def _count(given: Any, name: str, least: int) -> float:
    number = float(given) if isinstance(given, Real) else math.nan
    if not (number >= least and (number.is_integer() or number == math.inf)):
        raise InputError(f"{name} must be a whole number, {least} or more, not {given!r}")
    return number


def read_bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    try:
        if isinstance(bounds, scipy_optimize().Bounds):
            ends = [bounds.lb, bounds.ub]
        else:
            pairs = list(bounds)
            ends = [
                [-np.inf if low is None else scalar(low, "bounds") for low, _ in pairs],
                [np.inf if high is None else scalar(high, "bounds") for _, high in pairs],
            ]
        lower, upper = (np.broadcast_to(real_array(end, "bounds"), size) for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be a scipy.optimize.Bounds or {size} (low, high) pairs of numbers or "
            "None, one for each entry of x0"
        ) from None
    empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        index = int(np.argmax(empty))
        raise InputError(f"no x[{index}] lies within its bounds ({lower[index]}, {upper[index]})")
    return lower, upper


def read_callback(callback: Any, method: Method) -> Callable[[Any], None] | None:
    """A function of the intermediate result that calls `callback` as SciPy would."""
    if callback is None:
        return None
    if not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.80}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False
    is_trust_constr = method.name == "trust-constr"

    def notify(result: Any) -> None:
        if wants_result:
            answer = callback(intermediate_result=result)
        else:
            answer = callback(result.x, result) if is_trust_constr else callback(result.x)
        if is_trust_constr and answer:
            raise StopIteration

    return notify
