"""The reports on a fit, a validation and an evaluation."""

from collections import Counter
from typing import NamedTuple

from fastapi import Response

from schemas.evaluations import Comparison, Evaluation, EvaluationResult
from schemas.fits import Fit
from schemas.models import Model
from schemas.validations import SizeResult, Validation, ValidationResult
from service.pages import plots
from service.pages.card import CAVEAT, card_of
from service.pages.html import html_page
from service.pages.items import Line, items_of
from service.pages.wording import name_of, with_distinct_names
from worker.scoring.column_points import columns_of

Images = dict[str, str]  # by caption


class ValidationView(NamedTuple):
    job: Validation
    result: ValidationResult
    size: SizeResult  # the one that is shown in full
    images: Images
    choices: dict[str, dict[int, float]]  # how often each column was chosen, by size


class EvaluationView(NamedTuple):
    job: Evaluation
    result: EvaluationResult
    dataset: str
    images: Images
    comparisons: list[tuple[Comparison, Images]]


def fit_report(fit: Fit, pool: list[Model]) -> Response:
    uses = Counter(reading.name for model in pool for reading in model.columns)
    lines = list(map(_scoring_lines, pool))
    names = {one.name: name_of(one) for model in pool for one in with_distinct_names(model).columns}
    matrix = [(names[name], [own.get(name, []) for own in lines]) for name, _ in uses.most_common()]
    cards = [card_of(model) for model in pool]
    return html_page("fit.html", fit=fit, cards=cards, matrix=matrix, caveat=CAVEAT)


def _scoring_lines(model: Model) -> dict[str, list[Line]]:
    """The card's lines that get points, less those that only say what a typical value gets."""
    return {
        column.reading.name: [
            line
            for item in items_of(column)
            for line in item
            if line.points and not (line.is_for_missing and column.reading.typical is not None)
        ]
        for column in columns_of(model)
    }


def validation_view(job: Validation, k: int | None = None) -> ValidationView:
    result = job.result
    assert result is not None
    by_k = {size.k: size for size in result.sizes}
    size, images = by_k.get(k or 0) or by_k[result.suggested_k], {}
    if len(by_k) > 1 or k is None:
        images["AUC by size"] = plots.parsimony_plot(result, "auc", "AUC")
        images["Loss by size"] = plots.parsimony_plot(result, "loss", "Summed loss")
    images[f"Out-of-fold calibration at k = {size.k}"] = plots.calibration_plot(size)
    if size.bootstrap:
        images["Instability of a risk"] = plots.instability_plot(size.bootstrap)
    choices: dict[str, dict[int, float]] = {}
    for one in result.sizes:
        for choice in one.columns:
            choices.setdefault(choice.column, {})[one.k] = choice.fraction
    return ValidationView(job, result, size, images, choices)


def validation_report(job: Validation, dataset: str) -> Response:
    return html_page("validation.html", view=validation_view(job), dataset=dataset, caveat=CAVEAT)


def evaluation_view(job: Evaluation, dataset: str) -> EvaluationView:
    result = job.result
    assert result is not None
    images = {} if result.auc is None else {"ROC curve": plots.roc_plot(result)}
    images["Calibration"] = plots.calibration_plot(result)
    images["Decision curve"] = plots.decision_plot(result.decision_curve)
    comparisons = [(one, plots.comparison_plots(one)) for one in result.comparisons]
    return EvaluationView(job, result, dataset, images, comparisons)


def evaluation_report(job: Evaluation, model: Model | None, dataset: str) -> Response:
    """`model` is None once it has been deleted."""
    view, card = evaluation_view(job, dataset), card_of(model) if model else None
    return html_page("evaluation.html", view=view, card=card, caveat=CAVEAT)
