"""Generates differences for the frontend's tests, and compares them with mpmath."""

import copy
from functools import cache
from pathlib import Path

import numpy as np

from cdd_transform import pipeline
from cdd_transform.options import Options
from cdd_transform.precise import exact_difference
from cdd_transform.source import SourceFile

X = np.array([0.7, 1.3, 0.4, 2.1])
DIRECTION = np.array([0.9, 0.5, -0.2, 0.8])

read = cache(SourceFile.read)


def generated_text(path, name, **options):
    return pipeline.generate(read(Path(path)), Options(functions=(name,), **options)).text


def from_file(path, name, **options):
    namespace = {}
    exec(compile(generated_text(path, name, **options), f"<{name}>", "exec"), namespace)
    return namespace[name.replace(".", "_") + "_delta"]


def assert_right(delta, function, *args, x=X, **kwargs):
    """At a step that subtraction loses, one that it blurs, and a long one."""
    for size in (1e-30, 1e-7, 0.6):
        step = size * (DIRECTION if np.ndim(x) else 1.0)
        expected = exact_difference(function, [x, *args], {0: step}, kwargs=kwargs, bits=300)
        value, change = delta(copy.copy(x), step, *args, **kwargs)
        assert np.any(np.not_equal(expected[1], 0))
        np.testing.assert_allclose(value, expected[0], rtol=1e-12)
        np.testing.assert_allclose(change, expected[1], rtol=1e-11)
