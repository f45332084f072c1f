"""A model's report: its card, and the data that the calculator's script works on."""

from typing import Any

import numpy as np
from fastapi import Response

from schemas.base import LARGEST_NUMBER, Notice
from service.pages.card import Card
from service.pages.figures import points_text
from service.pages.html import html_page
from service.pages.incidence import incidence_view
from service.pages.items import Band, applies, items_of, typical_text
from service.pages.totals import THIN_ROWS, is_thin
from service.pages.user_text import isolated
from service.pages.wording import level_of, name_of, unit_of
from solver.arrays import Floats
from worker.checks import missing_is_worst
from worker.formulas import MOST_LOG, Program
from worker.scoring import (
    CompiledItem,
    compiled_items,
    least_known,
    program_of,
    range_text,
    result_bands,
    shown_risks,
)
from worker.tables.dates import ISO_DATE
from worker.tables.limits import INFINITIES
from worker.tables.reader import UNKNOWN, least_percent
from worker.tables.units import DECIMAL_COMMA
from worker.tables.words import NUMBER_PATTERN, limit_key, parse_number, value_text


def model_report(card: Card) -> Response:
    model = card.model
    counted, least = least_known(model)
    items = compiled_items(model)
    program = program_of(model, items)
    calculator = {
        "link": model.link,
        "intercepts": [risk.intercept for risk in shown_risks(model)],
        "multiplier": model.multiplier,
        "numberPattern": NUMBER_PATTERN,
        "decimalComma": DECIMAL_COMMA,
        "largest": LARGEST_NUMBER,
        "columns": [_calculator_column(column, card, program) for column in items],
        "steps": program.steps,
        "datePattern": ISO_DATE,
        "mostLog": MOST_LOG,
        "counted": [one.name in counted for one in model.columns],
        "leastKnown": least,
        "fewNote": f"At least {max(model.min_known, 1)} of the items must be known.",
        "totals": [[row.score, is_thin(row)] for row in model.risk_table],
        "risks": [[one.score, one.risk] for one in model.risks],
        "groups": [
            [one.max_score, isolated(one.name), isolated(one.action or "")]
            for one in model.risk_groups
        ],
        "thinNote": f"Under {THIN_ROWS} training rows had this score, so this risk is uncertain.",
    }
    incidence = incidence_view(model.train, model.time_unit) if model.train else None
    return html_page("model.html", card=card, calculator=calculator, incidence=incidence)


def _calculator_column(column: CompiledItem, card: Card, program: Program) -> dict[str, Any]:
    """Levels come with their points worked out; only numbers are left to the page's script."""
    reading, choices, probes = column.reading, None, column.band_values[:-1]
    edges = [column.past_noise(cut).edge for cut in column.cuts]
    by_band = zip(column.band_points[:-1].tolist(), column.is_eligible, strict=False)
    band_points = [points if is_eligible else None for points, is_eligible in by_band]
    result = program.results[reading.name] if column.formula else None
    if result:
        edges, probes, band_points = result_bands(column, program)
    elif reading.type == "categorical" or reading.binary:
        texts = ["0", "1"] if reading.binary else column.reader.levels
        values = [(level_of(text, reading), column.reader.value_of(text)) for text in texts]
        values += [("(any other)", UNKNOWN)] * column.scores_other_levels
        probes = np.array([value for _, value in values])
        codes = program.source_values(column.reader, probes).tolist()
        choices = [
            [text, column.points(value), code]
            for (text, value), code in zip(values, codes, strict=True)
        ]
    missing = [parse_number(value_text(value)) for value in reading.missing_values]
    words = {word: column.reader.cell_value(word) for word in [*reading.word_values, *INFINITIES]}
    summary = reading.summary.text() if reading.summary else ""
    return {
        "key": reading.name,
        "isDate": reading.type == "date",
        "needsNumber": column.needs_number,
        "formula": column.formula,
        "step": result and result.step,
        "resultWords": result and {"level": program.words, "truth": ["no", "yes"]}.get(result.kind),
        "label": ", ".join(filter(None, [name_of(reading), unit_of(reading), summary])),
        "choices": choices,
        "missingPoints": column.points(float("nan")),
        "missingWord": "blank" if reading.blank_is_answer else "missing",
        "missingNote": isolated(_missing_note(column, card.warnings)),
        "sentinels": [number for number in missing if number is not None],
        "missingRange": reading.missing_range or [1, 0],
        "words": [[limit_key(word), value] for word, value in words.items() if np.isfinite(value)],
        "units": [limit_key(unit) for unit in (reading.unit, reading.unit_label) if unit],
        "leastPercent": least_percent(reading),
        "minimum": reading.minimum if column.terms or column.is_source else None,
        "maximum": reading.maximum if column.terms or column.is_source else None,
        "outsideNote": f"Outside {range_text(card.model, reading)}. Check the number and its unit.",
        "edges": edges,
        "bandPoints": band_points,
        "ineligibleNote": isolated(card.population) or "The score has no points for this.",
        "slopes": [[term.points, term.unit or 1] for term in column.slopes],
        "items": [
            [_calculator_band(band, column, probes) for band in item.bands]
            for item in items_of(column)
        ],
    }


def _calculator_band(band: Band, column: CompiledItem, probes: Floats) -> dict[str, Any]:
    """`probes` are a value for each choice, or else for each of the column's own bands."""
    units = [term.unit or 1 for term in band.conditions or () if term.is_per_unit]
    return {
        "points": band.points,
        "ifMissing": band.points * (column.reader.typical / units[0] if units else 1)
        if band.conditions is None or band.takes_missing
        else None,
        "places": np.flatnonzero(applies(band, column, probes)).tolist(),
        "unit": units[0] if units else None,
    }


def _missing_note(column: CompiledItem, warnings: list[Notice]) -> str:
    reading = column.reading
    if reading.blank_is_answer or not (column.may_be_missing and column.terms):
        return ""
    points = points_text(column.points(float("nan")) or 0)
    note = f"Points if missing: {points}."
    if reading.typical is not None:
        note = f"Taken to be {typical_text(reading)}. {note}"
    if missing_is_worst(column.terms, column.reader):
        note += " That is this item's highest, so the risk may be too high."
    if ("missing_is_rare", reading.name) in [(notice.code, notice.column) for notice in warnings]:
        note += " That rests on very few training rows."
    return note
