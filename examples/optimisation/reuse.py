"""Measure what `minimize` would save if a delta function kept its values at x between calls.

    OMP_NUM_THREADS=1 python examples/optimisation/reuse.py

The value half of a generated function makes the same operations as the objective, so one call of
the objective is what a call from a repeated x could save. Keeping the values is taken as free.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import rosen_der
from scipy.special import expit

from cdd_transform import difference
from cdd_transform.optimize import minimize

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from workloads import WORKLOADS  # noqa: E402


def logistic_gradient(w, X, y):
    return w - X.T @ (y * expit(-y * (X @ w)))


def lennard_jones_gradient(x, i, j):
    atoms = x.reshape(-1, 3)
    apart = atoms[i] - atoms[j]
    squared = np.sum(apart**2, axis=1)
    attraction = 1 / squared**3
    pull = apart.T * (24 * attraction * (1 - 2 * attraction) / squared)
    count = len(atoms)
    return np.ravel([np.bincount(i, p, count) - np.bincount(j, p, count) for p in pull], "F")


def chain_gradient(x):
    bend = np.diff(x)
    torque = np.sin(bend) + bend
    return np.append(-torque - 2 * x[:-1] * np.exp(-(x[:-1] ** 2)), 0) + np.append(0, torque)


def compliance_gradient(k, K, load):
    return -2 * k * np.linalg.solve(K + np.diag(k**2), load) ** 2


RUNS = [
    ("rosenbrock-1e4", rosen_der),
    ("logistic", logistic_gradient),
    ("logistic", None),
    ("lennard-jones", lennard_jones_gradient),
    ("loop", chain_gradient),
    ("solve", compliance_gradient),
]


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def measure(workload, jac):
    """Return the value's share of a call, the share of calls that repeat x, and the saving."""
    start, *args = workload.arguments(workload.size)
    delta = difference(workload.function)
    previous, calls = None, []

    def watched(x, d_x, *args):
        nonlocal previous
        # Timed side by side, so that other load on the machine slows both alike.
        pair, whole = timed(delta, x, d_x, *args)
        calls.append((whole, timed(workload.function, x, *args)[1], np.array_equal(x, previous)))
        previous = x
        return pair

    run = partial(minimize, method="L-BFGS-B", jac=jac, options={"maxiter": 200})
    total = timed(run, watched, start, tuple(args))[1]
    whole, value, repeats = np.transpose(calls)
    return value.sum() / whole.sum(), repeats.mean(), value @ repeats / (total - value.sum())


def saved(workload):
    """Time a run with no gradient, beside one whose wrapper keeps the values from being reused."""
    start, *args = workload.arguments(workload.size)
    delta = difference(workload.function)
    functions = delta, lambda x, d_x, *args: delta(x, d_x, *args)
    run = partial(minimize, method="L-BFGS-B")
    times = [[timed(run, fun, start, tuple(args))[1] for fun in functions] for _ in range(3)]
    kept, repeated = np.min(times, axis=0)
    return 1 - kept / repeated


def main():
    print(f"{'':26}{'jac':>5}{'value share':>13}{'repeated x':>12}{'saving':>8}")
    for name, jac in RUNS:
        share, repeated, saving = measure(WORKLOADS[name], jac)
        given = "yes" if jac else "no"
        print(f"{WORKLOADS[name].title:26}{given:>5}{share:13.0%}{repeated:12.0%}{saving:8.0%}")
    print(f"Saved in fact, on the logistic loss with no jac: {saved(WORKLOADS['logistic']):.0%}")


if __name__ == "__main__":
    main()
