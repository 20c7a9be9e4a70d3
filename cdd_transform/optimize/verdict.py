"""Check the start of a run, and name how it ended."""

from __future__ import annotations

import math

import numpy as np

from cdd_transform.errors import InputError
from cdd_transform.optimize.descent import Descent
from cdd_transform.optimize.outcome import Finished, Status
from cdd_transform.optimize.progress import Progress
from cdd_transform.optimize.values import largest


def run_and_judge(descent: Descent) -> Finished:
    progress = descent.progress
    jac_error = None
    try:
        _check_start(progress)
        # A wrong gradient may still lead downhill, so the run goes on.
        jac_error = progress.neighbourhood().jac_error()
        finished = _judge(descent, settled=descent.run())
    except Finished as early:
        finished = early
    if finished.status not in (Status.NOT_FINITE, Status.UNBOUNDED, Status.CALLBACK):
        jac_error = jac_error or progress.neighbourhood().jac_error()
    if jac_error and finished.status != Status.CALLBACK:
        return Finished(Status.WRONG_GRADIENT, f"The gradient jac is wrong: {jac_error}.")
    return finished


def _check_start(progress: Progress) -> None:
    start = progress.best
    value, difference = progress.problem.objective.pair(start, np.zeros_like(start))
    if not math.isfinite(value):
        name = "NaN" if math.isnan(value) else value
        raise Finished(Status.NOT_FINITE, f"The objective is {name} at x0.")
    if abs(difference) > 0:
        raise InputError(
            f"fun gives the difference {difference:g} for a zero step. It must return "
            "(f(x), f(x + d_x) - f(x)), with nothing but x varying"
        )
    if progress.neighbourhood().loses_short_steps():
        raise InputError(
            "fun's difference vanishes on short steps, as plain subtraction does. Pass the "
            "objective itself, or a function generated from it"
        )


def _judge(descent: Descent, settled: bool) -> Finished:
    progress = descent.progress
    here = progress.neighbourhood()
    if here.is_plateau(progress.start):
        return Finished(
            Status.UNBOUNDED,
            "The objective levels off without reaching a minimum, until its slope underflows. "
            "It has no minimiser in this direction; try another x0.",
        )
    if here.is_kink():
        return Finished(
            Status.NOT_SMOOTH,
            "Stopped at a kink or a jump, where the gradient cannot show whether x is a minimiser.",
        )
    if progress.problem.jac is not None and not here.confirms_jac():
        return Finished(
            Status.WRONG_GRADIENT,
            "The gradient jac is wrong or inexact: it differs from the objective's slope by "
            "more than rounding error.",
        )
    if settled and here.is_flat():
        return Finished(Status.CONVERGED, "Converged: the objective is flat all around x.")
    if settled:
        return Finished(
            Status.CONVERGED,
            "Converged to the limit of precision: the gradient is down to rounding error.",
        )
    if descent.met_non_finite:
        return Finished(
            Status.NOT_FINITE,
            "The objective or its gradient is NaN or infinite just downhill of x.",
        )
    slope = largest(progress.problem.projected_gradient(here.x))
    return Finished(
        Status.STALLED,
        f"{progress.settings.method.name} makes no progress, though the gradient, "
        f"{slope:.1e}, is above rounding error. Check any derivatives you passed, rescale "
        "the variables, or try another method.",
    )
