"""Accurate differences f(x + s) - f(x) of NumPy objectives."""
