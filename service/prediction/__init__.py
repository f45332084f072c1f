"""Scores rows and files with stored models.

May import `reading`, `exports` and `pages`.
"""
