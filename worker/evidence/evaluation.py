"""Evaluates a stored model on a dataset."""

from collections.abc import Iterator, Sequence

import numpy as np

from schemas.base import Notice
from schemas.evaluations import EvaluationRequest, EvaluationResult, Subgroup
from schemas.models import Model, Term
from schemas.problems import InvalidError, listed, quoted
from solver.arrays import Flags
from solver.problem import Progress
from worker.evidence.performance import performance
from worker.learning.doubts import outcome_warnings
from worker.learning.outcome import Outcome, doubtful_places, outcome_of, read_outcome
from worker.scoring.scorer import Scored, Scorer
from worker.tables.alignment import Found, aligned
from worker.tables.column import NO_WORD, Column, Table
from worker.tables.reader import UNKNOWN, Reader, learn_reading
from worker.tables.words import value_text

_MOST_LEVELS = 50
_FEW_EVENTS = 100


def admit_evaluation(model: Model, table: Table, request: EvaluationRequest) -> None:
    """Refuses what could not succeed, and fills in the request's defaults."""
    outcome, *_ = _score(model, table, request)
    for name in request.subgroups:
        if table.profile(name, "subgroups").distinct > _MOST_LEVELS:
            detail = f"subgroups: {quoted(name)} has over {_MOST_LEVELS} values."
            raise InvalidError("too_many_subgroups", f"{detail} Add a column of bands to the file.")
    request.target, request.positive = outcome.reading.name, outcome.positive
    request.missing_outcome = request.missing_outcome or model.missing_outcome


def evaluate(
    model: Model, table: Table, request: EvaluationRequest, progress: Progress
) -> tuple[EvaluationResult, list[Notice]]:
    outcome, scored, notices = _score(model, table, request)
    kept = ~scored.refused[outcome.used]
    scores, events, weights = (
        scored.scores[outcome.used][kept],
        outcome.events[kept],
        outcome.weights[kept],
    )
    subgroups = []
    for place, name in enumerate(request.subgroups):
        for level, rows in _levels(table, name, outcome.used & ~scored.refused):
            progress("subgroups", place / len(request.subgroups))
            figures = performance(model, scores[rows], events[rows], weights[rows])
            subgroups.append(Subgroup(column=name, level=level, **figures))
    result = EvaluationResult(
        **performance(model, scores, events, weights),
        rows_dropped=int((~outcome.used).sum()),
        rows_refused=int((~kept).sum()),
        is_training_data=model.origin.dataset_id == request.dataset_id,
        subgroups=subgroups,
    )
    notices += outcome_warnings(outcome, "the upload's missing_values")
    return result, [*notices, *_warnings(result, scored, outcome.used)]


def _score(
    model: Model, table: Table, request: EvaluationRequest
) -> tuple[Outcome, Scored, list[Notice]]:
    scorer = Scorer(model)
    scorer.require_columns(table.places, "The dataset")
    outcome = _read_outcome(model, table, request)
    found = {
        name: _cells_for(reader, table, scorer.terms_of(name))
        for name, reader in zip(scorer.names, scorer.readers, strict=True)
    }
    columns = {name: one.column for name, one in found.items()}
    notices = [
        Notice(code="rescaled", message=one.note, column=name)
        for name, one in found.items()
        if one.note
    ]
    scored = scorer.score(columns, table.dataset.rows, request.unseen_levels)
    if not outcome.used.any():
        raise InvalidError("no_rows", f"No row has an outcome in {quoted(outcome.reading.name)}.")
    if scored.refused[outcome.used].all():
        why = scored.refusal(int(outcome.used.argmax())).detail
        raise InvalidError(
            "no_rows", f"The model can score no row of the dataset. In the first, {why}"
        )
    return outcome, scored, notices


def _read_outcome(model: Model, table: Table, request: EvaluationRequest) -> Outcome:
    target = request.target or model.target
    missing_outcome = request.missing_outcome or model.missing_outcome
    is_own = target == model.target and request.positive in (None, model.positive)
    if is_own and model.outcome and model.positive:
        table.profile(target, "target")
        reader = Reader(model.outcome)
        events = [reader.value_of(value_text(value)) for value in model.positive]
        doubtful = [reader.levels[place] for place in doubtful_places(reader, events, {})]
        cells = _cells_for(reader, table, doubtful=doubtful).column
        values = reader.values(cells)
        if not (values == UNKNOWN).any():
            return outcome_of(
                table, model.outcome, model.positive, values, missing_outcome, request.weight
            )
        if request.positive is None:
            stranger = cells.text(int(np.nanargmax(values)))
            raise InvalidError(
                "positive_required",
                f"The target {quoted(target)} holds {quoted(stranger)} here, but held "
                f"{listed(reader.levels)} in training. Set positive to the event.",
            )
    positive = request.positive
    if positive is None and target == model.target:
        positive = model.positive or None
    return read_outcome(table, target, positive, missing_outcome, request.weight)


def _cells_for(
    reader: Reader, table: Table, terms: Sequence[Term] = (), doubtful: Sequence[str] = ()
) -> Found:
    """A column, blank where the dataset says missing and the model does not know better."""
    profile, column = table.profile(reader.reading.name), table.column(reader.reading.name)
    own, _ = learn_reading(profile, column)
    is_blank = np.isnan(Reader(own).values(column))
    levels = [level for level in reader.levels if level not in doubtful]
    is_blank &= ~np.array([*(word in levels for word in column.words), False])[column.word_codes]
    blanked = Column(
        np.where(is_blank, np.nan, column.numbers),
        column.words,
        np.where(is_blank, NO_WORD, column.word_codes),
    )
    return aligned(Found.of(profile, blanked), reader.reading, terms)


def _levels(table: Table, name: str, used: Flags) -> Iterator[tuple[str | None, Flags]]:
    reading, values = learn_reading(
        table.profile(name), table.column(name), "categorical", (), used
    )
    for place, level in enumerate(reading.levels or ()):
        if (rows := values == place).any():
            yield level, rows
    if reading.has_missing:
        yield None, np.isnan(values)


def _warnings(result: EvaluationResult, scored: Scored, used: Flags) -> Iterator[Notice]:
    if result.is_training_data:
        message = "The model was fitted to this dataset, so these figures are optimistic."
        yield Notice(code="training_data", message=message)
    if result.rows_refused:
        row = int((scored.refused & used).argmax())
        message = (
            f"{result.rows_refused} rows cannot be scored and are in no figure, which may bias "
            f"them. In data row {row + 1}, {scored.refusal(row).detail}"
        )
        yield Notice(code="rows_refused", message=message)
    yield from _strange_values(scored, used)
    if min(result.events, result.rows - result.events) < _FEW_EVENTS:
        message = f"With under {_FEW_EVENTS} events or non-events, the figures are imprecise."
        yield Notice(code="few_events", message=message)


def _strange_values(scored: Scored, used: Flags) -> Iterator[Notice]:
    model = scored.scorer.model
    for place, reading in enumerate(model.columns):
        known = used & ~scored.missing[place] & ~scored.refused
        rows, name = int((scored.doubtful[place] & known).sum()), quoted(reading.name)
        if reading.type == "categorical" and reading.levels is None:
            # A typed score names only the levels that get points, so others are to be expected.
            if rows and rows == known.sum():
                message = f"No row's {name} is a level that the score names. Check the spelling."
                yield Notice(code="unseen_level", message=message, column=reading.name)
        elif rows:
            where = "what training saw" if model.train else "what the model describes"
            message = f"In {rows} rows, {name} lies outside {where}."
            yield Notice(code="out_of_range", message=message, column=reading.name)
