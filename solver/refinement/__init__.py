"""The search over whole numbers, and the diverse pool of its results.

May import `paper`, whose beam gives it starts, and what `paper` may.
"""
