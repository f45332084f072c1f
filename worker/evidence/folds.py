"""One fold of a validation: the whole procedure on the other rows, at every size."""

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_json

from schemas.base import Schema
from schemas.validations import ValidationRequest
from solver.arrays import Flags, Floats
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from solver.problem import Progress
from worker.evidence.held_out import packed
from worker.evidence.procedure import Procedure
from worker.evidence.splits import fold_of_rows
from worker.learning.study import Study


class Figures(Schema):
    auc: float | None  # a site may have one outcome only
    loss_per_row: float
    brier: float


class FoldResult(Schema):
    train: Figures
    test: Figures
    columns: list[str]
    held_out: list[list[float]]
    """The distinct logits, and the events and the non-events at each."""
    # A fold that format 1 stored has none of these.
    base_rate: Figures | None = None
    reference: Figures | None = None
    logits: str = ""
    """Of each held-out row, packed."""


FOLD_RESULTS = TypeAdapter(list[FoldResult])


def run_fold(
    study: Study, request: ValidationRequest, part: int, progress: Progress, halt: Flags
) -> bytes:
    """A `FoldResult` for each size, as JSON."""
    (repeat, fold), outcome = divmod(part, request.folds), study.outcome
    held_out = fold_of_rows(study, request, repeat) == fold
    training = ~held_out
    procedure = Procedure(study, training, progress, halt)

    def counts_of(logits: Floats, rows: Flags) -> Tally:
        return tally(logits, outcome.events[rows], outcome.weights[rows])

    events, weights = outcome.events[training], outcome.weights[training]
    log_odds = np.log(weights @ events) - np.log(weights @ (1 - events))
    base_rate = figures_of(counts_of(np.full(held_out.sum(), log_odds), held_out))
    reference = figures_of(counts_of(procedure.reference_logits(held_out), held_out))
    results = []
    for columns, logits in procedure.best_of_each_size():
        test = counts_of(logits[held_out], held_out)
        result = FoldResult(
            train=figures_of(counts_of(logits[training], training)),
            test=figures_of(test),
            columns=columns,
            held_out=[values.tolist() for values in test],
            base_rate=base_rate,
            reference=reference,
            logits=packed(logits[held_out]),
        )
        results.append(result)
    return to_json(results)


def figures_of(counts: Tally) -> Figures:
    """The tally's scores are logits."""
    return Figures(
        auc=auc(counts) if counts.events.any() and counts.non_events.any() else None,
        loss_per_row=logistic_loss(counts, counts.scores)
        / (counts.events + counts.non_events).sum(),
        brier=brier_score(counts, counts.scores),
    )
