import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit

import solver
from benchmarks.cases import load, recorded_cases
from tests.harness.needs import public_data
from tests.harness.tables import cohort, logistic_data

METHODS = ["paper", "refined"]


def logits(score, x):
    return (x @ score.points + score.intercept) / score.multiplier


def loss(score, x, y):
    return np.logaddexp(0, (1 - 2 * y) * logits(score, x)).sum()


def described(scores):
    return [(score.points.tolist(), score.intercept, score.multiplier) for score in scores]


@settings(max_examples=120)
@example(414, 8, "refined", 2)  # two scalings of one score, whose totals round differently
@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from(METHODS), st.integers(0, 3))
def test_every_score_keeps_its_size_and_box_and_states_its_loss(seed, k, method, real):
    random = np.random.default_rng(seed)
    x, y = logistic_data(seed, int(random.integers(8, 150)), 5, real)
    x[:, 5:] *= 10.0 ** random.integers(-3, 5, real)
    low, high = -random.integers(0, 6, 5 + real), random.integers(0, 6, 5 + real)
    scores = solver.fit(x, y, k, method, min_points=low, max_points=high)
    for score in scores:
        assert np.count_nonzero(score.points) <= k
        assert ((low <= score.points) & (score.points <= high)).all()
        assert 1e-6 <= score.multiplier <= 1e9 * (1 + 1e-12)
        assert score.loss == pytest.approx(loss(score, x, y), rel=1e-6, abs=1e-6)
        assert method == "refined" or score.intercept % 1 == 0
    assert [score.loss for score in scores] == sorted(score.loss for score in scores)
    assert len({tuple(score.points) for score in scores}) == len(scores)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_refined_is_calibrated_reduced_and_never_worse(seed, k):
    x, y = logistic_data(seed, 200, 7, 2)
    pool = solver.fit(x, y, k)
    assert pool[0].loss <= solver.fit(x, y, k, "paper")[0].loss + 1e-6
    assert pool[0].loss <= solver.fit(x, y, k, pool_size=1)[0].loss + 1e-4
    for score in pool:
        assert expit(logits(score, x)).mean() == pytest.approx(y.mean(), abs=1e-6)
        assert math.gcd(*score.points) in (0, 1)


def test_a_refined_pool_holds_different_ideas():
    x, y = logistic_data(3, 1500, 0, 8)
    cuts = np.linspace(-1.5, 1.5, 16)
    conditions = np.hstack([x[:, [column]] <= cuts for column in range(8)])
    conditions = np.hstack([conditions, ~conditions[:, :16]])
    pool = solver.fit(conditions, y, 4)
    ranks = {tuple(np.unique(conditions @ score.points, return_inverse=True)[1]) for score in pool}
    assert len(ranks) == len(pool) >= 20
    column_sets = Counter(frozenset(np.flatnonzero(score.points) // 16) for score in pool)
    assert max(column_sets.values()) <= 2


@pytest.mark.parametrize("method", METHODS)
def test_types_layouts_and_labels_give_the_same_scores(method):
    x, y = logistic_data(1)
    expected = described(solver.fit(x, y, 3, method))
    for matrix, labels in [
        (x > 0, y > 0),
        (np.asfortranarray(x), 2 * y - 1),
        (x.astype(np.int8).tolist(), list(y)),
    ]:
        assert described(solver.fit(matrix, labels, 3, method)) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_counts_as_repeated_rows(method):
    x, y = logistic_data(2, real=2)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    repeated = solver.fit(x.repeat(weights, axis=0), y.repeat(weights), 4, method)
    assert described(solver.fit(x, y, 4, method, weights=weights)) == described(repeated)


@pytest.mark.parametrize("method", METHODS)
def test_constant_duplicate_and_complementary_columns(method):
    x, y = logistic_data(4, binary=2)
    x = np.column_stack(
        [np.ones(len(y)), np.zeros(len(y)), np.full(len(y), 7), x, x[:, 0], 1 - x[:, 1]]
    )
    scores = solver.fit(x, y, 20, method, beam_size=500)
    assert not any(score.points[:3].any() for score in scores)
    assert scores[0].loss <= solver.fit(x[:, 3:5], y, 2, method)[0].loss + 0.05
    (nothing,) = solver.fit(x[:, :3], y, 2, method)
    assert not nothing.points.any()


@pytest.mark.parametrize("method", METHODS)
def test_separable_data_gives_finite_numbers(method):
    x, _ = logistic_data(5)
    y = (x[:, 0] + x[:, 1] > 1).astype(int)
    best = solver.fit(x, y, 3, method)[0]
    assert np.isfinite([best.intercept, best.multiplier, best.loss]).all()
    assert ((logits(best, x) > 0) == y).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("steps", [0, 1, 5, 35, 60])
def test_a_stopped_fit_returns_the_best_so_far(method, steps):
    x, y = logistic_data(6, binary=14)
    reports = []
    scores = solver.fit(
        x, y, 4, method, progress=lambda *report: reports.append(report) or len(reports) > steps
    )
    assert scores[0].points.any()
    assert scores[0].loss == pytest.approx(loss(scores[0], x, y))
    assert len(reports) <= steps + 12
    assert all(0 <= fraction <= 1 for _, fraction in reports)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X": [1, 2, 3]}, "X must be 2-D"),
        ({"X": [["a"], ["b"], ["c"]]}, "X must be 2-D"),
        ({"X": [[1], [np.nan], [0]]}, "column 0 holds NaN"),
        ({"y": [1, 1, 1]}, "one class"),
        ({"y": [0, 1, 2]}, "y must be 0/1"),
        ({"y": [0, 1, -1]}, "y must be 0/1"),
        ({"y": [0, 1]}, "one value for each"),
        ({"k": 0}, "k must be"),
        ({"k": 2.5}, "k must be"),
        ({"method": "fast"}, "method must be"),
        ({"min_points": 1}, "must contain 0"),
        ({"max_points": [1, 2]}, "max_points must be"),
        ({"weights": [1, -1, 1]}, "weights must be"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        solver.fit(**{"X": [[0], [1], [1]], "y": [0, 1, 0]} | change)


def test_a_large_sorted_table_gives_the_true_terms_and_exact_losses():
    random = np.random.default_rng(0)
    x = (random.random((150_000, 24)) < 0.5).astype(float)
    y = (random.random(len(x)) < expit(x[:, [3, 11, 20]] @ [1.5, -1, 0.5] - 3)).astype(int)
    x, y = x[y.argsort()], np.sort(y)
    for method in METHODS:
        best = solver.fit(x, y, 3, method, beam_size=2, pool_attempts=0)[0]
        assert np.flatnonzero(best.points).tolist() == [3, 11, 20]
        assert best.loss == pytest.approx(loss(best, x, y))


@pytest.mark.parametrize("method", METHODS)
def test_regularized_scores_hold_on_new_rows(method):
    losses = []
    for seed in range(6):
        x, y, _ = cohort(seed, 3200)
        x = np.hstack([x > cut for cut in (-1, -0.5, 0, 0.5, 1)])
        bare, pool = (
            solver.fit(x[:200], y[:200], 5, method, regularize=on) for on in (False, True)
        )
        assert bare[0].reference_loss is None
        assert pool == sorted(pool, key=lambda score: score.reference_loss)
        assert pool[0].loss == pytest.approx(loss(pool[0], x[:200], y[:200]))
        losses.append([loss(scores[0], x[200:], y[200:]) for scores in (bare, pool)])
    bare, regularized = np.mean(losses, axis=0)
    assert regularized < 0.92 * bare


def test_regularize_takes_real_columns_weights_and_nothing_but_constants():
    x, y = logistic_data(2, real=2)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    repeated = solver.fit(x.repeat(weights, axis=0), y.repeat(weights), 4, regularize=True)[0]
    weighted = solver.fit(x, y, 4, weights=weights, regularize=True)[0]
    assert weighted.points.tolist() == repeated.points.tolist()
    assert weighted.loss == pytest.approx(repeated.loss)
    (nothing,) = solver.fit(np.ones((len(y), 2)), y, regularize=True)
    assert expit(nothing.intercept / nothing.multiplier) == pytest.approx(y.mean())


def test_the_api_loads_no_numba():
    code = "import sys, service.http.app, service.cli, solver; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_public_cases_reach_the_best_known_losses():
    public_data()
    for case in recorded_cases():
        x, y = load(case["case"])
        for pool_size in (1, 50):
            best = solver.fit(x, y, case["k"], pool_size=pool_size)[0]
            assert loss(best, x, y) <= case["best_known"] + 0.002, case
        assert solver.fit(x, y, case["k"], "paper")[0].loss <= 1.01 * case["fasterrisk_loss"], case
