"""How many of a program's plain values are written into generated code."""

from enum import IntEnum


class Trust(IntEnum):
    """A value that is written out costs new code when it changes, so the least that works is used.

    A flag can rule out a branch that would be refused, and a number can make two arms join.
    """

    NOTHING = 0
    FLAGS = 1
    NUMBERS = 2
