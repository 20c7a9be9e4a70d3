"""The objective with its derivatives and bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cdd_transform.errors import InputError
from cdd_transform.optimize.objective import Objective
from cdd_transform.optimize.values import Mask, Vector, real_array

_REMEMBERED_GRADIENTS = 3


@dataclass
class Problem:
    objective: Objective
    jac: Callable[..., Any] | None
    hess: Callable[..., Any] | None
    hessp: Callable[..., Any] | None
    lower: Vector
    upper: Vector
    gradient_count: int = 0
    hessian_count: int = 0
    _recent: list[tuple[Vector, Vector]] = field(default_factory=list)
    _latest_hessian: tuple[Vector, Any] | None = None

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def inward(self, x: Vector, direction: Vector) -> Vector:
        """`direction`, turned round in each entry that would leave the bounds."""
        leaves = np.where(direction > 0, x >= self.upper, x <= self.lower)
        return np.where(self.lower == self.upper, 0.0, np.where(leaves, -direction, direction))

    def blocked(self, x: Vector, gradient: Vector) -> Mask:
        """The variables that a bound keeps from going downhill."""
        return ((x <= self.lower) & (gradient >= 0)) | ((x >= self.upper) & (gradient <= 0))

    def projected_gradient(self, x: Vector) -> Vector:
        gradient = self.gradient(x)
        return np.where(self.blocked(x, gradient), 0.0, gradient)

    def gradient(self, x: Vector) -> Vector:
        for point, gradient in self._recent:
            if np.array_equal(point, x):
                return gradient
        self.gradient_count += 1
        if self.jac is None:
            gradient = self._gradient_from_differences(x)
        else:
            gradient = _vector(self.jac(x.copy(), *self.objective.args), "jac", x.size)
        self._recent = [(x, gradient), *self._recent][:_REMEMBERED_GRADIENTS]
        return gradient

    def _gradient_from_differences(self, x: Vector) -> Vector:
        gradient = np.empty_like(x)
        with self.objective.staying_at(x):
            for index, sign in enumerate(np.where(x >= self.upper, -1.0, 1.0)):
                axis = np.zeros_like(x)
                axis[index] = sign
                gradient[index] = sign * self.objective.slope(x, axis)
        return gradient

    def hessian_matrix(self, x: Vector) -> Vector:
        hessian = self._hessian(x)
        return hessian if isinstance(hessian, np.ndarray) else hessian @ np.eye(x.size)

    def hessian_product(self, x: Vector, vector: Vector) -> Vector:
        if self.hessp is None:
            return self._hessian(x) @ vector
        self.hessian_count += 1
        return _vector(self.hessp(x.copy(), vector, *self.objective.args), "hessp", x.size)

    def _hessian(self, x: Vector) -> Any:
        """A dense or sparse matrix, or a linear operator."""
        assert self.hess is not None
        if self._latest_hessian and np.array_equal(self._latest_hessian[0], x):
            return self._latest_hessian[1]
        self.hessian_count += 1
        hessian = self.hess(x.copy(), *self.objective.args)
        if isinstance(hessian, np.ndarray) or len(getattr(hessian, "shape", ())) != 2:
            hessian = np.atleast_2d(real_array(hessian, "the result of hess"))
        if hessian.shape != (x.size, x.size):
            raise InputError(f"hess returned shape {hessian.shape}, not {(x.size, x.size)}")
        self._latest_hessian = x, hessian
        return hessian


def _vector(returned: Any, name: str, size: int) -> Vector:
    vector = np.atleast_1d(real_array(returned, f"the result of {name}"))
    if vector.shape != (size,):
        raise InputError(f"{name} returned shape {vector.shape}, not {(size,)}")
    return vector
