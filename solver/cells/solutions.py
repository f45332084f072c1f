"""The best few models of one size, kept in arrays so that kernels can add to them."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.jit import subroutine

_LARGEST = float(np.finfo(np.float64).max)


class Solutions(NamedTuple):
    """Best first. An empty place has the loss that a model must beat to enter."""

    supports: Ints
    coefficients: Floats  # the intercept first
    losses: Floats


def no_solutions(places: int, terms: int, coefficients: int, cutoff: float = np.inf) -> Solutions:
    supports, losses = np.empty((places, terms), np.int64), np.empty(places)
    supports.fill(-1)
    losses.fill(cutoff)
    return Solutions(supports, np.zeros((places, coefficients)), losses)


def at_most(best: Solutions, loss: float) -> Solutions:
    count = int(best.losses.searchsorted(min(loss, _LARGEST), "right"))
    return Solutions(best.supports[:count], best.coefficients[:count], best.losses[:count])


def merge_into(best: Solutions, others: list[Solutions]) -> None:
    """Each of `others` began as a copy of `best`."""
    supports, coefficients, losses = (
        np.concatenate(arrays) for arrays in zip(*others, strict=True)
    )
    firsts: dict[frozenset[int] | int, int] = {}
    for place in np.argsort(losses, kind="stable").tolist():
        # Empty places are all different.
        firsts.setdefault(frozenset(supports[place].tolist()) - {-1} or place, place)
    kept = list(firsts.values())[: len(best.losses)]
    best.supports[:], best.coefficients[:], best.losses[:] = (
        supports[kept],
        coefficients[kept],
        losses[kept],
    )


@subroutine
def holds(best: Solutions, support: Ints) -> bool:
    """The paper's set of found supports. One that was found and beaten would only lose again."""
    for place in range(len(best.losses)):
        for last in range(len(support) - 1, -1, -1):
            is_shared = False
            for term in range(len(support)):
                is_shared |= best.supports[place, term] == support[last]
            if not is_shared:
                break
        else:
            return True
    return False


@subroutine
def insert(best: Solutions, support: Ints, coefficients: Floats, loss: float) -> None:
    """Puts a model in its place and drops the last, which it must beat."""
    place = len(best.losses) - 1
    while place > 0 and best.losses[place - 1] > loss:
        best.losses[place] = best.losses[place - 1]
        for term in range(len(support)):
            best.supports[place, term] = best.supports[place - 1, term]
        for term in range(len(coefficients)):
            best.coefficients[place, term] = best.coefficients[place - 1, term]
        place -= 1
    best.losses[place] = loss
    for term in range(len(support)):
        best.supports[place, term] = support[term]
    for term in range(len(coefficients)):
        best.coefficients[place, term] = coefficients[term]
