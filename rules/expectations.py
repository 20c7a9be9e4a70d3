"""Checks of what the frontend assumes about selections and about functions in attributes."""

import numpy as np

from cdd_transform.declare import Value


def _expect_row(other: Value, whole: Value, mask: Value) -> None:
    """Stop at an operand that would line up with the selected entries by their position."""
    spare = np.ndim(whole) - np.ndim(mask)
    if np.ndim(other) > spare + (np.size(other) == 1):
        raise ValueError("an array is paired with a selection whose length varies: use np.where")


def _expect_function(held: Value, expected: Value) -> None:
    """Stop if an attribute holds another function than this one, or the one of this name."""
    name = getattr(getattr(held, "__code__", None), "co_name", "")
    module = getattr(held, "__module__", "")
    named = isinstance(expected, str) and (
        expected.endswith(f".{name}") if module == "__main__" else expected == f"{module}.{name}"
    )
    if not named and held is not expected:
        raise TypeError(f"this difference follows {expected}, but the object holds {held}")


def _expect_alike(first: Value, second: Value) -> None:
    """Stop at two selections that would be broadcast against each other."""
    if np.ndim(first) != np.ndim(second):
        raise ValueError("selections with different numbers of axes are paired: use np.where")
