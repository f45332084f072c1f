"""From a dataset and a request to models: coding, fitting, editing and warnings.

May import `scoring`, `tables` and `store`.
"""
