"""Applies a stored model to rows. Imports no numba, as the API uses it too."""
