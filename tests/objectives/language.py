"""Smooth objectives of six numbers, one for each part of the language."""

import collections
import functools
import itertools
import math
import operator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

WEIGHTS = np.array([1.0, 2.0, 0.5, 3.0, 1.5, 0.25])
DATA = np.random.default_rng(1).normal(size=(4, 6))
SPARSE = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(6, 6), format="csr")
BUFFER = np.zeros(6)


def powers(x, p=3):
    return x[1] ** p + x[1] ** -3 + x[0] ** x[2] + 2 ** x[3] + pow(x[2], 1.5) + x[4] ** 0


def array_of_exponents(x):
    return np.sum(x ** np.arange(6)) + np.sum(np.power(x, [2, 3, 4, 5, 6, 7]))


def scalar_spreads(x, offsets=(1.0, 2.0, 3.0)):
    return x[0] + np.array(offsets), np.subtract(offsets, x[1]), np.sum(x[2] - WEIGHTS)


def constant_parts(x):
    return 3.0, np.ones(2), x[0], [len(x), x[1] * 2]


def constant_result(x):
    return np.zeros((2, len(x)))


def identity(x):
    return x


def dict_result(x):
    return {"loss": x @ x, "parts": (np.sin(x), 1.0)}


def reductions(x):
    m = x.reshape(2, 3)
    spread = m.var(axis=1, ddof=1) + np.std(m, axis=0, keepdims=True).sum()
    return spread + m.prod(axis=1) + np.cumsum(m, axis=1)[:, -1] + np.diff(x).mean()


def products(x):
    m = np.outer(x[:3], x[3:])
    return (
        np.trace(m @ m)
        + np.cross(x[:3], x[3:]).dot(WEIGHTS[:3])
        + np.einsum("ij,i,j", m, x[:3], x[3:])
    )


def sparse_product(x):
    return x @ (SPARSE @ x) + np.sum(SPARSE.dot(x) ** 2)


def rearranged(x):
    grid = np.stack([np.roll(x, 1), np.tile(x[:2], 3), np.repeat(x[3:], 2), WEIGHTS])
    return np.sum(grid.T[::2, [0, 3]] ** 3) + np.sum(np.diag(x)[WEIGHTS > 1] ** 2)


def padded(x):
    chain = np.concatenate(([0.0], x, [1]))
    return np.sum(np.diff(chain) ** 2) + np.sum(np.r_[2, x[:2]] ** 3) + np.sum(np.pad(x, 1) ** 2)


def distance_matrix(x):
    points = x.reshape(3, 2)
    gaps = points[:, None] - points[None, :]
    return np.sum(np.exp(-np.sqrt(np.sum(gaps**2, axis=-1)))) + np.linalg.norm(gaps, axis=2).sum()


def starred(x):
    first, *middle, last = x
    (a, b), rest = middle[:2], middle[2:]
    return first * last + a / b + sum(rest) ** 2


def swapped(x):
    a, b = x[0], x[1]
    for v in x:
        a, b = b, a * v + 1
    return a * b


def zipped(x):
    total = 0
    for index, (v, w) in enumerate(zip(x, WEIGHTS, strict=True), start=2):
        total += w * math.cos(v * index)
    return total


def loop_variable_survives(x):
    for v in x[::-1]:
        square = v * v
    return v * square


def skips_and_stops(x, n=4):
    total = 1.0
    for i, v in enumerate(x):
        if i == 1:
            continue
        if i > n:
            break
        total *= v
    else:
        total = 0.0
    return total


def returns_from_a_loop(x, n=3):
    total = 0.0
    for i in range(len(x)):
        total += np.exp(x[i])
        if i == n:
            return np.log(total)
    return total


def counts_down(x, n=5):
    y = x
    while n > 0:
        y = np.sin(y) + x
        n -= 2
    return y


def writes_its_argument(x):
    x[0] = x[1] * x[2]
    x *= 2
    return np.sum(x**3)


def writes_a_workspace(x, work=None):
    work = np.ones(6) if work is None else work
    work[:3] = x[:3] ** 2
    return work @ work


def writes_through_a_view(x):
    whole = np.zeros((2, 3))
    row, flat = whole[1], whole.ravel()
    row[:] = x[:3]
    flat[0] = x[5]
    row *= x[3]
    return np.sum(whole**2)


def alias_sees_an_update(x):
    a = x + 1.0
    b = a
    a += x**2
    return np.sum(a * b)


def sum_does_not_alias(x):
    a = x.copy()
    b = a + 1.0
    a[0] = 5.0
    b[1] = 7.0
    return np.sum(a**2) + np.sum(b**3)


def reads_before_and_after_a_write(x):
    r = np.exp(x)
    before = r[0] * r[1]
    r[0] = x[2]
    return before + r[0] * r[1]


def two_fresh_arrays(x):
    a, b = np.zeros(2), np.zeros(2)
    a[0], b[1] = x[0], x[1]
    return (a + 2 * b) ** 2


def repeated_indices(x):
    sums = np.zeros(2)
    np.add.at(sums, [0, 1, 0, 0, 1, 1], x**2)
    sums[[0, 0]] += x[:2]
    return sums**2


def outside_buffer(x):
    BUFFER[:] = np.sin(x)
    return BUFFER @ BUFFER


def nested_lists(x):
    table = [[0.0] * 2 for _ in range(3)]
    for i, j in itertools.product(range(3), range(2)):
        table[i][j] += x[2 * i + j] ** 2
    return np.array(table).T @ x[:3]


def rows_that_are_one_list(x):
    table = [[0.0] * 2] * 2
    table[0][1] = x[0]
    return np.sum(np.array(table) ** 2)


def list_holds_an_array(x):
    inner = np.zeros(2)
    outer = [inner, x[:2]]
    inner[0] = x[3]
    return np.sum(outer[0] * outer[1])


def lists_join_and_repeat(x):
    terms = [x[0]] * 2 + [1.0] + list(x[4:])
    terms += [x[1] * x[2]]
    terms.insert(0, terms.pop() ** 2)
    return np.sum(np.square(terms) * np.arange(6))


def dict_of_values(x):
    parts = {"a": x[0], "b": 2.0}
    parts["c"] = x[1] * x[2]
    return sum(value**2 for value in parts.values()) + sum(len(k) * v for k, v in parts.items())


def comprehensions(x):
    pairs = [a * b for i, a in enumerate(x) for b in x[:i] if i % 2]
    return math.fsum(math.exp(p) for p in pairs) + math.prod(1 + v for v in x)


def reduced(x):
    return functools.reduce(operator.mul, map(lambda v: 1 + v * v, x), 1.0)  # noqa: C417


def nested_functions(x, scale=2.0):
    def bump(u, *, width=scale):
        return np.exp(-((u - x[0]) ** 2) / width)

    twice = lambda g, u: g(g(u))  # noqa: E731
    return np.sum(twice(bump, x) + bump(WEIGHTS, width=x[2]))


def _chebyshev(n, u):
    if n < 2:
        return u**n
    return 2 * u * _chebyshev(n - 1, u) - _chebyshev(n - 2, u)


def recursion(x, n=4):
    return np.sum(_chebyshev(n, x))


def _bulky(u, v):
    w = np.sin(u) * np.exp(v) + np.cos(u * v) / (2 + v**2)
    return w * np.tanh(w) + np.log(1 + w**2) - np.arctan(w + u)


def many_calls(x):
    total = _bulky(x[0], x[1]) + _bulky(x[1], x[2]) + _bulky(x[2], x[3]) + _bulky(x[3], x[4])
    total += _bulky(x[4], x[5]) + _bulky(x[5], x[0]) + _bulky(x[0], x[2]) + _bulky(x[1], x[3])
    return total + _bulky(x[2], x[4]) + _bulky(x[3], x[5]) + _bulky(x[4], 2.0)


@dataclass
class _Settings:
    name: str = "abc"


def constants_pass_through(x, settings=_Settings()):  # noqa: B008
    try:
        n = int(settings.name)
    except ValueError:
        n = len({letter.upper() for letter in settings.name})
    label = "it's"
    order = sorted(range(6), key=lambda i: -WEIGHTS[i])
    return np.sum(x[order][:n] ** 2) * len(f"{label}{n:>4}")


def checks_its_shape(x):
    assert x.ndim == 1, "a vector is needed"
    if len(x) < 2:
        raise ValueError(f"too short: {x}")
    return np.sum(np.zeros_like(x) + np.atleast_2d(x) ** 2) / x.shape[0]


def shadows_names(x, np_=2.0, abs=3.0, d_x=0.5, t1=1.5):
    d_y = zip = x[0] * abs
    y = m_x = 0.0
    for v in x:
        y += math.exp(v) * d_x
    return y * t1 + d_y * zip * np_ + m_x


def collapses(x):
    return np.log(np.sum(np.exp(-40 * x**2))) + np.sum(np.exp(30 * x) / (1 + np.exp(30 * x)))


def starts_from_a_parameter(x, n=3):
    total = n
    for i in range(n):
        total += x[i] ** 2
    return total if n > 1 else -total


def empties_a_list(x):
    pending, total = list(x), 0.0
    while pending:
        total = total / 2 + pending.pop() ** 2
    return total


def default_dict(x):
    sums = collections.defaultdict(lambda: 1.0)
    for i, v in enumerate(x):
        sums[i % 2] += v * v
    return sums[0] * sums[1]


def difference_outlives_a_write(x):
    y = x - WEIGHTS
    x[0] = 2 * x[1]
    return np.exp(y @ x / 9)


def fitted_table(x):
    return np.sum(np.interp(WEIGHTS, np.arange(6.0), x) ** 2)


def dense_data(x):
    return np.sum(np.logaddexp(0, -DATA @ x)) + np.mean((DATA * x).sum(axis=1) ** 2)


def converts(x):
    y = np.asarray(x, dtype=float).astype(x.dtype)
    return float(y[0] * y[1]) + y[2].item() ** 3 + sum(v * v for v in y.tolist())
