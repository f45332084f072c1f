"""Typed tables, and how their cells become values.

Imports nothing else of `worker`.
"""
