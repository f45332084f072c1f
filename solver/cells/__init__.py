"""What all searches stand on: coded rows, cells, histograms, the loss and Newton's method.

May import `kernels` and the problem, and no search.
"""
