"""A name that callers rely on, and its numbered versions."""

import re
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, WithJsonSchema

from schemas.base import IfAny, ListOf, Notice, Request, Schema
from schemas.evaluations import Evaluation
from schemas.fhir_inputs import FhirInputs
from schemas.follow_up import IfTimed
from schemas.models import Model
from schemas.risk_groups import GroupFigures
from schemas.validations import Validation

_NAME = "[a-z0-9][a-z0-9_-]{0,63}"


def _well_formed(name: str) -> str:
    if not re.fullmatch(_NAME, name):
        raise ValueError(
            "a name has up to 64 small letters, digits, hyphens and underscores, and starts with a "
            "letter or digit"
        )
    return name


DeploymentName = Annotated[
    str, AfterValidator(_well_formed), WithJsonSchema({"type": "string", "pattern": f"^{_NAME}$"})
]
JobIds = Annotated[ListOf[str], Field(max_length=10)]


class DeploymentRequest(Request):
    name: DeploymentName
    approvals: int = Field(0, ge=0, le=2)
    """How many people other than its proposer must approve a version."""


class NoteRequest(Request):
    note: str | None = Field(None, max_length=2000)
    """Why. It stays in the events for ever, so name no patient."""


class VersionRequest(NoteRequest):
    model_id: str
    validations: JobIds | None = None
    """By default the model's latest ten, as are `evaluations`."""
    evaluations: JobIds | None = None
    inputs: FhirInputs = {}
    """Where each column is in FHIR, for `predict-bundle` and CDS Hooks."""


class ActivationRequest(NoteRequest):
    version: int
    accept_new_inputs: bool = False
    """Switch even if callers of the active version would be refused or misread."""


class EvidenceSummary(Schema):
    id: str
    kind: Literal["validation", "evaluation"]
    dataset: str
    rows: int
    events: int
    is_held_out: bool
    """None of these rows were among those that the figures' score was made from."""
    auc: float | None
    c_index: IfTimed[float] = None
    calibration_slope: float | None
    observed_to_expected: float | None
    lowest_group: IfAny[GroupFigures | None] = None
    warnings: IfAny[list[Notice]] = []
    """Those of its warnings that suggest a table which was not prepared rightly."""


class FrozenVersion(Schema):
    model_id: str
    title: str
    imported: bool
    """Its training figures came with an export, and could not be checked here."""
    evidence: list[EvidenceSummary]
    inputs: IfAny[FhirInputs] = {}


class Approval(Schema):
    by: str | None
    at: datetime
    note: str | None


class DeploymentVersion(FrozenVersion):
    deployment: str
    version: int
    note: str | None
    proposed_by: str | None
    proposed_at: datetime
    approvals: list[Approval]
    is_approved: bool
    """It has all the approvals that it needs."""
    may_approve: bool
    """The caller has the role, and has neither proposed nor approved it."""


class Changes(Schema):
    since: int
    """The version that is compared."""
    terms_removed: list[str]
    terms_added: list[str]
    risks_changed: bool
    inputs: list[str]
    """Each way in which that version's callers would be refused or misread by this one."""


class VersionDetail(DeploymentVersion):
    model: Model
    changes: Changes | None


class VersionEvidence(Schema):
    validations: list[Validation]
    evaluations: list[Evaluation]


class Deployment(Schema):
    name: str
    approvals: int
    created_at: datetime
    active: int | None
    versions: list[DeploymentVersion]
    """Oldest first."""
