"""Each algorithm against the paper's transcription or scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.paper.beam_search import beam_search
from solver.paper.diverse_pool import diverse_pool
from solver.paper.expand_support import Breadth
from solver.paper.rounding import round_sequentially
from solver.paper.star_ray import search_ray
from solver.problem import Constraints, Options, never_stop
from tests.harness import paper
from tests.harness.matrices import SEEDS, box_of, coded, mixed_matrix, row_cells
from tests.harness.tables import logistic_data


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wide_beam_is_the_papers(seed):
    x, y = logistic_data(seed, binary=5, real=2)
    design, x = coded(x, y)
    beam = beam_search(design, Constraints(), 3, Breadth(7), never_stop)[-1]
    losses, supports = zip(*paper.beam_search(x, y, 3, 7), strict=True)
    assert beam.losses == pytest.approx(losses)
    assert [tuple(sorted(support)) for support in beam.supports.tolist()] == list(supports)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_narrow_beam_is_no_worse_than_the_papers(seed):
    x, y = mixed_matrix(seed, 300)
    design, x = coded(x, y)
    beam = beam_search(design, Constraints(), 4, Breadth(3), never_stop)[-1]
    assert beam.losses[0] <= paper.beam_search(x, y, 4, 3)[0][0] * (1 + 1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pool_is_every_swap_within_the_tolerance(seed):
    x, y = logistic_data(seed, binary=6, real=2)
    design, x = coded(x, y)
    beam = beam_search(design, Constraints(), 3, Breadth(10), never_stop)[-1]
    pool = diverse_pool(design, Constraints(), beam, Options(pool_tolerance=0.1), never_stop)
    losses, supports = zip(
        *paper.diverse_pool(x, y, tuple(sorted(beam.supports[0].tolist())), 0.1), strict=True
    )
    assert pool.losses == pytest.approx(losses)
    assert [tuple(sorted(support)) for support in pool.supports.tolist()] == list(supports)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_star_ray_is_the_papers(seed):
    x, y = logistic_data(seed, binary=3, real=1)
    _, w = paper.fit_support(x, y, range(4))
    w[1] = 5 if seed % 2 else w[1]  # at its bound, so the ray starts from 0.5
    loss, rounded, multiplier = search_ray(
        row_cells(x, y), w, box_of([(-5, 5)] * 4), 20, np.zeros(1, bool)
    )
    expected = paper.star_ray(x, y, w, 20)
    assert (loss, multiplier) == pytest.approx((expected[0], expected[2]))
    assert rounded.tolist() == expected[1]


def test_the_ray_ends_where_the_first_coefficient_meets_its_own_bound():
    x, y = logistic_data(0, binary=2)
    w = np.array([0.1, 0.5, -2.0])
    box = box_of([(-1, 1), (-9, 9)])
    assert search_ray(row_cells(x, y), w, box, 2, np.zeros(1, bool))[2] in (1, 2)
    assert search_ray(row_cells(x, y), w, box, 1, np.zeros(1, bool))[2] == 1


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.floats(0.5, 4), st.booleans())
def test_rounding_is_the_papers_and_keeps_the_bound_of_theorem_3_1(seed, multiplier, has_whole):
    x, y = logistic_data(seed, 80, binary=2, real=2)
    w = np.random.default_rng(seed).uniform(-3, 3, 5)
    w[2] = round(w[2]) if has_whole else w[2]
    ones = paper.with_ones(x) / multiplier
    rounded = round_sequentially(row_cells(x, y), w, multiplier)
    assert rounded.tolist() == paper.round_sequentially(ones, y, w).tolist()
    spread = (paper.lipschitz(ones, y, w)[:, None] * ones) ** 2 * (w % 1) * (1 - w % 1)
    rise = paper.loss(x, y, rounded / multiplier) - paper.loss(x, y, w / multiplier)
    assert rise <= np.sqrt(len(y) * spread.sum())
