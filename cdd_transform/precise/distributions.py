"""Rules for the densities of scipy.stats distributions."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import mpmath as mp
from mpmath import inf, mpf, nan

from .elementary import gammaln, ieee, log_ndtr, xlogy
from .run import refuse
from .values import elementwise


def _student(z: mpf, df: mpf) -> mpf:
    if df == inf:
        return _normal(z)
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - mp.log(df * mp.pi) / 2
    return constant - (df + 1) / 2 * mp.log1p(z * z / df) if df > 0 else nan


def _normal(z: mpf) -> mpf:
    return -(z * z + mp.log(2 * mp.pi)) / 2


def _gamma(z: mpf, a: mpf) -> mpf:
    return nan if a <= 0 else -inf if z < 0 else xlogy(a - 1, z) - z - gammaln(a)


def _poisson(k: mpf, mu: mpf) -> mpf:
    return (
        nan if mu < 0 else -inf if k < 0 or not mp.isint(k) else xlogy(k, mu) - mu - gammaln(k + 1)
    )


# Each distribution's shape parameters and its log density at loc = 0, scale = 1.
LOG_DENSITIES: dict[str, tuple[tuple[str, ...], Callable[..., mpf]]] = {
    "norm": ((), _normal),
    "t": (("df",), _student),
    "gamma": (("a",), _gamma),
    "poisson": (("mu",), _poisson),
}
NORMAL_TAILS: dict[str, Callable[..., mpf]] = {
    "cdf": mp.ncdf,
    "logcdf": log_ndtr,
    "sf": lambda z: mp.ncdf(-z),
    "logsf": lambda z: log_ndtr(-z),
}


def _evaluate(name: str, method: str, x: Any, *args: Any, **kwargs: Any) -> Any:
    is_tail = name == "norm" and method in NORMAL_TAILS
    if name not in LOG_DENSITIES or not (is_tail or method.endswith(("pdf", "pmf"))):
        refuse(f"scipy.stats.{name}.{method}")
    shape_names, log_density = LOG_DENSITIES[name]
    names = ("loc", "scale", *shape_names)
    given = {"loc": 0, "scale": 1} | dict(zip(names[2:] + names[:2], args, strict=False)) | kwargs

    def at(x: mpf, loc: mpf, scale: mpf, *shapes: mpf) -> mpf:
        if scale <= 0:
            return nan
        if is_tail:
            return NORMAL_TAILS[method]((x - loc) / scale)
        logarithm = log_density((x - loc) / scale, *shapes) - mp.log(scale)
        return logarithm if method.startswith("log") else mp.exp(logarithm)

    return elementwise(ieee(at), x, *(given[parameter] for parameter in names))


class Frozen:
    """A distribution together with its parameters."""

    def __init__(self, name: str, *args: Any, **kwargs: Any) -> None:
        self._name, self._args, self._kwargs = name, args, kwargs

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda x: _evaluate(self._name, method, x, *self._args, **self._kwargs)


def method_rule(owner: Any, method: str) -> Callable[..., Any] | None:
    stats = sys.modules.get("scipy.stats")
    family: Any = getattr(owner, "dist", owner)
    if stats is None or not isinstance(family, (stats.rv_continuous, stats.rv_discrete)):
        return None
    name = vars(family)["name"]
    if type(family) is not type(getattr(stats, name, None)):
        return None
    if family is not owner:
        return getattr(Frozen(name, *owner.args, **owner.kwds), method)
    if method == "__call__":
        return functools.partial(Frozen, name)
    return functools.partial(_evaluate, name, method)
