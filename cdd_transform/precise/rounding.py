"""Simulated rounding errors, which show how many digits a function lets any method keep."""

import random
from collections.abc import Iterator, Sequence

import mpmath as mp


class Rounding:
    """Disturbs the result of each operation at the start of a step, and remembers how.

    `size` is the relative size of an error. A result that fits in `bits` bits is left exact, as
    floating point would leave it, so ties and integers survive.
    """

    def __init__(self, size: float, bits: int, generator: random.Random) -> None:
        self.size, self.bits, self.generator = size, bits, generator
        self.history: list[tuple[Sequence[mp.mpf], mp.mpf, mp.mpf]] = []

    def error(self) -> float:
        return self.size * self.generator.uniform(-1, 1)

    def alone(self, result: mp.mpf) -> mp.mpf:
        if not mp.isfinite(result) or result.bc <= self.bits:
            return result
        return result + result * self.error()

    def __call__(self, result: mp.mpf, operands: Sequence[mp.mpf]) -> mp.mpf:
        disturbed = self.alone(result)
        self.history.append((operands, result, disturbed))
        return disturbed


def _length(start: mp.mpf, end: mp.mpf) -> mp.mpf:
    """The length of an argument's step, up to 1 for a long one."""
    length = 0 if start == end else abs(end - start) / max(1, abs(start))
    return length if length < 1 else 1


class MovedRounding(Rounding):
    """The errors at the moved end of the step.

    If `paired`, each operation repeats its error at the start, and adds one in proportion to its
    change: that is what carrying a value and its difference can achieve. If not, the errors of
    the two ends are unrelated, as in plain subtraction.
    """

    def __init__(self, start: Rounding, paired: bool) -> None:
        super().__init__(start.size, start.bits, start.generator)
        self.starts: Iterator[tuple[Sequence[mp.mpf], mp.mpf, mp.mpf]]
        self.starts = iter(start.history if paired else ())

    def __call__(self, result: mp.mpf, operands: Sequence[mp.mpf]) -> mp.mpf:
        at_start = next(self.starts, None)
        if at_start is None:
            return self.alone(result)
        old_operands, old, old_disturbed = at_start
        change = result - old
        if not change:
            return old_disturbed
        if not mp.isfinite(change) or 2 * abs(result) < abs(old):
            return self.alone(result)
        # Where a function is flat, the contract still allows eps times its argument's step.
        reach = max(map(_length, old_operands, operands), default=0)
        return old_disturbed + change + change * self.error() + old * reach * self.error()
