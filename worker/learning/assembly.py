"""Makes whole models out of terms: risk table, training figures and warnings.

Every figure is computed from the terms as they are printed, by the code that predicts.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.base import Notice, plain
from schemas.fits import MissingOutcome
from schemas.models import Model, Origin, Term, TrainingFigures
from solver.measures.conditions import logits_of
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from worker.learning.doubts import code_warnings, codes_in
from worker.learning.model_warnings import rare_missing_warnings, score_warnings, term_warnings
from worker.learning.outcome import Outcome
from worker.scoring.item_warnings import item_warnings
from worker.scoring.risk_table import column_sums, listed_scores, risk_rows
from worker.scoring.terms import by_column, points_of
from worker.store.connection import new_id
from worker.tables.column import Table
from worker.tables.reader import Learned, Reader

# How many values of columns, and as many of terms, stay in memory between models.
_CACHED_VALUES = 2**24


class Assembler:
    def __init__(
        self,
        table: Table,
        outcome: Outcome,
        missing_outcome: MissingOutcome,
        read: Callable[[str], Learned],
    ) -> None:
        self.outcome, self.missing_outcome = outcome, missing_outcome
        remember = lru_cache(max(_CACHED_VALUES // len(outcome.events), 8))
        self.read = remember(read)
        self.reader = cache(lambda name: Reader(self.read(name).reading))
        # A pool's models share most of their terms.
        self._added = remember(self._find_added)
        self._column_sums = cache(lambda *terms: column_sums(terms, self.reader(terms[0].column)))
        self._column_warnings = cache(lambda name: [*rare_missing_warnings(self.read(name))])
        self._codes = cache(lambda name: codes_in(self.read(name), table.profile(name).labels))
        self._item_warnings = cache(self._find_item_warnings)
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
            warnings=self._warnings(groups.values(), [*score_warnings(terms, counts, logits)]),
        )

    def _warnings(self, items: Iterable[list[Term]], of_score: list[Notice]) -> list[Notice]:
        warnings = [notice for terms in items for notice in self._item_warnings(*terms)]
        if any(notice.code == "separable" for notice in of_score):
            warnings = [notice for notice in warnings if notice.code != "one_sided"]
        return warnings + of_score

    def _find_item_warnings(self, *terms: Term) -> list[Notice]:
        name = terms[0].column
        return [
            *(notice for term in terms for notice in self._term_warnings(term)),
            *self._column_warnings(name),
            *code_warnings(terms, self._codes(name)),
            *item_warnings(terms, self.reader(name)),
        ]

    def _find_term_warnings(self, term: Term) -> list[Notice]:
        return [*term_warnings(term, self._added(term) != 0, self.read(term.column), self.outcome)]
