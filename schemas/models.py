"""A risk score, complete in itself."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    ColumnName,
    DictOf,
    IfAny,
    Interval,
    ListOf,
    Notice,
    Number,
    Request,
    Schema,
    Span,
    Value,
)
from schemas.cohorts import ColumnSummary
from schemas.fits import ColumnWords, MinKnown, MissingOutcome, ScoreWords
from schemas.follow_up import (
    MOST_HORIZONS,
    DateSpan,
    Horizon,
    Horizons,
    IfTimed,
    TimedFigures,
    TimeUnit,
)
from schemas.formulas import Derivation, Formulas
from schemas.risk_groups import ModelGroup, ModelGroups
from schemas.subsets import AppliedFilter, Eligibility, Rows, Where
from schemas.terms import Term

Link = Literal["logit", "cloglog", "table"]
UpdateKind = Literal["none", "intercept", "recalibrate", "points"]
OriginKind = Literal["fit", "typed", "copied", "recalibrated"]


class Reading(ColumnWords):
    """How a column's cells are read, in training and ever after."""

    name: str
    type: Literal["numeric", "categorical", "date"]
    """Only a formula's source is a date, which is sent as 2020-04-21."""
    unit: str | None = None
    """What its numbers are in. A cell may end in this unit, and in no other."""
    binary: bool = False
    """A numeric column that holds only 0 and 1."""
    levels: ListOf[str] | None = None
    """The levels seen in training. Null where they are not known."""
    labels: DictOf[str, str] = {}
    """The level that each code stands for."""
    missing_values: ListOf[Number | str] = []
    """Sentinels and words that count as missing, besides the usual spellings."""
    missing_range: Span | None = None
    """Numbers from the first to the second count as missing too."""
    word_values: DictOf[str, float] = {}
    """Words that count as numbers, such as `<5`."""
    minimum: Number | None = None
    maximum: Number | None = None
    has_missing: bool = False
    """Whether training saw a missing value. Without that or `typical`, a row with one is
    refused."""
    typical: Number | str | None = None
    """What a missing value counts as: training's median or commonest level."""
    drops_missing: bool = False
    """Rows that lack this value are left out of training, and of a recalibration."""
    mandatory: IfAny[bool] = False
    """A row that lacks this value is refused."""
    blank_is_answer: bool = False
    """Training saw one value and blanks, so a blank means no, and is not unknown."""
    whole_numbers: bool = False
    """Training saw only whole numbers, so a card may write a band as 30-39."""
    order: ListOf[str] | None = None
    """The levels that have an order, lowest first."""
    summary: IfAny[ColumnSummary | None] = None
    """What training took of a patient's several values, and so what to send."""


class RiskRow(Schema):
    score: int | float
    risk: float
    rows: int | float | None
    """Training rows with this score, weighted. Null for a model that was given no data."""
    events: int | float | None
    risks: IfTimed[list[float]] = None
    """By each horizon. `risk` is the last."""
    observed: IfTimed[float] = None
    """The training rows' risk by the last horizon, if any of them was followed so far."""
    observed_interval: IfTimed[Interval] = None


class PublishedRisk(Request):
    score: int = Field(ge=-(10**6), le=10**6)
    risk: float = Field(ge=0, le=1)


class TrainingFigures(TimedFigures):
    """For a timed model, `auc` and `brier` are at the last horizon, weighted for censoring."""

    loss: float
    """The summed logistic loss; or the negative log partial likelihood, with Breslow's ties."""
    null_loss: IfTimed[float] = None
    """The loss with no terms."""
    auc: float
    brier: float
    reference_loss: float | None = Field(None, exclude_if=lambda loss: loss is None)
    """Only with `regularize`: the summed loss against the reference's risks. It ranks the pool."""
    auc_is_optimistic: bool | None = Field(None, exclude_if=lambda said: said is None)
    """Only after a recalibration: whether the terms were chosen on any of these rows."""


class ItemShares(Schema):
    """What one column held in training, which later patients are held against."""

    column: str
    median: float | None
    shares: dict[str, float]
    """Of the rows that lack it; and among the others, of those that meet each condition or lie
    above the median."""


class Origin(Schema):
    kind: OriginKind
    fit_id: str | None = None
    dataset_id: str | None = None
    """The dataset that intercept and multiplier were fitted on."""
    model_id: str | None = None
    """The model that this one was copied or edited from."""
    where: list[AppliedFilter] = []
    """The dataset's rows that were used, as is `weight`."""
    weight: str | None = None
    scale_weights: IfAny[bool] = False
    derived: IfAny[Derivation | None] = None
    """Of the derived columns among the filters, the weight and the outcome."""
    searched_on: Rows | None = None
    """For a copy or an edit: the rows that its source's terms were chosen on."""
    update: IfAny[UpdateKind | None] = None
    """What was fitted anew on the dataset."""
    update_note: IfAny[str | None] = None
    """What that changed, and why."""
    version: str | None = None
    """Of riskcard."""
    imported: bool = Field(False, exclude_if=lambda is_imported: not is_imported)
    """Only in a deployment: all of this, and the training figures, are as an export gave them."""


class Model(Schema):
    """With x = (score + intercept) / multiplier, the risk is 1 / (1 + exp(-x)) if `link` is
    `logit`, and 1 - exp(-exp(x)) if it is `cloglog`. If it is `table`, the risk is in `risks`."""

    id: str
    name: str | None = None
    title: str | None = None
    outcome_label: str | None = None
    intended_use: str | None = None
    period_days: IfAny[float | None] = None
    rank: int | None = None
    """Its place in its fit's pool, from 1."""
    created_at: datetime
    origin: Origin
    target: str
    positive: list[Value]
    missing_outcome: MissingOutcome = "drop"
    outcome: Reading | None = None
    """How the target column was read."""
    terms: list[Term]
    intercept: int | float
    """Beside `risks`, this and `multiplier` only describe the nearest logistic line."""
    multiplier: float
    link: Link = "logit"
    risks: IfAny[list[PublishedRisk]] = []
    horizons: list[Horizon] = []
    """For a timed outcome, ascending, each with its own intercept. `intercept` is the last's."""
    time: IfTimed[str | DateSpan] = None
    time_unit: IfTimed[str] = None
    competing: IfTimed[list[Value]] = None
    columns: list[Reading]
    """Those of its terms, and then any others that `applies_to` or a formula needs."""
    derive: IfAny[dict[str, str]] = {}
    """The columns that it computes, and that callers therefore do not send."""
    applies_to: IfAny[list[Eligibility]] = []
    min_known: IfAny[int] = 0
    """A row with fewer known items is refused."""
    risk_groups: IfAny[list[ModelGroup]] = []
    needs_known_item: bool = False
    """A row in which every column of the model is missing is refused."""
    risk_table: list[RiskRow]
    train: TrainingFigures | None
    shares: IfAny[list[ItemShares]] = []
    regularized: bool = False
    """Its risks are shrunk toward the event rate, so as to hold on new rows."""
    warnings: list[Notice] = []


class ModelRequest(ScoreWords):
    """A model as exported, or as typed. Derived fields of an export are worked out afresh."""

    target: str = Field(min_length=1)
    terms: ListOf[Term] = Field(max_length=50)
    name: str | None = Field(None, max_length=200)
    positive: Value | ListOf[Value] | None = None
    missing_outcome: MissingOutcome = "drop"
    dataset_id: str | None = None
    """Fit intercept and multiplier to this dataset. Without it, both must be given."""
    update: Literal["intercept", "recalibrate", "points", "auto"] | None = None
    """What to fit there: by default `recalibrate`, for intercept and multiplier. `points` keeps
    only the conditions. `auto` takes the least that the rows call for, which may be nothing."""
    weight: str | None = None
    """A column of row weights in that dataset."""
    scale_weights: bool = False
    derive: Formulas = {}
    """As in a fit, like `scale_weights`."""
    where: Where | None = None
    """Its rows to use. By default all, or for an edit on its source's dataset the source's."""
    intercept: Number | None = None
    multiplier: float | None = Field(None, ge=1e-12, le=1e12)
    risks: ListOf[PublishedRisk] = Field([], max_length=1001)
    """A published table, in place of those two. A total beyond an end takes that end's risk."""
    link: Link | None = None
    """`cloglog` with `horizons`, and `logit` without. With a dataset it is ignored."""
    horizons: Horizons | Annotated[ListOf[Horizon], Field(max_length=MOST_HORIZONS)] | None = None
    """For a timed outcome. With a dataset their times are enough."""
    time: ColumnName | DateSpan | None = None
    """As in a fit, like `time_unit` and `competing`. A dataset needs it."""
    time_unit: TimeUnit | None = None
    competing: Value | ListOf[Value] | None = None
    columns: ListOf[Reading] = []
    """How to read the columns. Left out, they are told from the dataset or the terms."""
    read_like: str | None = Field(None, max_length=100)
    """A model's id. With a dataset, undescribed columns get the codes for missing and the words of
    its fit. In an edit they also get a typical value, if its own columns have one."""
    needs_known_item: bool = False
    """Refuse a row in which every column of the model is missing."""
    min_known: MinKnown = 0
    """As in a fit, like the next two."""
    applies_to: ListOf[Eligibility] = Field([], max_length=50)
    risk_groups: ModelGroups = []
    outcome: Reading | None = None
    id: str | None = Field(None, max_length=100)
    """The model that this one derives from."""
    rank: object = None
    created_at: object = None
    origin: object = None
    risk_table: object = None
    train: object = None
    shares: object = None
    regularized: object = None
    warnings: object = None

    @model_validator(mode="after")
    def _fields_fit_link(self) -> Self:
        for name in () if self.horizons else ("time", "time_unit", "competing"):
            if getattr(self, name) not in (None, []):
                raise ValueError(f"{name} needs horizons: the times to give a risk by")
        if self.update and self.dataset_id is None:
            raise ValueError("update needs a dataset_id: the rows to update the score on")
        line = () if self.link == "table" else (self.intercept, self.multiplier)  # as in an export
        fitted = *line, self.horizons or None, self.dataset_id
        if self.risks and any(one is not None for one in fitted):
            raise ValueError(
                "risks stand as they are, so drop intercept, multiplier, horizons and dataset_id"
            )
        if self.link and self.dataset_id is None and (self.link == "table") != bool(self.risks):
            raise ValueError("link table needs risks, and no other link takes them")
        if (
            self.link
            and self.dataset_id is None
            and (self.link == "cloglog") != bool(self.horizons)
        ):
            raise ValueError("link cloglog needs horizons, and link logit takes none")
        if self.horizons and self.dataset_id is not None and self.time is None:
            raise ValueError("horizons need time: the dataset's column that holds the follow-up")
        if any(earlier == later for earlier, later in pairwise(self.horizon_times())):
            raise ValueError("horizons must have different times")
        return self

    def scored_columns(self) -> list[str]:
        return [term.column for term in self.terms] + [rule.column for rule in self.applies_to]

    def horizon_times(self) -> list[float]:
        return sorted(one.time if isinstance(one, Horizon) else one for one in self.horizons or ())
