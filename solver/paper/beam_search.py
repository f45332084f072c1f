"""Algorithm 2, SparseBeamLR: sparse logistic regression within a box, by beam search."""

import math

import numpy as np

from solver.cells.constraints import Openings
from solver.cells.design import Design
from solver.cells.solutions import Solutions, at_most, no_solutions
from solver.paper.expand_support import Breadth, expand
from solver.problem import Constraints, Progress


def beam_search(
    design: Design,
    constraints: Constraints,
    k: int,
    breadth: Breadth,
    progress: Progress,
    wanted: int | None = None,
) -> list[Solutions]:
    """The beam at 0, 1, ... k terms, or at as many as there are candidates or time for.

    The beam at k terms keeps `wanted` models, if fewer than its width will do.
    """
    beams, openings = [_intercept_only(design)], Openings(design, constraints)

    def should_stop(share: float) -> bool | None:
        return progress("beam search", (len(beams) - 1 + share) / k)

    for terms in range(1, k + 1):
        places = wanted if wanted and terms == k else breadth.attempts
        parents, children = beams[-1], no_solutions(places, terms, terms + 1)
        is_open = openings.for_each(parents.supports)
        stopping = expand(design, parents, is_open, breadth, children, should_stop)
        if children.losses[0] == np.inf:
            break
        beams.append(at_most(children, np.inf))
        if stopping and terms >= len(constraints.required):
            break
    return beams


def _intercept_only(design: Design) -> Solutions:
    events, non_events = design.weights[:, 0].sum(), design.weights[:, 1].sum()
    beam = no_solutions(1, 0, 1)
    beam.coefficients[0, 0] = math.log(events / non_events)
    beam.losses[0] = events * math.log1p(non_events / events) + non_events * math.log1p(
        events / non_events
    )
    return beam
