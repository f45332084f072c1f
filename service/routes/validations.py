"""/v1/validations"""

from typing import Annotated, Any

from fastapi import Body, Response

from schemas.validations import Validation, ValidationRequest
from service.http.context import IdempotencyKey, ThisCall
from service.pages.reports import validation_report
from service.routes.base import v1_router
from service.routes.example import EXAMPLE_ID, examples
from service.routes.jobs import REPORTING, SUBMITTING, add_job_routes, submit, succeeded_job
from worker.evidence.splits import fold_of_rows
from worker.learning.admission import admit
from worker.learning.study import Study

router = v1_router("validations")

_EXAMPLES = examples(
    choose_k={
        "dataset_id": EXAMPLE_ID,
        "target": "died",
        "preset": "clinical",
        "sizes": [2, 3, 4, 5, 6],
    }
)


@router.post("", status_code=202, response_model=Validation, responses=SUBMITTING)
def create_validation(
    call: ThisCall,
    request: Annotated[ValidationRequest, Body(openapi_examples=_EXAMPLES)],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Any:
    """Queues a cross-validation of a fit request, with thresholds and terms chosen in each fold."""

    def check() -> int:
        study = Study(call.store.datasets.table(request.dataset_id, call.owner), request)
        admit(study, call.settings)
        fold_of_rows(study, request)
        request.positive, request.sizes = study.outcome.positive, request.ks()
        return request.folds

    return submit(call, "validation", request, idempotency_key, response, check)


add_job_routes(router, "validation", Validation)


@router.get("/{id}/report", response_class=Response, responses=REPORTING)
def get_validation_report(call: ThisCall, id: str) -> Response:
    """Parsimony and calibration curves, and the tables."""
    return validation_report(succeeded_job(call, "validation", id, Validation))
