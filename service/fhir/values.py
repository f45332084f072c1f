"""The value that a record gives a column at some time; or several, where it leaves that open."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from schemas.base import Value, plain
from schemas.fhir_inputs import (
    AgeInput,
    ConditionInput,
    FhirInput,
    FoundValue,
    GenderInput,
    ObservationInput,
)
from schemas.problems import InvalidError, listed, quoted
from service.fhir.record import Coded, Located, Record
from service.fhir.resources import Condition, Observation, Period, Quantity, Result, When
from service.fhir.units import is_ucum, line_to
from worker.tables.limits import side_of
from worker.tables.words import number_text, parse_limit

_UCUM = "http://unitsofmeasure.org"
_NOTHING, _YEAR = FoundValue(value=None), timedelta(365.25)


def possible_values(record: Record, name: str, wanted: FhirInput, at: datetime) -> list[FoundValue]:
    """The likeliest first."""
    patient, source = record.patient, record.patient_at
    if isinstance(wanted, AgeInput):
        if not patient.birth_date:
            return [_NOTHING]
        today, births = at.timetuple()[:3], When.of(patient.birth_date, at.tzinfo)
        ages = (at.year - day.year - (today[1:] < (day.month, day.day)) for day in births)
        found = [
            FoundValue(value=max(age, 0), unit="a", resource=source.reference()) for age in ages
        ]
    elif isinstance(wanted, GenderInput):
        gender = patient.gender or "unknown"
        if wanted.levels and gender not in (*wanted.levels, "unknown"):
            raise _unlisted(name, source, [gender])
        levels = wanted.levels or {"male": "male", "female": "female", "other": "other"}
        found = [FoundValue(value=levels.get(gender), resource=source.reference())]
    elif isinstance(wanted, ConditionInput):
        found = list(_of_conditions(record, wanted, at))
    else:
        found = _of_observations(record, name, wanted, at)
    return list({one.value: one for one in reversed(found)}.values())[::-1]


def _found(value: Value | None, source: Located, time: str | None, at: datetime) -> FoundValue:
    age = max(round((at - When.of(time, at.tzinfo).first) / timedelta(1), 2), 0) if time else None
    return FoundValue(value=value, resource=source.reference(), time=time, age_days=age)


def _of_conditions(record: Record, wanted: ConditionInput, at: datetime) -> Iterator[FoundValue]:
    def is_past(
        time: str | None, period: Period, age: Quantity | None, otherwise: str | None = None
    ) -> bool | None:
        if ends := [When.of(one, at.tzinfo) for one in (time, period.start, period.end) if one]:
            return When(ends[0].first, ends[-1].last).is_by(at)
        if (
            age
            and age.code == "a"
            and 0 <= (years := age.value or 0) < 200
            and (born := record.patient.birth_date)
        ):
            first, last = When.of(born, at.tzinfo)
            return When(first + years * _YEAR, last + (years + 1) * _YEAR).is_by(at)
        return When.of(otherwise, at.tzinfo).is_by(at) if otherwise else True

    for source, _ in record.coded("Condition", wanted.codes):
        own = source.read(Condition)
        if own.verification_status.is_any("refuted", "entered-in-error"):
            continue
        is_over = own.clinical_status.is_any("inactive", "remission", "resolved")
        # A recurrence has the date on which its earlier bout ended.
        is_back = own.clinical_status.is_any("recurrence", "relapse")
        has_abated = any(key.startswith("abatement") for key in source.json) and not is_back
        has_begun = is_past(own.onset_date_time, own.onset_period, own.onset_age, own.recorded_date)
        has_ended = (is_over or has_abated) and is_past(
            own.abatement_date_time, own.abatement_period, own.abatement_age
        )
        if has_begun is not False and has_ended is not True:
            yield _found(
                wanted.present,
                source,
                own.onset_date_time or own.onset_period.start or own.recorded_date,
                at,
            )
            if has_begun and has_ended is False:
                return
    yield FoundValue(value=wanted.absent)


class _Measured(NamedTuple):
    coded: Coded
    time: str
    when: When
    is_certain: bool  # to lie within the window


def _in_window(record: Record, wanted: ObservationInput, at: datetime) -> Iterator[_Measured]:
    start = at - min(timedelta(wanted.within_days), at - datetime(2, 1, 1, tzinfo=at.tzinfo))
    for coded in record.coded("Observation", wanted.codes):
        observation, keys = coded.resource.read(Observation), coded.part.json
        is_void = observation.status in ("cancelled", "entered-in-error")
        has_value = "dataAbsentReason" not in keys and any(key.startswith("value") for key in keys)
        # One with a focus is about someone or something else, such as a fetus.
        if is_void or observation.focus or not has_value or not (time := observation.time()):
            continue
        when = When.of(time, at.tzinfo)
        if when.last >= start and (is_past := when.is_by(at)) is not False:
            is_recent = when.first >= start or when.last - when.first < timedelta(1)
            yield _Measured(coded, time, when, bool(is_past) and is_recent)


def _of_observations(
    record: Record, name: str, wanted: ObservationInput, at: datetime
) -> list[FoundValue]:
    def read(one: _Measured) -> FoundValue:
        value = _value(name, wanted, one.coded.part)
        return _found(value, one.coded.resource, one.time, at).model_copy(
            update={"unit": wanted.unit}
        )

    measured = sorted(_in_window(record, wanted, at), key=lambda one: one.when, reverse=True)
    certain = [one for one in measured if one.is_certain]
    if wanted.take == "latest":
        rivals = [one for one in measured if not certain or one.when.last >= certain[0].when.first]
        return [*map(read, rivals), *[_NOTHING] * (not certain)]
    side, found = 1 if wanted.take == "highest" else -1, list(map(read, certain))
    doubtful = [read(one) for one in measured if not one.is_certain]
    if not found:
        return [*doubtful, _NOTHING]
    best = max(found, key=lambda one: side * _amount(one))
    # A value of >100 may be above one of 200.
    if not isinstance(best.value, str) and any(side_of(str(one.value)) == side for one in found):
        best.value = f"{'>=' if side > 0 else '<='}{number_text(_amount(best))}"
    return [best, *(one for one in doubtful if side * _amount(one) > side * _amount(best))]


def _amount(found: FoundValue) -> float:
    return (
        parse_limit(found.value) or 0 if isinstance(found.value, str) else float(found.value or 0)
    )


def _value(name: str, wanted: ObservationInput, part: Located) -> Value | None:
    result = part.read(Result)
    if wanted.levels and result.value_codeable_concept:
        codes = result.value_codeable_concept.codes()
        if len(levels := {wanted.levels[code] for code in codes if code in wanted.levels}) != 1:
            raise _unlisted(name, part, codes)
        return levels.pop()
    quantity = result.value_quantity
    if result.value_integer is not None:
        quantity = Quantity(value=result.value_integer, code="{count}")
    if wanted.levels or quantity is None or quantity.value is None:
        kind = "a coded value" if wanted.levels else "a quantity"
        detail = f"{part.place}: {quoted(name)} needs {kind}, and this has a value of another type."
        raise InvalidError("unreadable_value", detail)
    unit = quantity.code or quantity.unit
    # A unit's display text is no code: its Mg would be a megagram.
    is_coded = quantity.code and quantity.system in (None, _UCUM)
    is_known = is_coded or unit in (wanted.unit, *wanted.factors)
    if not (unit and is_known and (line := line_to(wanted, unit))):
        why = "cannot be converted" if is_coded and is_ucum(unit or "") else "is no coded UCUM unit"
        found = f"is in {quoted(unit)}, which {why}" if unit else "has no unit"
        detail = f"{part.place}: {quoted(name)} {found}, and the score needs {quoted(wanted.unit)}."
        raise InvalidError(
            "unit_mismatch",
            detail + " Give that unit a factor in the version's inputs." * bool(unit),
        )
    amount = quantity.value if line == (1, 0) else line.of(quantity.value)
    return f"{quantity.comparator}{number_text(amount)}" if quantity.comparator else plain(amount)


def _unlisted(name: str, source: Located, codes: list[str]) -> InvalidError:
    found = listed(codes) or "a bare text"
    detail = f"{source.place}: the inputs give {quoted(name)} no one level for {found}."
    return InvalidError("unseen_level", f"{detail} List it in their levels.")
