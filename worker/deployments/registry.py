"""What may be done to a deployment. Each change is judged on its events, and adds one."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from schemas.base import Page
from schemas.deployments import (
    ActivationRequest,
    Approval,
    Changes,
    Deployment,
    DeploymentRequest,
    DeploymentVersion,
    FrozenVersion,
    VersionDetail,
    VersionEvidence,
)
from schemas.events import Change
from schemas.models import Model
from schemas.monitoring import Alert
from schemas.problems import ConflictError, ForbiddenError, NotFoundError, counted, quoted
from worker.deployments.alerts import AlertKey
from worker.deployments.changes import changes_between, with_input_changes
from worker.deployments.history import Actor, History
from worker.store import Caller, Store, new_id, not_found
from worker.store.connection import ALL, ChangedMeanwhileError, event_argument

Result = TypeVar("Result")

_MOST_TRIES = 20
_SERVICE = Actor(None, None, is_approver=False)


class Proposal(NamedTuple):
    frozen: FrozenVersion
    model: Model
    evidence: VersionEvidence
    dossier: str


def not_active(name: str) -> ConflictError:
    detail = f"The deployment {quoted(name)} has no active version. Have one activated."
    return ConflictError("not_active", detail)


@dataclass(frozen=True)
class Registry:
    store: Store
    owner: str
    actor: Actor = _SERVICE

    def history(self, name: str) -> History:
        history = self._replayed(name)
        if history.created is None:
            raise not_found("deployment", name)
        return history

    def get(self, name: str, at: datetime | None = None) -> Deployment:
        now = self.history(name)
        assert now.created is not None
        then = self._replayed(name, at) if at else now
        if then.created not in (None, now.created):
            raise NotFoundError(
                "deployment_not_found",
                f"The deployment that had the name {quoted(name)} then has been deleted. "
                f"GET /v1/events?deployment={name} says what was active.",
            )
        return Deployment(
            name=name,
            approvals=(needed := self._needed(now)),
            created_at=now.created.at,
            active=then.active,
            versions=[self._version(then, number, needed) for number in then.proposals],
        )

    def names(self) -> list[str]:
        ids, _ = self.store.connection.page("deployment", self.owner, ALL, 0)
        return [one.name for one in self.store.connection.records(DeploymentRequest, ids)]

    def page(self, limit: int, offset: int) -> Page[Deployment]:
        ids, total = self.store.connection.page("deployment", self.owner, limit, offset)
        items = []
        for one in self.store.connection.records(DeploymentRequest, ids):
            with suppress(NotFoundError):  # deleted meanwhile
                items.append(self.get(one.name))
        return Page[Deployment](items=items, total=total)

    def version(self, name: str, number: int) -> DeploymentVersion:
        history = self.history(name)
        return self._version(history, number, self._needed(history))

    def detail(self, name: str, number: int, since: int | None) -> VersionDetail:
        history = self.history(name)
        if since is None:
            since = history.last_active if history.last_active != number else None
            since = since or (number - 1 if number - 1 in history.proposals else None)
        model = self.model(history, number)
        changes = None if since is None else self._changes(history, since, number)
        version = self._version(history, number, self._needed(history))
        return VersionDetail(**dict(version), model=model, changes=changes)

    def model(self, history: History, number: int) -> Model:
        return Model.model_validate_json(self.part(history, number, "model"))

    def part(self, history: History, number: int, field: str) -> bytes:
        (stored,) = self.store.connection.read(
            "version", history.version_id(number), self.owner, field
        )
        return bytes(stored)

    def create(self, caller: Caller, request: DeploymentRequest) -> None:
        def attempt() -> None:
            history, record_id = self._replayed(request.name), new_id("deployment")
            if self.store.connection.created_before(caller):
                return
            if history.created:
                detail = (
                    f"name: there is a deployment {quoted(request.name)} already. Choose another."
                )
                raise ConflictError("name_taken", detail)
            event = self._event(history, "deployment.created", record_id=record_id)
            record = request.model_dump_json()
            self.store.connection.create("deployment", record_id, caller, record, event=event)

        _until_current(attempt)

    def propose(
        self, caller: Caller, name: str, note: str | None, make: Callable[[], Proposal]
    ) -> int:
        self.history(name)
        if (record_id := self.store.connection.created_before(caller)) is None:
            frozen, model, evidence, dossier = make()
            fields = {"model": model.model_dump_json(), "evidence": evidence.model_dump_json()}

            def attempt() -> str:
                history, made = self.history(name), new_id("version")
                number = history.last_number + 1
                event = self._event(history, "version.proposed", note, number, record_id=made)
                parts = fields | {"dossier": dossier, "number": str(number)}
                record = frozen.model_dump_json()
                return self.store.connection.create(
                    "version", made, caller, record, parts, event=event
                )

            record_id = _until_current(attempt)
        return int(*self.store.connection.read("version", record_id, self.owner, "number"))

    def approve(self, name: str, number: int, note: str | None) -> None:
        def attempt() -> None:
            history = self.history(name)
            if self.actor.made(history.proposal(number)):
                detail = f"You proposed version {number}, so someone else must approve it."
                raise ForbiddenError("own_version", detail)
            if not any(map(self.actor.made, history.approvals_of(number))):
                self._change(self._event(history, "version.approved", note, number))

        _until_current(attempt)

    def activate(self, name: str, request: ActivationRequest) -> None:
        def attempt() -> None:
            history, number = self.history(name), request.version
            history.proposal(number)
            if (lacking := self._needed(history) - len(history.approvals_of(number))) > 0:
                detail = f"Version {number} needs {counted(lacking, 'more approval')}."
                raise ConflictError("approval_required", f"{detail} Have it approved first.")
            before = None if request.accept_new_inputs else history.last_active
            if before and (faults := self._changes(history, before, number).inputs):
                raise ConflictError(
                    "inputs_changed",
                    f"Version {number} could refuse or misread callers of version {before}: "
                    f"{'; '.join(faults)}. Change them first, and then set accept_new_inputs.",
                )
            if history.active != number:
                history.active = number
                self._change(self._event(history, "version.activated", request.note, number))

        _until_current(attempt)

    def suspend(self, name: str, note: str | None) -> None:
        def attempt() -> None:
            history = self.history(name)
            if number := history.active:
                history.active = None
                self._change(self._event(history, "deployment.suspended", note, number))

        _until_current(attempt)

    def delete(self, name: str) -> None:
        def attempt() -> None:
            history = self.history(name)
            if history.active:
                detail = f"Version {history.active} of {quoted(name)} is active. Suspend it first."
                raise ConflictError("deployment_active", detail)
            made = (history.created, *history.proposals.values())
            event = self._event(history, "deployment.deleted")
            del event["serving"]
            self._change(event, [making.record_id for making in made if making])

        _until_current(attempt)

    def set_alerts(self, history: History, alerts: Mapping[AlertKey, Alert]) -> History:
        """It stops at any change that another has made meanwhile, and gives the history after."""
        number, own = history.active, replace(self, actor=_SERVICE)
        changes = [
            ("alert.cleared", None, one) for key, one in history.alerts.items() if key not in alerts
        ]
        raised = [
            ("alert.raised", one.message, one)
            for key, one in alerts.items()
            if key not in history.alerts
        ]
        with suppress(ChangedMeanwhileError):
            for kind, note, alert in (*changes, *raised):
                history.last_event = self._change(
                    own._event(history, kind, note, number, alert=alert)
                )
        return self.history(history.name) if changes or raised else history

    def _changes(self, history: History, since: int, number: int) -> Changes:
        old, new = (self._version(history, one, 0).inputs for one in (since, number))
        changes = changes_between(self.model(history, since), self.model(history, number), since)
        return with_input_changes(changes, old, new)

    def _replayed(self, name: str, until: datetime | None = None) -> History:
        events = self.store.events.after(self.owner, name, 0, ALL).items
        return History.of(name, [event for event in events if until is None or event.at <= until])

    def _needed(self, history: History) -> int:
        record_id = history.created and history.created.record_id
        (record,) = self.store.connection.read("deployment", record_id or "", self.owner, "record")
        return DeploymentRequest.model_validate_json(record).approvals

    def _version(self, history: History, number: int, needed: int) -> DeploymentVersion:
        proposal, approvals = history.proposal(number), history.approvals_of(number)
        return DeploymentVersion(
            **dict(FrozenVersion.model_validate_json(self.part(history, number, "record"))),
            deployment=history.name,
            version=number,
            note=proposal.note,
            proposed_by=proposal.actor,
            proposed_at=proposal.at,
            approvals=[
                Approval(by=event.actor, at=event.at, note=event.note) for event in approvals
            ],
            is_approved=len(approvals) >= needed,
            may_approve=self.actor.is_approver
            and not any(map(self.actor.made, (proposal, *approvals))),
        )

    def _event(
        self,
        history: History,
        kind: str,
        note: str | None = None,
        number: int | None = None,
        **made: Any,
    ) -> dict[str, object]:
        """`history` has the version that is active after it."""
        change = Change(
            type=kind,
            actor=self.actor.name,
            person=self.actor.person,
            subject=f"{history.name}/{number}" if kind.startswith("version.") else history.name,
            note=note,
            deployment=history.name,
            version=number,
            **made,
        )
        serving = history.version_id(history.active) if history.active else ""
        return event_argument(change, after=str(history.last_event), serving=serving)

    def _change(self, event: dict[str, object], removed: list[str | None] | None = None) -> int:
        """Gives the event's number."""
        return int(
            self.store.connection.run(
                "change", owner=self.owner, event=event, removed=removed or []
            )
        )


def _until_current(attempt: Callable[[], Result]) -> Result:
    """The store refuses a change that was judged on events which are no longer the last."""
    for _ in range(_MOST_TRIES - 1):
        with suppress(ChangedMeanwhileError):
            return attempt()
    return attempt()
