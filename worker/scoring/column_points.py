"""What one column adds to the score for a given text, by the very code that predicts."""

from collections.abc import Iterable

import numpy as np

from schemas.models import THRESHOLD_OPERATORS, Model, Term
from worker.scoring.terms import may_be_missing, summed_points
from worker.tables.limits import INFINITIES
from worker.tables.noise import slack_at
from worker.tables.reader import UNKNOWN, Reader, keeps_noise
from worker.tables.words import USUAL_MISSING, value_text


class ColumnPoints:
    def __init__(self, terms: Iterable[Term], reader: Reader) -> None:
        self.reader, self.reading = reader, reader.reading
        self.terms = [term for term in terms if term.column == self.reading.name]
        self.may_be_missing = may_be_missing(self.reading, self.terms)
        self.takes_any_level = self.reading.type == "categorical" and self.reading.levels is None
        # Where a label is another level's code, the API refuses whatever it does not know.
        self.scores_other_levels = self.takes_any_level and not reader.ambiguous

    def known_texts(self) -> list[str]:
        """Every text that the model has a meaning for, other than plain numbers."""
        reading = self.reading
        texts = [*self.reader.levels, *self.reader.aliases, *reading.word_values]
        texts += ["0", "1", "false", "true"] if reading.binary else []
        texts += INFINITIES if reading.type == "numeric" and not reading.binary else []
        texts += map(value_text, reading.missing_values)
        return list(dict.fromkeys([*texts, *sorted(USUAL_MISSING)]))

    def slack(self, term: Term) -> float:
        """What to add to a threshold where noise cannot be taken off the values first."""
        if term.op not in THRESHOLD_OPERATORS or keeps_noise(self.reading):
            return 0
        return slack_at(float(term.value or 0)) * (1 if term.op in ("<=", ">") else -1)

    def points(self, value: float) -> float | None:
        """None where a prediction would be refused."""
        if (np.isnan(value) and not self.may_be_missing) or (
            value == UNKNOWN and not self.scores_other_levels
        ):
            return None
        return float(summed_points(self.terms, self.reader, np.array([value]))[0])


def columns_of(model: Model) -> list[ColumnPoints]:
    return [ColumnPoints(model.terms, Reader(reading, model.terms)) for reading in model.columns]
