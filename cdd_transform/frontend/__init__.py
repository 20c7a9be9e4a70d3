"""Lowers Python source to the IR. Only this package knows libcst trees."""
