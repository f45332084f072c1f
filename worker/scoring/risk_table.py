"""The table from total score to risk."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from schemas.base import plain
from schemas.models import RiskRow, Term
from solver.arrays import Floats, Ints
from solver.conditions import logits_of, risks_of
from solver.metrics import Tally
from worker.scoring.terms import operand_of, points_of
from worker.tables.reader import UNKNOWN, Reader

_MOST_TOTALS, _MOST_GRID_STEPS = 1001, 60


def listed_scores(terms: Sequence[Term], readers: Mapping[str, Reader], seen: Floats) -> Floats:
    """The totals that can occur; or with points per unit, a grid over the ascending `seen`."""
    if any(term.op == "value" for term in terms):
        return score_grid(seen[0], seen[-1], whole=not (seen % 1).any())
    totals = _possible_totals(terms, readers)
    return totals if len(totals) <= _MOST_TOTALS else score_grid(totals[0], totals[-1], whole=True)


def _possible_totals(terms: Sequence[Term], readers: Mapping[str, Reader]) -> Floats:
    """Every total that conditions can reach; nested thresholds and exclusive levels allow few."""
    totals = {0.0}
    for name, reader in readers.items():
        own = [term for term in terms if term.column == name]
        probes = _probe_values(own, reader)
        sums = sum((points_of(term, reader, probes) for term in own), np.zeros(len(probes)))
        totals = {total + points for total in totals for points in set(sums.tolist())}
    return np.array(sorted(totals))


def _probe_values(terms: Sequence[Term], reader: Reader) -> Floats:
    """Values that between them meet a column's conditions in every way that a row can."""
    reading = reader.reading
    operands = [operand_of(term, reader) for term in terms if term.value is not None]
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


def risk_rows(
    scores: Floats, intercept: float, multiplier: float, counts: Tally | None
) -> list[RiskRow]:
    """Each training row is counted at the score nearest to its own."""
    risks = risks_of(logits_of(scores, intercept, multiplier)).tolist()

    def counted(weights: Floats | None) -> list[int | float | None]:
        if counts is None:
            return [None] * len(scores)
        places = nearest_places(scores, counts.scores)
        return list(map(plain, np.bincount(places, weights, len(scores)).tolist()))

    rows = counted(counts.events + counts.others if counts else None)
    events = counted(counts.events if counts else None)
    return [
        RiskRow(score=plain(score), risk=risk, rows=total, events=happened)
        for score, risk, total, happened in zip(scores.tolist(), risks, rows, events, strict=True)
    ]
