import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from benchmarks.cases import load, recorded_cases
from solver.cells.design import build_design
from solver.library import matrix_problem
from solver.problem import Constraints, Options, SparseScore, never_stop
from solver.proof import lanes, space
from solver.proof.search import prove
from solver.search import find_scores
from solver.threads import spread, using_cores
from tests.harness.needs import public_data
from tests.harness.tables import logistic_data

WORST = SparseScore(1000.0, (), (), 0.0, 1.0)


def calibrated_losses(totals, y, weights):
    """For each row of totals, the least loss over intercept and non-negative slope."""
    spread = totals.std(axis=1, keepdims=True)
    totals = (totals - totals.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    x = np.stack([np.ones_like(totals), totals], axis=1)

    def losses(line):
        logits = np.einsum("mi,min->mn", line, x)
        return (np.logaddexp(0, logits) - y * logits) @ weights

    line = np.tile([np.log((weights @ y) / (weights @ (1 - y))), 0], (len(x), 1))
    null = losses(line)
    for _ in range(40):
        risks = expit(np.einsum("mi,min->mn", line, x))
        hessian = np.einsum(
            "min,mjn,mn->mij", x, x, weights * risks * (1 - risks)
        ) + 1e-12 * np.eye(2)
        step = np.linalg.solve(
            hessian, np.einsum("min,mn->mi", x, weights * (y - risks))[..., None]
        )[..., 0]
        line += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
    return np.where(line[:, 1] > 0, losses(line), null)


def is_allowed(columns, constraints):
    return (
        constraints.required <= columns
        and not constraints.barred & columns
        and len(columns) <= (constraints.max_columns or 99)
        and all(len(columns & rivals) <= 1 for rivals in constraints.at_most_one_of)
    )


def brute_force(x, y, weights, candidates, constraints, k):
    vectors = [] if constraints.required else [np.zeros(x.shape[1])]
    for size in range(1, k + 1):
        for support in map(list, itertools.combinations(range(x.shape[1]), size)):
            if is_allowed(set(candidates.column[support].tolist()), constraints):
                ranges = [
                    set(range(int(candidates.low[j]), int(candidates.high[j]) + 1)) - {0}
                    for j in support
                ]
                for points in itertools.product(*ranges):
                    vectors.append(np.zeros(x.shape[1]))
                    vectors[-1][support] = points
    return calibrated_losses(np.array(vectors) @ x.T, y, weights).min()


def small_problem(seed):
    random = np.random.default_rng(seed)
    x, y = logistic_data(seed, 50, binary=2, real=1)
    level = random.integers(3, size=(50, 1))
    x = np.hstack([x[:, :2], x[:, 2:] <= [-0.6, 0, 0.7], level == [0, 1]])
    weights = random.choice([0.5, 1, 2.25], 50) if seed % 2 else np.ones(50)
    problem, places = matrix_problem(
        x, y, -random.integers(0, 3, 7), random.integers(1, 4, 7), weights
    )
    columns = random.permutation(np.unique(problem.candidates.column)).tolist()
    constraints = Constraints(
        required=frozenset(columns[: random.integers(2)]),
        max_columns=[None, 1, 2][random.integers(3)],
        at_most_one_of=(frozenset(columns[:3]),) * int(random.integers(2)),
        barred=frozenset(columns[1 : 1 + random.integers(2)]),
    )
    if seed % 3 == 0:
        problem = replace(problem, outcome=0.7 * y + 0.3 * random.random(50))
    return replace(problem, constraints=constraints), x[:, places]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_proof_from_the_worst_start_agrees_with_brute_force(seed, k):
    problem, x = small_problem(seed)
    design, constraints = build_design(problem), problem.constraints
    proof = prove(design, constraints, k, WORST, never_stop)
    optimum = brute_force(x, problem.outcome, problem.weights, problem.candidates, constraints, k)
    assert proof.is_optimal
    assert proof.best.loss == pytest.approx(optimum, abs=2 * proof.tolerance)
    assert proof.lower_bound <= optimum
    assert is_allowed(set(design.column[list(proof.best.support)].tolist()), constraints)


@pytest.mark.parametrize("steps", [0, 1, 3, 10, 25])
def test_a_stopped_proof_gives_only_a_valid_bound(steps):
    x, y = logistic_data(7, 400, binary=12)
    design = build_design(matrix_problem(x, y)[0])
    start, asked = SparseScore(1000.0, (), (), 0.0, 1.0), itertools.count()
    stopped = prove(design, Constraints(), 4, start, lambda *_: next(asked) >= steps)
    assert not stopped.is_optimal
    assert stopped.fraction_searched < 1
    assert stopped.lower_bound <= prove(design, Constraints(), 4, start, never_stop).best.loss


@pytest.mark.parametrize(("binary", "real", "cuts"), [(70, 0, 0), (2, 4, 20)])
def test_more_candidates_than_a_key_has_bits_agree_with_brute_force(binary, real, cuts):
    x, y = logistic_data(3, 60, binary=binary, real=real)
    x = np.hstack([x[:, :binary], *(x[:, binary:] <= cut for cut in np.linspace(-1.5, 1.5, cuts))])
    problem, places = matrix_problem(x, y, -1, 1)
    assert len(places) > 64
    proof = prove(build_design(problem), Constraints(), 2, WORST, never_stop)
    optimum = brute_force(x[:, places], y, problem.weights, problem.candidates, Constraints(), 2)
    assert proof.best.loss == pytest.approx(optimum, abs=2 * proof.tolerance)


@pytest.fixture
def shared_rounds(monkeypatch):
    """Makes rounds so short that a small proof takes threads, and lists each round's lanes."""
    counts = []

    def counting_spread(work, running, is_large):
        counts.append(len(running))
        return spread(work, running, is_large)

    monkeypatch.setattr(lanes, "_ROUND_SECONDS", 0.0)
    monkeypatch.setattr(lanes, "_WORK", 500)
    monkeypatch.setattr(lanes, "spread", counting_spread)
    return counts


def tied_design(seed):
    """Each row comes again with its columns rotated, so each score has others of the same loss."""
    x, y = logistic_data(seed, 60, binary=9)
    x = np.vstack([np.roll(x, shift, axis=1) for shift in (0, 3, 6)])
    return build_design(matrix_problem(x, np.tile(y, 3), -2, 2)[0])


@pytest.mark.parametrize("seed", range(4))
def test_a_proof_is_the_same_on_any_number_of_threads(seed, shared_rounds):
    design = tied_design(seed)
    alone = prove(design, Constraints(), 4, WORST, never_stop)
    assert alone.is_optimal
    assert max(shared_rounds) == 1
    for counts in ([2], [5], [3, 3, 1, 1, 4, 2, 2]):
        shared_rounds.clear()
        with using_cores(itertools.cycle(counts).__next__):
            assert prove(design, Constraints(), 4, WORST, never_stop) == alone
        assert max(shared_rounds) > 1


@pytest.mark.parametrize("steps", [5, 20, 60])
def test_a_proof_stopped_on_threads_gives_a_valid_bound(steps, shared_rounds):
    design, asked = tied_design(0), itertools.count()
    with using_cores(lambda: 3):
        stopped = prove(design, Constraints(), 4, WORST, lambda *_: next(asked) >= steps)
    assert not stopped.is_optimal
    assert next(asked) == steps + 1
    assert stopped.lower_bound <= prove(design, Constraints(), 4, WORST, never_stop).best.loss


def test_a_cancelled_proof_reports_from_its_own_thread_and_leaves_no_other(shared_rounds):
    before, callers = set(threading.enumerate()), set()

    def cancel_once_shared(_stage, _fraction):
        callers.add(threading.current_thread())
        if sum(count > 1 for count in shared_rounds) > 3:
            raise InterruptedError

    with using_cores(lambda: 3), pytest.raises(InterruptedError):
        prove(tied_design(0), Constraints(), 4, WORST, cancel_once_shared)
    assert callers == {threading.current_thread()}
    assert set(threading.enumerate()) <= before


def test_a_proof_that_fills_no_round_takes_no_threads(shared_rounds, monkeypatch):
    monkeypatch.setattr(lanes, "_ROUND_SECONDS", np.inf)
    with using_cores(lambda: 4):
        assert prove(tied_design(0), Constraints(), 4, WORST, never_stop).is_optimal
    assert max(shared_rounds) == 1


def test_a_proof_can_be_stopped_while_it_reads_a_long_table(monkeypatch):
    monkeypatch.setattr(space, "_CODES_PER_REPORT", 1)
    stopped = prove(tied_design(0), Constraints(), 4, WORST, lambda *_: True)
    assert (stopped.best, stopped.is_optimal, stopped.lower_bound) == (WORST, False, 0)


def test_the_public_optima_are_proved():
    public_data()
    for case in filter(lambda case: case["proved"], recorded_cases()):
        design = build_design(matrix_problem(*load(case["case"]))[0])
        start = find_scores(
            design, Constraints(), Options(k=case["k"], method="paper"), never_stop
        )[0]
        proof = prove(design, Constraints(), case["k"], start, never_stop)
        assert proof.is_optimal
        assert proof.best.loss == pytest.approx(case["best_known"], abs=proof.tolerance + 0.001)
