"""One page for a reviewer, in the order of TRIPOD+AI: what was done, to whom, with what result."""

import json
from collections.abc import Iterator
from importlib.metadata import version

from fastapi import Response
from pydantic import BaseModel

from schemas.evaluations import EvaluationResult
from schemas.lineage import Version
from schemas.subsets import AppliedFilter
from service.pages.card import card_of
from service.pages.evidence import Evidence, dataset_title, summaries_of
from service.pages.html import html_page
from service.pages.incidence import incidence_view
from service.pages.participants import Cohort, Members, participant_rows, split_by_outcome
from service.pages.reports import evaluation_view, validation_view
from service.pages.wording import competing_text, name_of
from worker.checks import absent_from, inherited_by
from worker.editing import calibration_outcome
from worker.evidence import cohort_of, conversions_of, differences
from worker.fitting import Study, is_auc_optimistic
from worker.inputs import converted_table
from worker.tables.column import Table
from worker.tables.words import value_text

# A fit's other warnings are about its best model, or are on every card.
_OF_THE_FIT = absent_from("model") | inherited_by("users")


def dossier(evidence: Evidence) -> Response:
    model, fit = evidence.model, evidence.fit
    study = None
    if fit and (table := evidence.tables.get(fit.request.dataset_id)):
        study = Study(table, fit.request)
    cohorts = [*_development(evidence, study), *_evaluations(evidence)]
    validations = [
        (
            validation_view(job, fit.request.k if fit else None),
            differences(job.request, fit.request) if fit else [],
        )
        for job in evidence.validations
    ]
    return html_page(
        "dossier.html",
        card=card_of(model, "", list(summaries_of(evidence))),
        competing=competing_text(model),
        incidence=incidence_view(model.train, model.time_unit) if model.train else None,
        made_by=evidence.made_by,
        edits=_edits(evidence.versions),
        is_optimistic=bool(model.train) and is_auc_optimistic(model),
        calibrated_on=dataset_title(model.origin.dataset_id or "", evidence.tables),
        fit=fit,
        fit_warnings=[
            notice
            for notice in (fit.warnings if fit else ())
            if notice.code in _OF_THE_FIT and notice not in model.warnings
        ],
        declared_codes=[
            (name_of(column), " and ".join(map(value_text, column.missing_values)))
            for column in model.columns
            if column.missing_values
        ],
        considered=study.names if study else None,
        cohorts=cohorts,
        participants=list(participant_rows(model, cohorts, study)),
        by_outcome=(halves := split_by_outcome(cohorts))
        and (halves, list(participant_rows(model, halves, study))),
        validations=validations,
        evaluations=[evaluation_view(job, model, evidence.tables) for job in evidence.evaluations],
        settings=list(_all_settings(evidence)),
        version=version("riskcard"),
    )


def _edits(versions: list[Version]) -> tuple[list[str], list[str]] | None:
    """Since its fit: the terms that were taken out, and those that were put in."""
    before, after = versions[-1].terms, versions[0].terms
    if versions[-1].kind != "fit":
        return None
    taken_out = [term for term in before if term not in after]
    return taken_out, [term for term in after if term not in before]


def _filtered(where: list[AppliedFilter]) -> list[tuple[str, int]]:
    return [(f"Kept where {applied.label}", applied.rows_removed) for applied in where]


def _development(evidence: Evidence, study: Study | None) -> Iterator[Cohort]:
    """The rows that chose the terms, and those that set the risks if they are others."""
    model, origin, fit = evidence.model, evidence.model.origin, evidence.fit
    if fit and (result := fit.result):
        table: Table | None = study.table if study else None
        members = Members.of(study.outcome) if study else None
        removed = _filtered(result.where) + _dropped(result.rows_dropped)
        dataset = dataset_title(fit.request.dataset_id, evidence.tables)
        yield Cohort(
            "Development",
            dataset,
            removed,
            result.rows,
            result.events,
            table,
            members,
            result.follow_up,
        )
        rows = fit.request.dataset_id, result.where, fit.request.weight
        if rows == (origin.dataset_id, origin.where, origin.weight):
            return
    if origin.dataset_id is None:
        return
    follow_up = model.train.follow_up if model.train else None
    title = "Development" if is_auc_optimistic(model) and not fit else "Calibration"
    dataset, removed = dataset_title(origin.dataset_id, evidence.tables), _filtered(origin.where)
    if evidence.made_by == "recalibrated" and (table := evidence.tables.get(origin.dataset_id)):
        outcome = calibration_outcome(model, table)
        counts = len(outcome.events), float(outcome.events.sum())
        removed += _dropped(outcome.rows_dropped())
        table = converted_table(table, model, {})
        yield Cohort(title, dataset, removed, *counts, table, Members.of(outcome), follow_up)
    else:
        table_rows = [(row.rows or 0, row.events or 0) for row in model.risk_table]
        total, events = map(sum, zip(*table_rows, strict=True))
        title += ", weighted" * bool(origin.weight)
        yield Cohort(title, dataset, removed, total, events, None, None, follow_up)


def _dropped(rows: int) -> list[tuple[str, int]]:
    return [("No outcome, weight 0, or an incomplete row", rows)] * bool(rows)


def _evaluations(evidence: Evidence) -> Iterator[Cohort]:
    for number, job in enumerate(evidence.evaluations, 1):
        result, table = job.result, evidence.tables.get(job.request.dataset_id)
        assert isinstance(result, EvaluationResult)
        removed = _filtered(result.where)
        others = [
            ("No outcome, or weight 0", result.rows_dropped),
            ("Not among those that the score is for", result.rows_not_eligible),
            ("Could not be scored", result.rows_refused - result.rows_not_eligible),
        ]
        members = None
        if table:
            _, evaluated, _, _, table = cohort_of(evidence.model, table, job.request)
            members = Members.of(evaluated)
        yield Cohort(
            f"Evaluation {number}" if len(evidence.evaluations) > 1 else "Evaluation",
            dataset_title(job.request.dataset_id, evidence.tables),
            removed + [step for step in others if step[1]],
            result.rows,
            result.events,
            table
            and converted_table(table, evidence.model, conversions_of(evidence.model, job.request)),
            members,
            result.follow_up,
        )


def _all_settings(evidence: Evidence) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """A validation lists what it does not share with the fit."""
    shared = _settings(evidence.fit.request) if evidence.fit else []
    if evidence.fit:
        yield f"Fit {evidence.fit.id}", shared
    for job in evidence.validations:
        yield f"Validation {job.id}", [new for new in _settings(job.request) if new not in shared]
    for other in evidence.evaluations:
        yield f"Evaluation {other.id}", _settings(other.request)


def _settings(request: BaseModel) -> list[tuple[str, str]]:
    whole, short = (request.model_dump(mode="json", exclude_defaults=cut) for cut in (False, True))
    shown = whole | {name: value for name, value in short.items() if name != "points"}
    return [(name, json.dumps(value, ensure_ascii=False)) for name, value in shown.items()]
