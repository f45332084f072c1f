"""/v1/models/{id}/predict and /predict-file"""

from collections.abc import Awaitable, Iterator, Mapping
from typing import Annotated, Any, BinaryIO, Literal, get_args

from fastapi import Body, Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from schemas.base import Moment
from schemas.datasets import Quote
from schemas.fhir import InputsTrial
from schemas.predictions import FilePredictions, FilePredictOptions, Predictions, PredictRequest
from schemas.problems import InvalidError
from service.exports.fhir import FHIR_TYPE
from service.fhir.bindings import check_inputs
from service.http.context import Call, MayRead
from service.http.errors import HANDLED, error_response
from service.http.uploads import file_body, read_in_turn, received
from service.prediction.files import predict_file
from service.prediction.predictor import Predictor
from service.routes.base import BODY_ERRORS, Answerer, StrictRoute, also_as, json_reply, v1_router
from service.routes.example import EXAMPLE_CSV, EXAMPLE_ROW, examples

RowsFormat = Literal["json", "fhir"]


class DirectRoute(StrictRoute):
    """Calls its endpoint itself, as FastAPI's work around a call costs more than a prediction."""

    def before(self, others: ASGIApp, /) -> ASGIApp:
        """Answers its own requests ahead of FastAPI's layers, with the checks of any route."""
        handler = self.get_route_handler()

        async def app(scope: Scope, receive: Receive, send: Send) -> None:
            if not (
                found := scope.get("method") == "POST" and self.path_regex.match(scope["path"])
            ):
                return await others(scope, receive, send)
            scope.update(route=self, path_params=found.groupdict())
            request = Request(scope, receive)
            try:
                response = await handler(request)
            except HANDLED as error:
                response = await error_response(request, error)
            return await response(scope, receive, send)

        return app

    def get_answerer(self) -> Answerer:
        def answer(request: Request, call: Call, body: PredictRequest) -> Awaitable[Response]:
            query: Mapping[str, str] = request.query_params if request.scope["query_string"] else {}
            form: Any = query.get("format", "json")
            if form not in get_args(RowsFormat):
                raise InvalidError("invalid_request", "format: Input should be 'json' or 'fhir'.")
            return self.endpoint(call, *request.path_params.values(), body, form)  # type: ignore[no-any-return]

        return answer


router, rows_router = v1_router("models"), v1_router("models", DirectRoute)

_EXAMPLES = examples(one_patient={"rows": [EXAMPLE_ROW], "subjects": ["Patient/123"]})
RowsBody = Annotated[PredictRequest, Body(openapi_examples=_EXAMPLES)]
# A generated client reads both formats by this one schema.
_EITHER = {"anyOf": [{"$ref": "#/components/schemas/Predictions"}, {"type": "object"}]}
FOR_ROWS = BODY_ERRORS | {200: {"content": {FHIR_TYPE: {"schema": {"type": "object"} | _EITHER}}}}
_BUNDLE = {
    "resourceType": "Bundle",
    "type": "collection",
    "entry": [{"resource": {"resourceType": "Patient", "id": "1", "birthDate": "1950-04-21"}}],
}
BUNDLES = examples(an_age=_BUNDLE)
_TRIALS = examples(an_age={"inputs": {"age": {"from": "age"}}, "bundle": _BUNDLE})
ScoringTime = Annotated[Moment | None, Query(description="The time of scoring. By default, now.")]
FOR_A_FILE = BODY_ERRORS | also_as("text/csv")


async def _file_options(
    options: Annotated[FilePredictOptions, Query()],
    quote: Annotated[Quote | None, Header(description="As in the query, which wins.")] = None,
) -> FilePredictOptions:
    """The header makes openapi-python-client rename its `quote`, which would hide urllib's."""
    return options.model_copy(update={"quote": options.quote or quote})


FileOptions = Annotated[FilePredictOptions, Depends(_file_options)]


@rows_router.post(
    "/{id}/predict",
    operation_id="predict",
    response_model=Predictions,
    responses=FOR_ROWS,
)
async def predict(
    call: MayRead,
    id: str,
    body: RowsBody,
    format: RowsFormat = "json",
) -> Response:
    """Each row's score and risk, with the terms that applied. If any row cannot be scored
    rightly, the request is refused, and the error names the row and the column."""
    return await (await call.predictor(id)).reply(body, call.in_turn, as_fhir=format == "fhir")


@router.post(
    "/{id}/predict-file",
    name="predict_file",
    response_model=FilePredictions,
    responses=FOR_A_FILE,
    openapi_extra=file_body(EXAMPLE_CSV),
)
async def predict_on_file(
    request: Request, call: MayRead, id: str, options: FileOptions
) -> Response:
    """Takes any table that an upload takes, and gives it back with `score`, `risk`, `error` and
    `warnings`. A row that cannot be scored gets its reason, and the others are still scored."""
    return await scored_file(request, call, await call.predictor(id), options)


@router.post("/{id}/try-inputs", response_model=Predictions, responses=BODY_ERRORS)
def try_inputs(
    call: MayRead,
    id: str,
    trial: Annotated[InputsTrial, Body(openapi_examples=_TRIALS)],
    at: ScoringTime = None,
) -> Response:
    """Checks `inputs` as a proposal would, and scores the Bundle's patient by them."""
    check_inputs(model := call.store.models.get(id, call.owner), trial.inputs)
    predictor = Predictor(model, call.settings, inputs=trial.inputs)
    if trial.bundle is None:
        return json_reply(Predictions(model_id=id, predictions=[]))
    return predictor.bundle_reply(trial.bundle, at, as_fhir=False)


async def scored_file(
    request: Request, call: Call, predictor: Predictor, options: FilePredictOptions
) -> Response:
    scorer = predictor.model, predictor.scored_by
    async with received(request, call, options) as upload:
        try:
            reply, runs = await read_in_turn(
                call, predict_file, upload.path, *scorer, upload.options
            )
        except InvalidError as refusal:
            predictor.watch.note("refused", refusal.code)
            raise
        predictor.watch.add_runs(runs)
        # Once open, it outlives its folder.
        headers, file = {"Content-Length": str(reply.stat().st_size)}, reply.open("rb")
    headers |= predictor.headers
    chunks = call.streamed(_chunks(file))
    if upload.options.format == "json":
        return StreamingResponse(chunks, headers=headers, media_type="application/json")
    headers["Content-Disposition"] = 'attachment; filename="predictions.csv"'
    return StreamingResponse(chunks, headers=headers, media_type="text/csv")


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while chunk := file.read(2**20):
            yield chunk
