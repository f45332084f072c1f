"""The HTTP API, its pages and exports, and the command line in `cli`. Internal.

May import `worker`, `solver` and `schemas`. The API never loads numba.
"""
