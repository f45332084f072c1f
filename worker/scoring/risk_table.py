"""The table from total score to risk."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from schemas.base import plain
from schemas.models import Model, RiskRow, Term
from solver.arrays import Floats, Ints
from solver.measures.statistics import wilson_interval
from solver.outcomes.observed import Tallied
from worker.scoring.risks import listed_risks, risks_at
from worker.scoring.terms import named_operands, summed_points
from worker.tables.reader import UNKNOWN, Reader

_MOST_TOTALS, _MOST_GRID_STEPS = 1001, 60


def listed_scores(by_column: Iterable[frozenset[float] | None], seen: Floats) -> Floats:
    """The totals that can occur; or with points per unit, a grid over the ascending `seen`."""
    totals = {0.0}
    for sums in by_column:
        if sums is None:
            return score_grid(seen[0], seen[-1], whole=not (seen % 1).any())
        totals = {total + points for total in totals for points in sums}
    if len(totals) > _MOST_TOTALS:
        return score_grid(min(totals), max(totals), whole=True)
    return np.array(sorted(totals))


def column_sums(terms: Sequence[Term], reader: Reader) -> frozenset[float] | None:
    """What one column's terms can add up to: nested thresholds and exclusive levels allow little.

    None with points per unit.
    """
    if any(term.op == "value" for term in terms):
        return None
    return frozenset(summed_points(terms, reader, _probe_values(terms, reader)).tolist())


def _probe_values(terms: Sequence[Term], reader: Reader) -> Floats:
    """Values that between them meet a column's conditions in every way that a row can."""
    reading = reader.reading
    operands = [operand for term in terms for operand in named_operands(term, reader)]
    if reading.type == "categorical":
        # Levels that no term names all score alike.
        has_others = reading.levels is None or len(reading.levels) > len(set(operands))
        probes = [*operands, UNKNOWN] if has_others else operands
    elif reading.binary:
        probes = [0.0, 1.0]
    else:
        probes = [-np.inf, *operands, *np.nextafter(operands, np.inf)]
    return np.array([*probes, np.nan] if reading.has_missing else probes)


def score_grid(lowest: float, highest: float, whole: bool) -> Floats:
    """Round scores that span a range, for models with points per unit."""
    least_step = max((highest - lowest) / _MOST_GRID_STEPS, 1.0 if whole else 1e-12)
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least_step)
    steps = np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1.0)
    return np.unique([float(f"{score:.15g}") for score in steps * step])


def nearest_places(grid: Floats, scores: Floats) -> Ints:
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, scores)


def risk_rows(model: Model, scores: Floats, tallied: Tallied | None) -> list[RiskRow]:
    """Each training row is counted at the score nearest to its own."""
    listed = zip(
        scores.tolist(), risks_at(model, scores).tolist(), listed_risks(model, scores), strict=True
    )
    table = [
        RiskRow(score=plain(score), risk=risk, risks=risks, rows=None, events=None)
        for score, risk, risks in listed
    ]
    if tallied is None:
        return table
    groups = tallied.groups(nearest_places(scores, tallied.scores), len(scores))
    for row, (rows, events, observed, effective) in zip(
        table, np.array(groups).T.tolist(), strict=True
    ):
        row.rows, row.events = plain(rows), plain(events)
        # Without censoring, the events over the rows say the same.
        if model.horizons and not math.isnan(observed):
            row.observed = observed
            row.observed_interval = list(wilson_interval(observed * effective, effective))
    return table
