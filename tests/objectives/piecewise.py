"""Objectives that branch on x and are accepted as they are. Most have a join at x[0] = 0.7."""

import math

import numpy as np
from scipy import interpolate, linalg, special, stats

KNOTS = np.array([-2.0, -1.0, 0.0, 0.7, 1.0, 2.0])
HEIGHTS = 1e6 + np.array([1.0, 3.0, 2.0, 5.0, 4.0, 8.0])
CUBIC = interpolate.CubicSpline(KNOTS, HEIGHTS)
PCHIP = interpolate.PchipInterpolator(KNOTS, HEIGHTS)
AKIMA = interpolate.Akima1DInterpolator(3 * KNOTS, HEIGHTS)
QUINTIC = interpolate.make_interp_spline(np.arange(9.0) - 4, np.cos(np.arange(9)), k=5)
FALLING = interpolate.PPoly([[1.0, -1.0], [0.0, -4.0], [3.0, 7.0]], [2.0, 0.0, -2.0])
LOWER = np.array([0.7, -1.0, 0.0, 0.5, -2.0, 1.0])
UPPER = np.array([1.0, 0.0, 1.9, 0.6, -1.0, 2.0])


def squared_max(x):
    return 1e6 + sum(max(0, v - 0.7) ** 2 for v in x) + min(x[0] - 0.7, 0) ** 2


def squared_clip(x):
    return 1e6 + np.sum((x - np.clip(x, -1, 0.7)) ** 2) + np.sum(np.clip(x - 0.7, 0, None) ** 2)


def outside_a_box(x, low=-1.3, high=0.7):
    nested = np.maximum(np.maximum(low - x, x - high), 0)
    return 1e6 + np.sum(nested**2) + max(0, x[0] - 0.7, -1 - x[0]) ** 2


def outside_array_bounds(x):
    return 1e6 + np.sum((x - np.clip(x, LOWER, UPPER)) ** 2)


def outside_listed_bounds(x, low=(0, -1, 1, 0, -1, 1), high=(1, 2, 1.5, 1, 0, 2)):
    return 1e6 + np.sum((x - np.clip(x, low, high)) ** 2)


def logistic_with_a_linear_tail(x):
    return np.sum(np.where(x > 0, special.expit(x), 0.5 + x / 4))


def other_spellings(x):
    u = x - 0.7
    p = np.fmax(u, 0)
    by_mask = np.sum((u > 0).astype(int) * u**2)
    return 1e6 + np.einsum("i,i,i", UPPER, p, p) + by_mask + np.square(u[np.where(u > 0)]).sum()


def complementary_pieces(x):
    return 1e6 + np.sum(np.piecewise(x, [x < 0, x >= 0], [0, lambda u: u**2]))


def elu_without_a_branch(x):
    return np.sum(np.maximum(x, 0) + np.minimum(0, np.expm1(x))) + np.linalg.norm(x, 3)


def constraint_moved_about(x):
    return 1e6 + ((x[0] + x[3] - 1) ** 2 if x[0] > 1 - x[3] else 0)


def dotted_with_itself(x):
    violation = np.maximum(LOWER - x, 0)
    return 1e6 + violation @ violation + np.dot(violation, 3 * violation)


def squared_later(x):
    violations = [max(0.0, v - 0.7) for v in x]
    return 1e6 + np.sum(np.array(violations) ** 2) + np.linalg.norm(np.minimum(x, 0)) ** 2


def filled_then_squared(x):
    excess = np.zeros(len(x))
    for i in range(len(x)):
        if x[i] > 0.7:
            excess[i] = x[i] - 0.7
    return 1e6 + excess @ excess


def masked_sum(x):
    u = x - 0.7
    return 1e6 + np.sum(u[u > 0] ** 2)


def masked_assignment(x):
    u = x - 0.7
    u[u < 0] = 0
    return 1e6 + np.sum(u**2)


def zero_one_factor(x):
    return np.sum(1e6 + (x > 0.7) * (x - 0.7) ** 2 + (x < LOWER) * (LOWER - x) ** 3)


def two_factors(x, k=0.7):
    return np.sum((x <= k) * (1e3 + x**2) + (x > k) * (1e3 + k * (2 * x - k)))


def penalty_loop(x, low=-1.3, high=0.7):
    cost = 1e6
    for v in x:
        if v < low:
            cost += (low - v) ** 2
        elif v > high:
            cost += (v - high) ** 2
    return cost


def penalty_behind_an_option(x, bounded=True):
    cost = 1e6
    for i in range(len(x)):
        if bounded and x[i] < LOWER[i]:
            cost += (LOWER[i] - x[i]) ** 2
    return cost


def filtered_sum(x):
    return 1e6 + sum((v - 0.7) ** 2 for v in x if v > 0.7)


def appended_in_one_arm(x):
    terms = [1e6]
    for v in x:
        if v > 0.7:
            terms.append((v - 0.7) ** 2)
    return sum(terms)


def tukey_by_mask(x, c=1.3):
    loss = np.full_like(x, c * c / 6)
    inner = np.abs(x) <= c
    loss[inner] = c * c / 6 * (1 - (1 - (x[inner] / c) ** 2) ** 3)
    return loss.sum()


def appended_in_each_arm(x):
    terms = []
    for v in x:
        if v > 0.7:
            terms.append(1e3 + (v - 0.7) ** 2)
        else:
            terms.append(1e3)
    return sum(terms)


def _huber(r, k):
    if abs(r) <= k:
        return 0.5 * r * r
    return k * (abs(r) - 0.5 * k)


def scalar_huber(x, k=0.7):
    return sum(_huber(v, k) for v in x)


def huber_by_mask(x, k=0.7):
    size = np.abs(x)
    inner = size <= k
    loss = np.empty_like(x)
    loss[inner] = 0.5 * x[inner] ** 2
    loss[~inner] = k * (size[~inner] - 0.5 * k)
    return loss.sum()


def huber_by_clip(x):
    clipped = np.clip(x, -0.7, 0.7)
    return np.sum(clipped * (x - 0.5 * clipped))


def huber_on_squares(x, k=0.75):
    z = x**2
    return np.sum(np.where(z < k**2, z, 2 * k * np.sqrt(z) - k**2))


def tukey(x, c=1.3):
    return np.sum(np.where(np.abs(x) < c, c**2 / 6 * (1 - (1 - (x / c) ** 2) ** 3), c**2 / 6))


def smoothstep_by_clip(x):
    u = np.clip((x + 1.3) / 2, 0, 1)
    return np.sum(u * u * (3 - 2 * u))


def chained_comparison(x):
    return sum(1e3 + ((v - 0.7) * (2 - v)) ** 2 if 0.7 < v < 2 else 1e3 for v in x)


def elu(x):
    return sum(v - 0.7 if v > 0.7 else math.expm1(v - 0.7) for v in x)


def cosine_cutoff(x, cut=1.5):
    return np.sum(np.where(x < cut, 0.5 * (np.cos(np.pi * x / cut) + 1), 0.0) * np.exp(x))


def signed_square(x):
    u = x - 0.7
    return 1e6 + np.sum(np.sign(u) * u**2 + u * np.abs(u) + np.abs(u) ** 1.5)


def selected(x):
    return np.sum(np.select([x < 0, x < 0.5], [1e3 + 0 * x, 1e3 + x**2], 1e3 + x - 0.25))


def two_varying_sides(x):
    a, b = x[0], x[3] + 0.3
    return 1e3 + a * b + ((a - b) ** 2 if a > b else 0.0)


def ordering_penalty(x):
    return 1e6 + np.sum(np.where(x[1:] < x[:-1], (x[1:] - x[:-1]) ** 2, 0))


def guard_returns_infinity(x):
    if np.any(x < -1.5) or x[0] > 1:
        return np.inf
    return np.sum(np.log(x + 1.5))


def guard_in_a_loop(x):
    total = 0.0
    for v in x:
        if abs(v) >= 2:
            return -math.inf
        total += math.log(4 - v * v)
    return total


def guard_raises(x):
    if np.min(x) <= -1.5:
        raise ValueError(f"out of range: {x}")
    assert x[0] < 2
    return np.sum(np.sqrt(x + 1.5))


def guard_by_where(x):
    return np.sum(np.where(x > -1.5, -np.log(x + 1.5), np.inf))


def _log_prior(x):
    if not 0 < x[3] < 1:
        return -np.inf
    return np.log(x[3])


def guarded_posterior(x):
    prior = _log_prior(x)
    if not np.isfinite(prior):
        return -np.inf
    return prior - x @ x


def splines(x):
    return np.sum(CUBIC(x) + 2 * PCHIP(x)) + CUBIC(x[0], 1)


def other_splines(x):
    return AKIMA(x), QUINTIC(x), FALLING(x)


def solves(x):
    a = np.diag(x[:3]) + np.outer(x[3:], x[3:]) + 0.5
    s = a @ a.T + np.eye(3)
    factor = linalg.cho_factor(s)
    return (
        np.linalg.solve(a, x[:3]).sum()
        + np.trace(np.linalg.inv(s))
        + np.linalg.det(a)
        + np.linalg.slogdet(s).logabsdet
        + linalg.cho_solve(factor, x[3:]) @ x[:3]
        + linalg.solve_triangular(np.linalg.cholesky(s), np.ones(3), lower=True).sum()
    )


def likelihoods(x):
    counts = np.array([0, 3, 1])
    return (
        stats.norm.logpdf(counts, x[0], np.exp(x[1])).sum()
        + stats.poisson.logpmf(counts, np.exp(x[2])).sum()
        + stats.t.logpdf(counts, 3 + x[3] ** 2, loc=x[4]).sum()
        + stats.gamma.logpdf(counts + 1, 1 + x[5] ** 2).sum()
        + special.logsumexp(x)
        + special.softmax(x) @ LOWER
    )
