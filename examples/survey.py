"""Difference every objective that six published packages offer, and check each against mpmath.

    pip install mpmath pyswarms nevergrad cma opfunu niapy statsmodels
    python examples/survey.py [--from-file] [-v] [WORD ...]

Each WORD narrows the run to the objectives whose name contains it. Objectives that fail by
themselves at the trial point are left out. The exit status is 1 if any difference is wrong.
"""

import argparse
import contextlib
import functools
import inspect
import io
import os
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import cdd_transform
from cdd_transform.errors import Code
from cdd_transform.precise import NotEvaluable, exact_difference

# Relative to the size of x: far below its rounding, between the two regimes, and across the domain.
STEPS = (1e-30, 1e-6, 0.1)
BITS = 300
TOLERANCE = 1e-11
EPS = np.finfo(float).eps
# "coarse": no better than subtraction across a jump, which is all that is promised there.
# "unchecked": mpmath cannot run it, so only the longest step is compared, with subtraction.
OUTCOMES = ("right", "coarse", "unchecked", "refused", "failed", "wrong")


def inside(lower, upper, count):
    """A point in a box, clear of its faces by more than the longest step."""
    lower, upper = np.broadcast_to(lower, count), np.broadcast_to(upper, count)
    return lower + (upper - lower) * np.random.default_rng(1).uniform(0.25, 0.75, count)


def own_functions(module):
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__ and not name.startswith("_"):
            yield name, function


def pyswarms_objectives():
    # Importing it starts a log file in the working directory.
    before = os.getcwd()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.chdir(scratch)
        try:
            from pyswarms.utils.functions import single_obj
        finally:
            os.chdir(before)

    for name, function in own_functions(single_obj):
        low, high = ((-15, -3), (-5, 3)) if name == "bukin6" else (-2, 2)
        yield name, function, np.array([inside(low, high, 2), 0.9 * inside(low, high, 2)])


def nevergrad_objectives():
    from nevergrad.functions import corefuncs

    for name, function in sorted(corefuncs.registry.items()):
        yield name, function, inside(-2, 3, 6)


def cma_objectives():
    from cma.fitness_functions import ff

    for name in vars(type(ff)):
        if not name.startswith(("_", "grad_")) and name != "BBOB":
            yield name, getattr(ff, name), inside(-1, 4, 6)


def niapy_objectives():
    from niapy import problems

    for name, kind in inspect.getmembers(problems, inspect.isclass):
        if not inspect.isabstract(kind):
            problem = kind(dimension=8)
            yield name, problem.evaluate, inside(problem.lower, problem.upper, problem.dimension)


def opfunu_objectives(suite):
    import opfunu

    for name, kind in opfunu.ALL_DATABASE:
        if suite in kind.__module__:
            yield name, *_smallest_instance(kind)


def _smallest_instance(kind):
    """The CEC problems exist in a few sizes only, and mpmath is slow at the default ones."""
    for size in (10, 100, None) if "cec" in kind.__module__ else (None,):
        with contextlib.suppress(Exception, SystemExit):
            problem = kind(ndim=size) if size else kind()
            x = inside(problem.lb, problem.ub, problem.ndim)
            problem.evaluate(x)
            return problem.evaluate, x
    return None, None


def statsmodels_objectives():
    import statsmodels.api as sm
    from statsmodels.discrete import count_model, discrete_model, truncated_model
    from statsmodels.miscmodels import count, ordinal_model, tmodel
    from statsmodels.othermod import betareg
    from statsmodels.robust import norms

    rng = np.random.default_rng(2)
    design = sm.add_constant(rng.normal(size=(24, 2)))
    real, share = rng.normal(size=24), rng.uniform(0.1, 0.9, 24)
    counts, binary, level = rng.poisson(2, 24), rng.integers(2, size=24), np.arange(24) % 3
    models = {
        **dict.fromkeys((sm.OLS, sm.WLS, sm.GLS), (real, 3)),
        **dict.fromkeys((sm.Logit, sm.Probit), (binary, 3)),
        **dict.fromkeys((sm.Poisson, count.PoissonGMLE), (counts, 3)),
        sm.MNLogit: (level, 6),
        sm.NegativeBinomial: (counts, 4),
        discrete_model.NegativeBinomialP: (counts, 4),
        discrete_model.GeneralizedPoisson: (counts, 4),
        count_model.ZeroInflatedPoisson: (counts, 4),
        count_model.ZeroInflatedNegativeBinomialP: (counts, 5),
        count_model.ZeroInflatedGeneralizedPoisson: (counts, 5),
        truncated_model.TruncatedLFPoisson: (counts + 1, 3),
        tmodel.TLinearModel: (real, 5),
        betareg.BetaModel: (share, 4),
        sm.PHReg: (share, 3),
    }
    for kind, (response, size) in models.items():
        yield kind.__name__, kind(response, design).loglike, inside(0, 0.6, size)
    ordered = ordinal_model.OrderedModel(level, design[:, 1:])
    yield "OrderedModel", ordered.loglike, inside(0, 0.6, 4)
    responses = {"Gaussian": real, "Binomial": binary, "Poisson": counts, "Gamma": share}
    responses |= {"NegativeBinomial": counts, "InverseGaussian": share}
    for name, response in responses.items():
        model = sm.GLM(response, design, family=getattr(sm.families, name)())
        yield f"GLM.{name}", model.loglike, np.array([1.5, 0.1, -0.1])
    for name, kind in inspect.getmembers(norms, inspect.isclass):
        if issubclass(kind, norms.RobustNorm) and name not in ("RobustNorm", "MQuantileNorm"):
            yield f"{name}.rho", kind().rho, np.linspace(-9.1, 8.3, 12)


COLLECTIONS = {
    "pyswarms": pyswarms_objectives,
    "nevergrad": nevergrad_objectives,
    "cma": cma_objectives,
    "niapy": niapy_objectives,
    "opfunu": functools.partial(opfunu_objectives, "name_based"),
    "opfunu-cec": functools.partial(opfunu_objectives, "cec_based"),
    "statsmodels": statsmodels_objectives,
}


def from_live(function):
    return cdd_transform.difference(function, allow_nonsmooth=True)


def from_file(function):
    """Generate from the file that defines the function, or the class of its object."""
    function = function if inspect.isroutine(function) else function.__call__
    receiver = [function.__self__] if inspect.ismethod(function) else []
    holder = type(receiver[0]) if receiver else function
    name = f"{holder.__name__}.{function.__name__}" if receiver else function.__qualname__
    path = Path(inspect.getsourcefile(holder))
    text = cdd_transform.transform(
        path.read_text("utf-8"), [name], allow_nonsmooth=True, filename=path
    )
    namespace = {}
    exec(compile(text, f"<{name}>", "exec"), namespace)
    return functools.partial(namespace[name.replace(".", "_") + "_delta"], *receiver)


def seeded(function, *args, **kwargs):
    """Noisy objectives draw the same numbers in every run."""
    np.random.seed(0)
    return function(*args, **kwargs)


def exact(function, x, step):
    return np.asarray(seeded(exact_difference, function, [x], {0: step}, bits=BITS)[1])


def is_right(function, x, step, change):
    """Whether the error is small, or no more than rounding x or a long step's ends would cause."""
    expected = exact(function, x, step)
    error = np.where(change == expected, 0, abs(change - expected))
    error = np.where(np.isnan(change) & np.isnan(expected), 0, error)
    allowed = TOLERANCE * abs(np.nan_to_num(expected))
    if np.all(error <= allowed):
        return True
    if np.max(abs(step)) > 0.01 * np.max(abs(x)):
        allowed += 8 * EPS * abs(np.asarray(seeded(function, x.copy())))
    for seed in range(3):
        nudged = x * (1 + EPS * np.random.default_rng(seed).choice([-1, 1], x.shape))
        allowed += 8 * abs(exact(function, nudged, step) - expected)
    return bool(np.all(error <= allowed))


def has_jumps(function):
    try:
        cdd_transform.difference(function)
    except cdd_transform.Refused as refused:
        return any(refusal.code == Code.JUMP.value for refusal in refused.refusals)
    return False


def matches_subtraction(function, x, step, change):
    """Whether the error is within a few times the rounding errors of the two values."""
    start, expected = seeded(exact_difference, function, [x], {0: step}, bits=BITS)
    ends = np.array([start, start + expected])
    computed = np.array([seeded(function, x.copy()), seeded(function, x + step)])
    noise = np.sum(abs(computed - ends) + EPS * abs(ends), axis=0)
    return bool(np.all(abs(change - expected) <= 4 * noise))


def judge(function, x, generate):
    """One of OUTCOMES, and a remark."""
    try:
        delta = generate(function)
    except (cdd_transform.Refused, cdd_transform.InputError) as refused:
        return "refused", str(refused).split("\n")[0].rpartition("site-packages/")[2]
    direction = np.random.default_rng(3).uniform(-1, 1, x.shape) * np.max(abs(x))
    verdict = "right", ""
    for size in STEPS:
        step = size * direction
        try:
            seeded(function, x + step)
        except Exception:
            continue  # the step leaves the objective's domain
        value, change = seeded(delta, x.copy(), step)
        original = seeded(function, x.copy())
        if not np.allclose(value, original, rtol=1e-13, atol=0, equal_nan=True):
            return "wrong", f"the value is {value}, not {original}"
        try:
            if is_right(function, x, step, np.asarray(change)):
                continue
        except NotEvaluable as error:
            verdict = "unchecked", str(error)
            plain = seeded(function, x + step) - original
            if size == max(STEPS) and not np.allclose(change, plain, rtol=1e-6, atol=0):
                return "wrong", f"at {size:g}: {change}, where subtraction gives {plain}"
            continue
        remark = f"at {size:g}: {change}, not {exact(function, x, step)}"
        # The shortest step crosses no jump, and any answer at all matches subtraction there.
        excused = size > min(STEPS) and has_jumps(function)
        if not (excused and matches_subtraction(function, x, step, change)):
            return "wrong", remark
        verdict = "coarse", remark
    return verdict


def runs(function, x):
    try:
        return np.asarray(seeded(function, x.copy())).dtype.kind in "fi"
    except Exception:
        return False


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--from-file", action="store_true", help="generate from source files")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the right ones too")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tally = defaultdict(Counter)
    for collection, objectives in COLLECTIONS.items():
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(record=True):
            listed = [(f"{collection}.{name}", *rest) for name, *rest in objectives()]
        for name, function, x in listed:
            if options.words and not any(word in name for word in options.words):
                continue
            if not runs(function, x):
                continue
            try:
                outcome, remark = judge(function, x, from_file if options.from_file else from_live)
            except Exception as error:
                outcome, remark = "failed", f"{type(error).__name__}: {error}"
            tally[collection][outcome] += 1
            if outcome != "right" or options.verbose:
                print(f"{outcome:9} {name}: {' '.join(remark.split())[:200]}", flush=True)
    tally["all"] = sum(tally.values(), Counter())
    print(f"\n{'':12}{'total':>10}" + "".join(f"{outcome:>10}" for outcome in OUTCOMES))
    for collection, counts in tally.items():
        cells = [counts.total(), *(counts[outcome] for outcome in OUTCOMES)]
        print(f"{collection:12}" + "".join(f"{cell:10}" for cell in cells))
    return 1 if tally["all"]["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
