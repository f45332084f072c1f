"""/v1/deployments/{name}: what its active version serves. Each reply names that version."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Body, Request, Response
from fastapi.responses import JSONResponse

from schemas.fhir import Bundle
from schemas.models import Model
from schemas.predictions import FilePredictions, Predictions, ScoredBy
from schemas.problems import ConflictError
from service.http.context import Call, MayPredict, MayRead
from service.http.errors import documented
from service.http.uploads import file_body
from service.pages.calculator import model_report
from service.pages.card import Card, card_of
from service.routes import models, predictions
from service.routes.base import also_as, v1_router
from service.routes.example import EXAMPLE_CSV
from worker.deployments import row_schema

router, rows_router = v1_router("deployments"), v1_router("deployments", predictions.DirectRoute)

_IF_ACTIVE = documented(ConflictError)


@rows_router.post(
    "/{name}/predict",
    operation_id="predict_by_name",
    response_model=Predictions,
    responses=predictions.FOR_ROWS | _IF_ACTIVE,
)
async def predict_by_name(
    call: MayPredict, name: str, body: predictions.RowsBody, format: predictions.RowsFormat = "json"
) -> Response:
    """As for a model. All rows are scored by one version."""
    return await (await call.active_predictor(name)).reply(body, call.in_turn, format == "fhir")


@router.post(
    "/{name}/predict-file",
    response_model=FilePredictions,
    responses=predictions.FOR_A_FILE | _IF_ACTIVE,
    openapi_extra=file_body(EXAMPLE_CSV),
)
async def predict_file_by_name(
    request: Request, call: MayPredict, name: str, options: predictions.FileOptions
) -> Response:
    """As for a model. A CSV reply also has the column `version`."""
    return await predictions.scored_file(request, call, await call.active_predictor(name), options)


@router.post(
    "/{name}/predict-bundle",
    response_model=Predictions,
    responses=predictions.FOR_ROWS | _IF_ACTIVE,
)
async def predict_bundle(
    call: MayPredict,
    name: str,
    bundle: Annotated[Bundle, Body(openapi_examples=predictions.BUNDLES)],
    at: predictions.ScoringTime = None,
    format: predictions.RowsFormat = "json",
) -> Response:
    """Scores the one patient of a FHIR R4 Bundle, by the active version's `inputs`."""
    predictor = await call.active_predictor(name)
    return await call.in_turn(predictor.bundle_reply, bundle, at, format == "fhir")


@router.get("/{name}/card", response_class=Response, responses=models.AS_CARD | _IF_ACTIVE)
async def get_active_card(
    call: MayPredict, name: str, format: models.CardFormat = "html"
) -> Response:
    return await _of_active(
        call,
        name,
        lambda model, by: models.card_response(_card(call, model, by), format),
    )


@router.get("/{name}/report", response_class=Response, responses=also_as("text/html") | _IF_ACTIVE)
async def get_active_report(call: MayPredict, name: str) -> Response:
    """The card, with a calculator."""
    return await _of_active(call, name, lambda model, by: model_report(_card(call, model, by)))


@router.get("/{name}/schema", response_model=dict[str, Any], responses=_IF_ACTIVE)
async def get_row_schema(call: MayPredict, name: str) -> Response:
    """The JSON Schema of a row."""
    return await _of_active(
        call, name, lambda model, by: JSONResponse(row_schema(model) | {"title": by.version_text()})
    )


@router.get("/{name}/export", response_model=Model, responses=models.AS_EXPORT | _IF_ACTIVE)
async def export_active(
    call: MayRead,
    name: str,
    format: models.ExportFormat = "json",
    table: models.SqlTable = "data",
    dialect: models.SqlDialect = None,
) -> Response:
    """As for a model. The file does not follow later switches."""
    return await _of_active(
        call,
        name,
        lambda model, by: models.export_response(
            model, f"{name}-{by.version}", format, table, dialect
        ),
    )


def _card(call: Call, model: Model, by: ScoredBy) -> Card:
    evidence = call.registry.version(by.deployment or "", by.version or 0).evidence
    return card_of(model, by.version_text(), evidence)


async def _of_active(
    call: Call, name: str, make: Callable[[Model, ScoredBy], Response]
) -> Response:
    predictor = await call.active_predictor(name)
    response = await call.in_turn(make, predictor.model, predictor.scored_by)
    response.headers.update(predictor.headers)
    return response
