"""Cells, Newton's method and screening, against the rows themselves or scipy."""

from dataclasses import replace

import numba
import numpy as np
import pytest

from solver.cells.calibration import calibrate
from solver.cells.design import build_design
from solver.cells.newton import fit_in_box
from solver.cells.partition import find_cells
from solver.cells.screening import GAIN, estimate_gains
from solver.cells.splitting import new_splitter, split_cells
from solver.cells.tabulation import divided
from solver.library import matrix_problem
from tests.harness import paper
from tests.harness.matrices import SEEDS, box_of, coded, mixed_matrix, row_cells
from tests.harness.tables import logistic_data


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


@numba.njit
def splits_in_turn(design, cells, cell_of_row, candidates):
    splitter = new_splitter(cells, cell_of_row)
    for candidate in candidates:
        yield split_cells(design, cells, splitter, candidate)


def by_values(cells):
    return np.array(sorted(np.vstack([cells.x, cells.events, cells.non_events]).T.tolist()))


@pytest.mark.parametrize("rows", [300, 30_000])
def test_splitting_cells_or_their_counts_is_as_dividing_the_rows(rows):
    random = np.random.default_rng(rows)
    x, y = mixed_matrix(0, rows)
    thresholds = [random.normal(size=(rows, 1)) <= np.linspace(-2, 2, 9) for _ in range(3)]
    problem, _ = matrix_problem(np.hstack([x.round(), *thresholds]), y, weights=random.random(rows))
    design = build_design(replace(problem, outcome=(y + random.random(rows)) / 2))
    support = np.flatnonzero(design.first >= 0)[[0, 7, -1]]
    counted = divided(design, support)
    assert (counted.design is design) == (rows == 300)
    candidates = random.integers(len(design.column), size=150)
    for candidate, cells in zip(candidates, splits_in_turn(*counted, candidates), strict=True):
        expected = find_cells(design, np.append(support, candidate))[0]
        assert by_values(cells) == pytest.approx(by_values(expected), abs=1e-9)
    logits = random.normal(size=4) @ counted.cells.x
    from_rows, from_counts = (
        estimate_gains(*one, logits, 1.0, len(one[2]))[GAIN]
        for one in ((design, *find_cells(design, support)), counted)
    )
    assert from_counts == pytest.approx(from_rows, rel=1e-6, abs=1e-6)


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


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("real", [0, 1])
def test_calibration_reaches_scipys_optimum_with_whole_totals_and_without(seed, real):
    x, y = logistic_data(seed, binary=4, real=real)
    points, line = np.random.default_rng(seed).integers(-5, 6, 4 + real), np.array([0.0, 1])
    loss = calibrate(row_cells(x, y), np.array([0.0, *points]), line, np.inf)
    totals = (x @ points)[:, None]
    assert loss == pytest.approx(paper.fit_support(totals, y, [0], [(0, None)])[0], rel=1e-8)
    assert loss == pytest.approx(paper.loss(totals, y, line), rel=1e-9)
    assert line[1] > 0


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
    gains = estimate_gains(design, cells, cell_of_row, w @ cells.x, 1.0, len(cell_of_row))[GAIN]
    exact = [before - paper.fit_support(x, y, [0, j])[0] for j in range(1, x.shape[1])]
    assert gains[1:] == pytest.approx(exact, rel=0.3, abs=0.05)
