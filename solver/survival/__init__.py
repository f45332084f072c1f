"""The mathematics of censored follow-up: risk sets, Cox's likelihood, incidence and concordance.

The API uses these too, so they import no numba and, of the solver, only `measures`.
"""
