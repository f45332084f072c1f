"""A model in forms that other systems run: SQL, PMML and FHIR.

May import `pages`, for its wording.
"""
