"""A model in forms that other systems run: SQL, PMML and FHIR; and held-out risks as CSV.

May import `pages`, for its wording.
"""
