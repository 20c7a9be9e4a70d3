"""Linear regression that is quadratic in small residuals and linear in large ones."""

import numpy as np


def loss(w, features, y, k=1.345):
    r = y - features @ w
    return np.sum(np.where(np.abs(r) <= k, 0.5 * r**2, k * (np.abs(r) - 0.5 * k)))
