"""A fit: from a study to its ranked pool of models."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from schemas.base import Notice
from schemas.fits import FitRequest, FitResult, Optimality, Rung
from schemas.models import Model
from solver.arrays import Flags
from solver.cells.design import build_design
from solver.outcomes.observed import Observed
from solver.problem import Problem, Progress, SparseScore
from solver.proof.search import prove
from solver.reference.model import fit_reference
from solver.refinement.diversity import reduced
from solver.search import find_scores, pool_from
from solver.searcher import searcher
from worker.checks.model_warnings import overfit_warnings
from worker.fitting.assembly import Assembler, Draft
from worker.fitting.eligibility import population_of
from worker.fitting.items import Items
from worker.fitting.problem import CodedStudy, code_study, solver_options
from worker.fitting.provenance import origin_of, rows_of, take_formulas
from worker.fitting.sample_size import few_event_warnings, sample_size
from worker.fitting.study import Study
from worker.fitting.study_warnings import NOTHING_FOUND, study_warnings, warnings_for_model
from worker.fitting.wording import take_words
from worker.outcomes.timed_figures import follow_up_of
from worker.scoring.terms import by_column
from worker.tables.parallel import parallel_map

# Where each stage starts and ends in the job's progress, without a proof and with one.
_SPANS = {
    "coding": ((0.0, 0.15), (0.0, 0.03)),
    "reference": ((0.15, 0.3), (0.03, 0.06)),
    "baseline hazard": ((0.3, 0.35), (0.06, 0.06)),
    "beam search": ((0.3, 0.45), (0.06, 0.1)),
    "pool": ((0.45, 0.5), (0.1, 0.11)),
    "refinement": ((0.5, 0.75), (0.11, 0.16)),
    "star ray": ((0.7, 0.8), (0.15, 0.17)),
    "partial likelihood": ((0.8, 0.8), (0.17, 0.17)),
    "simplification": ((0.3, 0.9), (0.06, 0.2)),
    "alternatives": ((0.8, 0.9), (0.17, 0.2)),
    "proof": ((0.9, 0.9), (0.2, 0.95)),
    "models": ((0.9, 1.0), (0.95, 1.0)),
}
# Past the time limit, no further model is written out after this many rows have been scored.
_LATE_ROWS = 1_000_000
# Models are measured together, and so held in memory together, up to this many rows in all.
_BATCH_ROWS = 2**17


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
    study: Study, fit_id: str, report: Progress, halt: Flags, best_only: bool = False
) -> tuple[FitResult, list[Notice], list[Model]]:
    request, outcome = study.request, study.outcome
    progress = _Tracker(report, request.prove)
    coded = code_study(study, progress)
    problem, warnings = coded.problem, study_warnings(study, coded)
    gain = 0.0
    if request.regularize:
        reference = fit_reference(coded.predictors(), coded.observed, progress)
        problem, gain = replace(problem, outcome=reference.targets), reference.gain
        warnings += [NOTHING_FOUND] * reference.found_nothing
    scores, optimality = _solve(request, problem, coded.observed, progress, halt, best_only)
    scores = scores[: 1 if best_only else None]
    cut_short = bool(progress.stopped_in - {"proof"})

    pool, items = list[Model](), Items(study.table, outcome, coded.read)
    for score, model in zip(scores, _models(study, coded, items, scores, fit_id), strict=True):
        if not pool:
            size = sample_size(coded, model)
            warnings += few_event_warnings(size, coded, bool(request.regularize))
        pool.append(_completed(model, score, coded, study, warnings))
        model.shares = items.shares(model)
        is_late = progress("models", len(pool) / len(scores))
        if is_late and len(pool) < len(scores) and len(pool) * len(outcome.events) >= _LATE_ROWS:
            cut_short = True
            break
    if not (request.regularize or request.simplify):
        # The solver's losses can differ from the printed ones in their last digits.
        pool.sort(key=lambda model: model.train.loss if model.train else 0)
    for rank, model in enumerate(pool, 1):
        model.rank = rank

    result = FitResult(
        rows=len(outcome.events),
        events=int(outcome.events.sum()),
        rows_dropped=outcome.rows_dropped(),
        candidates=len(coded.problem.candidates.column),
        left_out=coded.left_out,
        models=len(pool),
        best_model_id=pool[0].id,
        cut_short=cut_short,
        optimality=optimality,
        where=outcome.where,
        sample_size=size,
        ladder=_ladder(pool, scores, coded.observed, gain) if request.simplify else [],
        follow_up=follow_up_of(outcome.observed),
    )
    warnings += [notice for notice in pool[0].warnings if notice not in warnings]
    return result, warnings + _time_warnings(result), pool


def _models(
    study: Study, coded: CodedStudy, items: Items, scores: list[SparseScore], fit_id: str
) -> Iterator[Model]:
    request, outcome, rows = study.request, study.outcome, len(study.outcome.events)
    origin = origin_of("fit", **rows_of(study.table, outcome, request), fit_id=fit_id)
    assembler = Assembler(items, outcome, request.missing_outcome, origin, request.risk_groups)
    drafts = [Draft(*coded.worded(score, request.k), score.multiplier) for score in scores]
    size = max(_BATCH_ROWS // rows, 1)
    batches = [drafts[start : start + size] for start in range(0, len(drafts), size)]
    return chain.from_iterable(parallel_map(assembler.models, batches, rows))


def _completed(
    model: Model, score: SparseScore, coded: CodedStudy, study: Study, warnings: list[Notice]
) -> Model:
    """With what only the fit knows of it."""
    take_words(model, request := study.request)
    model.needs_known_item = bool(request.preset)
    if request.regularize and model.train:
        model.regularized, model.train.reference_loss = True, score.loss
    names = {reading.name: reading for reading in model.columns}
    population = population_of(study.table, request.applies_to, names, request.columns)
    population.restrict(model, request.min_known)
    take_formulas(model, study.table, request.columns)
    model.warnings[:0] = [
        *warnings_for_model([one.name for one in model.columns], warnings, model.regularized),
        *overfit_warnings(model, len(coded.problem.candidates.column)),
    ]
    return model


def _ladder(
    pool: list[Model], scores: list[SparseScore], observed: Observed, gain: float
) -> list[Rung]:
    """`gain` is the reference model's."""
    null_loss = observed.tally(np.zeros(len(observed.events), np.int32)).null_loss()
    rungs: dict[int, tuple[str, float]] = {}
    for model, score in zip(pool, scores, strict=False):
        rungs.setdefault(len(by_column(model.terms)), (model.id, max(null_loss - score.loss, 0)))
    # A longer card that gains no more is no choice.
    for items, (_, own) in sorted(rungs.items(), reverse=True):
        is_beaten = any(fewer < items and other >= own for fewer, (_, other) in rungs.items())
        if is_beaten and rungs[items][0] != pool[0].id:
            del rungs[items]
    whole = max(gain, *(own for _, own in rungs.values())) or 1
    return [
        Rung(items=items, model_id=model_id, share=own / whole)
        for items, (model_id, own) in sorted(rungs.items())
    ]


def _solve(
    request: FitRequest,
    problem: Problem,
    observed: Observed,
    progress: _Tracker,
    halt: Flags,
    best_only: bool,
) -> tuple[list[SparseScore], Optimality | None]:
    options = solver_options(request, request.k, best_only)

    def noting_halt(scores: list[SparseScore]) -> list[SparseScore]:
        """A kernel heeds `halt` without a word, and may have been the search's last step."""
        if halt[0] and not progress.stopped_in:
            progress.stopped_in.add("search")
        return scores

    if not progress.with_proof:
        return noting_halt(
            searcher(problem, observed, halt, bool(request.simplify))(options, progress)
        ), None
    design, constraints = build_design(problem, halt), problem.constraints
    scores = noting_halt(find_scores(design, constraints, options, progress))
    proof = prove(design, constraints, options.k, scores[0], progress)
    if proof.best != scores[0]:
        scores = [reduced(proof.best), *scores]
        scores = noting_halt(pool_from(scores, design, constraints, options, progress))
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
