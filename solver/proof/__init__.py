"""Branch and bound over supports and points.

May import `cells` and `kernels`. It checks the searches, so it shares no code with them.
"""
