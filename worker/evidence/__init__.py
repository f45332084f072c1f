"""Evidence for a score: cross-validation of the procedure, and evaluation of a model.

May import `learning` and what it may.
"""
