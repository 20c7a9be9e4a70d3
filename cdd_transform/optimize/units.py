"""The variables in which SciPy's solver sees one round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cdd_transform.optimize.values import Mask, Vector


@dataclass(frozen=True)
class Units:
    """A linear map from the solver's variables z to steps in the variables `free`.

    `basis` is a matrix, or a vector that stands for a diagonal one.
    """

    free: Mask
    basis: Vector

    def step(self, z: Vector) -> Vector:
        step = np.zeros(self.free.size)
        step[self.free] = self.basis @ z if self.basis.ndim == 2 else self.basis * z
        return step

    def gradient(self, gradients: Vector) -> Vector:
        """A gradient with respect to x, or rows of them, with respect to z."""
        moving = gradients[..., self.free]
        return moving @ self.basis if self.basis.ndim == 2 else moving * self.basis

    def matrix(self) -> Vector:
        return self.basis if self.basis.ndim == 2 else np.diag(self.basis)
