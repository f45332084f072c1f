"""Applies a stored model to rows.

May import `tables` and `solver.measures`, and no numba, as the API uses it too.
"""
