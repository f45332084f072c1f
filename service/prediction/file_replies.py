"""A scored file as JSON or as CSV. Rows past the scored ones are the table's summaries."""

import numpy as np
import polars as pl
from pydantic_core import to_json

from schemas.base import plain
from service.exports.formulas import defused
from service.reading.raw import clean_names
from worker.scoring.risks import horizon_times, listed_risks, risk_names, risks_by_horizon
from worker.scoring.scorer import Scored

_SUMMARY = "This row sums up the rows above, and is no patient. To score it, set skip_last_rows=0."


def as_json(cells: pl.DataFrame, scored: Scored, notes: list[str]) -> bytes:
    model = scored.scorer.model
    by_horizon = listed_risks(model, scored.scores)
    predictions = [
        {"row": row} | _outcome(scored, index, by_horizon)
        for index, row in enumerate(cells.iter_rows(named=True))
    ]
    horizons = {"horizons": horizon_times(model)} if model.horizons else {}
    return to_json({"model_id": model.id, **horizons, "notes": notes, "predictions": predictions})


def _outcome(scored: Scored, row: int, by_horizon: list[list[float] | None]) -> dict[str, object]:
    is_patient = row < len(scored.refused)
    if not is_patient or scored.refused[row]:
        error = scored.refusal(row).detail if is_patient else _SUMMARY
        return {"score": None, "risk": None, "error": error, "warnings": []}
    score, risk = plain(scored.scores[row]), float(scored.risks[row])
    risks = {"risks": by_horizon[row]} if by_horizon[row] else {}
    return {"score": score, "risk": risk, **risks, "error": None, "warnings": scored.warnings(row)}


def as_csv(cells: pl.DataFrame, scored: Scored, notes: list[str]) -> bytes:
    warnings: list[str | None] = [None] * cells.height
    summaries = cells.height - len(scored.refused)
    errors = warnings[summaries:] + [_SUMMARY] * summaries
    for row in np.flatnonzero(scored.refused).tolist():
        errors[row] = scored.refusal(row).detail
    for row in np.flatnonzero(scored.doubtful.any(axis=0)).tolist():
        warnings[row] = " ".join(notice.message for notice in scored.warnings(row))
    model = scored.scorer.model
    scores, risks, *by_horizon = (
        pl.Series(np.where(scored.refused, np.nan, values), nan_to_null=True).extend_constant(
            None, summaries
        )
        for values in (scored.scores, scored.risks, *risks_by_horizon(model, scored.scores))
    )
    added = {
        "score": scores.cast(pl.String).str.strip_suffix(".0"),
        "risk": risks,
        **dict(zip(risk_names(model), by_horizon, strict=True)),
        "error": pl.Series(errors, dtype=pl.String),
        "warnings": pl.Series(warnings, dtype=pl.String),
        "file_notes": defused(pl.Series([" ".join(notes)]).extend_constant(None, cells.height - 1)),
    }
    # Our columns keep their names, so a file's own `risk` is never taken for ours.
    own_names = defused(pl.Series(cells.columns)).to_list()
    names = clean_names([*added, *own_names], [])[len(added) :]
    table = {name: defused(column) for name, column in zip(names, cells, strict=True)} | added
    return pl.DataFrame(table).write_csv(line_terminator="\r\n").encode()
