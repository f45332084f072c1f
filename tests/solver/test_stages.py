"""Each stage against the paper's transcription or scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.beam_search import beam_search
from solver.cells import Cells, find_cells
from solver.design import build_design
from solver.diverse_pool import diverse_pool
from solver.expand_support import Breadth, Expander
from solver.library import matrix_problem
from solver.newton import calibrate, fit_in_box
from solver.problem import Constraints, Options, never_stop
from solver.rounding import round_sequentially
from solver.screen import estimate_gains
from solver.star_ray import search_ray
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


@pytest.mark.parametrize("seed", SEEDS)
def test_cells_hold_each_rows_values_and_outcome(seed):
    x, y = mixed_matrix(seed, 200)
    design, x = coded(x, y)
    support = np.random.default_rng(seed).permutation(x.shape[1])[:5]
    cells, _ = find_cells(design, support)
    expected = {}
    for row, event in zip(x[:, support].tolist(), y, strict=True):
        expected.setdefault((1, *row), [0, 0])[1 - event] += 1
    assert len(cells.events) == len(expected)
    assert {
        tuple(key): [e, o] for key, e, o in zip(cells.x.T.tolist(), *cells[1:], strict=True)
    } == expected


def test_nested_and_exclusive_columns_share_a_block():
    ages, level = np.arange(60)[:, None], np.arange(60)[:, None] % 3
    problem, _ = matrix_problem(
        np.hstack([ages <= [40, 10, 25], level == [0, 1, 2]]), ages[:, 0] % 2
    )
    assert len(problem.codes) == 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bounds", [(-5, 5), (0, 5), (-0.3, 0.2)])
def test_newton_reaches_scipys_optimum(seed, bounds):
    x, y = logistic_data(seed, binary=3, real=2)
    x = np.hstack([x, x[:, :1], 1 - x[:, 1:2]])
    found = np.zeros(8)
    loss = fit_in_box(row_cells(x, y), found, box_of([bounds] * 7), np.inf)
    assert loss == pytest.approx(paper.fit_support(x, y, range(7), [bounds] * 7)[0], rel=1e-8)
    assert loss == pytest.approx(paper.loss(x, y, found), rel=1e-9)
    assert (bounds[0] <= found[1:]).all()
    assert (found[1:] <= bounds[1]).all()


def test_newton_recovers_from_a_saturated_start():
    x, y = logistic_data(0, binary=2)
    line = np.array([300.0, 500.0])
    loss = calibrate(row_cells(x, y), np.array([0.0, 1, -2]), line, np.inf)
    assert loss == pytest.approx(paper.fit_support(x @ [[1], [-2]], y, [0], [(0, None)])[0])


@pytest.mark.parametrize("rows", [500, 30_000])
def test_estimated_gains_are_near_the_exact_ones(rows):
    x, y = mixed_matrix(1, rows)
    design, x = coded(x, y)
    before, w = paper.fit_support(x, y, [0])
    cells, cell_of_row = find_cells(design, np.array([0]))
    gains, _ = estimate_gains(design, cells, cell_of_row, w @ cells.x, 1.0, len(cell_of_row))
    exact = [before - paper.fit_support(x, y, [0, j])[0] for j in range(1, x.shape[1])]
    assert gains[1:] == pytest.approx(exact, rel=0.3, abs=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wide_beam_is_the_papers(seed):
    x, y = logistic_data(seed, binary=5, real=2)
    design, x = coded(x, y)
    beam = beam_search(Expander(design, Constraints()), 3, Breadth(7), never_stop)[-1]
    losses, supports = zip(*paper.beam_search(x, y, 3, 7), strict=True)
    assert beam.losses == pytest.approx(losses)
    assert [tuple(sorted(support)) for support in beam.supports.tolist()] == list(supports)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_narrow_beam_is_no_worse_than_the_papers(seed):
    x, y = mixed_matrix(seed, 300)
    design, x = coded(x, y)
    beam = beam_search(Expander(design, Constraints()), 4, Breadth(3), never_stop)[-1]
    assert beam.losses[0] <= paper.beam_search(x, y, 4, 3)[0][0] * (1 + 1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pool_is_every_swap_within_the_tolerance(seed):
    x, y = logistic_data(seed, binary=6, real=2)
    design, x = coded(x, y)
    expander = Expander(design, Constraints())
    beam = beam_search(expander, 3, Breadth(10), never_stop)[-1]
    pool = diverse_pool(expander, beam, Options(pool_tolerance=0.1), never_stop)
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
    loss, rounded, multiplier = search_ray(row_cells(x, y), w, box_of([(-5, 5)] * 4), 20)
    expected = paper.star_ray(x, y, w, 20)
    assert (loss, multiplier) == pytest.approx((expected[0], expected[2]))
    assert rounded.tolist() == expected[1]


def test_the_ray_ends_where_the_first_coefficient_meets_its_own_bound():
    x, y = logistic_data(0, binary=2)
    w = np.array([0.1, 0.5, -2.0])
    box = box_of([(-1, 1), (-9, 9)])
    assert search_ray(row_cells(x, y), w, box, 2)[2] in (1, 2)
    assert search_ray(row_cells(x, y), w, box, 1)[2] == 1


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
