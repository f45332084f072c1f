"""Finds the table among the titles, headings and remarks of a text file or a sheet.

May import `raw`.
"""
