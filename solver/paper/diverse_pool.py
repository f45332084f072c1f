"""Algorithm 5, CollectSparseDiversePool: near-optimal models that differ by one swapped term."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.cells.constraints import Openings, coefficient_box
from solver.cells.design import Design
from solver.cells.solutions import Solutions, at_most, no_solutions
from solver.paper.expand_support import Breadth, expand
from solver.paper.star_ray import shrinks
from solver.problem import Constraints, Options, Progress

# A small pool_size still rounds this many, because the best after rounding may be any of them.
_LEAST_PLACES = 50


def diverse_pool(
    design: Design,
    constraints: Constraints,
    beam: Solutions,
    options: Options,
    progress: Progress,
    cutoff: float = np.inf,
) -> Solutions:
    """The beam's best model, and its best swaps within the tolerance and below `cutoff`."""
    support, coefficients, loss = beam.supports[0], beam.coefficients[0], beam.losses[0]
    if shrinks(coefficients, coefficient_box(design, support)):
        cutoff = np.inf
    most, terms = min((1 + options.pool_tolerance) * loss, max(cutoff, loss)), len(support)
    pool = no_solutions(
        max(options.pool_size, _LEAST_PLACES), terms, terms + 1, np.nextafter(most, np.inf)
    )
    pool.supports[0], pool.coefficients[0], pool.losses[0] = support, coefficients, loss
    if terms and options.pool_attempts and not progress("pool", 0):
        rests = Solutions(
            _each_less_one(support, 0), _each_less_one(coefficients, 1), np.full(terms, np.inf)
        )
        is_open = Openings(design, constraints).for_each(rests.supports).copy()
        is_open[:, support] = False
        expand(
            design, rests, is_open, Breadth(options.pool_attempts), pool, partial(progress, "pool")
        )
    return at_most(pool, most)


def _each_less_one(values: NDArray[Any], kept: int) -> NDArray[Any]:
    """A row for each value after the first `kept`, without it."""
    places = np.arange(len(values) - 1)
    return values[places + (places >= np.arange(kept, len(values))[:, None])]
