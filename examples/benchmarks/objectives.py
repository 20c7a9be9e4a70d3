"""The functions that are timed, as a user would write them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]

KNOTS = np.linspace(-8.0, 8.0, 65)
CURVE = CubicSpline(KNOTS, 3 + np.sin(KNOTS) + 0.1 * KNOTS**2)


def rosenbrock(x: Array) -> float:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def logistic(w: Array, X: Array, y: Array) -> float:
    return np.sum(np.log1p(np.exp(-y * (X @ w)))) + 0.5 * np.sum(w**2)


def lennard_jones(x: Array, i: NDArray[np.intp], j: NDArray[np.intp]) -> float:
    atoms = x.reshape(-1, 3)
    squared = np.sum((atoms[i] - atoms[j]) ** 2, axis=1)
    attraction = 1 / squared**3
    return 4 * np.sum(attraction**2 - attraction)


def chain(x: Array) -> float:
    energy = 0.0
    for i in range(len(x) - 1):
        bend = x[i + 1] - x[i]
        energy += 1 - math.cos(bend) + 0.5 * bend**2 + math.exp(-(x[i] ** 2))
    return energy


def compliance(k: Array, K: Array, load: Array) -> Array:
    return load @ np.linalg.solve(K + np.diag(k**2), load)


def spline(x: Array) -> float:
    return np.sum(CURVE(x))
