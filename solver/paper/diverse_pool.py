"""Algorithm 5, CollectSparseDiversePool: near-optimal models that differ by one swapped term."""

import numpy as np

from solver.cells.solutions import Solutions, at_most, no_solutions
from solver.paper.expand_support import Breadth, Expander
from solver.problem import Options, Progress

# A small pool_size still rounds this many, because the best after rounding may be any of them.
_LEAST_PLACES = 50


def diverse_pool(
    expander: Expander, beam: Solutions, options: Options, progress: Progress
) -> Solutions:
    """The beam's best model and its best swaps whose loss is within the tolerance."""
    support, coefficients, loss = beam.supports[0], beam.coefficients[0], beam.losses[0]
    pool = no_solutions(max(options.pool_size, _LEAST_PLACES), len(support), len(coefficients))
    pool.supports[0], pool.coefficients[0], pool.losses[0] = support, coefficients, loss
    for term in range(len(support) if options.pool_attempts else 0):
        if progress("pool", term / len(support)):
            break
        rest = np.delete(support, term), np.delete(coefficients, term + 1), np.inf
        expander.expand(rest, Breadth(options.pool_attempts), pool, barred=support[term])
    return at_most(pool, (1 + options.pool_tolerance) * loss)
