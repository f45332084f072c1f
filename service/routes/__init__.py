"""The routes. Each validates, calls one function and returns.

May import `http` and what it may.
"""
