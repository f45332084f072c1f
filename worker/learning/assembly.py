"""Makes whole models out of terms: risk table, training figures and warnings.

Every figure is computed from the terms as they are printed, by the code that predicts.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.base import Notice, as_list, plain
from schemas.fits import MissingOutcome
from schemas.follow_up import Horizon
from schemas.models import Model, Origin, Term, TrainingFigures
from solver.measures.links import linear_predictor
from solver.measures.metrics import auc, brier_score
from solver.outcomes.observed import Tallied
from worker.learning.doubts import code_warnings, codes_in
from worker.learning.model_warnings import rare_missing_warnings, score_warnings, term_warnings
from worker.learning.outcome import Outcome
from worker.learning.timed_figures import timed_figures
from worker.learning.timed_warnings import hazard_warnings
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

    def tally(self, terms: Sequence[Term]) -> Tallied:
        return self.outcome.observed.tally(self.scores(terms))

    def model(
        self, terms: list[Term], intercept: float, multiplier: float, origin: Origin
    ) -> Model:
        outcome, timing, groups = self.outcome, self.outcome.timing, by_column(terms)
        tallied = self.tally(terms)
        fitted = tallied.rescored(linear_predictor(tallied.scores, intercept, multiplier))
        risks, counts = fitted.link.risks(fitted.scores), tallied.counts
        train = TrainingFigures(
            loss=fitted.loss(),
            null_loss=fitted.null_loss() if timing.horizons else None,
            auc=auc(counts),
            brier=brier_score(counts, risks),
            **timed_figures(tallied, multiplier),
        )
        of_score = [
            *score_warnings(terms, tallied, risks),
            *hazard_warnings(train.proportional_hazards, timing.time_unit),
        ]
        offsets = zip(timing.horizons or (), fitted.earlier_offsets(), strict=True)
        model = Model(
            id=new_id("model"),
            created_at=datetime.now(UTC),
            origin=origin,
            target=outcome.reading.name,
            positive=outcome.positive,
            missing_outcome=self.missing_outcome,
            outcome=outcome.reading,
            terms=terms,
            intercept=plain(intercept),
            multiplier=multiplier,
            link=fitted.link.name,
            horizons=[
                Horizon(time=time, intercept=plain(intercept + multiplier * offset))
                for time, offset in offsets
            ],
            time=timing.time,
            time_unit=timing.time_unit,
            competing=as_list(timing.competing) or None,
            columns=[self.reader(name).reading for name in groups],
            risk_table=[],
            train=train,
            warnings=self._warnings(groups.values(), of_score),
        )
        scores = listed_scores([self._column_sums(*own) for own in groups.values()], tallied.scores)
        model.risk_table = risk_rows(model, scores, tallied)
        return model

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
