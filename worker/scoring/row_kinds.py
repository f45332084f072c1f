"""Tells which rows the scorer cannot tell apart, so that one answer may serve them all."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

from worker.scoring.scorer import Scorer
from worker.scoring.terms import named_operands
from worker.tables.reader import UNKNOWN, Reader
from worker.tables.words import json_text

RowKind = tuple[int, ...]
_MISSING = -1


class RowKinds:
    """Conditions and warnings only compare a value with numbers that the model names. So a row's
    kind is where each of its values lies among those, and it holds no cell."""

    def __init__(self, scorer: Scorer) -> None:
        self._is_per_unit = any(term.op == "value" for term in scorer.model.terms)
        self._columns = [
            (reader.reading.name, reader, _cuts(scorer, reader)) for reader in scorer.readers
        ]

    def of(self, row: Mapping[str, object]) -> RowKind | None:
        """None for a row that lacks a column, and where points are per unit."""
        if self._is_per_unit:
            return None
        places = []
        for name, reader, cuts in self._columns:
            if name not in row:
                return None
            value = reader.cell_value(json_text(row[name]))
            # Odd on a cut, and even between two.
            place = bisect_left(cuts, value) + bisect_right(cuts, value)
            places.append(place if value == value else _MISSING)
        return tuple(places)


def _cuts(scorer: Scorer, reader: Reader) -> list[float]:
    reading = reader.reading
    named = [one for term in scorer.terms_of(reading.name) for one in named_operands(term, reader)]
    ends = [end for end in (reading.minimum, reading.maximum) if end is not None]
    # NaN would leave the others unsorted, and no value meets it.
    return sorted({float(cut) for cut in (*named, *ends, UNKNOWN) if cut == cut})
