"""What one column adds to the score for a given text, by the very code that predicts."""

from collections.abc import Iterable

import numpy as np

from schemas.models import Model, Term
from worker.scoring.terms import may_be_missing, summed_points
from worker.tables.reader import UNKNOWN, Reader
from worker.tables.words import USUAL_MISSING, value_text


class ColumnPoints:
    def __init__(self, terms: Iterable[Term], reader: Reader) -> None:
        self.reader, self.reading = reader, reader.reading
        self.terms = [term for term in terms if term.column == self.reading.name]
        self.may_be_missing = may_be_missing(self.reading, self.terms)
        self.takes_any_level = self.reading.type == "categorical" and self.reading.levels is None

    def known_texts(self) -> list[str]:
        """Every text that the model has a meaning for, other than plain numbers."""
        reading = self.reading
        texts = [*self.reader.levels, *reading.labels, *reading.word_values]
        texts += ["0", "1", "false", "true"] if reading.binary else []
        texts += map(value_text, reading.missing_values)
        return list(dict.fromkeys([*texts, *sorted(USUAL_MISSING)]))

    def points(self, value: float) -> float | None:
        """None where a prediction would be refused."""
        if (np.isnan(value) and not self.may_be_missing) or (
            value == UNKNOWN and not self.takes_any_level
        ):
            return None
        return float(summed_points(self.terms, self.reader, np.array([value]))[0])


def columns_of(model: Model) -> list[ColumnPoints]:
    return [ColumnPoints(model.terms, Reader(reading, model.terms)) for reading in model.columns]
