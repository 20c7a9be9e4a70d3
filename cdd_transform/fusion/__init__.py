"""The Numba back end: compiled kernels in place of scalar loops and of elementwise chains."""

from cdd_transform.fusion.driver import accelerate

__all__ = ["accelerate"]
