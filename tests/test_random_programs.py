"""Composes programs at random, with loops, writes, aliases and broadcasting."""

import os

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from oracle import DIRECTION, POINT, check_step, pair, sensitivity

# Arrays of three numbers and plain numbers. `c` and `k` are parameters.
ARRAYS, NUMBERS = ("a", "b", "e", "c"), ("p", "q", "k")
INDICES = st.sampled_from(["0", "1", "-1", "i"])
SMOOTH = ("np.sin({})", "np.tanh({})", "np.sqrt(1 + {}**2)", "np.arctan({})", "-{}", "0.5 * {}")
BRANCHING = ("np.abs({})", "np.maximum({}, 0.3)", "np.where({0} > 0.2, {0}, 0.5)")


def spelled(template, *parts):
    return st.tuples(*parts).map(lambda chosen: "(" + template.format(*chosen) + ")")


def expressions(functions):
    def applied(operand):
        return st.builds(lambda f, u: "(" + f.format(u) + ")", st.sampled_from(functions), operand)

    def combined(left, right):
        signs = st.sampled_from("+-*")
        return spelled("{} {} {}", left, signs, right) | spelled("{} / (2 + {}**2)", left, right)

    arrays, numbers = st.sampled_from(ARRAYS), st.sampled_from([*NUMBERS, "1.5"])
    for _ in range(2):
        arrays, numbers = (
            st.one_of(
                arrays,
                applied(arrays),
                combined(arrays, arrays | numbers),
                combined(numbers, arrays),
                spelled("{}[::-1]", arrays),
                spelled("np.array([{}, 2.0, {}])", numbers, numbers),
                spelled("np.mean({}[:, None] * {}, axis=0)", arrays, arrays),
            ),
            st.one_of(
                numbers,
                applied(numbers).map("float{}".format),
                combined(numbers, numbers),
                spelled("{}[{}]", arrays, INDICES),
                spelled("{} @ {} / 4", arrays, arrays),
                spelled("sum(v * {} for v in {}) / 4", numbers, arrays),
            ),
        )
    return arrays, numbers


def programs(branching):
    arrays, numbers = expressions(SMOOTH + BRANCHING * branching)
    array, number = st.sampled_from(ARRAYS), st.sampled_from(NUMBERS)

    def line(template, *parts):
        return st.tuples(*parts).map(lambda chosen: [template.format(*chosen)])

    simple = st.one_of(
        line("{} = {}", array, arrays),
        line("{} = {}", array, array),
        line("{} = {}", number, numbers),
        line("{} += {}", array, arrays | numbers),
        line("{} *= np.cos({})", array, arrays | numbers),
        line("{} -= {}", number, numbers),
        line("{}[{}] = {}", array, INDICES, numbers),
        line("{}[{}] += {}", array, INDICES, numbers),
        line("{}[1:] = {}[:2]", array, arrays),
        line("{0}, {1} = {1}, {0}", array, array),
        line("{} = grid[{}]", array, INDICES),
        line("grid[:, {}] = {}", INDICES, arrays),
        line("terms.append({})", numbers),
    )
    tests = st.sampled_from(["i > 0", "flag", "not flag"])
    tests |= spelled("{} > 0.1", numbers) if branching else st.nothing()

    def compound(inner):
        block = st.lists(inner, min_size=1, max_size=3).map(
            lambda parts: ["    " + text for part in parts for text in part]
        )
        loop = block.map(lambda body: ["for i in range(2):", *body])
        branch = st.builds(lambda t, y, n: [f"if {t}:", *y, "else:", *n], tests, block, block)
        return loop | branch | st.builds(lambda t, body: [f"if {t}:", *body], tests, block)

    statement = simple | compound(simple | compound(simple))
    return st.lists(statement, min_size=2, max_size=7).map(source_of)


def source_of(statements):
    lines = [
        "a, b, e, grid = x[:3], np.cos(x[3:]), np.zeros(3), np.ones((3, 3))",
        "p, q, i, terms = x[4], 0.25, 0, []",
        *(text for statement in statements for text in statement),
        "return a + b * p, e @ c + k * q + sum(terms), grid",
    ]
    return "def f(x, c, k, flag):\n" + "".join(f"    {text}\n" for text in lines)


def hold(source, **options):
    function, delta = pair(source, **options)
    args = (np.array([0.31, -0.83, 1.21]), 0.63, True)
    slope = sensitivity(function, POINT, DIRECTION, args)
    # A random program may cancel inside, as a - a does, so errors scale with its terms.
    for size in (1e-100, 1e-9, 0.05, 1.7):
        scale = size * (1 + slope + np.max(slope))
        check_step(function, delta, POINT, size * DIRECTION, args, scale, size > 0.01, 1e-11)


seeded = settings(
    max_examples=int(os.environ.get("RANDOM_PROGRAMS", "60")),
    derandomize=True,
    database=None,
    deadline=None,
    # Each trial generates a module, so shrinking would take minutes.
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


@seeded
@given(programs(branching=False))
def test_smooth_programs(source):
    hold(source)


@seeded
@given(programs(branching=True))
def test_programs_that_branch(source):
    hold(source, allow_nonsmooth=True)
