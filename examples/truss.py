"""The compliance of a plane truss, as a function of its bars' cross-sections."""

import numpy as np


def compliance(areas, nodes, bars, free, load):
    """`bars` holds pairs of node numbers, and `free` the coordinates that are not held fixed."""
    stiffness = np.zeros((2 * len(nodes), 2 * len(nodes)))
    for area, (a, b) in zip(areas, bars, strict=True):
        span = nodes[b] - nodes[a]
        direction = np.concatenate([-span, span])
        places = np.ix_(*[[2 * a, 2 * a + 1, 2 * b, 2 * b + 1]] * 2)
        stiffness[places] += area * np.outer(direction, direction) / np.linalg.norm(span) ** 3
    return load @ np.linalg.solve(stiffness[np.ix_(free, free)], load)
