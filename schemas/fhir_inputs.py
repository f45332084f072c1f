"""Where a model's columns are in a patient's FHIR R4 resources."""

from typing import Annotated, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from schemas.base import ColumnName, DictOf, IfAny, ListOf, Request, Schema, Value
from schemas.conversions import Factor


def _explained(code: object, check: ValidatorFunctionWrapHandler) -> object:
    try:
        return check(code)
    except ValidationError:
        raise ValueError("write a code as system|code, such as http://loinc.org|8480-6") from None


# Nothing in it can break out of a search's list of codes.
Code = Annotated[
    str,
    Field(max_length=300, pattern=r"^[^\s|,$\\{}]+\|[^\s|,$\\{}]+$"),
    WrapValidator(_explained),
]
Codes = Annotated[ListOf[Code], Field(min_length=1, max_length=200)]
UnitCode = Annotated[str, Field(min_length=1, max_length=60)]


class _Input(Request):
    model_config = ConfigDict(serialize_by_alias=True)


class AgeInput(_Input):
    """Completed years at the time of scoring."""

    kind: Literal["age"] = Field(alias="from")


class GenderInput(_Input):
    kind: Literal["gender"] = Field(alias="from")
    levels: DictOf[Literal["male", "female", "other", "unknown"], Value | None] | None = None
    """The model's level for each, or null for missing, as `unknown` is by default."""


class ObservationInput(_Input):
    kind: Literal["observation"] = Field(alias="from")
    codes: Codes
    """Each as `system|code`, of an observation or of a component."""
    within_days: float = Field(gt=0, le=100_000)
    take: Literal["latest", "highest", "lowest"] = "latest"
    unit: UnitCode | None = None
    """The model's, in UCUM."""
    factors: DictOf[UnitCode, Factor] = Field({}, max_length=50)
    """For units that UCUM cannot convert: a value in one, times this, is in `unit`."""
    levels: DictOf[Code, Value | None] | None = Field(None, min_length=1, max_length=1000)
    """For a coded value: the model's level for each `system|code`, or null for missing."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.unit is None) == (self.levels is None):
            raise ValueError("give a unit for a quantity, or else levels for a coded value")
        if self.levels and (self.factors or self.take != "latest"):
            raise ValueError("a coded value takes no factors, and only the latest")
        return self


class ConditionInput(_Input):
    kind: Literal["condition"] = Field(alias="from")
    codes: Codes
    present: Value
    absent: Value


FhirInput = Annotated[
    AgeInput | GenderInput | ObservationInput | ConditionInput, Field(discriminator="kind")
]
FhirInputs = Annotated[DictOf[ColumnName, FhirInput], Field(max_length=200)]


class FoundValue(Schema):
    """What a column was given, for a clinician to check."""

    value: Value | None
    unit: IfAny[str | None] = None
    resource: str | None = None
    """A reference to where it came from."""
    time: str | None = None
    """As the resource has it."""
    age_days: float | None = None
    """How long that was before the time of scoring."""
    also: IfAny[list[Value | None]] = []
    """Other values that the record allows, which get the same points."""
