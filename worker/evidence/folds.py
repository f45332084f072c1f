"""One fold of a validation: the whole procedure on the other rows, at every size."""

from pydantic_core import to_json

from schemas.validations import ValidationRequest
from solver.arrays import Flags
from solver.cells.design import build_design
from solver.measures.conditions import logits_of
from solver.measures.metrics import auc, brier_score, logistic_loss, tally
from solver.problem import Progress
from solver.search import find_scores
from worker.evidence.splits import fold_of_rows
from worker.evidence.validation import Figures, FoldResult
from worker.learning.assembly import Assembler
from worker.learning.problem import code_study, solver_options
from worker.learning.study import Study


def run_fold(
    study: Study, request: ValidationRequest, fold: int, progress: Progress, halt: Flags
) -> bytes:
    """A `FoldResult` for each size, as JSON."""
    held_out, outcome = fold_of_rows(study, request) == fold, study.outcome
    coded = code_study(study, progress, ~held_out)
    design = build_design(coded.problem, halt)
    assembler = Assembler(outcome, request.missing_outcome, study.read)
    results = []
    for k in request.ks():
        best = find_scores(design, coded.problem.constraints, solver_options(request, k), progress)[
            0
        ]
        progress("scoring", 0)
        terms, intercept = coded.worded(best)
        logits = logits_of(assembler.scores(terms), intercept, best.multiplier)
        train, test = (
            tally(logits[rows], outcome.events[rows], outcome.weights[rows])
            for rows in (~held_out, held_out)
        )
        figures = [
            Figures(
                auc=auc(counts),
                loss_per_row=logistic_loss(counts, counts.scores)
                / (counts.events + counts.non_events).sum(),
                brier=brier_score(counts, counts.scores),
            )
            for counts in (train, test)
        ]
        result = FoldResult(
            train=figures[0],
            test=figures[1],
            columns=sorted({term.column for term in terms}),
            held_out=[values.tolist() for values in test],
        )
        results.append(result)
    return to_json(results)
