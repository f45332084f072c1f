"""The solver as a library: a matrix and its outcomes in, ranked scores out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Ints
from solver.measures.links import linear_predictor
from solver.measures.metrics import logistic_loss, tally
from solver.outcomes.yes_no import YesNo
from solver.problem import Method, Options, Problem, Progress, SparseScore, never_stop


@dataclass(frozen=True, eq=False)
class Score:
    """risk = 1 / (1 + exp(-(X @ points + intercept) / multiplier))"""

    points: Ints
    intercept: float
    multiplier: float
    loss: float  # summed logistic loss on the training rows
    reference_loss: float | None = None  # with `regularize`: the same against the reference's risks


def fit(
    X: ArrayLike,  # noqa: N803
    y: ArrayLike,
    k: int = 5,
    method: Method = "refined",
    pool_size: int = 50,
    *,
    min_points: ArrayLike = -5,
    max_points: ArrayLike = 5,
    weights: ArrayLike | None = None,
    beam_size: int = 10,
    pool_tolerance: float = 0.3,
    pool_attempts: int = 50,
    multipliers: int = 20,
    progress: Progress | None = None,
    regularize: bool = False,
) -> list[Score]:
    """Learns up to `pool_size` risk scores of at most `k` terms, best first by training loss.

    `X` is n x p, bool or numeric; `y` is 0/1, bool or -1/+1. `min_points` and `max_points` are
    one whole number or one for each column. `progress(stage, fraction)` is called between steps;
    when it returns true, the fit winds up and returns the best that it has.

    With `regularize` the scores are fitted to, and ranked by, the risks of a penalised model of
    all columns. On a small table they then hold much better on new rows.
    """
    # Imported here so that the package's other modules load without numba.
    from solver.cells.design import build_design
    from solver.reference.model import fit_reference
    from solver.reference.predictors import predictors_of
    from solver.search import find_scores

    options = Options(k, method, pool_size, beam_size, pool_tolerance, pool_attempts, multipliers)
    matrix = np.asarray(X)
    problem, places = matrix_problem(matrix, y, min_points, max_points, weights)
    progress = progress or never_stop
    if regularize and len(places):
        observed = YesNo(problem.outcome, problem.weights)
        reference = fit_reference(predictors_of(problem), observed, progress)
        problem = replace(problem, outcome=reference.targets)
    found = find_scores(build_design(problem), problem.constraints, options, progress)
    place_list = places.tolist()
    scores = [_dense_score(score, place_list, matrix.shape[1]) for score in found]
    if not regularize:
        return scores
    outcome, row_weights = _outcome(y, len(matrix)), _weights(weights, len(matrix))
    return [_with_own_loss(score, matrix, outcome, row_weights) for score in scores]


def matrix_problem(
    matrix: NDArray[Any],
    y: ArrayLike,
    min_points: ArrayLike = -5,
    max_points: ArrayLike = 5,
    weights: ArrayLike | None = None,
) -> tuple[Problem, Ints]:
    """Checks and codes the arguments of `fit`. Also gives each candidate's place in the matrix."""
    from solver.cells.matrix import code_matrix

    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError(f"X must be 2-D, bool or numeric, got {matrix.dtype} {matrix.shape}")
    rows, columns = matrix.shape
    outcome = _outcome(y, rows)
    row_weights = _weights(weights, rows)
    if not (row_weights[outcome > 0].any() and row_weights[outcome == 0].any()):
        raise ValueError("y must hold both events and non-events, got one class only")
    low, high = (
        _bounds("min_points", min_points, columns),
        _bounds("max_points", max_points, columns),
    )
    if (low > 0).any() or (high < 0).any():
        raise ValueError("every range from min_points to max_points must contain 0")
    if weights is not None and not (counted := row_weights > 0).all():
        matrix, outcome, row_weights = matrix[counted], outcome[counted], row_weights[counted]
    return code_matrix(matrix, outcome, row_weights, low, high)


def _outcome(y: ArrayLike, rows: int) -> Floats:
    labels = np.asarray(y)
    if labels.shape != (rows,):
        raise ValueError(f"y must have one value for each of {rows} rows, got {labels.shape}")
    events = labels == 1
    if not ((events | (labels == 0)).all() or (events | (labels == -1)).all()):
        raise ValueError("y must be 0/1, bool or -1/+1, got other values")
    return np.asarray(events, np.float64)


def _weights(weights: ArrayLike | None, rows: int) -> Floats:
    if weights is None:
        return np.ones(rows)
    values = np.array(weights, np.float64)
    if values.shape != (rows,) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"weights must be {rows} finite numbers, none negative")
    return values


def _bounds(name: str, points: ArrayLike, columns: int) -> Floats:
    values = np.asarray(points, np.float64)
    if values.shape not in ((), (columns,)) or not np.isfinite(values).all() or (values % 1).any():
        raise ValueError(f"{name} must be one whole number or {columns} of them, got {points!r}")
    return np.full(columns, values)


def _dense_score(score: SparseScore, places: list[int], columns: int) -> Score:
    points = np.zeros(columns, np.int64)
    for candidate, value in zip(score.support, score.points, strict=True):
        points[places[candidate]] = value
    return Score(points, score.intercept, score.multiplier, score.loss)


def _with_own_loss(score: Score, matrix: NDArray[Any], outcome: Floats, weights: Floats) -> Score:
    """From a score whose loss is against the reference's risks."""
    counted = weights > 0
    totals = matrix[np.ix_(counted, score.points != 0)] @ score.points[score.points != 0]
    counts = tally(totals.astype(np.float64), outcome[counted], weights[counted])
    loss = logistic_loss(counts, linear_predictor(counts.scores, score.intercept, score.multiplier))
    return replace(score, loss=loss, reference_loss=score.loss)
