"""Scores rows given as JSON. One row that cannot be scored refuses the request."""

from typing import Any

from schemas.base import plain
from schemas.predictions import Prediction, PredictRequest
from schemas.problems import InvalidError, TooLargeError
from worker.scoring.scorer import Scorer
from worker.settings import Settings
from worker.tables.column import Column


def predict_rows(scorer: Scorer, request: PredictRequest, settings: Settings) -> list[Prediction]:
    rows: list[dict[str, Any]] = request.rows
    if len(rows) > settings.max_prediction_rows:
        raise TooLargeError(
            "too_many_rows",
            f"rows: the limit is {settings.max_prediction_rows:,} (RISKCARD_MAX_PREDICTION_ROWS). "
            "Send fewer, or post a file to predict-file.",
        )
    for index, row in enumerate(rows):
        if not all(name in row for name in scorer.names):
            scorer.require_columns(row, f"rows[{index}]")
    columns = {name: Column.of_values(row[name] for row in rows) for name in scorer.names}
    scored = scorer.score(columns, len(rows), request.unseen_levels)
    if scored.refused.any():
        index = int(scored.refused.argmax())
        refusal = scored.refusal(index)
        raise InvalidError(refusal.code, f"rows[{index}]: {refusal.detail}")
    results = zip(scored.scores.tolist(), scored.risks.tolist(), strict=True)
    return [
        Prediction(
            score=plain(score), risk=risk, terms=scored.applied(row), warnings=scored.warnings(row)
        )
        for row, (score, risk) in enumerate(results)
    ]
