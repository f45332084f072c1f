"""Algorithm 4, ExpandSuppBy1: the best continuous models with one more term."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Floats
from solver.cells.constraints import write_coefficient_box
from solver.cells.design import Design, is_large, sample_rows
from solver.cells.loss import write_logits
from solver.cells.newton import fit_in_box
from solver.cells.partition import default_value, find_cells
from solver.cells.screening import (
    GAIN,
    SHIFT,
    STEP,
    estimate_gains,
    is_hopeless,
    open_beside,
    shortlist,
)
from solver.cells.solutions import Solutions, holds, insert, merge_into
from solver.cells.splitting import new_splitter, split_cells
from solver.kernels.jit import kernel
from solver.threads import spread

_MOST_AT_ONCE = 32
# Later searches mostly meet the first one's parents, so the earliest screenings are those kept.
_KEPT_BYTES = 2**26
_UNSCREENED = np.empty((0, 0))
_screenings: ContextVar[dict[tuple[bytes, ...], Floats] | None] = ContextVar(
    "screenings", default=None
)


class Breadth(NamedTuple):
    """How many candidates to try on a model, and whether they must be of different columns."""

    attempts: int
    one_a_column: bool = False


@contextmanager
def sharing_screenings(is_wanted: bool) -> Iterator[None]:
    """The beams within, which must be of one design, screen a parent once, whatever they bar."""
    token = _screenings.set({} if is_wanted else None)
    try:
        yield
    finally:
        _screenings.reset(token)


def expand(
    design: Design,
    parents: Solutions,
    is_open: Flags,
    breadth: Breadth,
    best: Solutions,
    should_stop: Callable[[float], bool | None],
) -> bool:
    """Fits each parent plus each of its most promising candidates, and offers them to `best`.

    A parent whose loss is infinite is no beam's: it is fitted first. Says whether `should_stop`,
    which is told the share of parents that is done, has asked to stop.
    """
    counts = (breadth.attempts, 0) if breadth.one_a_column else (0, breadth.attempts)
    kept = _screenings.get()

    def expand_into(own: Solutions, places: slice) -> Solutions:
        some = Solutions(
            parents.supports[places], parents.coefficients[places], parents.losses[places]
        )
        rows = is_open[places] if len(is_open) > 1 else is_open
        key = () if kept is None else tuple(part.tobytes() for part in some)
        known = kept.get(key, _UNSCREENED) if kept else _UNSCREENED
        screening = _expand(design, some, rows, *counts, sample_rows(design), known, own)
        if kept is not None and len(kept) * screening.nbytes < _KEPT_BYTES:
            kept[key] = screening
        return own

    def expand_apart(place: int) -> Solutions:
        return expand_into(deepcopy(best), slice(place, place + 1))

    start, count = 0, len(parents.losses)
    while start < count:
        if is_large(design):
            # Parents that work side by side do not see each other's children. The waves are the
            # same on any number of threads, and start small so that the bar is raised early.
            stop = min(start + min(start + 2, _MOST_AT_ONCE), count)
            merge_into(best, spread(expand_apart, range(start, stop), is_large=True))
        else:
            stop = min(start + (_MOST_AT_ONCE if kept is None else 1), count)
            expand_into(best, slice(start, stop))
        if should_stop(stop / count):
            return True
        start = stop
    return False


@kernel
def _expand(
    design: Design,
    parents: Solutions,
    is_open: Flags,
    leaders: int,
    others: int,
    sampled_rows: int,
    known: Floats,
    best: Solutions,
) -> Floats:
    """Returns the last parent's screening. One that is `known` must be of the only parent."""
    size, estimates = parents.coefficients.shape[1], known
    child, coefficients = np.zeros(size, np.int64), np.zeros(size + 1)
    box = np.empty((2, size + 1))
    for place in range(len(parents.losses)):
        if design.halt[0] and best.losses[0] < np.inf:
            break
        support, start = parents.supports[place], parents.coefficients[place]
        loss = parents.losses[place]
        cells, cell_of_row = find_cells(design, support)
        # A beam screens many models, so in a large table it shortlists from the sample alone.
        rows = sampled_rows if loss < np.inf else len(cell_of_row)
        if loss == np.inf:
            write_coefficient_box(design.low, design.high, support, box)
            loss = fit_in_box(cells, start, box, np.inf)
        if not len(known):
            logits = np.empty(len(cells.events))
            write_logits(cells.x, start, logits)
            estimates = estimate_gains(design, cells, cell_of_row, logits, 1.0, rows)
        splitter, own = new_splitter(cells, cell_of_row), open_beside(is_open, place, support)
        checked = error = 0.0
        for candidate in shortlist(estimates[GAIN], own, design.column, leaders, others):
            estimate, step = loss - estimates[GAIN, candidate], estimates[STEP, candidate]
            is_late = design.halt[0] and best.losses[0] < np.inf
            if is_late or is_hopeless(estimate, best.losses[-1], checked, error):
                break
            for term in range(size):
                child[term] = support[term] if term < size - 1 else candidate
                coefficients[term] = start[term]
            if holds(best, child):
                continue
            coefficients[0] += estimates[SHIFT, candidate] - step * default_value(design, candidate)
            coefficients[size] = step
            split = split_cells(design, cells, splitter, candidate)
            write_coefficient_box(design.low, design.high, child, box)
            found = fit_in_box(split, coefficients, box, best.losses[-1])
            checked, error = checked + 1, max(error, estimate - found)
            if found < best.losses[-1]:
                insert(best, child, coefficients, found)
    return estimates
