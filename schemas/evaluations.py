"""A stored model held against a dataset. Intervals are 95%, as [low, high]."""

from typing import Annotated

from pydantic import Field

from schemas.base import ColumnName, Request, Schema
from schemas.fits import MissingOutcome, Positive
from schemas.jobs import Job
from schemas.predictions import UnseenLevels

Interval = Annotated[list[float], Field(min_length=2, max_length=2)]
Count = int | float


class EvaluationRequest(Request):
    model_id: str
    dataset_id: str
    target: ColumnName | None = None
    """By default the model's, as are `positive` and `missing_outcome`."""
    positive: Positive | None = None
    missing_outcome: MissingOutcome | None = None
    weight: ColumnName | None = None
    """A column of row weights: 2 counts the row twice."""
    subgroups: list[ColumnName] = Field([], max_length=20)
    """Columns of few levels. Every figure is also given for each level."""
    unseen_levels: UnseenLevels = "refuse"


class RiskGroup(Schema):
    rows: Count
    events: Count
    predicted: float
    """The mean predicted risk."""
    observed: float
    observed_interval: Interval


class ScoreGroup(RiskGroup):
    score: Count


class Calibration(Schema):
    calibration_intercept: float | None
    """With the slope held at 1. Above 0, risks are too low overall."""
    calibration_intercept_interval: Interval | None
    calibration_slope: float | None
    """Below 1, risks are too extreme."""
    calibration_slope_interval: Interval | None
    calibration_curve: list[RiskGroup]
    """Up to ten groups of about equal size, by predicted risk."""
    undefined: dict[str, str]
    """For each figure that is null, the reason."""


class Cutoff(Schema):
    """Treating every row from this score on."""

    score: Count
    risk: float
    sensitivity: float | None
    specificity: float | None
    ppv: float | None
    npv: float | None
    net_benefit: float | None
    """With this score's risk as the threshold."""


class Decision(Schema):
    threshold: float
    net_benefit: float
    treat_all: float


class Performance(Calibration):
    rows: int
    events: int
    auc: float | None
    auc_interval: Interval | None
    """By DeLong's method."""
    brier: float
    loss: float
    psi: float | None
    """The population stability index of the scores against training."""
    by_score: list[ScoreGroup]
    cutoffs: list[Cutoff]
    decision_curve: list[Decision]


class Subgroup(Performance):
    column: str
    level: str | None
    """Null for the rows where the column is missing."""


class EvaluationResult(Performance):
    rows_dropped: int
    """Rows without an outcome, or with a weight of 0."""
    rows_refused: int
    """Rows that the model cannot score. They are in no figure."""
    is_training_data: bool
    """The model was fitted to this very dataset."""
    subgroups: list[Subgroup]


class Evaluation(Job):
    request: EvaluationRequest
    result: EvaluationResult | None
