"""A fit: from a study to its ranked pool of models."""

from dataclasses import asdict

from schemas.base import Notice
from schemas.fits import FitResult, Optimality
from schemas.models import Model, Origin
from solver.arrays import Flags
from solver.design import build_design
from solver.problem import Progress
from solver.search import find_scores
from worker.learning.assembly import Assembler
from worker.learning.cautions import study_warnings
from worker.learning.problem import code_study, solver_options
from worker.learning.study import Study

# Where each stage starts and ends in the job's progress.
_SPANS = {
    "coding": (0.0, 0.2),
    "beam search": (0.2, 0.5),
    "pool": (0.5, 0.6),
    "star ray": (0.6, 0.65),
    "refinement": (0.65, 0.9),
    "proof": (0.9, 0.95),
    "models": (0.95, 1.0),
}


def fit_pool(
    study: Study, fit_id: str, prove: bool, report: Progress, halt: Flags
) -> tuple[FitResult, list[Notice], list[Model]]:
    stopped_in: set[str] = set()

    def progress(stage: str, fraction: float) -> bool:
        start, end = _SPANS[stage]
        if stop := bool(report(stage, start + (end - start) * fraction)):
            stopped_in.add(stage)
        return stop

    request, outcome = study.request, study.outcome
    coded = code_study(study, progress)
    warnings = study_warnings(coded)
    design, constraints = build_design(coded.problem, halt), coded.problem.constraints
    options = solver_options(request, request.k)
    scores = find_scores(design, constraints, options, progress)
    cut_short, optimality = bool(stopped_in), None
    del design

    assembler = Assembler(outcome, request.missing_outcome, study.read)
    origin = Origin(kind="fit", fit_id=fit_id, dataset_id=request.dataset_id)
    pool = []
    for place, score in enumerate(scores):
        pool.append(assembler.model(*coded.worded(score), score.multiplier, origin))
    pool.sort(key=lambda model: model.train.loss if model.train else 0)
    for rank, model in enumerate(pool, 1):
        model.rank = rank

    result = FitResult(
        rows=len(outcome.events),
        events=int(outcome.events.sum()),
        rows_dropped=len(outcome.used) - len(outcome.events),
        candidates=len(coded.problem.candidates.column),
        left_out=coded.left_out,
        models=len(pool),
        best_model_id=pool[0].id,
        cut_short=cut_short,
        optimality=optimality,
    )
    return result, warnings + pool[0].warnings, pool
