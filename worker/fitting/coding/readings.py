"""What a request adds to a column's reading: the order of its levels, and its typical value."""

import numpy as np

from schemas.base import Value, plain
from schemas.datasets import ColumnProfile
from schemas.problems import InvalidError, listed, quoted, suggestion
from solver.arrays import Flags, Floats
from worker.fitting.coding.level_order import evident_order
from worker.fitting.coding.thresholds import distinct_values
from worker.tables.non_answers import is_non_answer
from worker.tables.reader import ParsedColumn, Reader
from worker.tables.words import NO_AND_YES, loose_key, value_text

_NO_BY_YES = {yes: no for no, yes in reversed(NO_AND_YES)}


def with_evident_order(column: ParsedColumn, profile: ColumnProfile) -> ParsedColumn:
    levels = column.reading.levels or []
    rising = profile.order if profile.ordinal else None
    declared = [level for level in dict.fromkeys(rising or ()) if level in levels]
    # A code such as 9 lies beyond the scale, but a `not sure` in its middle has a place.
    for end in (0, -1):
        while declared and is_non_answer(declared[end]):
            del declared[end]
    order = declared if len(declared) > 1 else evident_order(levels)
    return _ordered(column, order) if order else column


def with_given_order(column: ParsedColumn, given: list[Value]) -> ParsedColumn:
    reader, order = Reader(column.reading), []
    for value in given:
        place, text = reader.value_of(value_text(value)), value_text(value)
        if not np.isfinite(place):
            hint = suggestion(text, reader.levels)
            raise _invalid_order(column, f"names {quoted(text)}, which no row holds. {hint}")
        if reader.levels[int(place)] in order:
            raise _invalid_order(column, f"names {quoted(text)} twice.")
        order.append(reader.levels[int(place)])
    if lacking := [level for level in reader.levels if level not in order]:
        remedy = "List every level, or declare it in missing_values."
        raise _invalid_order(column, f"lacks {listed(lacking)}. {remedy}")
    return _ordered(column, order)


def _invalid_order(column: ParsedColumn, fault: str) -> InvalidError:
    name = quoted(column.reading.name)
    return InvalidError("invalid_column_options", f"columns: the order of {name} {fault}")


def _ordered(column: ParsedColumn, order: list[str]) -> ParsedColumn:
    """The ordered levels come first, so that a value rises with its level."""
    before = column.reading.levels or []
    places = {level: place for place, level in enumerate(dict.fromkeys([*order, *before]))}
    moved = np.array([*(places[level] for level in before), np.nan])
    reading = column.reading.model_copy(update={"levels": list(places), "order": order})
    return ParsedColumn(reading, moved[np.nan_to_num(column.values, nan=-1).astype(np.int64)])


def is_tick_box(column: ParsedColumn) -> bool:
    """One value and blanks."""
    reading = column.reading
    if reading.type == "categorical":
        return reading.has_missing and len(reading.levels or ()) == 1
    return (
        reading.has_missing and reading.minimum is not None and reading.minimum == reading.maximum
    )


def as_tick_box(column: ParsedColumn) -> ParsedColumn:
    """A 1 or a yes gets its opposite, which callers will send. Any other value is one level."""
    reading, values = column
    change: dict[str, object] = {"blank_is_answer": True}
    if reading.maximum == 1:
        change |= {"binary": True, "minimum": 0, "typical": 0}
    elif reading.maximum is not None:
        levels = [value_text(reading.maximum)]
        labels = dict.fromkeys(reading.word_values, levels[0])
        change |= {"type": "categorical", "levels": levels, "labels": labels, "word_values": {}}
        change |= {"minimum": None, "maximum": None, "whole_numbers": False}
        values = values * 0
    elif reading.levels and (no := _NO_BY_YES.get(loose_key(reading.levels[0]))):
        change |= {"levels": [no, *reading.levels], "order": None, "typical": no}
        values = values + 1
    return ParsedColumn(reading.model_copy(update=change), values)


def with_typical(column: ParsedColumn, weights: Floats, training: Flags | slice) -> ParsedColumn:
    """The lower median of the training rows, or their commonest level."""
    reading, values = column
    own, weights = values[training], weights[training]
    if not (known := np.count_nonzero(~np.isnan(own))):
        return column
    typical: float | str
    if reading.levels is not None:
        distinct, mass = distinct_values(own, weights)
        typical = reading.levels[int(distinct[mass.argmax()])]
    elif (weights == 1).all():  # needs no sort; NaN goes last
        typical = plain(np.partition(own, middle := (known - 1) // 2)[middle])
    else:
        distinct, mass = distinct_values(own, weights)
        typical = plain(distinct[np.searchsorted(np.cumsum(mass), mass.sum() / 2)])
    return ParsedColumn(reading.model_copy(update={"typical": typical}), values)
