"""Analyses and rewrites of the IR, one a file. The pipeline calls them in order."""
