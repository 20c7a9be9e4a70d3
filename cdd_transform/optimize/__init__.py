"""Optimisation that tests for decrease with accurate differences, and so does not stall.

Only `minimize` needs SciPy, and only a plain objective needs the transformer. Each is imported
when it is first used.
"""

from cdd_transform.optimize.decrease import Step, armijo, stagnated, strong_wolfe, trust_ratio
from cdd_transform.optimize.driver import minimize
from cdd_transform.optimize.outcome import Status

__all__ = ["Status", "Step", "armijo", "minimize", "stagnated", "strong_wolfe", "trust_ratio"]
