"""The table from total score to risk."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from schemas.base import plain
from schemas.models import Model, RiskRow
from schemas.terms import Term
from solver.arrays import Floats, Ints
from solver.outcomes.stack import Stack
from worker.outcomes.kinds import kind_of
from worker.scoring.outputs import listed_risks, risks_at
from worker.scoring.terms import named_operands, summed_points
from worker.tables.reader import UNKNOWN, Reader

MOST_TOTALS, _MOST_GRID_STEPS = 1001, 60
_ROWS = TypeAdapter(list[RiskRow])


def listed_scores(by_column: Iterable[frozenset[float] | None], seen: Floats) -> Floats:
    """The totals that can occur; or with points per unit, a grid over the ascending `seen`."""
    totals = {0.0}
    for sums in by_column:
        if sums is None:
            return score_grid(seen[0], seen[-1], whole=bool((seen == np.rint(seen)).all()))
        totals = {total + points for total in totals for points in sums}
    if len(totals) > MOST_TOTALS:
        return score_grid(min(totals), max(totals), whole=True)
    return np.array(sorted(totals))


def column_sums(terms: Sequence[Term], reader: Reader) -> frozenset[float] | None:
    """What one column's terms can add up to: nested thresholds and exclusive levels allow little.

    None with points per unit.
    """
    if any(term.is_per_unit for term in terms):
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
    return ((grid[:-1] + grid[1:]) / 2).searchsorted(scores)


def risk_tables(
    models: Sequence[Model], listed: Sequence[Floats], training: Stack | None
) -> list[list[RiskRow]]:
    """For models of one outcome, each with its scores. All tables are worked out end to end."""
    sizes, scores = [len(own) for own in listed], np.concatenate(listed)
    edges = [0, *accumulate(sizes)]
    risks = np.concatenate(list(map(risks_at, models, listed)))
    by_horizon = chain.from_iterable(map(listed_risks, models, listed))
    rows: list[dict[str, Any]] = [
        {"score": score, "risk": risk, "risks": own, "rows": None, "events": None}
        for score, risk, own in zip(_plain_list(scores), risks.tolist(), by_horizon, strict=True)
    ]
    if training is not None:
        # Each training row is counted at the score nearest to its own.
        places = [
            start + nearest_places(own, tallied.scores)
            for start, own, tallied in zip(edges[:-1], listed, training.tallies, strict=True)
        ]
        groups = training.groups(np.concatenate(places), len(rows))
        counts = zip(rows, _plain_list(groups.rows), _plain_list(groups.events), strict=True)
        for row, count, events in counts:
            row["rows"], row["events"] = count, events
        kind_of(models[0]).add_observed(rows, groups)
    checked = _ROWS.validate_python(rows)
    return [checked[start:stop] for start, stop in pairwise(edges)]


def _plain_list(numbers: Floats) -> list[int | float]:
    if np.abs(numbers).max() < 2**53 and ((whole := numbers.astype(np.int64)) == numbers).all():
        return list(whole.tolist())
    return list(map(plain, numbers.tolist()))
