"""Sparse integer risk scores by the FasterRisk method. Only `fit` and `Score` are public.

`problem` says what is asked, and `search` runs the stages in order. The solver is only
mathematics: it imports no other package of riskcard.
"""

from solver.library import Score, fit

__all__ = ["Score", "fit"]
