"""The energy of a chain of springs, and its change over a step."""

from .model import energy
from .model_cdd import energy_delta

__all__ = ["energy", "energy_delta"]
