"""Makes whole models out of terms: risk table, training figures and warnings.

Every figure is computed from the terms as they are printed, by the code that predicts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, lru_cache

import numpy as np

from schemas.base import Notice, plain
from schemas.fits import MissingOutcome
from schemas.models import Model, Origin, Term, TrainingFigures
from schemas.problems import quoted
from solver.arrays import Floats
from solver.conditions import logits_of, term_values
from solver.metrics import Tally, auc, brier_score, logistic_loss, tally
from worker.learning.outcome import Outcome
from worker.scoring.risk_table import listed_scores, risk_rows
from worker.scoring.terms import operand_of
from worker.store.connection import new_id
from worker.tables.reader import Learned, Reader

_HANDFUL = 10
# How many values of columns, and as many of terms, stay in memory between models.
_CACHED_VALUES = 2**24


@dataclass
class Assembler:
    outcome: Outcome
    missing_outcome: MissingOutcome
    read: Callable[[str], Learned]
    reader: Callable[[str], Reader] = field(init=False)

    def __post_init__(self) -> None:
        remember = lru_cache(max(_CACHED_VALUES // len(self.outcome.events), 8))
        self.read = remember(self.read)
        self.reader = cache(lambda name: Reader(self.read(name).reading))
        self._units = remember(
            lambda name, op, operand: term_values(op, operand, self.read(name).values)
        )

    def units(self, term: Term) -> Floats:
        return self._units(term.column, term.op, operand_of(term, self.reader(term.column)))

    def scores(self, terms: Sequence[Term]) -> Floats:
        scores = np.zeros(len(self.outcome.events))
        for term in terms:
            scores += term.points * self.units(term)
        return scores

    def tally(self, terms: Sequence[Term]) -> Tally:
        return tally(self.scores(terms), self.outcome.events, self.outcome.weights)

    def model(
        self, terms: list[Term], intercept: float, multiplier: float, origin: Origin
    ) -> Model:
        counts = self.tally(terms)
        logits = logits_of(counts.scores, intercept, multiplier)
        readers = {term.column: self.reader(term.column) for term in terms}
        scores = listed_scores(terms, readers, counts.scores)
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
            columns=[reader.reading for reader in readers.values()],
            risk_table=risk_rows(scores, intercept, multiplier, counts),
            train=train,
            warnings=self._warnings(terms, counts),
        )

    def _warnings(self, terms: list[Term], counts: Tally) -> list[Notice]:
        warnings = [notice for term in terms for notice in self._term_warnings(term)]
        if not terms:
            message = "No term within the constraints lowers the loss, so all rows get one risk."
            warnings.append(Notice(code="no_terms", message=message))
        elif counts.scores[counts.others > 0].max() < counts.scores[counts.events > 0].min():
            message = (
                "The score separates events from non-events perfectly, so its risks are too "
                "extreme to trust. Look for a column that leaks the outcome, or add rows."
            )
            warnings.append(Notice(code="separable", message=message))
        return warnings

    def _term_warnings(self, term: Term) -> list[Notice]:
        warnings = []
        met, rows = np.count_nonzero(self.units(term)), len(self.outcome.events)
        fewer = met if term.op == "value" else min(met, rows - met)
        if fewer < _HANDFUL:
            message = f"{quoted(term.label)} rests on only {fewer} of {rows} training rows."
            warnings.append(Notice(code="few_rows", message=message, column=term.column))
        if term.op == "missing":
            message = (
                f"{quoted(term.label)} rests on missingness, which reflects how data were "
                "collected and may not carry over to another site."
            )
            warnings.append(Notice(code="missingness", message=message, column=term.column))
        return warnings
