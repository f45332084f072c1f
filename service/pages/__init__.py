"""Cards, the calculator and reports.

Imports nothing else of `service`.
"""
