"""How well scores predict. Everything works on a tally, so ties and weights need no care."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

# Whole-number scores within this span are counted, which is faster than sorting them.
_COUNTABLE_SPAN = 10_000


class Tally(NamedTuple):
    """The weight of events and of non-events at each distinct score, ascending."""

    scores: Floats
    events: Floats
    non_events: Floats
    # Where rows also stand for censored ones: the factor by which that raises the variance of a
    # mean over the events, and over the non-events.
    inflation: tuple[float, float] = (1.0, 1.0)


def _grouped(scores: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    """Ascending values that include all the scores, and each score's place among them."""
    lowest, highest = scores.min(), scores.max()
    is_whole = scores.dtype.kind == "i" or (scores == np.rint(scores)).all()
    if is_whole and highest - lowest < _COUNTABLE_SPAN:
        return lowest + np.arange(int(highest - lowest) + 1.0), (scores - lowest).astype(np.int32)
    return np.unique(scores, return_inverse=True)


def ranked(scores: NDArray[Any]) -> tuple[Floats, Ints]:
    """The distinct scores, ascending, and each score's place among them."""
    distinct, groups = _grouped(scores)
    seen = np.bincount(groups) > 0
    return distinct[seen].astype(np.float64), (np.cumsum(seen) - 1)[groups]


def tally(scores: NDArray[Any], outcome: Floats, weights: Floats) -> Tally:
    distinct, groups = _grouped(scores)
    sums = np.bincount(2 * groups + (outcome > 0), weights, 2 * len(distinct)).astype(np.float64)
    events, non_events = sums[1::2], sums[::2]
    seen = events + non_events > 0
    return Tally(distinct[seen].astype(np.float64), events[seen], non_events[seen])


def logistic_loss(counts: Tally, logits: Floats) -> float:
    return float(
        counts.events @ np.logaddexp(0, -logits) + counts.non_events @ np.logaddexp(0, logits)
    )


def base_rate_loss(counts: Tally) -> float:
    """The loss of giving every row the event rate. Needs both outcomes."""
    events, non_events = counts.events.sum(), counts.non_events.sum()
    return float(
        events * np.log1p(non_events / events) + non_events * np.log1p(events / non_events)
    )


def brier_score(counts: Tally, risks: Floats) -> float:
    squares = counts.events @ (1 - risks) ** 2 + counts.non_events @ risks**2
    return float(squares / (counts.events.sum() + counts.non_events.sum()))


def placements(weights: Floats) -> Floats:
    """The share of `weights` below each score, with a tie counting half."""
    return np.asarray((np.cumsum(weights) - weights / 2) / weights.sum())


def auc(counts: Tally) -> float:
    return min(float(counts.events @ placements(counts.non_events) / counts.events.sum()), 1.0)
