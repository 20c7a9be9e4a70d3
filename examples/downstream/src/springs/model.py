"""The objective."""

import numpy as np

from .material import morse

REST_LENGTH = 1.0


def energy(x):
    stretch = x[1:] - x[:-1] - REST_LENGTH
    return np.sum(morse(stretch))
