"""The reports on a fit, a validation and an evaluation."""

from collections import Counter

from fastapi import Response

from schemas.evaluations import Evaluation
from schemas.fits import Fit
from schemas.models import Model
from schemas.validations import Validation
from service.pages import plots
from service.pages.card import CAVEAT, card_of
from service.pages.html import html_page
from service.pages.items import short_text


def fit_report(fit: Fit, pool: list[Model]) -> Response:
    uses = Counter(reading.name for model in pool for reading in model.columns)
    matrix = {
        name: [
            [
                (short_text(term, reading), term.points)
                for reading in model.columns
                for term in model.terms
                if term.column == reading.name == name
            ]
            for model in pool
        ]
        for name, _ in uses.most_common()
    }
    cards = [card_of(model) for model in pool]
    return html_page("fit.html", fit=fit, cards=cards, matrix=matrix, caveat=CAVEAT)


def validation_report(validation: Validation) -> Response:
    result = validation.result
    assert result is not None
    suggested = next(size for size in result.sizes if size.k == result.suggested_k)
    images = {
        "AUC by size": plots.parsimony_plot(result, "auc", "AUC"),
        "Loss by size": plots.parsimony_plot(result, "loss", "Summed loss"),
        f"Out-of-fold calibration at k = {suggested.k}": plots.calibration_plot(
            suggested.calibration_curve
        ),
    }
    choices: dict[str, dict[int, float]] = {}
    for size in result.sizes:
        for choice in size.columns:
            choices.setdefault(choice.column, {})[size.k] = choice.fraction
    return html_page(
        "validation.html", job=validation, images=images, choices=choices, caveat=CAVEAT
    )


def evaluation_report(evaluation: Evaluation) -> Response:
    result = evaluation.result
    assert result is not None
    images = {} if result.auc is None else {"ROC curve": plots.roc_plot(result)}
    images["Calibration"] = plots.calibration_plot(result.calibration_curve)
    images["Decision curve"] = plots.decision_plot(result)
    return html_page("evaluation.html", job=evaluation, images=images, caveat=CAVEAT)
