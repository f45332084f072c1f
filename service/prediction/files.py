"""Scores every row of a file, and gives the table back with score and risk."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from schemas.models import Model
from schemas.predictions import FilePredictOptions
from service.prediction.file_replies import as_csv, as_json
from service.reading.cells.columns import Typist
from service.reading.cells.texts import as_text
from service.reading.cells.typed import Typed
from service.reading.formats.detection import read_raw
from service.reading.raw import RawTable, Source, past_limit
from worker.scoring.scorer import Scorer
from worker.settings import Settings
from worker.tables.alignment import Found, aligned
from worker.tables.column import NO_WORD, Column
from worker.tables.number_labels import Spelling
from worker.tables.units import pair_names
from worker.tables.words import loose_key, value_text


def predict_file(path: Path, model: Model, options: FilePredictOptions, settings: Settings) -> Path:
    """Writes the reply beside the file."""
    scorer, source = Scorer(model), Source(path, options, settings, model.columns)
    table = read_raw(source)
    if len(table.columns[0]) > settings.max_file_prediction_rows:
        raise past_limit("rows", settings.max_file_prediction_rows, "max_file_prediction_rows")
    cells = pl.DataFrame([as_text(column).replace("", None) for column in table.columns])
    if not set(scorer.names) <= set(cells.columns):
        parts = [part for name in _may_hold_pairs(cells) for part in pair_names(name)]
        scorer.require_columns([*cells.columns, *parts], "The file")
    patients = cells.height - table.summaries
    columns, readings = {}, {reading.name: reading for reading in model.columns}
    for typed in Typist(_first_rows(table, patients), source).columns():
        found = aligned(_found(typed, options), readings[typed.name], scorer.terms_of(typed.name))
        columns[typed.name] = found.column
        table.notes += [found.note] if found.note else []
    scored = scorer.score(columns, patients, options.unseen_levels)
    with (reply := path.with_name("reply")).open("wb") as file:
        (as_csv if options.format == "csv" else as_json)(cells, scored, table.notes, file)
    return reply


def _may_hold_pairs(cells: pl.DataFrame) -> list[str]:
    """Not a column of plain numbers, which has merely a name like the one wanted."""
    return [
        column.name
        for column in cells
        if column.str.contains("/", literal=True).any() or not column.str.contains("[0-9]").any()
    ]


def _first_rows(table: RawTable, rows: int) -> RawTable:
    for declared in table.declared.values():
        if declared.stored_numbers is not None:
            declared.stored_numbers = declared.stored_numbers[:rows]
    return replace(table, columns=[column[:rows] for column in table.columns])


def _found(typed: Typed, options: FilePredictOptions) -> Found:
    spelling: Spelling | None = None
    if typed.name in (*options.numeric, *options.categorical):
        spelling = "codes" if typed.name in options.numeric else "labels"
    column, fractions = _without_sentinels(typed, options), typed.declared.stores_fractions
    return Found(column, typed.unit, typed.labels, typed.word_values, fractions, spelling)


def _without_sentinels(typed: Typed, options: FilePredictOptions) -> Column:
    """Blanks what the caller or the file declares missing. Other words are the model's to judge."""
    column, declared = typed.column, [*options.missing_values, *typed.declared.sentinels]
    keys = {loose_key(value_text(value)) for value in declared}
    keys |= {loose_key(label) for code, label in typed.labels.items() if loose_key(code) in keys}
    if not keys:
        return column
    texts = column.as_words()
    blank = [place for place, word in enumerate(texts.words) if loose_key(word) in keys]
    is_blank = np.isin(texts.word_codes, blank)
    numbers = np.where(is_blank, np.nan, column.numbers)
    return Column(numbers, column.words, np.where(is_blank, NO_WORD, column.word_codes))
