"""How well scores predict. Everything works on a tally, so ties and weights need no care."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Flags, Floats, Ints

# Whole-number scores within this span are counted, which is faster than sorting them.
# Twice the span fits in 16 bits.
_COUNTABLE_SPAN = 10_000


class Tally(NamedTuple):
    """The weight of events and of non-events at each distinct score, ascending.

    Functions with plural names also take several tallies, as the rows of each array.
    """

    scores: Floats
    events: Floats
    non_events: Floats
    # Where rows also stand for censored ones: the factor by which that raises the variance of a
    # mean over the events, and over the non-events.
    inflation: tuple[float, float] = (1.0, 1.0)


def _grouped(scores: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    """Ascending values that include all the scores, and each score's place among them."""
    lowest, highest = scores.min().item(), scores.max().item()
    if highest - lowest < _COUNTABLE_SPAN and (
        scores.dtype.kind == "i" or (scores == np.rint(scores)).all()
    ):
        places = (scores - lowest).astype(np.int16, copy=False)
        return lowest + np.arange(int(highest - lowest) + 1.0), places
    return np.unique(scores, return_inverse=True)


def ranked(scores: NDArray[Any]) -> tuple[Floats, Ints]:
    """The distinct scores, ascending, and each score's place among them."""
    distinct, groups = _grouped(scores)
    groups = groups.astype(np.int64, copy=False)
    seen = np.bincount(groups) > 0
    return distinct[seen], groups if seen.all() else (seen.cumsum() - 1).take(groups)


def tally(scores: NDArray[Any], outcome: Floats | Flags, weights: Floats) -> Tally:
    distinct, keys = _grouped(scores)
    keys += keys
    keys += outcome.astype(np.bool_, copy=False)
    sums = np.asarray(np.bincount(keys, weights, 2 * len(distinct)), np.float64)
    events, non_events = sums[1::2], sums[::2]
    (seen,) = (events + non_events).nonzero()
    return Tally(distinct[seen], events[seen], non_events[seen])


def logistic_loss(counts: Tally, logits: Floats) -> float:
    return float(
        counts.events @ np.logaddexp(0, -logits) + counts.non_events @ np.logaddexp(0, logits)
    )


def base_rate_loss(events: float, non_events: float) -> float:
    """The loss of giving every row the event rate. Needs both outcomes."""
    return float(
        events * np.log1p(non_events / events) + non_events * np.log1p(events / non_events)
    )


def brier_scores(counts: Tally, risks: Floats) -> Floats:
    squares = np.vecdot(counts.events, (1 - risks) ** 2) + np.vecdot(counts.non_events, risks**2)
    return np.asarray(squares / (counts.events.sum(-1) + counts.non_events.sum(-1)))


def brier_score(counts: Tally, risks: Floats) -> float:
    return float(brier_scores(counts, risks))


def placements(weights: Floats) -> Floats:
    """The share of `weights` below each score, with a tie counting half."""
    return np.asarray((weights.cumsum(-1) - weights / 2) / weights.sum(-1, keepdims=True))


def aucs(counts: Tally) -> Floats:
    outscored = np.vecdot(counts.events, placements(counts.non_events))
    return np.asarray(np.minimum(outscored / counts.events.sum(-1), 1.0))


def auc(counts: Tally) -> float:
    return float(aucs(counts))


def equal_groups(weights: Floats, count: int) -> Ints:
    """The group of each of these ordered scores, so that groups hold about equal weights."""
    if len(weights) <= count:
        return np.arange(len(weights))
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.asarray(np.minimum(middles * count, count - 1), np.int64)
