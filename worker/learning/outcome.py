"""Which rows have an outcome, which of them are events, and how much each weighs."""

from dataclasses import dataclass, replace

import numpy as np

from schemas.base import Value, plain
from schemas.fits import MissingOutcome, Positive
from schemas.models import Reading
from schemas.problems import InvalidError, listed, quoted, suggestion
from solver.arrays import Flags, Floats
from worker.tables.column import Table
from worker.tables.reader import UNKNOWN, Reader, learn_reading
from worker.tables.words import NO_AND_YES, loose_key, parse_number, value_text

# Weights further apart than this would vanish in each other's sums.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-12, 1e12


@dataclass(frozen=True)
class Outcome:
    reading: Reading
    positive: list[Value]
    used: Flags  # over all rows; the other arrays cover the used ones
    events: Floats
    weights: Floats

    def only(self, kept: Flags) -> "Outcome":
        """`kept` covers the used rows."""
        used = self.used.copy()
        used[self.used] = kept
        return replace(self, used=used, events=self.events[kept], weights=self.weights[kept])

    def require_both_classes(self) -> None:
        events = int(self.events.sum())
        if events in (0, len(self.events)):
            raise _one_class(self.reading.name, f"{events} of its {len(self.events)} usable rows")


def read_outcome(
    table: Table,
    target: str,
    positive: Positive | None,
    missing_outcome: MissingOutcome,
    weight: str | None = None,
    sentinels: list[Value] | None = None,
) -> Outcome:
    profile = table.profile(target, "target")
    reading, values = learn_reading(profile, table.column(target), "categorical", sentinels or ())
    reader = Reader(reading)
    if positive is None:
        places = [_obvious_event(reader, missing_outcome)]
    else:
        named = positive if isinstance(positive, list) else [positive]
        places = list(dict.fromkeys(_named_event(reader, value) for value in named))
    levels: list[Value] = [reader.levels[place] for place in places]
    if profile.type == "numeric":
        numbers = [parse_number(reader.levels[place]) for place in places]
        levels = [a if b is None else plain(b) for a, b in zip(levels, numbers, strict=True)]
    return outcome_of(table, reading, levels, values, missing_outcome, weight)


def outcome_of(
    table: Table,
    reading: Reading,
    positive: list[Value],
    values: Floats,
    missing_outcome: MissingOutcome,
    weight: str | None,
) -> Outcome:
    reader = Reader(reading)
    used = ~np.isnan(values) | (missing_outcome == "negative")
    weights = np.ones(len(values)) if weight is None else _read_weights(table, weight, used)
    used &= weights > 0
    events = np.isin(values[used], [reader.value_of(value_text(value)) for value in positive])
    return Outcome(reading, positive, used, events.astype(np.float64), weights[used])


def _obvious_event(reader: Reader, missing_outcome: MissingOutcome) -> int:
    name, levels = reader.reading.name, reader.levels
    blanks_count = missing_outcome == "negative" and reader.reading.has_missing
    if len(levels) + blanks_count < 2:
        raise _one_class(name, f"it holds only {listed(levels) or 'blanks'}", reader.reading)
    for spellings in (levels, list(reader.reading.labels)):
        keys = {loose_key(spelling): spelling for spelling in spellings}
        for no, yes in NO_AND_YES:
            if yes in keys and set(keys) <= {no, yes} and len(keys) == len(levels):
                return int(reader.value_of(keys[yes]))
    raise InvalidError(
        "positive_required",
        f"The target {quoted(name)} holds {listed(levels)}, so the event is not obvious. "
        "Set positive to the value, or list of values, that is the event.",
    )


def _named_event(reader: Reader, value: Value) -> int:
    text = value_text(value)
    spellings = [text]
    if isinstance(value, bool):
        spellings += [pair[value] for pair in NO_AND_YES]
    for spelling in spellings:
        place = reader.value_of(spelling)
        if place != UNKNOWN and not np.isnan(place):
            return int(place)
    raise InvalidError(
        "unknown_positive",
        f"positive: the target {quoted(reader.reading.name)} never holds {quoted(text)}. "
        + suggestion(text, reader.levels),
    )


def _one_class(target: str, finding: str, reading: Reading | None = None) -> InvalidError:
    if reading is None:
        finding += " are events"
    blanks = reading is not None and reading.has_missing
    remedy = " If a blank means no, set missing_outcome to negative." if blanks else ""
    detail = f"The target {quoted(target)} has one class only: {finding}."
    return InvalidError("one_class", f"{detail} A score needs events and non-events.{remedy}")


def _read_weights(table: Table, name: str, used: Flags) -> Floats:
    _, weights = learn_reading(table.profile(name, "weight"), table.column(name), "numeric")
    valid = (weights == 0) | ((weights >= _LEAST_WEIGHT) & (weights <= _MOST_WEIGHT))
    if (used & ~valid).any():
        row = int((used & ~valid).argmax()) + 1
        raise InvalidError(
            "invalid_weight",
            f"weight: {quoted(name)} is missing, negative or extreme in data row {row}. "
            f"Each weight must be 0, or a number from {_LEAST_WEIGHT:g} to {_MOST_WEIGHT:g}.",
        )
    return weights
