"""Makes whole models out of terms: risk table, training figures and warnings.

Every figure is computed from the terms as they are printed, by the code that predicts.
"""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.base import Notice, plain
from schemas.fits import MissingOutcome
from schemas.models import Model, Origin, Term, TrainingFigures
from schemas.problems import quoted
from solver.measures.conditions import logits_of
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from worker.learning.outcome import Outcome
from worker.scoring.risk_table import column_sums, listed_scores, risk_rows
from worker.scoring.terms import by_column, points_of
from worker.store.connection import new_id
from worker.tables.reader import Learned, Reader

_HANDFUL = 10
# How many values of columns, and as many of terms, stay in memory between models.
_CACHED_VALUES = 2**24


class Assembler:
    def __init__(
        self, outcome: Outcome, missing_outcome: MissingOutcome, read: Callable[[str], Learned]
    ) -> None:
        self.outcome, self.missing_outcome = outcome, missing_outcome
        remember = lru_cache(max(_CACHED_VALUES // len(outcome.events), 8))
        self.read = remember(read)
        self.reader = cache(lambda name: Reader(self.read(name).reading))
        # A pool's models share most of their terms.
        self._added = remember(self._find_added)
        self._column_sums = cache(lambda *terms: column_sums(terms, self.reader(terms[0].column)))
        self._term_warnings = cache(self._find_term_warnings)

    def _find_added(self, term: Term) -> NDArray[Any]:
        """A condition's points come as small integers, which add up several times faster."""
        points = points_of(term, self.reader(term.column), self.read(term.column).values)
        return points if term.op == "value" else points.astype(np.int32)

    def scores(self, terms: Sequence[Term]) -> NDArray[Any]:
        return sum(map(self._added, terms), np.zeros(len(self.outcome.events), np.int32))

    def tally(self, terms: Sequence[Term]) -> Tally:
        return tally(self.scores(terms), self.outcome.events, self.outcome.weights)

    def model(
        self, terms: list[Term], intercept: float, multiplier: float, origin: Origin
    ) -> Model:
        counts = self.tally(terms)
        logits = logits_of(counts.scores, intercept, multiplier)
        groups = by_column(terms)
        scores = listed_scores([self._column_sums(*own) for own in groups.values()], counts.scores)
        train = TrainingFigures(
            loss=logistic_loss(counts, logits), auc=auc(counts), brier=brier_score(counts, logits)
        )
        return Model(
            id=new_id("model"),
            created_at=datetime.now(UTC),
            origin=origin,
            target=self.outcome.reading.name,
            positive=self.outcome.positive,
            missing_outcome=self.missing_outcome,
            outcome=self.outcome.reading,
            terms=terms,
            intercept=plain(intercept),
            multiplier=multiplier,
            columns=[self.reader(name).reading for name in groups],
            risk_table=risk_rows(scores, intercept, multiplier, counts),
            train=train,
            warnings=self._warnings(terms, counts),
        )

    def _warnings(self, terms: list[Term], counts: Tally) -> list[Notice]:
        warnings = [notice for term in terms for notice in self._term_warnings(term)]
        if not terms:
            message = "No term within the constraints lowers the loss, so all rows get one risk."
            warnings.append(Notice(code="no_terms", message=message))
        elif counts.scores[counts.non_events > 0].max() < counts.scores[counts.events > 0].min():
            message = (
                "The score separates events from non-events perfectly, so its risks are too "
                "extreme to trust. Look for a column that leaks the outcome, or add rows."
            )
            warnings.append(Notice(code="separable", message=message))
        return warnings

    def _find_term_warnings(self, term: Term) -> list[Notice]:
        warnings = []
        met, rows = np.count_nonzero(self._added(term)), len(self.outcome.events)
        fewer = met if term.op == "value" else min(met, rows - met)
        if fewer < _HANDFUL:
            message = f"{quoted(term.label)} rests on only {fewer} of {rows} training rows."
            warnings.append(Notice(code="few_rows", message=message, column=term.column))
        # A condition that most known values meet, and few rows fail otherwise, means "not missing".
        missing = np.count_nonzero(np.isnan(self.read(term.column).values))
        if term.op == "missing" or rows - met - missing < min(met, missing / 2):
            message = (
                f"{quoted(term.label)} rests on missingness, which reflects how data were "
                "collected and may not carry over to another site."
            )
            warnings.append(Notice(code="missingness", message=message, column=term.column))
        return warnings
