"""One fold of a validation: the whole procedure on the other rows, at every size."""

from dataclasses import replace

import numpy as np
from pydantic_core import to_json

from schemas.validations import ValidationRequest
from solver.arrays import Flags, Floats
from solver.cells.design import build_design
from solver.measures.conditions import logits_of
from solver.measures.metrics import Tally, auc, brier_score, logistic_loss, tally
from solver.problem import Progress
from solver.reference.model import fit_reference
from solver.search import find_scores
from worker.evidence.splits import fold_of_rows
from worker.evidence.validation import Figures, FoldResult
from worker.learning.assembly import Assembler
from worker.learning.problem import code_study, solver_options
from worker.learning.study import Study
from worker.tables.reader import Reader


def run_fold(
    study: Study, request: ValidationRequest, fold: int, progress: Progress, halt: Flags
) -> bytes:
    """A `FoldResult` for each size, as JSON."""
    held_out, outcome = fold_of_rows(study, request) == fold, study.outcome
    coded = code_study(study, progress, ~held_out)
    training, events, weights = ~held_out, coded.problem.outcome, coded.problem.weights
    assembler = Assembler(
        study.table, outcome, request.missing_outcome, lambda name: study.read(name, training)
    )

    def counts_of(logits: Floats, rows: Flags) -> Tally:
        return tally(logits, outcome.events[rows], outcome.weights[rows])

    reference = fit_reference(coded.predictors(), events, weights, progress)
    codes = [
        one.encode(Reader(one.reading).filled(assembler.read(name).values[held_out]))
        for name, one in coded.by_name.items()
    ]
    log_odds = np.log(weights @ events) - np.log(weights @ (1 - events))
    beside = {
        "base_rate": _figures(counts_of(np.full(len(codes[0]), log_odds), held_out)),
        "reference": _figures(counts_of(reference.logits(codes), held_out)),
    }
    problem = coded.problem
    design = build_design(
        replace(problem, outcome=reference.targets) if request.regularize else problem, halt
    )
    results = []
    for k in request.ks():
        best, *_ = find_scores(design, problem.constraints, solver_options(request, k), progress)
        progress("scoring", 0)
        terms, intercept = coded.worded(best, k)
        logits = logits_of(assembler.scores(terms), intercept, best.multiplier)
        test = counts_of(logits[held_out], held_out)
        result = FoldResult(
            train=_figures(counts_of(logits[training], training)),
            test=_figures(test),
            columns=sorted({term.column for term in terms}),
            held_out=[values.tolist() for values in test],
            **beside,
        )
        results.append(result)
    return to_json(results)


def _figures(counts: Tally) -> Figures:
    """The tally's scores are logits."""
    return Figures(
        auc=auc(counts),
        loss_per_row=logistic_loss(counts, counts.scores)
        / (counts.events + counts.non_events).sum(),
        brier=brier_score(counts, counts.scores),
    )
