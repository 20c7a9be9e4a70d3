"""A check that the whole-array form of a masked expression means what the masked one does."""

import numpy as np

from cdd_transform.declare import Value


def _expect_row(other: Value, whole: Value, mask: Value) -> None:
    """Stop at an operand that would line up with the selected entries by their position."""
    spare = np.ndim(whole) - np.ndim(mask)
    if np.ndim(other) > spare + (np.size(other) == 1):
        raise ValueError("an array is paired with a selection whose length varies: use np.where")


def _expect_alike(first: Value, second: Value) -> None:
    """Stop at two selections that would be broadcast against each other."""
    if np.ndim(first) != np.ndim(second):
        raise ValueError("selections with different numbers of axes are paired: use np.where")
