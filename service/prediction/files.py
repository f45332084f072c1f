"""Scores every row of a file, and gives the table back with score and risk."""

from pathlib import Path

import numpy as np
import polars as pl
from pydantic_core import to_json

from schemas.base import plain
from schemas.models import Model, Reading
from schemas.predictions import FilePredictOptions
from service.reading.cells.columns import Typed, Typist, as_text
from service.reading.formats.detection import read_raw
from service.reading.raw import RawTable, Source, clean_names, past_limit
from worker.scoring.scorer import Scored, Scorer
from worker.settings import Settings
from worker.tables.column import NO_WORD, Column
from worker.tables.words import NUMBER_PATTERN, loose_key, number_text, parse_number, value_text

# What a spreadsheet would run as a formula. A signed number is only a number.
_FORMULA = r"^[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]"


def predict_file(
    path: Path, model: Model, options: FilePredictOptions, settings: Settings
) -> bytes:
    scorer = Scorer(model)
    table = read_raw(Source(path, options, settings, model.columns))
    rows = len(table.columns[0])
    if rows > settings.max_file_prediction_rows:
        raise past_limit("rows", settings.max_file_prediction_rows, "max_file_prediction_rows")
    scorer.require_columns([column.name for column in table.columns], "The file")
    # The model, not this file's few rows, says which columns are numbers.
    by_type = {
        kind: [one.name for one in model.columns if one.type == kind and not _is_recast(one)]
        for kind in ("numeric", "categorical")
    }
    typist = Typist(table, options.model_copy(update=by_type | {"match_case": True}), settings)
    columns = {
        typed.name: _without_sentinels(typed, table, options)
        for typed in typist.columns(scorer.names)
    }
    scored = scorer.score(columns, rows, options.unseen_levels)
    cells = pl.DataFrame([as_text(column).replace("", None) for column in table.columns])
    if options.format == "csv":
        return _as_csv(cells, scored, table.notes)
    predictions = [
        {"row": row} | _outcome(scored, index)
        for index, row in enumerate(cells.iter_rows(named=True))
    ]
    return to_json({"model_id": model.id, "notes": table.notes, "predictions": predictions})


def _is_recast(reading: Reading) -> bool:
    """Levels that were read as numbers first, and must be again: `0,5` is the level 0.5."""
    numbers = [parse_number(level) for level in reading.levels or ()]
    return [number is not None and number_text(number) for number in numbers] == reading.levels


def _without_sentinels(typed: Typed, table: RawTable, options: FilePredictOptions) -> Column:
    """Blanks what the caller or the file declares missing. Other words are the model's to judge."""
    declared = [*options.missing_values, *table.declared[typed.name].sentinels]
    keys = {loose_key(value_text(value)) for value in declared}
    keys |= {loose_key(label) for code, label in typed.labels.items() if loose_key(code) in keys}
    if not keys:
        return typed.column
    column = typed.column.as_words()
    blank = [place for place, word in enumerate(column.words) if loose_key(word) in keys]
    codes = np.where(np.isin(column.word_codes, blank), NO_WORD, column.word_codes)
    return Column(column.numbers, column.words, codes)


def _outcome(scored: Scored, row: int) -> dict[str, object]:
    if scored.refused[row]:
        return {"score": None, "risk": None, "error": scored.refusal(row).detail, "warnings": []}
    score, risk = plain(scored.scores[row]), float(scored.risks[row])
    return {"score": score, "risk": risk, "error": None, "warnings": scored.warnings(row)}


def _as_csv(cells: pl.DataFrame, scored: Scored, notes: list[str]) -> bytes:
    errors: list[str | None] = [None] * cells.height
    warnings = errors.copy()
    for row in np.flatnonzero(scored.refused).tolist():
        errors[row] = scored.refusal(row).detail
    for row in np.flatnonzero(scored.doubtful.any(axis=0)).tolist():
        warnings[row] = " ".join(notice.message for notice in scored.warnings(row))
    scores, risks = (
        pl.Series(np.where(scored.refused, np.nan, values), nan_to_null=True)
        for values in (scored.scores, scored.risks)
    )
    added = {
        "score": scores.cast(pl.String).str.strip_suffix(".0"),
        "risk": risks,
        "error": pl.Series(errors, dtype=pl.String),
        "warnings": pl.Series(warnings, dtype=pl.String),
        "file_notes": _defused(
            pl.Series([" ".join(notes)]).extend_constant(None, cells.height - 1)
        ),
    }
    # Our columns keep their names, so a file's own `risk` is never taken for ours.
    own_names = _defused(pl.Series(cells.columns)).to_list()
    names = clean_names([*added, *own_names], [])[len(added) :]
    table = {name: _defused(column) for name, column in zip(names, cells, strict=True)} | added
    return pl.DataFrame(table).write_csv(line_terminator="\r\n").encode()


def _defused(text: pl.Series) -> pl.Series:
    is_number = text.str.replace(",", ".").str.contains(f"^{NUMBER_PATTERN}$")
    return ("'" + text).zip_with((text.str.contains(_FORMULA) & ~is_number).fill_null(False), text)
