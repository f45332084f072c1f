"""/v1/models/{id}/dossier"""

import contextlib
from typing import Annotated

from fastapi import Query, Response

from schemas.evaluations import Evaluation
from schemas.fits import Fit
from schemas.models import Model
from schemas.problems import InvalidError, NotFoundError, quoted
from schemas.validations import Validation
from service.http.context import Call, ThisCall
from service.pages.dossier import Evidence, dossier
from service.routes.base import v1_router
from service.routes.jobs import REPORTING, succeeded_job, surviving_tables

router = v1_router("models")

_MOST_EDITS = 50


@router.get("/{id}/dossier", response_class=Response, responses=REPORTING)
def get_dossier(
    call: ThisCall,
    id: str,
    validation: Annotated[list[str], Query(max_length=10, description="Of its fit request.")] = [],  # noqa: B006
    evaluation: Annotated[list[str], Query(max_length=10, description="Of this model.")] = [],  # noqa: B006
) -> Response:
    """One printable page for a reviewer, in the order of TRIPOD+AI."""
    model = call.store.models.get(id, call.owner)
    lineage = _lineage(call, model)
    validations = [succeeded_job(call, "validation", one, Validation) for one in validation]
    evaluations = [succeeded_job(call, "evaluation", one, Evaluation) for one in evaluation]
    datasets = {one.origin.dataset_id for one in lineage if one.origin.dataset_id}
    for job in validations:
        if job.request.dataset_id not in datasets or job.request.target != model.target:
            raise _foreign("validation", job.id, "of another dataset or outcome than this model")
    # A copy differs from its source in words alone.
    same = [one.id for one in lineage if _is_same_score(one, model)]
    for other in evaluations:
        if other.request.model_id not in same:
            raise _foreign("evaluation", other.id, f"of the model {other.request.model_id}")
    tables = surviving_tables(call, {*datasets, *(one.request.dataset_id for one in evaluations)})
    fit_id = lineage[-1].origin.fit_id
    fit = succeeded_job(call, "fit", fit_id, Fit) if fit_id else None
    found = lineage[-1] if lineage[-1].origin.kind == "fit" else None
    return dossier(Evidence(model, _made_by(lineage), found, fit, validations, evaluations, tables))


def _lineage(call: Call, model: Model) -> list[Model]:
    """The model, and those that it was copied or edited from, as far as they are kept."""
    lineage = [model]
    with contextlib.suppress(NotFoundError):
        while (source := lineage[-1].origin.model_id) and len(lineage) < _MOST_EDITS:
            lineage.append(call.store.models.get(source, call.owner))
    return lineage


def _made_by(lineage: list[Model]) -> str:
    """A copy whose source is gone still shows by its figures how that was made."""
    model = next((one for one in lineage if one.origin.kind != "copied"), lineage[-1])
    if model.origin.kind != "copied":
        return model.origin.kind
    if model.train is None:
        return "typed"
    return "fit" if model.train.auc_is_optimistic is None else "recalibrated"


def _is_same_score(one: Model, other: Model) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in ("terms", "risk_table"))


def _foreign(field: str, job_id: str, fault: str) -> InvalidError:
    return InvalidError(
        "unrelated_evidence", f"{field}: {quoted(job_id)} is {fault}. Leave it out."
    )
