"""A deployment as a CDS Hooks service for `patient-view`, which works from prefetch alone."""

import hashlib
import math
import re
import uuid
from collections.abc import Iterator
from urllib.parse import quote

import numpy as np

from schemas.base import plain
from schemas.fhir import CardSource, CdsCard, CdsService, Hook
from schemas.fhir_inputs import ConditionInput, FhirInputs, FoundValue, ObservationInput
from schemas.models import Model, Reading
from schemas.predictions import Prediction, ScoredBy
from schemas.problems import InvalidError, PreconditionError, counted, listed
from schemas.risk_groups import Indicator, ModelGroup
from service.fhir.patients import PatientScorer
from service.fhir.record import IncompleteError, Located, Record, resources_in
from service.pages.figures import points_text, rounded_risk_text
from service.pages.items import items_of
from service.pages.user_text import visible
from service.pages.wording import (
    in_card_words,
    level_of,
    name_of,
    population_text,
    risk_texts,
    title_of,
    unit_of,
)
from worker.scoring import CompiledItem, group_places
from worker.tables.words import value_text

_PATIENT = "{{context.patientId}}"
_LONGEST_SUMMARY, _LONGEST_GROUP = 139, 25
# A search that does not fit one page is refused, and a server's own pages are short.
_PAGE = 1000
_SECONDS = re.compile(r"T(\d\d:\d\d)[\d:.]*")
# Also what GitHub's Markdown would make a link of.
_MARKUP = re.compile(r"[\\`*_\[\]<>|~&#!@$]|(?<=\w):(?=/)|(?<=www)\.")


def prefetch_of(inputs: FhirInputs) -> dict[str, str]:
    """A key names its codes, so a client that still has an older version's queries gets a 412."""
    prefetch = {"patient": f"Patient/{_PATIENT}"}
    searches = (
        ("Observation", "combo-code", ObservationInput),
        ("Condition", "code", ConditionInput),
    )
    for kind, parameter, binding in searches:
        bound = (one for one in inputs.values() if isinstance(one, binding))
        if codes := ",".join(sorted({code for one in bound for code in one.codes})):
            key = f"{kind.lower()}s_{hashlib.sha256(codes.encode()).hexdigest()[:8]}"
            query = f"patient={_PATIENT}&{parameter}={quote(codes, ':/|,')}&_count={_PAGE}"
            prefetch[key] = f"{kind}?{query}"
    return prefetch


def service_of(model: Model, inputs: FhirInputs, by: ScoredBy) -> CdsService:
    about = [
        f"The risk of {' and of '.join(risk_texts(model))}.",
        population_text(model),
        model.intended_use,
    ]
    return CdsService(
        id=by.deployment or "",
        title=visible(title_of(model)),
        description=visible(" ".join(filter(None, about))),
        prefetch=prefetch_of(inputs),
    )


def record_of(hook: Hook, inputs: FhirInputs) -> Record:
    prefetch, keys, resources = hook.prefetch or {}, prefetch_of(inputs), list[Located]()
    # Null says that there is no such thing, and a key that is left out says nothing.
    given = {key for key, found in prefetch.items() if found or key != "patient"}
    if lacking := [key for key in keys if key not in given]:
        detail = f"prefetch: it lacks {listed(lacking)}, and this service never calls fhirServer."
        raise PreconditionError("incomplete_prefetch", f"{detail} Send all that discovery lists.")
    try:
        for key in keys:
            place, found = f"prefetch.{key}", prefetch[key]
            if found is not None:
                resources += resources_in(located := Located(place, found))
                if located.kind not in ("Bundle", "Patient" if key == "patient" else ""):
                    raise IncompleteError(place, "it is not what was asked for")
    except IncompleteError as error:
        raise PreconditionError("incomplete_prefetch", error.detail) from None
    record = Record(resources)
    if record.patient.id != hook.context.patient_id.removeprefix("Patient/"):
        detail = "prefetch.patient: The record that was sent is not of the patient in view."
        raise InvalidError("other_patient", detail)
    return record


def risk_card(
    model: Model, by: ScoredBy, prediction: Prediction, patients: PatientScorer
) -> CdsCard:
    risks = zip(prediction.risks or [prediction.risk], risk_texts(model), strict=True)
    lines = [f"{rounded_risk_text(risk)} risk of {event}" for risk, event in risks]
    gaps = [one.column for one in prediction.warnings if one.code == "missing_value"]
    items = len({term.column for term in model.terms})
    # Many read the summary alone, and a missing item can make a sick patient's risk look low.
    lead = f"{len(gaps)} of {items} items missing" * bool(gaps)
    advice, indicator = "", None
    if model.risk_groups:
        lacking = [item for item in patients.items if item.reading.name in gaps]
        totals = np.array([prediction.score, _highest_total(prediction, lacking)])
        group, worst = (model.risk_groups[place] for place in group_places(model, totals))
        lead = lead if worst is group else f"could be {worst.name[:_LONGEST_GROUP]} ({lead})"
        lead = ", but ".join(filter(None, [group.name[:_LONGEST_GROUP], lead]))
        advice, indicator = _advice(group, worst), group.indicator
    table = [
        "| Item | Value | Date | Points |",
        "| --- | --- | --- | --: |",
        *_rows(model, prediction, patients.inputs),
        f"| **Score** | | | **{prediction.score:.6g}** |",
    ]
    warnings = (f"- {_plain(in_card_words(one, model).message)}" for one in prediction.warnings)
    parts = [
        *(f"**{_plain(line)}**" for line in lines),
        advice,
        "\n".join(table),
        "\n".join(warnings),
    ]
    summary = f"{lead}: {lines[-1]}" if lead else lines[-1]
    return _card(model, by, summary, parts, indicator or "info")


def _highest_total(prediction: Prediction, lacking: list[CompiledItem]) -> float:
    """If each missing item took its worst band. Points per unit have no highest."""
    if not lacking:
        return prediction.score
    if any(column.slopes for column in lacking):
        return math.inf
    items = (item for column in lacking for item in items_of(column))
    most = sum(max(band.points for band in item.bands) for item in items)
    gaps = {column.reading.name for column in lacking}
    return most + sum(term.points for term in prediction.terms if term.column not in gaps)


def _advice(group: ModelGroup, worst: ModelGroup) -> str:
    name, action = _plain(group.name), _plain(group.action or "")
    if worst is group:
        return f"**Risk group {name}.** {action}".strip()
    doubt = f"but it could be {_plain(worst.name)} once the missing items are known"
    return f"**Risk group {name}, {doubt}.**" + f" If it stays {name}: {action}" * bool(action)


def refusal_card(model: Model, by: ScoredBy, refusal: InvalidError) -> CdsCard:
    summary = f"Cannot be scored: {title_of(model)}"
    return _card(model, by, summary, [_plain(refusal.problem().facts)], "info")


def _card(
    model: Model, by: ScoredBy, summary: str, parts: list[str], indicator: Indicator
) -> CdsCard:
    summary, version = visible(summary), f"{title_of(model)}: {by.version_text()}"
    if len(summary) > _LONGEST_SUMMARY:
        summary = summary[: _LONGEST_SUMMARY - 1] + "…"
    about = " ".join([f"From {version}.", population_text(model)]).strip()
    return CdsCard(
        uuid=str(uuid.uuid4()),
        summary=summary,
        detail="\n\n".join(filter(None, [*parts, _plain(about)])),
        indicator=indicator,
        source=CardSource(label=visible(version)),
    )


def _rows(model: Model, prediction: Prediction, inputs: FhirInputs) -> Iterator[str]:
    for reading in model.columns:
        points = sum(term.points for term in prediction.terms if term.column == reading.name)
        has_terms = any(term.column == reading.name for term in model.terms)
        if found := prediction.inputs.get(reading.name):
            value, wanted = _value_text(found, reading), inputs.get(reading.name)
            when = _SECONDS.sub(r" \1", found.time or "")
            if isinstance(wanted, ObservationInput):
                window = f"in {counted(plain(wanted.within_days), 'day')}"
                if not found.resource:
                    when = f"none {window}"
                elif wanted.take != "latest":
                    when += f", the {wanted.take} {window}"
            cells = name_of(reading), value, when, points_text(round(points, 4)) * has_terms
            yield f"| {' | '.join(map(_plain, cells))} |"


def _value_text(found: FoundValue, reading: Reading) -> str:
    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.6g}"
        return level_of(value_text(value), reading) if isinstance(value, int | str) else "missing"

    unit = unit_of(reading) or {"a": "years", "1": ""}.get(found.unit or "", found.unit) or ""
    values = " or ".join(map(text, (found.value, *found.also)))
    return values if found.value is None else f"{values} {unit}".strip()


def _plain(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", visible(text))
