"""Evaluate a function at both ends of a step and subtract."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath as mp
import numpy as np

from .rebuild import Rebuilder
from .run import RUN, NotEvaluable, Run
from .values import elementwise, exact, map_elements, map_leaves


def exact_difference(
    function: Callable[..., Any],
    args: Sequence[Any],
    steps: Mapping[Any, Any],
    *,
    kwargs: Mapping[str, Any] | None = None,
    bits: int = 1500,
    overrides: Mapping[Any, Callable[..., Any]] | None = None,
) -> tuple[Any, Any]:
    """Return f(x) and f(x + s) - f(x), computed with `bits` bits and then rounded to float64.

    `steps` maps a position in `args`, or a name in `kwargs`, to that argument's step. `overrides`
    maps a callable to an mpmath function of scalars, which is applied elementwise in its place.

    What does not depend on x is computed in float64, as the original does. If the two ends take
    different branches, a constant at one end may stand where the other has a varying number, and
    rounding it would spoil the difference; both ends are then run again with exact constants.

    Raises NotEvaluable where a varying number would have to be rounded. Exceptions that the
    function itself raises pass through.
    """
    arguments: dict[Any, Any] = {**dict(enumerate(args)), **(kwargs or {})}
    if unknown := [key for key in steps if key not in arguments]:
        raise ValueError(f"there is a step for {unknown[0]!r}, but no such argument")
    by_id = {id(original): override for original, override in (overrides or {}).items()}

    def at_end(fraction: int) -> Any:
        rebuild = Rebuilder()
        values = {
            key: _moved(value, steps[key], fraction) if key in steps else rebuild(value)
            for key, value in arguments.items()
        }
        positional = [values.pop(position) for position in range(len(args))]
        return map_leaves(_result_leaf, rebuild(function)(*positional, **values))

    with mp.workprec(bits), np.errstate(all="ignore"):
        for exact_constants in (False, True):
            runs = [Run(by_id, exact_constants) for _ in range(2)]
            start, end = (_within(run, at_end, fraction) for fraction, run in enumerate(runs))
            if runs[0].decisions == runs[1].decisions:
                break
        difference = map_leaves(functools.partial(_to_float64, operator.sub), end, start)
        return map_leaves(functools.partial(_to_float64, operator.pos), start), difference


def _within(run: Run, evaluate: Callable[[int], Any], fraction: int) -> Any:
    token = RUN.set(run)
    try:
        return evaluate(fraction)
    except (TypeError, AttributeError) as error:
        raise NotEvaluable(f"cannot run in high precision: {error}") from error
    finally:
        RUN.reset(token)
        if run.refusal:
            raise run.refusal


def _moved(x: Any, step: Any, fraction: int) -> Any:
    """x + fraction * step without rounding, in the same kind of container as x."""
    if isinstance(x, dict):
        return {key: _moved(x[key], step[key], fraction) for key in x}
    if isinstance(x, (list, tuple)):
        steps = [step] * len(x) if np.isscalar(step) else step
        items = [_moved(*pair, fraction) for pair in zip(x, steps, strict=True)]
        return items if isinstance(x, list) else tuple.__new__(type(x), items)
    step = np.broadcast_to(step, np.shape(x))
    return elementwise(lambda u, s: mp.fadd(u, s, exact=True) if fraction else u, x, step)


def _result_leaf(value: Any) -> np.ndarray | None:
    return None if value is None else map_elements(exact, value)


def _to_float64(operation: Callable[..., Any], *operands: np.ndarray | None) -> Any:
    if operands[0] is None:
        return None
    result = map_elements(lambda *numbers: float(operation(*numbers)), *operands).astype(float)
    return result if result.ndim else float(result)
