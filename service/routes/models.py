"""/v1/models"""

from typing import Annotated, Literal

from fastapi import Body, Query, Response

from schemas.base import Page
from schemas.conversions import Matches, MatchRequest
from schemas.fingerprints import fingerprint_text
from schemas.lineage import Lineage
from schemas.models import Model, ModelRequest
from service.exports.pmml.scorecard import model_pmml
from service.exports.sql.dialects import DialectName
from service.exports.sql.query import model_sql
from service.http.context import PAGE_SIZE, Call, IdempotencyKey, Limit, MayRead, MayWrite, Offset
from service.pages.calculator import model_report
from service.pages.card import Card
from service.pages.html import html_page
from service.pages.plain_cards import markdown_card, text_card
from service.routes.base import BODY_ERRORS, CREATING, also_as, json_reply, v1_router
from service.routes.dossier import tested_card
from service.routes.example import EXAMPLE_ID, examples, real_dataset_id
from worker.editing import export_in, model_as_given, recalibrated_model, with_precedent
from worker.inputs import matches_of
from worker.store import Caller

router = v1_router("models")


_TERMS = [
    {"column": "confusion", "op": "==", "value": "yes", "points": 1},
    {"column": "urea", "op": ">", "value": 7, "points": 1},
    {"column": "respiratory_rate", "op": ">", "value": 29, "points": 1},
    {"column": "age", "op": ">", "value": 64, "points": 1},
]
_EXAMPLES = examples(
    calibrated_on_a_dataset={"target": "died", "terms": _TERMS, "dataset_id": EXAMPLE_ID},
    as_given={"target": "died", "terms": _TERMS, "intercept": -3.5, "multiplier": 1.0},
)
_TO_MATCH = examples(another_table={"dataset_id": EXAMPLE_ID})
CardFormat = Literal["html", "markdown", "text"]
ExportFormat = Literal["json", "sql", "pmml"]
SqlTable = Annotated[str, Query(min_length=1, description="For SQL: the table to score.")]
SqlDialect = Annotated[
    DialectName | None,
    Query(description="For SQL: the engine. By default it runs on both SQLite and PostgreSQL."),
]
AS_CARD = also_as("text/html", "text/markdown", "text/plain")
# Every export is text, and a generated client knows neither of the other two types.
AS_EXPORT = also_as("text/plain", "application/sql", "application/xml")
_EXPORT_TYPES = {"json": "application/json", "sql": "application/sql", "pmml": "application/xml"}


@router.post("", status_code=201, responses=CREATING)
def create_model(
    call: MayWrite,
    request: Annotated[ModelRequest, Body(openapi_examples=_EXAMPLES)],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """Stores an export, an edited score or a published one as a new model. With `dataset_id`,
    intercept and multiplier are fitted there, which also recalibrates a score for a new site."""
    caller = call.caller(idempotency_key, "model", fingerprint_text(request))
    model_id = call.store.connection.created_before(caller)
    model_id = model_id or _new_model(call, caller, request)
    response.headers["Location"] = f"{router.prefix}/{model_id}"
    return call.store.models.get(model_id, call.owner)


def _new_model(call: Call, caller: Caller, request: ModelRequest) -> str:
    call.check_room()
    source = call.lineages.kept(request.id)  # an export may come from another service
    if request.dataset_id is None:
        model = model_as_given(request, source)
        export = export_in(request, model)
    else:
        table = call.store.datasets.table(real_dataset_id(call, request.dataset_id), call.owner)
        if request.read_like is not None:
            like = call.store.models.get(request.read_like, call.owner)
            request = with_precedent(request, table, like, call.lineages.descent(like).fit)
        model, export = recalibrated_model(request, table, source), None
    return call.store.models.create(caller, model, call.lineages.new_descent(model, source, export))


@router.get("", response_model=Page[Model])
def list_models(
    call: MayRead,
    limit: Limit = PAGE_SIZE,
    offset: Offset = 0,
    pools: Annotated[bool, Query(description="False leaves out the members of pools.")] = True,
) -> Response:
    """Newest first."""
    page = call.store.models.page if pools else call.store.models.page_outside_pools
    return json_reply(page(call.owner, limit, offset))


@router.get("/{id}")
def get_model(call: MayRead, id: str) -> Model:
    return call.store.models.get(id, call.owner)


@router.get("/{id}/lineage")
def get_lineage(call: MayRead, id: str) -> Lineage:
    """The model's versions. Its fit, validations and evaluations are in their own lists, with
    `model_id`."""
    return call.lineages.lineage(call.store.models.get(id, call.owner))


@router.post("/{id}/matches", responses=BODY_ERRORS)
def match_columns(
    call: MayWrite, id: str, request: Annotated[MatchRequest, Body(openapi_examples=_TO_MATCH)]
) -> Matches:
    """Suggests the conversions from a dataset to the model, and says which need a look."""
    model = call.store.models.get(id, call.owner)
    table = call.store.datasets.table(real_dataset_id(call, request.dataset_id), call.owner)
    return matches_of(model, table, request.conversions)


@router.delete("/{id}", status_code=204)
def delete_model(call: MayWrite, id: str) -> None:
    call.delete("model", id)


@router.get("/{id}/card", response_class=Response, responses=AS_CARD)
def get_card(call: MayRead, id: str, format: CardFormat = "html") -> Response:
    """The conditions, their points and the table from score to risk, on one page."""
    return card_response(tested_card(call, id), format)


def card_response(card: Card, format: CardFormat) -> Response:
    if format == "html":
        return html_page("card.html", card=card)
    if format == "markdown":
        return Response(markdown_card(card), media_type="text/markdown")
    return Response(text_card(card), media_type="text/plain")


@router.get("/{id}/report", response_class=Response, responses=also_as("text/html"))
def get_model_report(call: MayRead, id: str) -> Response:
    """The card, with a calculator."""
    return model_report(tested_card(call, id))


@router.get("/{id}/export", response_model=Model, responses=AS_EXPORT)
def export_model(
    call: MayRead,
    id: str,
    format: ExportFormat = "json",
    table: SqlTable = "data",
    dialect: SqlDialect = None,
) -> Response:
    """JSON for `POST /v1/models`, one SELECT in SQL, or a PMML 4.4 Scorecard."""
    model = call.store.models.get(id, call.owner)
    return export_response(model, model.id, format, table, dialect)


def export_response(
    model: Model, name: str, format: ExportFormat, table: str, dialect: DialectName | None
) -> Response:
    if format == "json":
        text = model.model_dump_json(indent=2)
    else:
        text = model_sql(model, table, dialect) if format == "sql" else model_pmml(model)
    attachment = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return Response(text, headers=attachment, media_type=_EXPORT_TYPES[format])
