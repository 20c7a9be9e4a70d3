"""`minimize`: SciPy's interface to the descent."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdd_transform.errors import InputError
from cdd_transform.optimize.descent import Descent
from cdd_transform.optimize.objective import Objective
from cdd_transform.optimize.outcome import Finished, Status
from cdd_transform.optimize.problem import Problem
from cdd_transform.optimize.progress import Progress
from cdd_transform.optimize.settings import (
    check_derivatives,
    read_bounds,
    read_callback,
    read_method,
    read_settings,
    scipy_optimize,
)
from cdd_transform.optimize.values import finite_array
from cdd_transform.optimize.verdict import run_and_judge


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Callable[..., Any] | bool | None = None,
    hess: Callable[..., Any] | None = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Minimise `fun` to the limit of precision, and return SciPy's `OptimizeResult`.

    The arguments are those of `scipy.optimize.minimize`. One that would not be honoured raises
    `InputError`. `fun` is a plain objective, or a delta function `fun(x, d_x, *args)` that returns
    the value and the difference. `method` is BFGS, L-BFGS-B, CG, trust-exact, trust-ncg, dogleg or
    trust-constr. Without `jac`, each gradient costs one evaluation for each entry of `x0`.

    The result's `status` is a `Status`. After a failure, `x` is the best point found.
    """
    scipy_optimize()
    start = np.atleast_1d(finite_array(x0, "x0"))
    if start.ndim != 1 or start.size == 0:
        raise InputError(f"x0 must be a vector of one or more numbers, not of shape {start.shape}")
    if constraints:
        raise InputError("constraints are not supported; bounds are, with L-BFGS-B")
    solver = read_method(method, bounds is not None)
    check_derivatives(solver, jac, hess, hessp)
    settings = read_settings(solver, start.size, tol, options)
    lower, upper = read_bounds(bounds, start.size)
    notify = read_callback(callback, solver)

    objective = Objective(fun, args, returns_gradient=not callable(jac) and bool(jac))
    if not callable(jac):
        jac = objective.returned_gradient if jac else None
    problem = Problem(objective, jac, hess, hessp, lower, upper)
    # Trial steps may overflow or leave the domain. If that matters, the result says so.
    with np.errstate(all="ignore"):
        descent = Descent(Progress(problem, settings, problem.clip(start), notify))
        result = _result(descent, run_and_judge(descent))
    if settings.disp:
        print(result.message)
        print(f"    f = {result.fun!r} after {result.nit} iterations and {result.nfev} evaluations")
    return result


def _result(descent: Descent, finished: Finished) -> Any:
    optimize, progress, problem = scipy_optimize(), descent.progress, descent.problem
    x, method = progress.best, progress.settings.method
    result = optimize.OptimizeResult(
        message=finished.message,
        success=finished.status == Status.CONVERGED,
        status=finished.status,
        fun=problem.objective.value(x),
        x=x,
        jac=problem.gradient(x),
        nit=progress.iterations,
        nfev=problem.objective.evaluations,
        njev=problem.gradient_count,
    )
    if method.hessians:
        result.nhev = problem.hessian_count
    if method.name == "BFGS":
        factor = descent.inverse_hessian_factor
        result.hess_inv = np.diag(factor**2) if factor.ndim == 1 else factor @ factor.T
    if method.name == "L-BFGS-B":
        secants = np.reshape(progress.secants, (-1, 2, x.size))
        result.hess_inv = optimize.LbfgsInvHessProduct(secants[:, 0], secants[:, 1])
    if progress.settings.return_all:
        is_listed = np.array_equal(progress.iterates[-1], x)
        result.allvecs = progress.iterates if is_listed else [*progress.iterates, x.copy()]
    return result
