"""Algorithm 6, AuxiliaryLossRounding: rounds one coefficient at a time, cheapest first."""

import numpy as np

from solver.arrays import Floats
from solver.cells.loss import lesser_odds, write_gram
from solver.cells.partition import Cells
from solver.kernels.jit import allocating_subroutine, kernel, subroutine


@kernel
def round_sequentially(cells: Cells, scaled: Floats, multiplier: float) -> Floats:
    """Whole numbers next to `scaled`, the intercept included, for the data over `multiplier`."""
    size = len(scaled)
    gram = np.empty((size, size))
    write_gram(cells.x, _squared_lipschitz(cells, scaled, multiplier), gram)
    rounded = scaled.copy()
    # The auxiliary loss is d' gram d for the changes d so far, and `gradient` is gram d.
    gradient = np.zeros(size)
    while True:
        least, chosen, value = np.inf, -1, 0.0
        for upward in (True, False):
            for term in range(size):
                whole = np.ceil(rounded[term]) if upward else np.floor(rounded[term])
                change = whole - rounded[term]
                rise = change * (2 * gradient[term] + change * gram[term, term])
                if change != 0 and rise < least:
                    least, chosen, value = rise, term, whole
        if chosen < 0:
            return rounded
        for term in range(size):
            gradient[term] += (value - rounded[chosen]) * gram[term, chosen]
        rounded[chosen] = value


@allocating_subroutine
def _squared_lipschitz(cells: Cells, scaled: Floats, multiplier: float) -> Floats:
    """The paper's l_i squared, summed over each cell's rows."""
    count = len(cells.events)
    lowest, highest = np.zeros(count), np.zeros(count)
    for term in range(len(scaled)):
        down, up = np.floor(scaled[term]) / multiplier, np.ceil(scaled[term]) / multiplier
        for cell in range(count):
            x = cells.x[term, cell]
            lowest[cell] += x * (down if x > 0 else up)
            highest[cell] += x * (up if x > 0 else down)
    for cell in range(count):
        event, other = _risk(-lowest[cell]), _risk(highest[cell])
        lowest[cell] = cells.events[cell] * event * event + cells.non_events[cell] * other * other
    return lowest


@subroutine
def _risk(logit: float) -> float:
    odds = lesser_odds(logit)
    return (1.0 if logit > 0 else odds) / (1 + odds)
