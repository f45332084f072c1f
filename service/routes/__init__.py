"""The routes. Each validates, calls one function and returns."""
