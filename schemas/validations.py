"""Cross-validation or the bootstrap, of the whole procedure that a fit request describes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.base import ColumnName, Count, IfAny, Interval, ListOf, Schema
from schemas.evaluations import Calibration
from schemas.fits import FitRequest, Size
from schemas.follow_up import FollowUp, IfTimed
from schemas.jobs import Job
from schemas.risk_groups import GroupFigures
from schemas.subsets import AppliedFilter


class ValidationRequest(FitRequest):
    prove: Literal[False] = False
    """A proof speaks of training loss, so a validation has none."""
    folds: int = Field(5, ge=2, le=100)
    seed: int = Field(0, ge=0, lt=2**63)
    sizes: ListOf[Size] | None = Field(None, min_length=1, max_length=50)
    """The values of `k` to compare. By default, `k` alone."""
    group: ColumnName | None = None
    """A column, such as a patient number, whose rows must stay in one fold. For `by_group`, the
    site. By default, `patient`."""
    scheme: Literal["folds", "bootstrap", "by_group"] = "folds"
    """`bootstrap` adds figures that are corrected for optimism to those of the folds. `by_group`
    holds out one value of `group` at a time."""
    repeats: int | None = Field(None, ge=1, le=10**9)
    """How often the folds are dealt, 1 by default; or for `bootstrap` the resamples, 200."""

    @model_validator(mode="after")
    def _fields_fit_scheme(self) -> Self:
        if self.scheme == "by_group" and self.group is None:
            raise ValueError("scheme by_group needs a group")
        if self.scheme == "by_group" and (self.repeats or 1) > 1:
            raise ValueError("scheme by_group has nothing random, so it takes no repeats")
        self.group = self.patient if self.group is None else self.group
        return self

    def roles(self) -> dict[str, str]:
        is_apart = self.group not in (None, self.patient)
        return super().roles() | ({"group": self.group} if self.group and is_apart else {})

    def ks(self) -> list[int]:
        return sorted(set(self.sizes or [self.k]))


class FoldFigures(Schema):
    """Means over the folds; `_sd` is the standard deviation between them."""

    auc: float
    auc_sd: float
    auc_interval: Interval | None = None
    """For held-out figures: from the spread of the folds, allowing for their shared rows."""
    auc_by_fold: list[float]
    """Without any site that has one outcome only."""
    loss: float
    """`loss_per_row` times the rows used, so on the scale of a fit's summed loss."""
    loss_sd: float
    loss_per_row: float
    loss_per_row_by_fold: list[float]
    brier: float
    c_index: IfTimed[float] = None
    c_index_interval: IfTimed[Interval] = None
    c_index_by_fold: IfTimed[list[float]] = None


class ColumnChoice(Schema):
    column: str
    fraction: float
    """The share of folds whose best model uses the column."""


class GroupResult(Calibration):
    """One site, scored by the procedure's result on all the others."""

    level: str
    rows: int
    events: int
    auc: float | None
    auc_interval: Interval | None
    brier: float
    c_index: IfTimed[float] = None
    c_index_interval: IfTimed[Interval] = None


class Corrected(Schema):
    apparent: float
    """Of the score that all rows give, on those rows."""
    optimism: float
    """The mean of a resample's figure on itself, less that on all rows."""
    corrected: float
    out_of_bag: float | None
    """The mean on the rows that a resample lacks."""


class RiskSpread(Schema):
    """What the resamples' scores give the patients who have one risk."""

    risk: float
    rows: Count
    """Of a sample of up to 1,000."""
    median: float
    interval: Interval


class Bootstrap(Schema):
    """A figure is null where it is undefined on all rows, or in half of the resamples."""

    resamples: int
    auc: Corrected | None
    brier: Corrected | None
    calibration_slope: Corrected | None
    c_index: IfTimed[Corrected] = None
    risk_instability: float
    """The mean absolute difference between a patient's risk and that from a resample."""
    instability_curve: list[RiskSpread]


class SizeResult(Calibration):
    """The calibration is that of all out-of-fold risks together."""

    k: int
    train: FoldFigures
    test: FoldFigures
    base_rate: FoldFigures | None = None
    """On the same held-out rows: no score at all, only the training rows' event rate."""
    reference: FoldFigures | None = None
    """On the same held-out rows: the reference model, which uses all columns."""
    columns: list[ColumnChoice]
    groups: list[GroupResult] = []
    bootstrap: Bootstrap | None = None
    risk_groups: IfAny[list[GroupFigures]] = []
    """Of the held-out rows. Each fold applies the groups' rules to its own score."""


class ValidationResult(Schema):
    rows: int
    events: int
    follow_up: IfTimed[FollowUp] = None
    where: list[AppliedFilter] = []
    sizes: list[SizeResult]
    suggested_k: int
    """The smallest k whose test loss is within one standard error of the best."""
    suggested_k_by_auc: int

    def size_at(self, k: int | None) -> SizeResult:
        """The suggested one, if that size was not tried."""
        by_k = {size.k: size for size in self.sizes}
        return by_k.get(k or 0) or by_k[self.suggested_k]


class Validation(Job):
    request: ValidationRequest
    result: ValidationResult | None
