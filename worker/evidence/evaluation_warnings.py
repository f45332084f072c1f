"""What to know before trusting an evaluation's figures."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from schemas.base import Notice
from schemas.evaluations import (
    Comparison,
    CompleteRows,
    EvaluationResult,
)
from schemas.models import Model
from schemas.problems import counted, listed, quoted
from solver.arrays import Flags
from worker.fitting.provenance import rows_seen, searched_on
from worker.scoring.scorer import Scored
from worker.tables.column import Table
from worker.tables.non_answers import is_far_code
from worker.tables.words import parse_number

_FEW_EVENTS, _CELLS_LOOKED_AT = 100, 1000


def rival_warnings(
    comparison: Comparison, codes: list[str], other: Model | None, table: Table, used: Flags
) -> Iterator[Notice]:
    name, interval = quoted(comparison.name), comparison.other.auc_interval
    if other and (rows_seen(other, table)[1] & used).any():
        message = f"{name} was fitted to some of these rows, which flatters it in the comparison."
        yield Notice(code="rival_training_data", message=message)
    if other:
        yield from incomplete_warnings(name, other, comparison.auc, comparison.other.complete_rows)
    if interval and interval[1] < 0.5:
        message = f"In {name}, higher values mean fewer events, so its AUC is below 0.5 as given."
        yield Notice(code="rival_reversed", message=message, column=comparison.column)
    if codes:
        message = (
            f"In {name}, {listed(codes)} may mean no score. If so, name it as a code for missing "
            "(option: missing_values)."
        )
        yield Notice(code="possible_code", message=message, column=comparison.column)


def incomplete_warnings(
    name: str, model: Model, area: float | None, complete: CompleteRows | None
) -> Iterator[Notice]:
    """A fit has learned what a missing value is worth, but a score that was typed in has not."""
    if complete and not searched_on(model.origin):
        lacking = complete.rows_lacking
        message = (
            f"{lacking:,} of {lacking + complete.rows:,} rows lack an item of {name}. Unless its "
            "card says otherwise, such an item adds no points, which may wrong the score."
        )
        if area is not None and complete.auc is not None:
            message += f" Its AUC is {area:.3f} with them, and {complete.auc:.3f} without them."
        yield Notice(code="missing_value", message=message)


def unfollowed_notice(name: str, level: str | None) -> Notice:
    message = (
        f"The rows where {quoted(name)} is {'missing' if level is None else quoted(level)} have no "
        "figures, as their longest follow-up ends before the horizon."
    )
    return Notice(code="subgroup_not_followed", message=message, column=name)


def result_warnings(result: EvaluationResult, scored: Scored, used: Flags) -> Iterator[Notice]:
    if result.auc_interval and result.auc_interval[1] < 0.5:
        message = (
            "The score ranks these patients backwards: those with more points had fewer events. "
            "Check which values of the outcome are the event, and what each column's values mean."
        )
        yield Notice(code="reversed_score", message=message)
    if result.is_training_data:
        is_all = result.training_rows == result.rows
        rows = "these rows" if is_all else f"{result.training_rows:,} of these {result.rows:,} rows"
        message = f"The model's training data include {rows}, so these figures are optimistic."
        if not result.auc_is_optimistic:
            message = (
                f"The model's risks were calibrated on {rows}, so calibration and the Brier score "
                "flatter it. Its terms were not chosen here, so its AUC is fair."
            )
        yield Notice(code="training_data", message=message)
    elif _repeats_training_counts(result, scored.scorer.model):
        message = (
            "These rows have the same counts at every score as the model's training data. They "
            "are probably the same patients, and then these figures are optimistic."
        )
        yield Notice(code="training_data", message=message)
    yield from row_warnings(scored, used)
    if min(result.events, result.rows - result.events) < _FEW_EVENTS:
        message = f"With under {_FEW_EVENTS} events or non-events, the figures are imprecise."
        yield Notice(code="few_events", message=message)


def row_warnings(scored: Scored, used: Flags) -> Iterator[Notice]:
    if (unscored := scored.refused & ~scored.ruled_out & used).any():
        row = int(unscored.argmax())
        message = (
            f"The figures leave out {counted(int(unscored.sum()), 'row')} that cannot be scored, "
            f"which may bias them. In data row {row + 1}: {scored.refusal(row).detail}"
        )
        yield Notice(code="rows_refused", message=message)
    yield from _strange_values(scored, used)


def _repeats_training_counts(result: EvaluationResult, model: Model) -> bool:
    """Shows a second upload of the training file."""
    trained = {(row.score, row.rows, row.events) for row in model.risk_table}
    found = {(group.score, group.rows, group.events) for group in result.by_score}
    return len(found) > 1 and found <= trained


def _strange_values(scored: Scored, used: Flags) -> Iterator[Notice]:
    model = scored.scorer.model
    for place, reading in enumerate(model.columns):
        known = used & ~scored.missing[place] & ~scored.refused
        strange = np.flatnonzero(scored.doubtful[place] & known)
        rows, name = len(strange), quoted(reading.name)
        if reading.type == "categorical" and reading.levels is None:
            # A typed score names only the levels that get points, so others are to be expected.
            if rows and rows == known.sum():
                message = f"No row's {name} is a level that the score names. Check the spelling."
                yield Notice(code="unseen_level", message=message, column=reading.name)
        elif rows:
            where = "what training saw" if model.train else "what the model describes"
            message = f"In {counted(rows, 'row')}, {name} lies outside {where}."
            cells = Counter(map(scored.columns[reading.name].text, strange[:_CELLS_LOOKED_AT]))
            [(commonest, count)] = cells.most_common(1)
            if count > 1 and is_far_code(parse_number(commonest) or 0):
                message += f" Its {commonest} may be a code for missing."
            elif reading.type == "numeric" and 2 * rows > known.sum():
                message += " That is most of them, so it may be in another unit here."
            yield Notice(code="out_of_range", message=message, column=reading.name)
