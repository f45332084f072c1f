"""/v1/fits"""

from typing import Annotated, Any

from fastapi import Body, Query, Response

from schemas.base import Page
from schemas.fits import Fit, FitPreview, FitRequest
from schemas.models import Model
from schemas.problems import ConflictError
from service.http.context import PAGE_SIZE, IdempotencyKey, Limit, MayRead, MayWrite, Offset
from service.http.errors import documented
from service.pages.reports import fit_report
from service.routes.base import BODY_ERRORS, json_reply, v1_router
from service.routes.example import EXAMPLE_ID, examples, real_dataset_id
from service.routes.jobs import REPORTING, SUBMITTING, add_job_routes, submit, succeeded_job
from worker.fitting import Study, admit, preview_of

router = v1_router("fits")

_EXAMPLES = examples(
    for_the_bedside={"dataset_id": EXAMPLE_ID, "target": "died", "preset": "bedside"},
    ending_in_a_decision={
        "dataset_id": EXAMPLE_ID,
        "target": "died",
        "preset": "bedside",
        "applies_to": [{"column": "age", "op": ">=", "value": 40}],
        "risk_groups": [
            {"name": "Low", "action": "Consider care at home", "sensitivity": 0.95},
            {"name": "High", "action": "Admit"},
        ],
    },
    five_terms={"dataset_id": EXAMPLE_ID, "target": "died", "preset": "clinical"},
    lowest_training_loss={"dataset_id": EXAMPLE_ID, "target": "died"},
    shaped_by_an_expert={
        "dataset_id": EXAMPLE_ID,
        "target": "died",
        "preset": "clinical",
        "k": 4,
        "points": {"min": 0, "max": 3},
        "columns": {
            "age": {"thresholds": [65, 75, 85], "direction": "increasing", "required": True}
        },
        "at_most_one_of": [["respiratory_rate", "oxygen_saturation"]],
    },
    proved_optimal={"dataset_id": EXAMPLE_ID, "target": "died", "k": 3, "prove": True},
)
_PREVIEW_EXAMPLES = examples(before_a_fit={"dataset_id": EXAMPLE_ID, "target": "died"})


@router.post("", status_code=202, response_model=Fit, responses=SUBMITTING)
def create_fit(
    call: MayWrite,
    request: Annotated[FitRequest, Body(openapi_examples=_EXAMPLES)],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Any:
    """Checks the request against its dataset, and queues a job that learns a pool of scores.
    The `dataset_id` `example` is a bundled table of synthetic patients."""

    def check() -> int:
        study = Study(call.store.datasets.table(request.dataset_id, call.owner), request)
        admit(study, call.settings)
        study.outcome.fill_in(request)
        return 0

    return submit(call, "fit", request, idempotency_key, response, check)


@router.post("/preview", responses=BODY_ERRORS)
def preview_fit(
    call: MayWrite, request: Annotated[FitRequest, Body(openapi_examples=_PREVIEW_EXAMPLES)]
) -> FitPreview:
    """Counts the rows and events that a fit would use, and points out likely leaks. It starts no
    job."""
    table = call.store.datasets.table(real_dataset_id(call, request.dataset_id), call.owner)
    return preview_of(Study(table, request))


add_job_routes(router, "fit", Fit)


@router.get("/{id}/models", response_model=Page[Model], responses=documented(ConflictError))
def list_fit_models(
    call: MayRead,
    id: str,
    uses: Annotated[list[str], Query(description="Only models with all of these columns.")] = [],  # noqa: B006
    avoids: Annotated[list[str], Query(description="Only models with none of these.")] = [],  # noqa: B006
    min_terms: Annotated[int, Query(ge=0)] = 0,
    max_terms: Annotated[int | None, Query(ge=0)] = None,
    limit: Limit = PAGE_SIZE,
    offset: Offset = 0,
) -> Response:
    """The pool, best first by training loss, or with `regularize` by reference loss. With
    `simplify`, each model's price is added to that."""
    succeeded_job(call, "fit", id, Fit)

    def is_wanted(model: Model) -> bool:
        columns, size = {term.column for term in model.terms}, len(model.terms)
        fits_size = min_terms <= size and (max_terms is None or size <= max_terms)
        return fits_size and columns.issuperset(uses) and columns.isdisjoint(avoids)

    pool = list(filter(is_wanted, call.store.models.pool(id, call.owner)))
    return json_reply(Page[Model](items=pool[offset : offset + limit], total=len(pool)))


@router.get("/{id}/report", response_class=Response, responses=REPORTING)
def get_fit_report(call: MayRead, id: str) -> Response:
    """The pool as a matrix of columns by models, with each model's card."""
    return fit_report(succeeded_job(call, "fit", id, Fit), call.store.models.pool(id, call.owner))
