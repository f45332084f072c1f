"""Algorithm 4, ExpandSuppBy1: the best continuous models with one more term."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Floats, Ints
from solver.cells import find_cells, split_cells
from solver.constraints import coefficient_box
from solver.design import Design
from solver.jit import kernel, subroutine
from solver.loss import write_logits
from solver.newton import fit_in_box
from solver.screen import estimate_gains, shortlist


class Solutions(NamedTuple):
    """The best continuous models found so far, best first. An empty place has infinite loss."""

    supports: Ints
    coefficients: Floats  # the intercept first
    losses: Floats


class Breadth(NamedTuple):
    """How many candidates to try on a model, and whether they must be of different columns."""

    attempts: int
    one_a_column: bool = False


def no_solutions(places: int, terms: int) -> Solutions:
    supports = np.full((places, terms), -1, np.int64)
    return Solutions(supports, np.zeros((places, terms + 1)), np.full(places, np.inf))


def at_most(solutions: Solutions, loss: float) -> Solutions:
    count = int(solutions.losses.searchsorted(min(loss, np.finfo(float).max), "right"))
    return Solutions(*(field[:count] for field in solutions))  # type: ignore[arg-type]


@kernel
def expand_support(
    design: Design, support: Ints, start: Floats, is_open: Flags, breadth: Breadth, best: Solutions
) -> None:
    """Fits the support plus each of its most promising candidates, and offers them to `best`."""
    terms = len(support)
    cells, cell_of_row = find_cells(design, support)
    parent = start.copy()
    fit_in_box(cells, parent, coefficient_box(design, support), np.inf)
    logits = np.empty(len(cells.events))
    write_logits(cells.x, parent, logits)
    gains, _ = estimate_gains(design, cell_of_row, logits, 0.0)

    child, coefficients = np.zeros(terms + 1, np.int64), np.zeros(terms + 2)
    for term in range(terms):
        child[term] = support[term]
    for candidate in shortlist(design, gains, is_open, breadth.attempts, breadth.one_a_column):
        if design.halt[0] and best.losses[0] < np.inf:
            return
        child[terms] = candidate
        if _holds(best, child):
            continue
        for term in range(terms + 1):
            coefficients[term] = parent[term]
        coefficients[terms + 1] = 0.0
        split = split_cells(design, cells, cell_of_row, candidate)
        loss = fit_in_box(split, coefficients, coefficient_box(design, child), best.losses[-1])
        if loss < best.losses[-1]:
            _insert(best, child, coefficients, loss)


@subroutine
def _holds(best: Solutions, support: Ints) -> bool:
    """The paper's set of found supports. One that was found and beaten would only lose again."""
    for place in range(len(best.losses)):
        shared = 0
        for candidate in support:
            for term in range(len(support)):
                shared += best.supports[place, term] == candidate
        if shared == len(support):
            return True
    return False


@subroutine
def _insert(best: Solutions, support: Ints, coefficients: Floats, loss: float) -> None:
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
