"""Evidence for a score: validation of the procedure, and evaluation and comparison of models.

May import `learning` and what it may.
"""
