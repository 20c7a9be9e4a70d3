"""Compare the accurate decrease test with the cheap remedies, in one backtracking BFGS loop.

python examples/optimisation/remedies.py
"""

import numpy as np
from stall import gradient, loss, make_data

from cdd_transform import difference

C1 = 1e-4
EPS = np.finfo(float).eps
DATA = make_data()
loss_delta = difference(loss)


def subtraction(f, x, step, slope):
    return f(x + step) - f(x) <= C1 * slope


def approximate_wolfe(f, x, step, slope):
    """Once f hardly changes, trust the slope at the far end instead."""
    is_level = f(x + step) <= f(x) + 1e-6 * abs(f(x))
    far_slope = gradient(x + step, *DATA) @ step
    return subtraction(f, x, step, slope) or (is_level and far_slope <= (2 * C1 - 1) * slope)


def shifted_ratio(f, x, step, slope):
    """Add a few roundings of f to both decreases, so that their ratio tends to 1."""
    shift = 10 * EPS * max(1, abs(f(x)))
    return (f(x) - f(x + step) + shift) / (shift - slope) >= C1


def accurate(f, x, step, slope):
    # A constant added to the loss drops out of its difference.
    return loss_delta(x, step, *DATA)[1] <= C1 * slope


def bfgs(f, accepts, iterations=200):
    """Return the smallest gradient norm, and the largest rise of f in an accepted step."""
    x = np.zeros(DATA[0].shape[1])
    g, inverse = gradient(x, *DATA), np.eye(x.size)
    smallest, rise = np.linalg.norm(g), 0.0
    for _ in range(iterations):
        step = -inverse @ g
        while np.any(x + step != x) and not accepts(f, x, step, g @ step):
            step /= 2
        moved = x + step
        step, change = moved - x, gradient(moved, *DATA) - g
        if not step.any():
            break
        rise = max(rise, loss_delta(x, step, *DATA)[1])
        if step @ change > 0:
            projector = np.eye(x.size) - np.outer(step, change) / (step @ change)
            inverse = projector @ inverse @ projector.T + np.outer(step, step) / (step @ change)
        x, g = moved, gradient(moved, *DATA)
        smallest = min(smallest, np.linalg.norm(g))
    return smallest, rise


def main():
    offsets = {"loss": 0.0, "loss + 1e17": 1e17}
    print("smallest gradient norm (largest accepted rise)")
    print(" " * 18 + "".join(f"{name:>22}" for name in offsets))
    for accepts in (subtraction, approximate_wolfe, shifted_ratio, accurate):
        with np.errstate(over="ignore"):
            results = [bfgs(lambda w, c=c: loss(w, *DATA) + c, accepts) for c in offsets.values()]
        cells = [f"{smallest:.0e} ({rise:.0e})" for smallest, rise in results]
        print(f"{accepts.__name__:18}" + "".join(f"{cell:>22}" for cell in cells))


if __name__ == "__main__":
    main()
