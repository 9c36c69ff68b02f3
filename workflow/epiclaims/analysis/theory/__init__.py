"""What follows from a model's flows: thresholds, equilibria, stability and cycles.

`measures.theory` is the way in to the numbers. Only `algebra` and its users load sympy.
"""
