"""Least squares for a damped oscillation."""

import numpy as np


def _model(t, amplitude, decay, frequency, phase):
    return amplitude * np.exp(-decay * t) * np.cos(frequency * t + phase)


def misfit(p, t, y):
    residuals = y - _model(t, *p)
    return residuals @ residuals
