"""Deals a study's rows into folds: seeded, stratified, and keeping groups whole."""

import numpy as np

from schemas.problems import InvalidError, quoted
from schemas.validations import ValidationRequest
from solver.arrays import Ints
from worker.learning.study import Study
from worker.tables.reader import learn_reading


def fold_of_rows(study: Study, request: ValidationRequest) -> Ints:
    events = study.outcome.events
    groups = np.arange(len(events)) if request.group is None else _groups(study, request.group)
    hits, sizes = np.bincount(groups, events), np.bincount(groups)
    shuffled = np.random.default_rng(request.seed).permutation(len(sizes))
    # Like groups are dealt one after another, there and back, so that the folds come out alike.
    turn = np.argsort(np.lexsort((shuffled, hits - sizes, -hits))) % (2 * request.folds)
    turn = np.minimum(turn, 2 * request.folds - 1 - turn) if request.group else turn % request.folds
    folds: Ints = turn[groups]
    if not all(np.bincount(folds, rows, request.folds).all() for rows in (events, 1 - events)):
        units = "rows" if request.group is None else "groups"
        counts = (
            f"{np.count_nonzero(hits)} {units} with events and {np.count_nonzero(sizes - hits)}"
        )
        raise InvalidError(
            "too_many_folds",
            f"folds: {counts} with non-events cannot give each of {request.folds} folds both. "
            "Use fewer folds.",
        )
    return folds


def _groups(study: Study, name: str) -> Ints:
    table = study.table
    _, values = learn_reading(table.profile(name), table.column(name), used=study.outcome.used)
    if np.isnan(values).any():
        detail = f"group: {quoted(name)} is missing in {int(np.isnan(values).sum())} rows."
        raise InvalidError("invalid_group", f"{detail} Every row needs a group.")
    return np.unique(values, return_inverse=True)[1]
