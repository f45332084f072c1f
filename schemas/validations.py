"""Cross-validation of the whole procedure that a fit request describes."""

from typing import Literal

from pydantic import Field

from schemas.base import ColumnName, Schema
from schemas.evaluations import Calibration
from schemas.fits import FitRequest, Size
from schemas.jobs import Job


class ValidationRequest(FitRequest):
    prove: Literal[False] = False
    """A proof speaks of training loss, so a validation has none."""
    folds: int = Field(5, ge=2, le=50)
    seed: int = Field(0, ge=0, lt=2**63)
    sizes: list[Size] | None = Field(None, min_length=1, max_length=50)
    """The values of `k` to compare. By default, `k` alone."""
    group: ColumnName | None = None
    """A column, such as a patient number, whose rows must stay in one fold."""

    def roles(self) -> dict[str, str]:
        return super().roles() | ({} if self.group is None else {"group": self.group})

    def ks(self) -> list[int]:
        return sorted(set(self.sizes or [self.k]))


class FoldFigures(Schema):
    """Means over the folds; `_sd` is the standard deviation between them."""

    auc: float
    auc_sd: float
    auc_by_fold: list[float]
    loss: float
    """`loss_per_row` times the rows used, so on the scale of a fit's summed loss."""
    loss_sd: float
    loss_per_row: float
    loss_per_row_by_fold: list[float]
    brier: float


class ColumnChoice(Schema):
    column: str
    fraction: float
    """The share of folds whose best model uses the column."""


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


class ValidationResult(Schema):
    rows: int
    events: int
    sizes: list[SizeResult]
    suggested_k: int
    """The smallest k whose test loss is within one standard error of the best."""
    suggested_k_by_auc: int


class Validation(Job):
    request: ValidationRequest
    result: ValidationResult | None
