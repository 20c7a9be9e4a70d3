"""The energy of a cluster of atoms, whose coordinates are given as one flat array."""

import numpy as np


def energy(x):
    atoms = x.reshape(-1, 3)
    i, j = np.triu_indices(len(atoms), 1)
    r = np.linalg.norm(atoms[i] - atoms[j], axis=1)
    return 4 * np.sum(r**-12 - r**-6)
