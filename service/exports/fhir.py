"""Predictions as a FHIR R4 Bundle of RiskAssessment resources."""

import uuid
from datetime import UTC, datetime
from typing import Any

from schemas.models import Model
from schemas.predictions import Prediction
from schemas.problems import InvalidError
from service.pages.user_text import visible
from service.pages.wording import event_text

FHIR_TYPE = "application/fhir+json"


def fhir_bundle(
    model: Model, predictions: list[Prediction], subjects: list[str] | None
) -> dict[str, Any]:
    if subjects is None or len(subjects) != len(predictions) or not all(map(str.strip, subjects)):
        detail = "subjects: FHIR needs a reference for each row, such as Patient/123."
        raise InvalidError(
            "subjects_required", f"{detail} Give {len(predictions)}, in the rows' order."
        )
    now = datetime.now(UTC).isoformat(timespec="seconds")
    entries = [
        {"fullUrl": uuid.uuid4().urn, "resource": _assessment(model, prediction, subject, now)}
        for prediction, subject in zip(predictions, subjects, strict=True)
    ]
    # FHIR allows no empty list.
    return {"resourceType": "Bundle", "type": "collection", "timestamp": now} | (
        {"entry": entries} if entries else {}
    )


def _assessment(model: Model, prediction: Prediction, subject: str, now: str) -> dict[str, Any]:
    applied = "".join(f"; {term.label}: {term.points:+}" for term in prediction.terms)
    notes = [{"text": visible(notice.message)} for notice in prediction.warnings]
    return {
        "resourceType": "RiskAssessment",
        "status": "final",
        "subject": {"reference": subject},
        "occurrenceDateTime": now,
        "method": {"text": f"riskcard model {model.id}"},
        "prediction": [
            {
                "outcome": {"text": visible(event_text(model))},
                # A percentage in FHIR. A fraction would validate, and be 100 times too small.
                "probabilityDecimal": 100 * prediction.risk,
                "rationale": visible(f"Score {prediction.score}{applied}"),
            }
        ],
    } | ({"note": notes} if notes else {})
