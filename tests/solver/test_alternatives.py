import itertools
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.cells.design import build_design
from solver.library import matrix_problem
from solver.paper import expand_support
from solver.problem import Constraints, Options, never_stop
from solver.search import find_scores
from tests.harness.tables import logistic_data


def pool_of(x, y, required=(), **options):
    """Each member's loss, columns and totals. No two columns of `x` are nested."""
    problem, places = matrix_problem(x, y)
    constraints = Constraints(
        frozenset(problem.candidates.column[np.isin(places, required)].tolist())
    )
    problem = replace(problem, constraints=constraints)
    options = Options(alternatives=True, **options)
    return [
        (
            score.loss,
            frozenset(own := places[list(score.support)].tolist()),
            x[:, own] @ score.points,
        )
        for score in find_scores(build_design(problem), constraints, options, never_stop)
    ]


@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize("seed", range(4))
def test_the_pool_holds_the_best_score_without_each_column(seed, method):
    x, y = logistic_data(seed, 500, binary=12)
    pool = pool_of(x, y, k=4, method=method, pool_size=5, pool_tolerance=0)
    assert pool == sorted(pool, key=lambda member: member[0])
    for column in pool[0][1]:
        without = solver.fit(np.delete(x, column, axis=1), y, 4, method, 1, pool_tolerance=0)[0]
        assert min(loss for loss, used, _ in pool if column not in used) <= without.loss + 1e-4


@pytest.mark.parametrize("k", [1, 2, 5])
def test_three_sets_of_columns_lack_one_of_the_best(k):
    x, y = logistic_data(1, 500, binary=12)
    (_, best, _), *others = pool_of(x, y, k=k, pool_tolerance=0)
    assert len({used for _, used, _ in others if best - used}) >= 3


def test_a_required_column_stays_in_every_alternative():
    x, y = logistic_data(2, 500, binary=12)
    assert all(7 in used for _, used, _ in pool_of(x, y, required=[7], k=3))


def test_no_two_members_score_nearly_all_rows_alike():
    x, y = logistic_data(3, 1000, binary=8)
    x = np.hstack([x, np.random.default_rng(0).random((1000, 12)) < 0.015])
    totals = [totals for _, _, totals in pool_of(x, y, k=5)]
    assert len(totals) > 10
    for one, other in itertools.combinations(totals, 2):
        assert np.unique(one - other, return_counts=True)[1].max() < 950
        assert np.corrcoef(one, other)[0, 1] <= 0.99


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_shared_screenings_spare_passes_over_a_long_table_and_change_no_score(method, monkeypatch):
    # Two tables of one shape, so that a screening which outlived its fit would be found again.
    x, y = logistic_data(0, 3000, binary=40, real=2)
    tables, kernel, reused = [(x, y), (x[:, ::-1], y)], expand_support._expand, []

    def noting_reuse(*arguments):
        reused.append(len(arguments[-2]) > 0)
        return kernel(*arguments)

    def pools():
        reused.clear()
        return [[one[:2] for one in pool_of(*table, k=4, method=method)] for table in tables]

    monkeypatch.setattr(expand_support, "_expand", noting_reuse)
    shared = pools()
    assert np.mean(reused) > 0.2
    monkeypatch.setattr(expand_support, "_KEPT_BYTES", 0)
    assert pools() == shared
    assert not any(reused)


def test_a_single_column_has_no_alternative():
    x, y = logistic_data(0, binary=1)
    assert [used for _, used, _ in pool_of(x, y)] == [{0}]
