"""/cds-services: the deployments whose active version has inputs, as CDS Hooks services."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Body, Response

from schemas.fhir import CdsCards, CdsServices, Feedback, Hook
from schemas.problems import (
    ConflictError,
    ForbiddenError,
    InvalidError,
    NotFoundError,
    PreconditionError,
)
from service.fhir.hooks import record_of, refusal_card, risk_card, service_of
from service.fhir.patients import NotForPatientError
from service.http.access import CDS_PATH
from service.http.context import MayPredict
from service.http.errors import documented
from service.routes.base import CREATING, json_reply, strict_router
from service.routes.example import examples

router = strict_router(CDS_PATH, "CDS Hooks")

_HOOKS = examples(
    an_age={
        "hook": "patient-view",
        "hookInstance": "3b1f5c0e-6f0a-4f6b-9a53-0c2f6f1f7a11",
        "context": {"userId": "Practitioner/1", "patientId": "1"},
        "prefetch": {"patient": {"resourceType": "Patient", "id": "1", "birthDate": "1950-04-21"}},
    }
)
_FEEDBACK = examples(overridden={"feedback": [{"card": "its uuid", "outcome": "overridden"}]})


@router.get("")
async def list_cds_services(call: MayPredict) -> CdsServices:
    """Each with the queries whose results a call must bring as `prefetch`."""
    services = []
    for name in await call.in_turn(call.registry.names):
        with suppress(ConflictError, ForbiddenError, NotFoundError):
            predictor = await call.active_predictor(name)
            services.append(
                service_of(predictor.model, predictor.patients.inputs, predictor.scored_by)
            )
    call.audited.update(deployment=None, version=None)
    return CdsServices(services=services)


@router.post("/{name}", response_model=CdsCards, responses=CREATING | documented(PreconditionError))
async def call_cds_service(
    call: MayPredict, name: str, hook: Annotated[Hook, Body(openapi_examples=_HOOKS)]
) -> Response:
    """One card with the risk, or with why there is none. No card if the score is not for this
    patient. `fhirServer` is never called."""
    predictor = await call.active_predictor(name)
    model, by, patients = predictor.model, predictor.scored_by, predictor.patients

    def answer() -> Response:
        try:
            prediction, _ = predictor.predict_patient(
                lambda: record_of(hook, patients.inputs), datetime.now(UTC)
            )
            cards = [risk_card(model, by, prediction, patients)]
        except NotForPatientError:
            cards = []
        except InvalidError as refusal:
            if refusal.code == "invalid_bundle":
                raise
            cards = [refusal_card(model, by, refusal)]
        return json_reply(CdsCards(cards=cards))

    response = await call.in_turn(answer)
    response.headers.update(predictor.headers)
    return response


@router.post("/{name}/feedback", responses=CREATING)
async def count_feedback(
    call: MayPredict, name: str, request: Annotated[Feedback, Body(openapi_examples=_FEEDBACK)]
) -> dict[str, int]:
    """Only the outcomes are counted. Reasons and comments are dropped."""
    watch = (await call.active_predictor(name)).watch
    for one in request.feedback:
        watch.note("feedback", one.outcome)
    return {"counted": len(request.feedback)}
