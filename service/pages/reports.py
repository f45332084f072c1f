"""The reports on a fit, a model, a validation and an evaluation."""

from collections import Counter
from typing import Any

from fastapi import Response

from schemas.base import LARGEST_NUMBER
from schemas.evaluations import Evaluation
from schemas.fits import Fit
from schemas.models import Model
from schemas.validations import Validation
from service.pages import plots
from service.pages.card import CAVEAT, card_of, short_text
from service.pages.html import html_page
from worker.scoring.column_points import ColumnPoints, columns_of
from worker.scoring.terms import operand_of
from worker.tables.words import NUMBER_PATTERN, limit_key, parse_number, value_text


def fit_report(fit: Fit, pool: list[Model]) -> Response:
    uses = Counter(reading.name for model in pool for reading in model.columns)
    matrix = {
        name: [
            [(short_text(term), term.points) for term in model.terms if term.column == name]
            for model in pool
        ]
        for name, _ in uses.most_common()
    }
    cards = [card_of(model) for model in pool]
    return html_page("fit.html", fit=fit, cards=cards, matrix=matrix, caveat=CAVEAT)


def model_report(model: Model) -> Response:
    calculator = {
        "intercept": model.intercept,
        "multiplier": model.multiplier,
        "numberPattern": NUMBER_PATTERN,
        "largest": LARGEST_NUMBER,
        "columns": [_calculator_column(column) for column in columns_of(model)],
    }
    return html_page("model.html", card=card_of(model), calculator=calculator)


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


def _calculator_column(column: ColumnPoints) -> dict[str, Any]:
    """Levels come with their points worked out; only numbers are left to the page's script."""
    reading, choices = column.reading, None
    if reading.type == "categorical" or reading.binary:
        texts = ["0", "1"] if reading.binary else column.reader.levels
        choices = [[text, column.points(column.reader.cell_value(text))] for text in texts]
        choices += [["(any other)", column.points(float("inf"))]] if column.takes_any_level else []
    missing = [parse_number(value_text(value)) for value in reading.missing_values]
    return {
        "name": reading.name,
        "choices": choices,
        "missingPoints": column.points(float("nan")),
        "sentinels": [number for number in missing if number is not None],
        "words": [[limit_key(word), value] for word, value in reading.word_values.items()],
        "minimum": reading.minimum,
        "maximum": reading.maximum,
        "terms": [
            [term.op, operand_of(term, column.reader), term.points]
            for term in column.terms
            if term.op != "missing"
        ],
    }
