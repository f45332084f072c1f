"""From an uploaded file to a typed table.

Imports nothing else of `service`.
"""
