"""Small matrices in the forms that the solver's stages take."""

import numpy as np

from solver.cells.design import build_design
from solver.cells.partition import Cells
from solver.library import matrix_problem
from tests.harness import paper
from tests.harness.tables import logistic_data

SEEDS = range(6)


def coded(x, y):
    """The design, and the matrix with its columns in the order of the design's candidates."""
    problem, places = matrix_problem(x, y)
    return build_design(problem), x[:, places]


def row_cells(x, y):
    return Cells(paper.with_ones(x).T.copy(), y.astype(float), 1.0 - y)


def box_of(bounds):
    return np.array([(-np.inf, np.inf), *bounds], float).T.copy()


def mixed_matrix(seed, rows):
    """Nested, exclusive, independent and real columns, shuffled."""
    random = np.random.default_rng(seed)
    x, y = logistic_data(seed, rows, binary=3, real=3)
    level = random.integers(4, size=(rows, 1))
    x = np.hstack([x, x[:, 3:4] <= [-1, 0, 0.5], x[:, 4:5] > [-0.5, 1], level == np.arange(4)])
    return x[:, random.permutation(x.shape[1])], y
