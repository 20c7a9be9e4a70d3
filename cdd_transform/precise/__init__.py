"""Run an unmodified NumPy function in mpmath arithmetic, as an oracle for generated code.

This package shares no code with the transformer, so that the two cannot share a mistake.
"""

from .evaluate import Evaluation, Evaluator, exact_difference
from .rounding import Rounding
from .run import NotEvaluable

__all__ = ["Evaluation", "Evaluator", "NotEvaluable", "Rounding", "exact_difference"]
