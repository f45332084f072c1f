"""A model with its evidence, and a line of figures for each piece of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from schemas.deployments import EvidenceSummary
from schemas.evaluations import Calibration, Evaluation, EvaluationResult
from schemas.fits import Fit
from schemas.lineage import Version
from schemas.models import Model
from schemas.risk_groups import GroupFigures, GroupRule
from schemas.validations import FoldFigures, Validation, ValidationResult
from worker.tables.column import Table

Tables = dict[str, Table]  # by id, less those that were deleted
_DOUBTS = {"possible_unit", "other_summary", "repeated_rows", "reversed_score"}


@dataclass(frozen=True)
class Evidence:
    model: Model
    versions: list[Version]  # its descent
    fit: Fit | None  # that chose its terms, perhaps before an edit
    validations: list[Validation]
    evaluations: list[Evaluation]
    tables: Tables

    @property
    def made_by(self) -> str:
        """A copy whose source is not on record still shows by its figures how that was made."""
        if self.model.origin.imported:
            return "fit" if self.model.origin.kind == "fit" else "imported"
        if kinds := [version.kind for version in self.versions if version.kind != "copied"]:
            return kinds[0]
        if (train := self.model.train) is None:
            return "typed"
        return "fit" if train.auc_is_optimistic is None else "recalibrated"


def summaries_of(evidence: Evidence) -> Iterator[EvidenceSummary]:
    model, k = evidence.model, evidence.fit.request.k if evidence.fit else None
    jobs: list[Validation | Evaluation] = [*evidence.validations, *evidence.evaluations]
    for job in jobs:
        result = job.result
        assert isinstance(result, ValidationResult | EvaluationResult)
        if isinstance(result, ValidationResult):
            size = result.size_at(k)
            asked = job.request.risk_groups if isinstance(job, Validation) else []
            has_its_groups = evidence.made_by == "fit" and _rules(asked) == _rules(
                model.risk_groups
            )
            groups: list[GroupFigures] = size.risk_groups * has_its_groups
            parts: tuple[FoldFigures | EvaluationResult, Calibration] = size.test, size
        else:
            groups = result.risk_groups * (getattr(job.request, "model_id", None) == model.id)
            parts = result, result
        ranking, calibration = parts
        yield EvidenceSummary(
            id=job.id,
            kind="validation" if isinstance(result, ValidationResult) else "evaluation",
            dataset=dataset_title(job.request.dataset_id, evidence.tables),
            rows=result.rows,
            events=result.events,
            is_held_out=all(notice.code != "training_data" for notice in job.warnings),
            auc=ranking.auc,
            c_index=ranking.c_index,
            calibration_slope=calibration.calibration_slope,
            observed_to_expected=calibration.observed_to_expected,
            lowest_group=groups[0] if groups else None,
            warnings=[notice for notice in job.warnings if notice.code in _DOUBTS],
        )


def dataset_title(dataset_id: str, tables: Tables) -> str:
    table = tables.get(dataset_id)
    return (table.dataset.name or dataset_id) if table else f"{dataset_id} (deleted)"


def _rules(groups: Sequence[GroupRule]) -> list[object]:
    return [(group.name, group.asked().limits()) for group in groups]
