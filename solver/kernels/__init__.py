"""How kernels are compiled and cached, and the machine operations that numba lacks.

Imports nothing else of the solver.
"""
