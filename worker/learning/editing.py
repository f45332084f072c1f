"""Makes a model from a caller's JSON: as given, or recalibrated on a dataset."""

from datetime import UTC, datetime
from typing import Literal

import numpy as np

from schemas.base import plain
from schemas.models import Model, ModelRequest, Origin, Reading, Term
from schemas.problems import InvalidError, listed, quoted, suggestion
from solver.measures.calibration import fit_line
from solver.problem import MAX_MULTIPLIER, MIN_MULTIPLIER
from worker.learning.assembly import Assembler
from worker.learning.outcome import Outcome, read_outcome
from worker.scoring.risk_table import column_sums, listed_scores, risk_rows
from worker.scoring.terms import by_column, labelled, operand_of
from worker.store.connection import new_id
from worker.tables.column import Table
from worker.tables.reader import UNKNOWN, Learned, Reader, learn_reading
from worker.tables.words import value_text

# Without data, a grid of scores spans these logits: risks from 0.1% to 99.9%.
_LOGIT_SPAN = 6.9
_DEFINING = ("target", "positive", "missing_outcome", "terms", "intercept", "multiplier", "columns")


def model_as_given(request: ModelRequest, source: Model | None) -> Model:
    """`source` is the stored model that the request names; an exact copy keeps its figures."""
    if request.intercept is None or request.multiplier is None:
        detail = "Give both intercept and multiplier, or a dataset_id to fit them on."
        raise InvalidError("calibration_required", detail)
    given = _given_readings(request)
    readers = {
        name: Reader(given.get(name) or _reading_from(name, terms), terms)
        for name, terms in by_column(request.terms).items()
    }
    terms = _checked(request.terms, readers)
    reach = _LOGIT_SPAN * request.multiplier
    span = np.array([-reach, reach]) - request.intercept
    sums = [column_sums(own, readers[name]) for name, own in by_column(terms).items()]
    scores = listed_scores(sums, np.rint(span) if reach > 10 else span)
    positive = request.positive
    model = Model(
        id=new_id("model"),
        name=request.name,
        created_at=datetime.now(UTC),
        origin=Origin(kind="typed", model_id=request.id),
        target=request.target,
        positive=positive if isinstance(positive, list) else [] if positive is None else [positive],
        missing_outcome=request.missing_outcome,
        outcome=request.outcome,
        terms=terms,
        intercept=plain(request.intercept),
        multiplier=request.multiplier,
        columns=[reader.reading for reader in readers.values()],
        risk_table=risk_rows(scores, request.intercept, request.multiplier, None),
        train=None,
    )
    if source is None or any(getattr(source, name) != getattr(model, name) for name in _DEFINING):
        return model
    origin = Origin(kind="copied", model_id=source.id, dataset_id=source.origin.dataset_id)
    evidence = {name: getattr(source, name) for name in ("risk_table", "train", "warnings")}
    return model.model_copy(update=evidence | {"origin": origin})


def recalibrated_model(request: ModelRequest, table: Table) -> Model:
    sentinels = request.outcome.missing_values if request.outcome else []
    outcome = read_outcome(
        table,
        request.target,
        request.positive or None,
        request.missing_outcome,
        request.weight,
        [*sentinels],
    )
    outcome.require_both_classes()
    _refuse_strange_outcomes(request.outcome, outcome)
    given = _given_readings(request)
    learned = {
        name: _relearn(table, outcome, given.get(name), terms)
        for name, terms in by_column(request.terms).items()
    }
    assembler = Assembler(outcome, request.missing_outcome, learned.__getitem__)
    terms = _checked(request.terms, {name: assembler.reader(name) for name in learned})
    counts = assembler.tally(terms)
    if len(counts.scores) == 1:
        detail = "The score is constant in this dataset: every row has the same total."
        raise InvalidError("constant_score", f"{detail} Check the terms, their units and levels.")
    intercept, (slope, _) = fit_line(counts)
    if slope < 1 / MAX_MULTIPLIER:
        detail = (
            "The score runs against the outcome in this dataset: more points mean no more events."
        )
        raise InvalidError(
            "reversed_score", f"{detail} Check positive and the signs of the points."
        )
    multiplier = max(1 / slope, MIN_MULTIPLIER)
    origin = Origin(kind="recalibrated", dataset_id=table.dataset.id, model_id=request.id)
    model = assembler.model(terms, intercept / slope, multiplier, origin)
    model.name = request.name
    return model


def _refuse_strange_outcomes(known: Reading | None, outcome: Outcome) -> None:
    """A new spelling of the event would count as a non-event, unless `positive` was changed."""
    if known is None or known.levels is None:
        return
    reader = Reader(known)
    strange = [level for level in outcome.reading.levels or () if reader.value_of(level) == UNKNOWN]
    if strange and not any(value_text(value) in strange for value in outcome.positive):
        raise InvalidError(
            "positive_required",
            f"The target holds {listed(strange)} here, but held {listed(known.levels)} before. "
            "Add the values that are events to positive, or drop outcome if none is.",
        )


def _given_readings(request: ModelRequest) -> dict[str, Reading]:
    readings = {reading.name: reading for reading in request.columns}
    if len(readings) < len(request.columns):
        raise _invalid("columns", "a column is described twice")
    if any(term.column == request.target for term in request.terms):
        raise _invalid("terms", f"{quoted(request.target)} is the target, so it cannot have points")
    return readings


def _reading_from(name: str, terms: list[Term]) -> Reading:
    """What the terms alone say about their column."""
    compared = [term for term in terms if term.op != "missing"]
    is_ordered = any(term.op not in ("==", "!=") for term in compared)
    has_words = any(isinstance(term.value, str) for term in compared) or not compared
    kind: Literal["numeric", "categorical"] = (
        "categorical" if has_words and not is_ordered else "numeric"
    )
    binary = kind == "numeric" and not is_ordered and all(term.value in (0, 1) for term in compared)
    return Reading(name=name, type=kind, binary=binary, has_missing=len(compared) < len(terms))


def _relearn(table: Table, outcome: Outcome, given: Reading | None, terms: list[Term]) -> Learned:
    """The column as this dataset has it, with the sentinels and levels that the model knew."""
    name = terms[0].column
    profile, column = table.profile(name, "terms"), table.column(name)
    kind, sentinels = (given.type, given.missing_values) if given else (None, [])
    reading, values = learn_reading(profile, column, kind, sentinels, outcome.used)
    if reading.has_missing and any(term.op == "value" for term in terms):
        raise _invalid(
            "terms", f"{quoted(name)} has missing values, which points per unit cannot score"
        )
    if given and given.binary and not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise _invalid("terms", f"{quoted(name)} must be 0 or 1, and this dataset has other values")
    if given and given.levels and reading.levels is not None:
        known = np.array([*map(Reader(given).value_of, reading.levels), np.nan])
        if UNKNOWN not in known:
            values = known[np.nan_to_num(values, nan=-1).astype(np.int64)]
            reading = given.model_copy(
                update={
                    "has_missing": bool(np.isnan(values).any()),
                    "missing_values": reading.missing_values,
                }
            )
    # A `missing` term says that a missing value is expected, whether or not this dataset has one.
    reading.has_missing |= any(term.op == "missing" for term in terms)
    return Learned(reading, values)


def _checked(terms: list[Term], readers: dict[str, Reader]) -> list[Term]:
    """The terms with their values as their columns spell them, and fresh labels."""
    checked = []
    for place, term in enumerate(terms):
        reader, field = readers[term.column], f"terms.{place}"
        is_numeric = reader.reading.type == "numeric"
        if not is_numeric and term.op in ("<=", ">", "value"):
            raise _invalid(
                field, f"{quoted(term.column)} holds levels, so op '{term.op}' cannot apply"
            )
        operand, value = operand_of(term, reader), term.value
        if value is not None:
            if not np.isfinite(operand):
                hint = (
                    "It holds numbers"
                    if is_numeric
                    else suggestion(value_text(value), reader.levels)
                )
                raise _invalid(field, f"{quoted(term.column)} is never {quoted(value)}. {hint}")
            value = plain(operand) if is_numeric else reader.levels[int(operand)]
        checked.append(labelled(term.model_copy(update={"value": value})))
    return checked


def _invalid(field: str, fault: str) -> InvalidError:
    return InvalidError("invalid_model", f"{field}: {fault}{'' if fault[-1] in '.?' else '.'}")
