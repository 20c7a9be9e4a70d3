"""Turns analysed IR into the text of a module."""
