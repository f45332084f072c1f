"""The paper's Algorithms 2 to 6, a file each.

May import `cells` and `kernels`, and never `refinement`.
"""
