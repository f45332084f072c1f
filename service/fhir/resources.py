"""The parts of a Patient, an Observation and a Condition that bear on a score."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field

from schemas.base import LARGEST_NUMBER, ListOf
from schemas.fhir import Foreign

_TIME = re.compile(
    r"(?!000)([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2})"
    r"(T[0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?:Z|[+-][0-9]{2}:[0-9]{2})?)?)?)?"
)
_TICK, _SKEW, _EASTMOST = timedelta(microseconds=1), timedelta(minutes=5), timedelta(hours=14)


class When(NamedTuple):
    """The first and the last moment that a time such as `2020-04` may be."""

    first: datetime
    last: datetime

    @classmethod
    def of(cls, text: str, zone: tzinfo | None) -> "When":
        """`zone` is for a time that names none."""
        if not (parts := _TIME.fullmatch(text)) or parts[1] > "9998":
            raise ValueError(text)
        if parts[4]:
            moment = datetime.fromisoformat(text.replace(":59:60", ":59:59"))
            moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
            return cls(moment, moment)
        year, month, day = (int(part or 1) for part in parts.groups()[:3])
        first = datetime(year, month, day, tzinfo=zone)
        if parts[3]:
            return cls(first, first + timedelta(1) - _TICK)
        month = month + 1 if parts[2] else 13
        return cls(first, datetime(year + month // 13, month % 13 or 1, 1, tzinfo=zone) - _TICK)

    def is_by(self, moment: datetime) -> bool | None:
        """None if it may lie on either side. A day counts from its start."""
        if abs(moment - datetime.now(UTC)) < _SKEW:
            # What a record holds now has happened, though its clock or its date be ahead of ours.
            return self.first <= moment + (_SKEW if self.first == self.last else _EASTMOST)
        if self.first > moment:
            return False
        return True if self.last <= moment or self.last - self.first < timedelta(1) else None


def _checked(text: str) -> str:
    try:
        When.of(text, UTC)
    except ValueError:
        raise ValueError("it is no time of FHIR's, such as 2020-04-21T10:30:00Z") from None
    return text


Time = Annotated[str, AfterValidator(_checked)]


class Period(Foreign):
    start: Time | None = None
    end: Time | None = None


class Coding(Foreign):
    system: str | None = None
    code: str | None = None


class Concept(Foreign):
    coding: ListOf[Coding] = Field(default_factory=list)

    def codes(self) -> list[str]:
        return [f"{one.system}|{one.code}" for one in self.coding]

    def is_any(self, *codes: str) -> bool:
        return any(one.code in codes for one in self.coding)


class Quantity(Foreign):
    value: float | None = Field(None, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)
    comparator: Literal["<", "<=", ">=", ">"] | None = None
    unit: str | None = Field(None, max_length=200)
    system: str | None = None
    code: str | None = Field(None, max_length=200)


class Resource(Foreign):
    modifier_extension: Any = None


class Result(Resource):
    """Of an observation, or of one of its components."""

    value_quantity: Quantity | None = None
    value_codeable_concept: Concept | None = None
    value_integer: int | None = Field(None, ge=-(2**31), lt=2**31)


class Observation(Resource):
    status: str | None = None
    focus: Any = None
    effective_date_time: Time | None = None
    effective_instant: Time | None = None
    effective_period: Period = Period()
    issued: Time | None = None

    def time(self) -> str | None:
        period = self.effective_period
        exact = self.effective_date_time or self.effective_instant
        return exact or period.end or period.start or self.issued


class Condition(Resource):
    clinical_status: Concept = Concept()
    verification_status: Concept = Concept()
    onset_date_time: Time | None = None
    onset_period: Period = Period()
    onset_age: Quantity | None = None
    recorded_date: Time | None = None
    abatement_date_time: Time | None = None
    abatement_period: Period = Period()
    abatement_age: Quantity | None = None


class Patient(Resource):
    id: str | None = None
    gender: Literal["male", "female", "other", "unknown"] | None = None
    birth_date: Time | None = None
    deceased_boolean: bool = False
    deceased_date_time: Time | None = None
