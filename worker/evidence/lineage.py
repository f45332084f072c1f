"""A model's descent and versions, and the jobs that are evidence for it."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from schemas.fits import ColumnWords, Fit, FitRequest, ScoreWords
from schemas.jobs import JobKind
from schemas.lineage import Descent, Lineage, Version
from schemas.models import Model
from schemas.problems import NotFoundError
from schemas.validations import ValidationRequest
from worker.scoring.terms import with_points
from worker.store import Store

# A longer descent loses its middle, so that records stay small.
_MOST_VERSIONS = 100
# These change neither which rows a validation sees nor which score it finds.
_IDLE_SETTINGS = {
    *ScoreWords.model_fields,
    "k",
    "prove",
    "time_limit_seconds",
    "time_unit",
    "risk_groups",
}


@dataclass(frozen=True)
class Lineages:
    store: Store
    owner: str

    def kept(self, model_id: str | None) -> Model | None:
        with suppress(NotFoundError):
            return self.store.models.get(model_id or "", self.owner)
        return None

    def new_descent(self, model: Model, source: Model | None, export: Model | None) -> Descent:
        if source is None:
            return _extended(Descent(versions=[], fit=None, imported=export), model, 1)
        descent = self.descent(source)
        last = max(version.number for version in (*descent.versions, *self._family(descent)))
        return _extended(descent, model, last + 1)

    def descent(self, model: Model) -> Descent:
        """A pool's members and an earlier release's edits store none, so theirs is traced."""
        traced: list[Model] = []
        source: Model | None = model
        descent = None
        while source and len(traced) < _MOST_VERSIONS:
            if descent := self.store.models.descents([source.id]).get(source.id):
                break
            traced.append(source)
            source = self.kept(source.origin.model_id)
        descent = descent or Descent(versions=[], fit=self._fit(traced[-1].origin.fit_id))
        for edit in reversed(traced):
            descent = _extended(descent, edit, len(descent.versions) + 1)
        return descent

    def lineage(self, model: Model) -> Lineage:
        descent = self.descent(model)
        ids = [version.model_id for version in descent.versions]
        fit_id = descent.fit.id if descent.fit else ""
        kept = self.store.connection.read_all([*ids, fit_id])
        for version in descent.versions:
            version.is_deleted = version.model_id not in kept
        others = [version for version in self._family(descent) if version.model_id not in ids]
        return Lineage(
            descent=descent.versions, others=others, fit_id=fit_id if fit_id in kept else None
        )

    def evidence_test(self, kind: JobKind, model_id: str) -> Callable[[dict[str, Any]], bool]:
        """Whether a stored job belongs to the model. Its evaluations outlive a deleted one."""
        model = self.kept(model_id)
        descent = model and self.descent(model)
        if kind == "evaluation":
            ids = same_score_ids(descent) if descent else {model_id}
            return lambda job: job["request"]["model_id"] in ids
        if not (model and descent and (fit := descent.fit)):
            return lambda _job: False
        if kind == "fit":
            return lambda job: job["id"] == fit.id

        def is_of_its_procedure(job: dict[str, Any]) -> bool:
            request = ValidationRequest.model_validate(job["request"])
            # A validation cannot use its group in a score, so it says nothing of one that does.
            is_barred = any(term.column == request.group for term in model.terms)
            is_its_outcome = request.target == model.target  # an update may bring another column
            return is_its_outcome and not is_barred and not differences(request, fit.request)

        return is_of_its_procedure

    def _family(self, descent: Descent) -> list[Version]:
        """The edits that stem from the same first version, newest first."""
        models, first = self.store.models, descent.versions[-1].model_id
        found = (
            stored or ((model := self.kept(model_id)) and self.descent(model))
            for model_id, stored in models.descents(models.outside_pools(self.owner)).items()
        )
        return [own.versions[0] for own in found if own and own.versions[-1].model_id == first]

    def _fit(self, fit_id: str | None) -> Fit | None:
        with suppress(NotFoundError):
            return Fit.model_validate(self.store.jobs.get("fit", fit_id or "", self.owner))
        return None


def _extended(descent: Descent, model: Model, number: int) -> Descent:
    version = Version(
        model_id=model.id,
        number=number,
        source_id=model.origin.model_id,
        kind=model.origin.kind,
        dataset_id=model.origin.dataset_id,
        rank=model.rank,
        terms=list(map(with_points, model.terms)),
        train=model.train and model.train.model_copy(update={"curves": None}),
        score_digest=hashlib.sha256(to_json([model.terms, model.risk_table])).hexdigest()[:32],
    )
    versions = [version, *descent.versions]
    del versions[_MOST_VERSIONS - 1 : -1]
    is_same_score = not descent.versions or model.origin.kind == "copied"
    return Descent(
        versions=versions, fit=descent.fit, imported=descent.imported if is_same_score else None
    )


def same_score_ids(descent: Descent) -> set[str]:
    """Of the model, and of its sources that differ from it in words alone."""
    ids = set()
    for version in descent.versions:
        if version.score_digest == descent.versions[0].score_digest:
            ids.add(version.model_id)
        if version.kind == "typed":  # no copy: a formula or a rule may differ, which no digest sees
            break
    return ids


def differences(validation: ValidationRequest, fit: FitRequest) -> list[str]:
    """The settings in which a validation's procedure is not the fit's."""
    own, other = (_procedure(request, validation.group) for request in (fit, validation))
    names = [name for name in FitRequest.model_fields if name not in _IDLE_SETTINGS]
    return ["k"] * (fit.k not in validation.ks()) + [
        name for name in names if own.get(name) != other.get(name)
    ]


def _procedure(request: FitRequest, group: str | None) -> dict[str, object]:
    words = set(ColumnWords.model_fields)
    columns = {
        name: own
        for name, options in request.columns.items()
        if (own := options.model_dump(exclude=words, exclude_defaults=True))
    }
    include = request.include and set(request.include) - {group}
    named = {"columns": columns, "include": include, "exclude": set(request.exclude) - {group}}
    # Only `majority` keeps columns out of the search.
    return request.model_dump() | named | {"min_known": request.min_known == "majority"}
