"""What follows from a model's flows: thresholds, equilibria, stability and cycles.

`quantities` is the way in to the numbers. Only `symbolic`, `formulas` and `summary` load sympy.
"""
