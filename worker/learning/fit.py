"""A fit: from a study to its ranked pool of models."""

from dataclasses import dataclass, field

from schemas.base import Notice
from schemas.fits import FitResult, Optimality
from schemas.models import Model, Origin
from solver.arrays import Flags
from solver.cells.design import build_design
from solver.problem import Progress, SparseScore
from solver.proof.search import prove
from solver.refinement.diversity import Diversity, reduced
from solver.search import find_scores
from worker.learning.assembly import Assembler
from worker.learning.problem import CodedStudy, code_study, solver_options
from worker.learning.study import Study
from worker.learning.study_warnings import study_warnings

# Where each stage starts and ends in the job's progress, without a proof and with one.
_SPANS = {
    "coding": ((0.0, 0.2), (0.0, 0.05)),
    "beam search": ((0.2, 0.45), (0.05, 0.1)),
    "pool": ((0.45, 0.5), (0.1, 0.11)),
    "refinement": ((0.5, 0.85), (0.11, 0.19)),
    "star ray": ((0.75, 0.9), (0.17, 0.2)),
    "proof": ((0.9, 0.9), (0.2, 0.95)),
    "models": ((0.9, 1.0), (0.95, 1.0)),
}
# Past the time limit, no further model is written out after this many rows have been scored.
_LATE_ROWS = 5_000_000


@dataclass
class _Tracker:
    report: Progress
    with_proof: bool
    stopped_in: set[str] = field(default_factory=set)

    def __call__(self, stage: str, fraction: float) -> bool:
        start, end = _SPANS[stage][self.with_proof]
        if self.report(stage, start + (end - start) * fraction):
            self.stopped_in.add(stage)
        return bool(self.stopped_in)


def fit_pool(
    study: Study, fit_id: str, report: Progress, halt: Flags
) -> tuple[FitResult, list[Notice], list[Model]]:
    progress, outcome = _Tracker(report, study.request.prove), study.outcome
    coded = code_study(study, progress)
    warnings = study_warnings(coded)
    scores, optimality = _solve(study, coded, progress, halt)
    cut_short = bool(progress.stopped_in - {"proof"})

    assembler = Assembler(outcome, study.request.missing_outcome, study.read)
    origin = Origin(kind="fit", fit_id=fit_id, dataset_id=study.request.dataset_id)
    pool: list[Model] = []
    for score in scores:
        pool.append(assembler.model(*coded.worded(score), score.multiplier, origin))
        is_late = progress("models", len(pool) / len(scores))
        if is_late and len(pool) < len(scores) and len(pool) * len(outcome.events) > _LATE_ROWS:
            cut_short = True
            break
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
    return result, warnings + pool[0].warnings + _time_warnings(result), pool


def _solve(
    study: Study, coded: CodedStudy, progress: _Tracker, halt: Flags
) -> tuple[list[SparseScore], Optimality | None]:
    design, constraints = build_design(coded.problem, halt), coded.problem.constraints
    options = solver_options(study.request, study.request.k)
    scores = find_scores(design, constraints, options, progress)
    if not progress.with_proof:
        return scores, None
    proof = prove(design, constraints, options.k, scores[0], progress)
    if proof.best != scores[0]:
        scores = Diversity(design).choose([reduced(proof.best), *scores], options.pool_size)
    return scores, Optimality(
        status="optimal" if proof.is_optimal else "time_limit",
        lower_bound=proof.lower_bound,
        tolerance=proof.tolerance,
        candidates=len(design.column),
        fraction_searched=proof.fraction_searched,
    )


def _time_warnings(result: FitResult) -> list[Notice]:
    if result.cut_short:
        what = "the search was done, so this is the best pool so far"
    elif result.optimality and result.optimality.status == "time_limit":
        what = "the proof was done, so a better score may exist"
    else:
        return []
    return [Notice(code="time_limit", message=f"The time limit came before {what}.")]
