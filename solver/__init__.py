"""Sparse integer risk scores by the FasterRisk method. Only these names are public."""

from solver.library import Score, fit

__all__ = ["Score", "fit"]
