"""The reports on a fit, a validation and an evaluation."""

from collections import Counter
from typing import NamedTuple

from fastapi import Response

from schemas.base import Notice, as_list
from schemas.evaluations import Comparison, Evaluation, EvaluationResult, ShiftResult, Subgroup
from schemas.fits import Fit
from schemas.models import Model, Reading
from schemas.validations import SizeResult, Validation, ValidationResult
from service.pages import plots
from service.pages.card import CAVEAT, card_of
from service.pages.evidence import Evidence, Tables, dataset_title, summaries_of
from service.pages.html import html_page
from service.pages.incidence import IncidenceView, incidence_view
from service.pages.items import Band, items_of
from service.pages.wording import (
    conversion_texts,
    factor_text,
    in_card_words,
    level_of,
    name_of,
    raw_event_text,
    time_text,
    title_of,
    values_text,
)
from worker.checks import absent_from, inherited_by
from worker.outcomes import kind_of
from worker.scoring import compiled_items
from worker.tables.column import Table

# A validation's other warnings are those of a fit at its suggested size.
_OF_ANY_SIZE = absent_from("fit") | inherited_by("users")

Images = dict[str, str]  # by caption


class ValidationView(NamedTuple):
    job: Validation
    result: ValidationResult
    size: SizeResult  # the one that is shown in full
    images: Images
    warnings: list[Notice]  # of that size
    choices: dict[str, dict[int, float]]  # how often each column was chosen, by size


class EvaluationView(NamedTuple):
    job: Evaluation
    result: EvaluationResult
    dataset: str
    is_own_dataset: bool
    event: str
    trained_event: str | None  # where it is another
    conversions: list[str]
    subgroups: list[tuple[str, Subgroup]]
    images: Images
    comparisons: list[tuple[Comparison, list[str], Images]]  # with the other's conversions
    trends: Images
    names: dict[str, str]  # of the items
    time_unit: str | None
    incidence: IncidenceView | None


def fit_report(fit: Fit, pool: list[Model]) -> Response:
    uses = Counter(
        name for model in pool for name in dict.fromkeys(term.column for term in model.terms)
    )
    by_use, lines = [name for name, _ in uses.most_common()], list(map(_scoring_bands, pool))
    cards = [card_of(model) for model in pool]
    names = {column.name: name_of(column) for card in cards for column in card.model.columns}
    matrix = [(names[name], [bands.get(name, []) for bands in lines]) for name in by_use]
    notices = [in_card_words(notice, pool[0]) if pool else notice for notice in fit.warnings]
    return html_page(
        "fit.html",
        fit=fit,
        kind=kind_of(fit.request),
        notices=notices,
        cards=cards,
        matrix=matrix,
        caveat=CAVEAT,
    )


def _scoring_bands(model: Model) -> dict[str, list[Band]]:
    return {
        column.reading.name: [one for item in items_of(column) for one in item.bands if one.points]
        for column in compiled_items(model)
    }


def validation_view(job: Validation, k: int | None = None) -> ValidationView:
    result = job.result
    assert result is not None
    size, images = result.size_at(k), {}
    if len(result.sizes) > 1 or k is None:
        suggests = all(notice.code != "no_better_than_base_rate" for notice in job.warnings)
        images["AUC by size"] = plots.parsimony_plot(result, "auc", "AUC", suggests)
        images["Loss by size"] = plots.parsimony_plot(result, "loss", "Summed loss", suggests)
    images[f"Out-of-fold calibration at k = {size.k}"] = plots.calibration_plot(size)
    if size.bootstrap:
        images["Instability of a risk"] = plots.instability_plot(size.bootstrap)
    choices: dict[str, dict[int, float]] = {}
    for one in result.sizes:
        for choice in one.columns:
            choices.setdefault(choice.column, {})[one.k] = choice.fraction
    is_suggested = k in (None, result.suggested_k)
    warnings = [notice for notice in job.warnings if is_suggested or notice.code in _OF_ANY_SIZE]
    return ValidationView(job, result, size, images, warnings, choices)


def validation_report(job: Validation, tables: Tables, k: int | None) -> Response:
    request = job.request
    return html_page(
        "validation.html",
        view=validation_view(job, k),
        dataset=dataset_title(request.dataset_id, tables),
        target=name_of(_as_in_file(request.target, tables.get(request.dataset_id))),
        caveat=CAVEAT,
    )


def evaluation_view(job: Evaluation, model: Model | None, tables: Tables) -> EvaluationView:
    result, request = job.result, job.request
    assert isinstance(result, EvaluationResult)
    images = {} if result.auc is None else {"ROC curve": plots.roc_plot(result)}
    images["Calibration"] = plots.calibration_plot(result)
    images["Decision curve"] = plots.decision_plot(result.decision_curve)
    event = values_text(request.target or "", as_list(request.positive))
    trained = raw_event_text(model) if model else event
    # Subgroups are of the dataset's own values, which a converted column's words would misname.
    readings = model.columns if model else []
    own = {one.name: one for one in readings if one.name not in request.conversions}
    table, conversions = tables.get(request.dataset_id), conversion_texts(request.conversions)
    if request.time_factor and request.time:
        conversions += [
            f"follow-up is {time_text(request.time)}, {factor_text(request.time_factor)}"
        ]
    time_unit = request.time_unit or (model and model.time_unit) or None
    return EvaluationView(
        job=job,
        result=result,
        dataset=dataset_title(request.dataset_id, tables),
        is_own_dataset=bool(model and model.origin.dataset_id == request.dataset_id),
        event=event,
        trained_event=None if trained in (event, request.target) else trained,
        conversions=conversions,
        subgroups=[
            (_subgroup_name(one, own.get(one.column) or _as_in_file(one.column, table)), one)
            for one in result.subgroups
        ],
        images=images,
        comparisons=[
            (one, conversion_texts(rival.conversions), plots.comparison_plots(one))
            for one, rival in zip(result.comparisons, request.compare_with, strict=True)
        ],
        trends=plots.trend_plots(result.periods, result.cusum),
        names=_item_names(model),
        time_unit=time_unit,
        incidence=incidence_view(result, time_unit),
    )


def evaluation_report(job: Evaluation, model: Model | None, tables: Tables) -> Response:
    """`model` is None once it has been deleted."""
    if isinstance(job.result, ShiftResult):
        return html_page(
            "shift.html",
            job=job,
            title=title_of(model) if model else "a deleted score",
            dataset=dataset_title(job.request.dataset_id, tables),
            images={},
            names=_item_names(model),
        )
    view, card = evaluation_view(job, model, tables), None
    if model:
        card = card_of(model, "", list(summaries_of(Evidence(model, [], None, [], [job], tables))))
    return html_page("evaluation.html", view=view, card=card, caveat=CAVEAT)


def _item_names(model: Model | None) -> dict[str, str]:
    return {reading.name: name_of(reading) for reading in model.columns} if model else {}


def _as_in_file(name: str, table: Table | None) -> Reading:
    label = table.profile(name).label if table and name in table.places else None
    return Reading.model_construct(name=name, type="categorical", label=label)


def _subgroup_name(group: Subgroup, reading: Reading) -> str:
    if group.level is None:
        return f"{name_of(reading)} is missing"
    is_band = group.level.startswith(("<= ", "> "))
    return f"{name_of(reading)} {group.level if is_band else '= ' + level_of(group.level, reading)}"
