"""A request to learn a pool of risk scores, and its result."""

from typing import Annotated, Literal, Self

from pydantic import Field, WithJsonSchema, model_validator

from schemas.base import ColumnName, DictOf, IfAny, ListOf, Notice, Number, Request, Schema, Value
from schemas.follow_up import FollowUp, IfTimed, Timing, outcome_columns, time_columns
from schemas.formulas import Formulas
from schemas.jobs import Job
from schemas.risk_groups import GroupRules
from schemas.subsets import AppliedFilter, Where
from schemas.terms import Term, Unit

Encoding = Literal["thresholds", "as_is"]
MissingOutcome = Literal["drop", "negative"]
MissingValues = Literal["separate", "typical", "drop"]
Positive = Value | Annotated[ListOf[Value], Field(min_length=1)]
Size = Annotated[int, Field(ge=1, le=50)]
# A generated client refuses whatever reaches a `const` and differs, so an `enum` comes first.
_Majority = Annotated[Literal["majority"], WithJsonSchema({"type": "string", "enum": ["majority"]})]
MinKnown = Annotated[int, Field(ge=0, le=50)] | _Majority
# The second is the released branch.
_PRESET_BRANCHES = [
    {"type": "string", "enum": ["clinical", "bedside"]},
    {"type": "string", "const": "clinical"},
]
Preset = Annotated[
    Literal["clinical", "bedside"] | None,
    WithJsonSchema({"anyOf": [*_PRESET_BRANCHES, {"type": "null"}]}),
]
Words = Annotated[str, Field(min_length=1, max_length=1000)]

MOST_POINTS = 100


class PointRange(Request):
    """The points that a term may have. The range always contains 0."""

    min: int = Field(-5, ge=-MOST_POINTS, le=0)
    max: int = Field(5, ge=0, le=MOST_POINTS)


# What a request gets for the fields that it leaves out, by its preset.
_BARE: dict[str, object] = {
    "regularize": False,
    "round_thresholds": False,
    "missing": "separate",
    "min_rows": 0,
    "alternatives": False,
    "ordered_levels": False,
    "simplify": False,
    "start_at_threshold": False,
    "min_known": 0,
}
_CLINICAL = _BARE | {
    "regularize": True,
    "round_thresholds": True,
    "missing": "typical",
    "min_rows": 10,
    "alternatives": True,
    "ordered_levels": True,
}
_BEDSIDE = _CLINICAL | {
    "simplify": True,
    "start_at_threshold": True,
    "min_known": "majority",
    "max_columns": 7,
    "k": 16,
    "points": PointRange(min=-3, max=3),
}
PRESETS = {None: _BARE, "clinical": _CLINICAL, "bedside": _BEDSIDE}


class ColumnWords(Request):
    """For the card. Each defaults to what the file says, and callers need send none of them."""

    label: Words | None = None
    unit_label: Words | None = None
    level_labels: DictOf[str, Words] = {}
    """A name for each level or code, such as {"1": "yes"}."""


class ScoreWords(Request):
    title: Words | None = None
    """The card's heading."""
    outcome_label: Words | None = None
    """Completes "Risk of ...". By default it comes from the file's label of the target."""
    intended_use: Annotated[str, Field(min_length=1, max_length=5000)] | None = None
    """For whom, when and by whom the score is meant to be used."""
    period_days: IfAny[Annotated[float, Field(gt=0, le=100_000)] | None] = None
    """For a yes/no outcome: within how many days the event counted, such as 30."""


class ColumnOptions(ColumnWords):
    type: Literal["numeric", "categorical"] | None = None
    encoding: Encoding | None = None
    unit: Unit | None = None
    """With `as_is`: 10 gives points per 10 years."""
    thresholds: ListOf[Number] | None = Field(None, min_length=1)
    """The only cut-points to consider, kept exactly."""
    missing_values: ListOf[Value] = []
    """Sentinels, such as -9, that count as missing in training and in prediction."""
    points: PointRange | None = None
    direction: Literal["increasing", "decreasing"] | None = None
    """Risk may only rise, or only fall, as the value rises."""
    required: bool = False
    """Every model gives this column points."""
    mandatory: bool = False
    """A model that uses this column refuses a row that lacks it."""
    missing: MissingValues | None = None
    """As the request's `missing`, for this column."""
    order: ListOf[Value] | None = Field(None, min_length=2)
    """Every level, lowest first. The column is then cut like a number."""


class DeriveRequest(Request):
    derive: Formulas
    columns: DictOf[ColumnName, ColumnOptions] = {}
    """As in a fit, for the sources' types and codes for missing."""


class FitRequest(Timing, ScoreWords):
    """How to learn a score from a dataset."""

    dataset_id: str
    target: ColumnName
    """The column that holds the outcome."""
    positive: Positive | None = None
    """The outcome value, or values, that are the event. Inferred for 0/1, -1/+1, yes/no and
    true/false."""
    missing_outcome: MissingOutcome = "drop"
    """`negative` where a blank outcome means no."""
    derive: IfAny[Formulas] = {}
    """Further columns, each by its formula, such as {"bmi": "weight / power(height / 100, 2)"}."""
    where: Where = []
    """Use only the rows that meet all of these conditions."""
    applies_to: Where = []
    """As `where`, but the models keep these, and refuse a row that does not meet them."""
    k: Size = 5
    """The most terms. With the preset `bedside`, leave this and `points` out to get 16."""
    fixed_terms: ListOf[Term] = Field([], max_length=49)
    """Every model keeps these with their points, and adds other columns. They count towards `k`."""
    risk_groups: GroupRules = []
    """From low to high."""
    include: ListOf[ColumnName] | None = None
    """The only columns to consider."""
    exclude: ListOf[ColumnName] = []
    encoding: Encoding = "thresholds"
    """`as_is` keeps numeric columns whole, with points per unit."""
    max_thresholds: int | None = Field(20, ge=1, le=10**9)
    """Cut each numeric column at this many quantiles at most; null cuts at every value."""
    points: PointRange = PointRange()
    """From -3 to 3 where a request with the preset `bedside` leaves it out."""
    columns: DictOf[ColumnName, ColumnOptions] = {}
    max_columns: int | None = Field(None, ge=1, le=10**6)
    """The most distinct columns in a model: 7 with the preset `bedside`."""
    at_most_one_of: ListOf[Annotated[ListOf[ColumnName], Field(min_length=2)]] = []
    """Lists of columns of which a model uses one at most."""
    weight: ColumnName | None = None
    """A column of row weights: 2 counts the row twice."""
    scale_weights: IfAny[bool] = False
    """For a survey's weights: scale them to add up to their effective sample size."""
    patient: ColumnName | None = None
    """The column that says whom a row is about, where a patient has several. It stays out of the
    score, and a validation of this request keeps a patient's rows together."""
    method: Literal["refined", "paper"] = "refined"
    beam_size: int = Field(10, ge=1, le=1000)
    pool_tolerance: float = Field(0.3, ge=0, le=10**6)
    """How much higher than the best a pool member's loss may be, as a fraction."""
    pool_attempts: int = Field(50, ge=0, le=1000)
    """Replacements tried for each term."""
    multipliers: int = Field(20, ge=1, le=1000)
    """Multipliers tried on each ray; 1 fixes the multiplier at 1."""
    pool_size: int = Field(50, ge=1, le=500)
    """The most models kept."""
    time_limit_seconds: float | None = Field(None, gt=0, le=10**7)
    """Wind up after this long with the best found so far."""
    prove: bool = False
    """Go on to prove that no score has a lower training loss, or find the one that has."""
    # The preset's fields default to null, so that a client which sends defaults overrides none.
    preset: Preset = None
    """`clinical` is for scores that must hold on new patients. It fills in the fields below
    where they are null, and gives each item's lowest band 0 points. `bedside` goes on from there to
    a card of up to seven items with small points."""
    regularize: bool | None = None
    """Fit the score to the risks of a penalised model of all columns, not to the raw outcomes.
    False without a preset."""
    round_thresholds: bool | None = None
    """Cut at numbers that a clinician would write. False without a preset."""
    missing: MissingValues | None = None
    """`separate`, the default without a preset: a missing value meets only `missing`. `typical`:
    it counts as the median or the commonest level. `drop`: only complete rows are used."""
    min_rows: int | None = Field(None, ge=0, le=10**9)
    """The fewest training rows on either side of a term, and in a band. 0 without a preset."""
    alternatives: bool | None = None
    """For each column of the best model, keep the best score without it, and no near copies.
    False without a preset."""
    ordered_levels: bool | None = None
    """Cut levels with an evident order like numbers. False without a preset."""
    simplify: bool | None = None
    """Put a price on each item, band and point, and give a ladder. True only with `bedside`."""
    start_at_threshold: bool | None = None
    """Cut with `>=` and `<`, as in "65 or over". True only with `bedside`."""
    min_known: MinKnown | None = None
    """Refuse a row with fewer known items than this or than the model has. `majority`, as with
    `bedside`, is over half of them."""

    @model_validator(mode="after")
    def _fill_from_preset(self) -> Self:
        for name, value in PRESETS[self.preset].items():
            if getattr(self, name) is None or name not in self.model_fields_set:
                setattr(self, name, value)
        return self

    def roles(self) -> dict[str, str]:
        """The columns that serve the fit and so stay out of the score, by field."""
        others = {"weight": self.weight, "patient": self.patient}
        named = {field: name for field, name in others.items() if name is not None}
        return {"target": self.target} | time_columns(self.time) | named

    def outcome_columns(self) -> list[str]:
        return outcome_columns(self.target, self.time)

    def ks(self) -> list[int]:
        """The sizes to fit, ascending."""
        return [self.k]


class LeftOut(Schema):
    column: str
    reason: str


class Optimality(Schema):
    status: Literal["optimal", "time_limit"]
    lower_bound: float
    """No score within the constraints has a training loss below this."""
    tolerance: float
    """`optimal` means that no score is better by more than this much loss."""
    candidates: int
    """The conditions that the proof holds for: those that this fit considered."""
    fraction_searched: float
    """The share of all sets of conditions that is ruled out."""


class SampleSize(Schema):
    """By Riley's three criteria."""

    rows_needed: int
    parameters: int
    """One for a numeric column, and one for each level but the first."""
    r_squared: float
    """Cox and Snell's: the best model's, less what chance gives; or 15% of its maximum if more."""
    event_rate: float


class FitPreview(Schema):
    """The first five fields are as in a fit's result."""

    rows: int
    events: int
    rows_dropped: int
    where: list[AppliedFilter]
    follow_up: IfTimed[FollowUp] = None
    warnings: list[Notice]
    """Likely leaks, and doubts about the outcome and the rows."""
    unchecked: list[str]
    """The columns of a very large table that were not checked for leaks. A fit checks all."""
    outcome_parts: IfAny[list[str]] = []
    """The columns that a fit leaves out because a derived outcome is made from them."""


class Rung(Schema):
    items: int
    model_id: str
    share: float
    """Of what the reference model gains over the base rate; or without one, the fullest rung."""


class FitResult(Schema):
    rows: int
    """The rows used."""
    events: int
    """With `time`, those seen by the last horizon."""
    rows_dropped: int
    """Of the rows that meet `where`: those without an outcome, with a weight of 0, or left out by
    `missing`: `drop`."""
    candidates: int
    """The conditions and per-unit terms that were considered."""
    left_out: list[LeftOut]
    models: int
    best_model_id: str
    cut_short: bool
    """The time limit came before the search was done."""
    optimality: Optimality | None
    where: list[AppliedFilter] = []
    sample_size: SampleSize | None = None
    ladder: list[Rung] = []
    """With `simplify`: the pool's best model for each number of items."""
    follow_up: IfTimed[FollowUp] = None


class Fit(Job):
    request: FitRequest
    result: FitResult | None
