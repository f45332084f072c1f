"""A reader for each file format. All give a `RawTable`, with what the file declares of its columns.

May import `layout` and `raw`.
"""
