"""Logistic regression with a ridge penalty. The labels are -1 and 1."""

import numpy as np


def loss(w, features, labels, ridge=1.0):
    margins = labels * (features @ w)
    return np.sum(np.logaddexp(0, -margins)) + 0.5 * ridge * np.sum(w**2)
