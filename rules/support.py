"""Helpers that generated modules share. Each is copied only into a module that uses it."""

import numpy as np

from cdd_transform.declare import Value


def _point(x: Value, d_x: Value, depth: int = 64) -> tuple[Value, Value]:
    """Return a variable and its step as floats of one shape and one precision."""
    if type(x) is np.ndarray is type(d_x) and x.dtype is d_x.dtype and x.dtype.kind == "f":
        if x.shape == d_x.shape:
            return x, d_x
    elif type(x) is float is type(d_x):
        return x, d_x
    return _converted(x, d_x, depth)


def _converted(x: Value, d_x: Value, depth: int) -> tuple[Value, Value]:
    """Convert lists and integers. Lists nested past `depth` would be joined, not added."""
    if d_x is None:
        raise TypeError("each varying argument must be followed by its step")
    if isinstance(x, (list, tuple)):
        inner = [x]
        for _ in range(depth):
            inner = [item for row in inner for item in row if isinstance(item, (list, tuple))]
        if inner:
            raise TypeError("this objective means something else for nested lists: pass an array")
        if len({np.shape(item) for item in x if not isinstance(item, (int, float))}) > 1 or (
            len({np.ndim(item) for item in x}) > 1
        ):
            return _listed_point(x, d_x, depth)
    if hasattr(x, "iloc") or _has_own_arithmetic(x):
        raise TypeError(f"a {type(x).__name__} has its own arithmetic: pass a plain array")
    start, step = np.asarray(x), np.asarray(d_x)
    if start.dtype.kind not in "fiub" or step.dtype.kind not in "fiub":
        raise TypeError(f"a variable and its step must be real, not {start.dtype} and {step.dtype}")
    if start.shape != step.shape:
        raise ValueError(f"the step has shape {step.shape}, but its variable has {start.shape}")
    precision = start.dtype if start.dtype.kind == "f" else float
    start, step = start.astype(precision, copy=False), step.astype(precision, copy=False)
    if type(x) in (int, float, bool):
        return float(start), float(step)
    return (start[()], step[()]) if isinstance(x, np.generic) else (start, step)


def _listed_point(x: Value, d_x: Value, depth: int = 64) -> tuple[Value, Value]:
    """Convert a variable and its step item by item, so that a list stays a list."""
    if not isinstance(x, (list, tuple)):
        return _point(x, d_x)
    if not hasattr(d_x, "__len__") or len(d_x) != len(x):
        raise ValueError(f"the step does not have the {len(x)} items that its variable has")
    items = [_point(item, d_x[index], depth - 1) for index, item in enumerate(x)]
    sequence = list if isinstance(x, list) else tuple
    return sequence(item for item, _ in items), sequence(step for _, step in items)


def _plain(*constants: Value) -> bool:
    """Whether none is an iterator, a pandas object, a matrix or a masked array."""
    for a in constants:
        if type(a) is np.ndarray or isinstance(a, (float, int)):
            continue
        if isinstance(a, (list, tuple, dict)):
            if not _plain(*(a.values() if isinstance(a, dict) else a[:8])):
                return False
        elif hasattr(a, "iloc") or hasattr(a, "__next__") or _has_own_arithmetic(a):
            return False
    return True


def _has_own_arithmetic(a: Value) -> bool:
    """Whether * is a matrix product, or sums leave entries out."""
    return isinstance(a, np.matrix) or isinstance(a, np.ndarray) and hasattr(a, "mask")


def _as_array(a: Value, row_labels: list[Value], most_dimensions: int) -> Value:
    """A pandas object as an array, if nothing would be skipped, aligned or looked up by label."""
    if type(a) is np.ndarray or not hasattr(a, "iloc") and not _has_own_arithmetic(a):
        return a
    if hasattr(a, "iloc") and a.ndim <= most_dimensions and not a.isna().to_numpy().any():
        row_labels.append(a.index)
        if all(a.index.equals(other) for other in row_labels[:-1] if len(other) == len(a)):
            return a.to_numpy()
    raise TypeError(f"this {type(a).__name__} has its own arithmetic here: pass a plain array")


def _expect_no_skips(row_labels: list[Value], value: Value) -> None:
    """Stop at a NaN that came of a pandas object, whose own sums would have skipped it."""
    if row_labels and not _finite(value):
        raise TypeError("pandas would skip a NaN that arises here: pass a plain array")


def _small(step: Value, bound: float) -> Value:
    """Whether abs(step) < bound throughout. The sum of squares usually shows it in one pass."""
    if isinstance(step, float):
        return -bound < step < bound
    return np.vdot(step, step) < bound * bound or np.all(abs(step) < bound)


def _short(step: Value, value: Value, bound: float) -> Value:
    """Whether abs(step) < bound * abs(value) throughout. An array may hold zeros that stay."""
    if isinstance(step, float) and isinstance(value, float):
        return abs(step) < bound * abs(value)
    ratio = np.divide(step, value)
    return np.vdot(ratio, ratio) < bound * bound or np.all(abs(step) <= bound * abs(value))


def _finite(a: Value) -> bool:
    """Whether the numbers in a value are real, with no infinity or NaN."""
    if isinstance(a, float):
        return a - a == 0
    if isinstance(a, (list, tuple, dict)):
        return all(map(_finite, a.values() if isinstance(a, dict) else a))
    if isinstance(a, (np.ndarray, np.number)) and a.dtype.kind == "f":
        return bool(np.isfinite(a).all())
    return not np.iscomplexobj(a) and (not hasattr(a, "iloc") or _finite(np.asarray(a)))


def _over(a: Value, b: Value) -> Value:
    """a / b, for an a that is zero wherever b is: that gives zero."""
    return a / b if (b.all() if isinstance(b, np.ndarray) else b) else a / (b + (b == 0))


def _each(function: Value, first: Value, *rest: Value) -> Value:
    """Apply a function to the numbers and arrays inside lists, tuples and dicts of one layout."""
    if isinstance(first, dict):
        return {key: _each(function, first[key], *(r[key] for r in rest)) for key in first}
    if not isinstance(first, (list, tuple)):
        return function(first, *rest)
    items = [_each(function, item, *(r[i] for r in rest)) for i, item in enumerate(first)]
    return items if isinstance(first, list) else tuple(items)


def _zero(a: Value) -> Value:
    """The step of a constant: zeros in its layout."""
    if isinstance(a, float):
        return 0.0 if type(a) is float else np.float64(0)
    if isinstance(a, (list, tuple, dict)):
        return _each(_zero, a)
    if isinstance(a, (range, str, set, type({}.keys()))):
        return [0.0] * len(a)
    if not hasattr(a, "__array__"):
        return 0.0
    a = np.asarray(a)
    if a.dtype.kind in "fc":
        return np.zeros_like(a)[()]
    # The least precision that holds these integers, so that they promote as before.
    return np.zeros_like(
        a, np.result_type(a.dtype, np.float16) if a.dtype.kind in "iub" else float
    )[()]


def _zero_to_fill(a: Value) -> Value:
    """The step of a constant that varying values will be written into."""
    if getattr(a, "default_factory", None):
        return type(a)(lambda: _zero_to_fill(a.default_factory()), _zero_to_fill(dict(a)))
    if isinstance(a, (list, tuple, dict)):
        return _each(_zero_to_fill, a)
    if isinstance(a, np.ndarray):
        return np.zeros_like(a, _floating(a.dtype))
    return _zero(a)


def _floating(dtype: Value) -> Value:
    """Stop at a type that would truncate a varying value."""
    if dtype is not None and np.dtype(dtype).kind != "f":
        raise TypeError(f"a varying value is stored as {np.dtype(dtype)}: use a float type")
    return dtype


def _spread(step: Value, value: Value) -> Value:
    """Give a step the shape and precision that its value took from a constant."""
    if isinstance(value, float):
        return step if isinstance(step, float) else float(step)
    if isinstance(value, np.matrix):
        raise TypeError("a sum with a sparse matrix gives an np.matrix: use .toarray() first")
    if isinstance(step, np.ndarray) and step.shape == value.shape and step.dtype == value.dtype:
        return step
    if hasattr(value, "tocsr"):
        return step
    return _own(step, np.asarray(value))[()]


def _own(step: Value, value: Value) -> Value:
    """Give a step storage of its own, laid out as its value is, so that views of both match."""
    if isinstance(value, np.ndarray):
        own = np.empty_like(value, None if value.dtype.kind in "fc" else np.result_type(step))
        own[...] = step
        return own
    return step


def _private(a: Value) -> Value:
    """A copy to write into, in place of what the caller owns."""
    if getattr(a, "default_factory", None):
        return type(a)(a.default_factory, _private(dict(a)))
    if isinstance(a, (list, tuple, dict)):
        return _each(_private, a)
    return a.copy(order="K") if isinstance(a, np.ndarray) else a


def _numeric(a: Value) -> Value:
    """A list as an array, since + and * mean something else for lists."""
    return np.asarray(a) if isinstance(a, (list, tuple, range)) or hasattr(a, "iloc") else a


def _updated(old: Value, new: Value) -> Value:
    """What `old op= ...` leaves: an array or a list changes in place, a number is replaced."""
    if isinstance(old, np.ndarray):
        np.copyto(old, new)
    elif isinstance(old, list):
        old[:] = new
    else:
        return new
    return old


def _retyped(new: Value, old: Value) -> Value:
    """An update in place keeps an array's precision."""
    if isinstance(old, np.ndarray) and new.dtype != old.dtype:
        return new.astype(old.dtype, casting="same_kind")
    return new


def _moved(x: Value, d_x: Value) -> Value:
    """x + d_x, for lists too."""
    if isinstance(x, (float, np.ndarray)):
        return x + d_x
    return _each(lambda item, step: item + step if np.any(step) else _private(item), x, d_x)


def _choose(test: Value, a: Value, b: Value) -> Value:
    """np.where, but quick for numbers."""
    return np.where(test, a, b) if isinstance(test, np.ndarray) else (a if test else b)


def _where_safe(safe: Value, change: Value, m: Value, t: Value) -> Value:
    """A rule's formula where it is safe and finite, and the subtraction m - t elsewhere."""
    if isinstance(change, float) and isinstance(t, float):
        return change if safe and change - change == 0 else m - t
    return np.where(np.isfinite(change) & safe, change, m - t)[()]


def _subtract(m: Value, t: Value) -> Value:
    """m - t, for truth values and lists too. What is not a number has no step."""
    if isinstance(t, float) and isinstance(m, float):
        return m - t
    if isinstance(t, (list, tuple, dict)) and isinstance(m, (list, tuple, dict)):
        return _each(lambda start, end: _subtract(end, start), t, m)
    if m is None or t is None or any(np.asarray(end).dtype.kind not in "fiub" for end in (m, t)):
        return _zero(t)
    return np.multiply(m, 1.0) - t


def _finite_or_subtracted(change: Value, m: Value, t: Value) -> Value:
    """Where an end is infinite or NaN, or the change is, give what subtraction gives."""
    if isinstance(t, (list, tuple, dict)):
        return _each(lambda start, d, end: _finite_or_subtracted(d, end, start), t, change, m)
    if np.iscomplexobj(change) or np.iscomplexobj(m):
        raise TypeError("a varying value became complex: only real objectives can be differenced")
    plain = _subtract(m, t)
    if isinstance(plain, float) and isinstance(change, float):
        return change if plain - plain == 0 == change - change else plain
    return _choose(np.isfinite(plain) & np.isfinite(change), change, plain)


def _settled(t: Value, d: Value, m: Value) -> Value:
    """The moved value as t + d, which keeps a short step; as m, where that sum collapses."""
    if isinstance(m, float):
        return t + d if abs(d) <= 2 * abs(t + d) < np.inf else m
    if not isinstance(m, (np.ndarray, np.floating)):
        return m
    total = t + d
    return _choose(abs(d / total) <= 2, total, m)


def _product_rule(apply: Value, t: Value, m: Value, *factors: Value) -> Value:
    """Move one (value, step, moved) factor at a time; subtract where a cross term is too large."""
    starts, steps, ends = ([_numeric(factor[k]) for factor in factors] for k in range(3))
    order = range(len(factors))
    change = sum(apply(*starts[:k], steps[k], *ends[k + 1 :]) for k in order)
    if sum(not _short(steps[k], starts[k], 0.5) for k in order) < 2:
        return _where_safe(True, change, m, t)
    starts, ends = [abs(start) for start in starts], [abs(end) for end in ends]
    sizes = [abs(apply(*starts[:k], *ends[k:])) for k in range(len(factors) + 1)]
    return _where_safe(sum(sizes[1:-1]) <= 4 * len(factors) * (sizes[0] + sizes[-1]), change, m, t)


def _expect_method(owner: Value, name: str, defined_as: str) -> None:
    """Stop if a method is not the one that this module was generated from."""
    if not isinstance(owner, type) and name in getattr(owner, "__dict__", ()):
        raise TypeError(f"this difference follows {defined_as}, but the object has its own {name}")
    found = getattr(type(owner), name, None)
    found = getattr(getattr(found, "fget", found), "__qualname__", defined_as)
    if found != defined_as:
        raise TypeError(f"this difference follows {defined_as}, but the object uses {found}")


def _expect_number(value: Value) -> None:
    """Stop if `+=` would write a varying value into an array that is kept outside."""
    if isinstance(value, (np.ndarray, list)):
        raise TypeError("this objective updates an outside array in place: update a copy instead")


def _expect_apart(buffer: Value, other: Value, owner: Value, name: str) -> None:
    """Stop if an outside array that is written to may also be read under another name."""
    arrays = isinstance(buffer, np.ndarray) and isinstance(other, np.ndarray)
    shared = np.shares_memory(buffer, other) if arrays else other is buffer
    computed = isinstance(getattr(type(owner), name, None), property)
    mutable = isinstance(buffer, (np.ndarray, list, dict))
    if shared and mutable or computed and isinstance(buffer, np.ndarray):
        raise TypeError(f"{name} may read an outside array that is written to: use a local array")
