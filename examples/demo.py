"""Moves a cluster of eight atoms by ever smaller steps, and finds the change of its energy."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from lennard_jones import energy
from lennard_jones_cdd import energy_delta


def exact_energy(x, step):
    """The energy at x + step, in rational arithmetic."""
    moved = [Fraction(a) + Fraction(b) for a, b in zip(x, step, strict=True)]
    atoms = np.reshape(moved, (-1, 3))
    squares = [sum((a - b) ** 2) for a, b in combinations(atoms, 2)]
    return 4 * sum(square**-6 - square**-3 for square in squares)


def main():
    x = 1.1 * np.indices((2, 2, 2)).reshape(3, -1).T.ravel()
    direction = np.cos(np.arange(24) ** 2)
    start = exact_energy(x, 0 * x)
    print(f"{'step':>6} {'f(x + s) - f(x)':>22} {'energy_delta':>22} {'exact':>22}")
    for size in (1e-1, 1e-8, 1e-14, 1e-18, 1e-100):
        s = size * direction
        plain, ours = energy(x + s) - energy(x), energy_delta(x, s)[1]
        exact = float(exact_energy(x, s) - start)
        print(f"{size:6.0e} {plain:22.14g} {ours:22.14g} {exact:22.14g}")


if __name__ == "__main__":
    main()
