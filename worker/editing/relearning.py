"""Reads a score's columns in other rows, and keeps what the score knew of them."""

from collections.abc import Sequence

import numpy as np

from schemas.base import Notice
from schemas.models import Reading
from schemas.problems import InvalidError, quoted
from schemas.terms import Term
from worker.fitting.study_warnings import (
    dropped_notice,
)
from worker.fitting.wording import with_words
from worker.inputs.alignment import SourceColumn, aligned
from worker.outcomes.outcome import Outcome
from worker.scoring.checked import invalid_model
from worker.scoring.terms import named_operands
from worker.tables.column import Table
from worker.tables.number_labels import DOUBT, has_number_labels
from worker.tables.reader import UNKNOWN, ParsedColumn, Reader, learn_reading, with_levels
from worker.tables.words import value_text

_NOTABLE, _MANY, _MOSTLY = 0.03, 0.1, 0.5  # shares of strange values
_FEW_LEVELS = 10


def complete_rows(
    table: Table, outcome: Outcome, readings: list[Reading]
) -> tuple[Outcome, list[Notice]]:
    """Without the rows that a model fitted with `missing: drop` would refuse."""
    complete, names = np.ones(len(outcome.events), np.bool_), []
    for reading in (reading for reading in readings if reading.drops_missing):
        known = ~np.isnan(_learn(table, outcome, reading.name, reading).values)
        names += [reading.name] * (not known.all())
        complete &= known
    if not names:
        return outcome, []
    return outcome.only(complete), [
        dropped_notice(int((~complete).sum()), int(complete.sum()), names)
    ]


def _learn(
    table: Table, outcome: Outcome, name: str, given: Reading | None, terms: Sequence[Term] = ()
) -> ParsedColumn:
    profile, column = table.profile(name, "terms"), table.column(name)
    known = given or (Reading(name=name, type="numeric") if profile.unit == "%" else None)
    if known and (profile.type == "numeric" or has_number_labels(profile.labels)):
        found = aligned(SourceColumn.of(profile, column), known, terms)
        if any(word.endswith(DOUBT) for word in found.column.words):
            fault = f"{quoted(name)} could be read as value labels or as codes in this dataset"
            raise invalid_model("columns", f"{fault}. Drop it from columns to take it as it is")
        column = found.column
        change = {"unit": found.unit or known.unit, "word_values": found.word_values}
        profile = profile.model_copy(update=change)
        if known.type == "numeric":
            profile.type = "numeric"
    if given and given.missing_range:
        profile = profile.model_copy(update={"missing_range": given.missing_range})
    kind, sentinels = (given.type, given.missing_values) if given else (None, [])
    assert kind != "date"
    return learn_reading(profile, column, kind, sentinels, outcome.used)


def relearned(
    table: Table, outcome: Outcome, given: Reading | None, terms: list[Term], is_update: bool
) -> ParsedColumn:
    """The column as this dataset has it, with the sentinels and levels that the model knew."""
    name = terms[0].column
    reading, values = _learn(table, outcome, name, given, terms)
    if given:
        reading.drops_missing = given.drops_missing
        reading.typical, reading.blank_is_answer = given.typical, given.blank_is_answer
        if given.blank_is_answer and given.binary:
            reading.binary, reading.minimum, reading.maximum = True, 0, 1
    if reading.has_missing and reading.typical is None and any(term.is_per_unit for term in terms):
        raise invalid_model(
            "terms", f"{quoted(name)} has missing values, which points per unit cannot score"
        )
    if given and given.binary and not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise invalid_model(
            "terms", f"{quoted(name)} must be 0 or 1, and this dataset has other values"
        )
    if given and given.levels and reading.levels is not None:
        known = np.array([*map(Reader(given).value_of, reading.levels), np.nan])
        if UNKNOWN not in known:
            values = known[np.nan_to_num(values, nan=-1).astype(np.int64)]
            reading = given.model_copy(
                update={
                    "has_missing": bool(np.isnan(values).any()),
                    "missing_values": reading.missing_values,
                    "summary": reading.summary,
                }
            )
        elif not _seems_renamed(given, ParsedColumn(reading, values), terms):
            reading = with_levels(reading, given.levels)
            own = {
                code: level
                for code, level in given.labels.items()
                if level in (reading.levels or ())
            }
            reading.labels = own | reading.labels
        elif given.typical is not None:
            reading = with_levels(reading, [value_text(given.typical)])
    if is_update:
        reading = with_levels(
            reading, (value_text(one) for term in terms for one in term.named_values())
        )
    if is_update and given:  # it takes whatever it took before
        reading.has_missing, reading.binary = reading.has_missing or given.has_missing, given.binary
        ends = given.minimum, given.maximum, reading.minimum, reading.maximum
        if known_ends := [end for end in ends if end is not None]:
            reading.minimum, reading.maximum = min(known_ends), max(known_ends)
    # A `missing` term says that a missing value is expected, whether or not this dataset has one.
    reading.mandatory = bool(given and given.mandatory)
    reading.has_missing |= any(term.is_for_missing for term in terms)
    return ParsedColumn(with_words(reading, given) if given else reading, values)


def _strange_share(given: Reading, column: ParsedColumn) -> float:
    """Of the known values, those outside the range or the levels that the score has seen."""
    levels, values = column.reading.levels, column.values[~np.isnan(column.values)]
    if levels is not None and given.levels is not None:
        is_new = np.array(list(map(Reader(given).value_of, levels))) == UNKNOWN
        return float(is_new[values.astype(np.int64)].sum()) / max(len(values), 1)
    low, high = (np.nan if end is None else end for end in (given.minimum, given.maximum))
    return float(((values < low) | (values > high)).sum()) / max(len(values), 1)


def _seems_renamed(given: Reading, column: ParsedColumn, terms: list[Term]) -> bool:
    """No row has any level of some term, and new ones have come. Among many, a few always do."""
    reader, usual = Reader(column.reading), _MANY * (len(given.levels or ()) > _FEW_LEVELS)
    named = (named_operands(term, reader) for term in terms if term.named_values())
    is_lost = any(not np.isin(column.values, own).any() for own in named)
    return bool(given.levels) and is_lost and _strange_share(given, column) > usual


def strange_values(given: Reading, column: ParsedColumn, terms: list[Term]) -> str:
    """What the new rows hold of an item that the score did not know. An item that seems broken is
    refused, as an update would take the fault for a change in the patients."""
    name, share = quoted(given.name), _strange_share(given, column)
    if np.isnan(column.values).all() and not given.blank_is_answer:
        detail = f"update: {name} is missing in every row. Give its values."
        raise InvalidError("missing_value", detail)
    finding = f"In {share:.0%} of these rows, {name} has a value that the score had not seen."
    if share > _MOSTLY or _seems_renamed(given, column, terms):
        code = "unseen_level" if given.levels else "unit_mismatch"
        raise InvalidError(code, f"update: {finding} Check its unit and its coding.")
    return finding * (share >= _NOTABLE)
