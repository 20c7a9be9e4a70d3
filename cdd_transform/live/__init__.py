"""Differences of callables as they stand in a running program. docs/live.md describes them."""

from cdd_transform.live.delta import difference

__all__ = ["difference"]
