"""What each kind of job does. A job reloads its request and its data, and delegates."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel

from schemas.base import Notice
from schemas.fits import FitRequest
from schemas.models import Model
from worker.learning.fit import fit_pool
from worker.learning.study import Study
from worker.lease import Lease
from worker.settings import Settings
from worker.store import Store
from worker.store.jobs import Claim


class Finished(NamedTuple):
    result: BaseModel
    warnings: Sequence[Notice]
    pool: Sequence[Model] = ()


def perform(claim: Claim, store: Store, lease: Lease, settings: Settings) -> Finished | bytes:
    """A job's result, or for a part the bytes that its job will summarise."""
    return _fit(claim, store, lease, settings)


def _fit(claim: Claim, store: Store, lease: Lease, settings: Settings) -> Finished:
    request = FitRequest.model_validate_json(claim.request)
    lease.limit_time(_allowed_seconds(request.time_limit_seconds, settings))
    study = Study(store.datasets.table(request.dataset_id, claim.owner), request)
    return Finished(*fit_pool(study, claim.job_id, request.prove, lease.report, lease.halt))


def _allowed_seconds(asked: float | None, settings: Settings) -> float:
    return min(asked or settings.max_job_seconds, settings.max_job_seconds)
