"""From a `RawTable` to typed columns and their profiles, alike for every format.

May import `raw`.
"""
