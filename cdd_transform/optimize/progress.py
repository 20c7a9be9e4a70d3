"""The state of one run: its best point, its budgets, and the tests made at each iterate."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cdd_transform.optimize.evidence import Neighbourhood
from cdd_transform.optimize.outcome import Finished, Status
from cdd_transform.optimize.problem import Problem
from cdd_transform.optimize.settings import Settings, scipy_optimize
from cdd_transform.optimize.values import EPS, Vector, largest, or_nan

# Below this, a step that is tiny beside the variable would underflow.
_SMALLEST_VARIABLE = 1e-150


class Progress:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Vector,
        notify: Callable[[Any], None] | None,
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.start = start
        self.best = start
        self.iterations = 0
        self.iterates = [start]
        # Steps and changes of gradient that stand well above rounding noise.
        self.secants: deque[tuple[Vector, Vector]] = deque(
            maxlen=int(settings.solver_options.get("maxcor", 10))
        )
        self._notify = notify
        self._latest = start
        self._latest_gradient = problem.gradient(start)
        self._peak = np.abs(start)
        self._as_good_as_zero = np.zeros(start.size, dtype=bool)
        self._horizon = max(1.0, largest(start)) / EPS**2

    @property
    def scale(self) -> Vector:
        """The largest size that each variable has had, or 1 if it has always been zero."""
        return np.where(self._peak > 0, self._peak, 1.0)

    @property
    def negligible(self) -> Vector:
        """Moves too small to count. Without it a minimiser at 0 is chased until it underflows."""
        return EPS**2 * self.scale

    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self.problem, self.best, self.scale)

    def is_same(self, x: Vector, y: Vector) -> bool:
        return bool(np.all(np.abs(x - y) <= self.negligible))

    def improve(self, x: Vector) -> None:
        self.best = x
        if largest(x) > self._horizon:
            raise Finished(
                Status.UNBOUNDED,
                f"The objective still falls at |x| = {largest(x):.1e}: it is unbounded below, "
                "or has no minimiser.",
            )

    def check_budget(self) -> None:
        for name, used, limit in (
            ("maxiter", self.iterations, self.settings.maxiter),
            ("maxfun", self.problem.objective.evaluations, self.settings.maxfun),
        ):
            if used >= limit:
                message = f"The budget is spent before convergence: {name} = {limit:.0f}."
                raise Finished(Status.BUDGET_SPENT, message)

    def check_tolerance(self, x: Vector) -> None:
        gtol = self.settings.gtol
        if gtol > 0 and largest(self.problem.projected_gradient(x)) <= gtol:
            self.best = x
            raise Finished(Status.CONVERGED, f"Converged: the gradient is within {gtol:g}.")

    def accept(self, x: Vector) -> None:
        """Record an iterate, and end the run there if the callback or the tolerance says so."""
        if np.array_equal(x, self._latest):
            return
        self.iterations += 1
        gradient = self.problem.gradient(x)
        step, change = x - self._latest, gradient - self._latest_gradient
        self._latest, self._latest_gradient = x, gradient
        self._rescale(x)
        if largest(step) > 1e-11 * largest(x) and step @ change > 0:
            self.secants.append((step, change))
        if self.settings.return_all:
            self.iterates.append(x)

        self._call_back(x, gradient)
        self.check_tolerance(x)

    def _rescale(self, x: Vector) -> None:
        self._peak = np.maximum(self._peak, np.abs(x))
        shrunk = (x != 0) & (np.abs(x) < EPS * self._peak)
        if not shrunk.any() or np.array_equal(shrunk, self._as_good_as_zero):
            return
        # Either these are heading for zero, or they are tiny factors whose digits all matter.
        difference = self.problem.objective.difference
        if abs(or_nan(difference, x, -x * shrunk)) <= EPS**1.5 * difference(x, self.start - x):
            self._as_good_as_zero = shrunk
            return
        self._peak = np.where(shrunk, np.abs(x), self._peak)
        if np.any(self._peak[shrunk] < _SMALLEST_VARIABLE):
            raise Finished(
                Status.UNBOUNDED,
                "The objective still falls steeply as a variable goes to zero: it is unbounded "
                "below, or has no minimiser.",
            )

    def _call_back(self, x: Vector, gradient: Vector) -> None:
        if self._notify is None:
            return
        value = self.problem.objective.value(x)
        result = scipy_optimize().OptimizeResult(
            x=x.copy(), fun=value, jac=gradient.copy(), nit=self.iterations
        )
        try:
            self._notify(result)
        except StopIteration:
            raise Finished(Status.CALLBACK, "`callback` raised `StopIteration`.") from None
