"""What the springs are made of."""

import numpy as np

# A caller may change these, so the generated module reads them from here.
SETTINGS = {"stiffness": 40.0, "width": 1.5}


def set_stiffness(stiffness):
    SETTINGS["stiffness"] = stiffness


def morse(stretch):
    return SETTINGS["stiffness"] * (1 - np.exp(-SETTINGS["width"] * stretch)) ** 2
