"""Objectives that are refused unless kinks and jumps are allowed."""

import math

import numpy as np

TABLE = np.array([3.0, 1.0, 4.0, 1.5, 9.0, 2.0, 6.0, 5.0, 3.5, 8.0])


def lasso(x):
    return 1e6 + np.sum(np.abs(x - 0.7)) + np.linalg.norm(x, 1)


def extremes(x):
    return 1e6 + np.max(x) - x.min() + max(x[0], x[3], x[5]) + min(v * v for v in x)


def order_statistics(x):
    return np.median(x) + np.sort(x) @ TABLE[:6] + sorted(x)[1] ** 2


def hinge_by_where(x):
    return 1e6 + np.sum(np.where(x > 0.7, 1e3 + (x - 0.7), 1e3))


def option_hides_a_kink(x, squared=False):
    return np.sum(np.where(x > 0, x * x if squared else x, 0))


def item_replaced_in_one_arm(x):
    a = np.ones(3)
    held = [a]
    if x[0] > 0.5:
        held[0] = np.full(3, 2.0)
    a *= x[1]
    return held[0]


def nested_early_return(x):
    if x[4] > -0.5:
        x = x + 1
        if x[0] > 0:
            return x[0], x * 2
    return x[1], x


def written_after_its_test(x):
    y = x.copy()
    positive = y > 0
    y[1] = 5.0
    return np.sum(np.where(positive, y * y, 0))


def bounds_that_overlap(x):
    return np.sum(np.maximum(np.maximum(1 - x, x + 1), 0) ** 2)


def stairs(x):
    return np.sum(np.floor(x) * x + x % 0.25 + np.sign(x) + np.round(x) ** 2)


def regimes(x):
    if x[0] * x[1] > -1:
        y = x[0] ** 2
    elif x[2] > 1:
        y = np.exp(x[3])
    else:
        return 5.0
    return y * x[5]


def bad_arm_not_taken(x):
    return np.sum(np.where(x > 0, np.sqrt(x) + np.log(x), x**2))


def special_point(x):
    return np.sum(np.where(x == 0, 1.0, np.sin(x) / x))


def finite_filter(x):
    logs = np.log(x)
    return np.sum(logs[np.isfinite(logs)]) + np.nansum(np.sqrt(x))


def mean_of_a_selection(x):
    return np.mean(x[x > 0] ** 2)


def count_of_a_selection(x):
    return len(x[x > 0]) * x[0] + np.count_nonzero(x < 0)


def filtered_list(x):
    kept = [v for v in x if v > 0]
    return sum(v * i for i, v in enumerate(kept))


def table_lookup(x):
    place = x[0] + 3
    cell = int(place)
    return TABLE[cell] + (place - cell) * (TABLE[cell + 1] - TABLE[cell])


def index_of_the_largest(x):
    y = x**2
    y[np.argmax(x)] = 0.0
    return y.sum() + x[np.argmin(x)] + x[np.argsort(x)[:2]].sum()


def running_best(x):
    best = None
    for v in x:
        if best is None or v * v < best:
            best = v * v
    return best


def writes_in_one_arm(x):
    r = np.sin(x)
    if x[0] > 0.5:
        r[1:3] = x[:2] ** 2
        r[0] *= 2
    return r @ r


def arms_alias_different_arrays(x):
    a, b = x * 2, x * 3
    chosen = a if x[0] > 0.5 else b
    chosen[0] = x[1] ** 2
    return a @ a + b.sum()


def constant_written_in_one_arm(x):
    weights = np.ones(6)
    if x[0] > 0.5:
        weights[2] = 5.0
    return weights @ x**2


def counts_signs(x):
    negatives = 0
    for v in x:
        if v < 0:
            negatives += 1
    return negatives * math.exp(x[0])


def large_penalty_in_a_loop(x):
    total = 0.0
    for v in x:
        if v > 2:
            return 1e10
        total += v * v
    return total


def broken_line(x):
    return np.sum(np.interp(x, [-1.0, 0.7, 1.5], [1e6, 1e6 + 2, 1e6 - 1]))
