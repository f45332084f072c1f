"""Requests, responses and stored records. Internal: the HTTP API is the public form.

Imports no other package of riskcard.
"""
