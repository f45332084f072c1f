"""The moves of the integer search: drop a term of a score, add one, and retune its points.

A swap, and so a slid threshold, is a drop and then an addition. A score less a term is a *base*.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Codes, Flags
from solver.cells.design import Design, is_large
from solver.cells.partition import Cells
from solver.cells.scores import arrays_of
from solver.cells.solutions import no_solutions
from solver.cells.tabulation import divided, is_long
from solver.problem import SparseScore
from solver.refinement.bases import NO_TERM, try_bases
from solver.threads import spread, thread_count

_NOTHING_OPEN = np.zeros((0, 0), np.bool_)
_UNDIVIDED = Cells(np.zeros((0, 0)), np.zeros(0), np.zeros(0)), np.zeros(0, np.uint32)


class Wanted(NamedTuple):
    """The best `places` scores below `cutoff`, of which a base gives at most `attempts`.

    A single place goes to the first base that can fill it. For more than one attempt, each column
    offers only its most promising candidate. With none, a base gives itself.
    """

    cutoff: float = np.inf
    places: int = 1
    attempts: int = 1


def retuned(design: Design, score: SparseScore, cutoff: float = np.inf) -> list[SparseScore]:
    """The score with tuned points, if that is below `cutoff`."""
    return _tried((design, *_UNDIVIDED), score, [NO_TERM], _NOTHING_OPEN, Wanted(cutoff, 1, 0))[0]


def removals(design: Design, score: SparseScore, places: int) -> list[SparseScore]:
    """The best `places` scores with one term less, each tuned. Required columns stay."""
    drops = sorted(range(len(score.support)), key=lambda term: abs(score.points[term]))
    support = np.array(score.support, np.int64)
    if True in (required := design.required[support].tolist()):
        columns = design.column[support].tolist()
        drops = [term for term in drops if not required[term] or columns.count(columns[term]) > 1]
    return _tried((design, *_UNDIVIDED), score, drops, _NOTHING_OPEN, Wanted(np.inf, places, 0))[0]


def additions(
    design: Design, score: SparseScore, drops: list[int], is_open: Flags, wanted: Wanted
) -> tuple[list[SparseScore], int]:
    """What the bases give with an open candidate, and how many of them were tried for it."""
    if not is_long(design):
        return _tried((design, *_UNDIVIDED), score, drops, is_open, wanted)
    division = divided(design, np.array(score.support, np.int64))
    if division.design is not design or not is_large(design):
        return _tried(division, score, drops, is_open, wanted)

    def from_base(place: int) -> list[SparseScore]:
        own = is_open[place % len(is_open)][None]
        return _tried(division, score, [drops[place]], own, wanted)[0]

    # Bases work side by side. Those past the first success are forgotten, as on one thread.
    found: list[SparseScore] = []
    done = 0
    while done < len(drops):
        for scores in spread(from_base, range(done, len(drops))[: thread_count()], is_large=True):
            found, done = found + scores, done + 1
            if design.halt[0] or (found and wanted.places == 1):
                return sorted(found)[: wanted.places], done
    return sorted(found)[: wanted.places], done


def _tried(
    division: tuple[Design, Cells, Codes],
    score: SparseScore,
    drops: list[int],
    is_open: Flags,
    wanted: Wanted,
) -> tuple[list[SparseScore], int]:
    size = len(score.support) + 2
    best = no_solutions(wanted.places, size, size + 1, wanted.cutoff)
    tried = try_bases(
        *division, *arrays_of(score), np.array(drops, np.int64), is_open, wanted.attempts, best
    )
    losses = [loss for loss in best.losses.tolist() if loss < wanted.cutoff]
    if not losses:
        return [], tried
    rows = best.coefficients[: len(losses)]
    columns = best.supports.tolist(), rows[:, :-2].astype(np.int64).tolist(), rows[:, -2:].tolist()
    scores = []
    for loss, support, points, (offset, slope) in zip(losses, *columns, strict=False):
        terms = support.index(NO_TERM)
        own = tuple(support[:terms]), tuple(points[:terms])
        scores.append(SparseScore(loss, *own, offset / slope, 1 / slope))
    return scores, tried
