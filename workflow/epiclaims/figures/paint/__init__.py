"""Ink: the only modules that import matplotlib. All lengths are in points."""
