"""Conditions, metrics, calibration and intervals.

The API uses these too, so they import no numba and, of the solver, only `arrays`.
"""
