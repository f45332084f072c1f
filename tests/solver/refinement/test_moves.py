"""What the moves skip must not have been better, by brute force over terms and points."""

import itertools

import numpy as np
import pytest

from solver.cells.calibration import calibrate
from solver.cells.partition import find_cells
from solver.problem import Constraints, Options, never_stop
from solver.refinement.bases import NO_TERM
from solver.refinement.moves import Wanted, additions, removals
from solver.search import find_scores
from tests.harness.matrices import SEEDS, coded
from tests.harness.tables import logistic_data


def threshold_design(seed):
    x, y = logistic_data(seed, 400, binary=2, real=3)
    return coded(np.hstack([x[:, :2], *(x[:, 2:] <= cut for cut in (-0.6, 0, 0.7))]), y)[0]


def least_loss(design, support):
    cells = find_cells(design, np.array(support))[0]
    every = itertools.product(range(-5, 6), repeat=len(support))
    return min(calibrate(cells, np.array([0.0, *one]), np.zeros(2), np.inf) for one in every)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_addition_is_found_when_it_only_just_beats_the_cutoff(seed):
    design = threshold_design(seed)
    (base,) = find_scores(design, Constraints(), Options(k=2, pool_size=1), never_stop)
    for candidate in set(range(len(design.column))) - set(base.support):
        least = least_loss(design, [*base.support, candidate])
        is_open = np.arange(len(design.column))[None] == candidate
        found, _ = additions(design, base, [NO_TERM], is_open, Wanted(least + 0.001))
        assert [score.loss for score in found] == [pytest.approx(least, abs=0.001)]


@pytest.mark.parametrize("seed", SEEDS)
def test_removals_are_the_best_smaller_scores(seed):
    design = threshold_design(seed)
    (score,) = find_scores(design, Constraints(), Options(k=3, pool_size=1), never_stop)
    expected = sorted(least_loss(design, rest) for rest in itertools.combinations(score.support, 2))
    assert [one.loss for one in removals(design, score, 2)] == pytest.approx(expected[:2])
