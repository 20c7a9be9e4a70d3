"""A chain of beads whose bond energy comes from a table."""

import numpy as np
from scipy.interpolate import CubicSpline

LENGTHS = np.linspace(0.5, 3.0, 26)
BOND = CubicSpline(LENGTHS, (1 - np.exp(-2 * (LENGTHS - 1.2))) ** 2 - 1)


def energy(x, pull):
    lengths = np.diff(x)
    return np.sum(BOND(lengths)) - pull * (x[-1] - x[0])
