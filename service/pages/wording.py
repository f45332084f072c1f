"""Names, levels and units as a reader should see them. Callers still send the column's own."""

import re
from collections import Counter

from schemas.base import Notice, Value
from schemas.conversions import Conversions
from schemas.follow_up import DateSpan
from schemas.models import Model, Reading
from schemas.problems import quoted
from worker.outcomes import horizon_text
from worker.tables.units import duration_text
from worker.tables.words import NO_AND_YES, loose_key, value_text

_YES = {yes for _, yes in NO_AND_YES}


def name_of(reading: Reading) -> str:
    return reading.label or reading.name


def unit_of(reading: Reading) -> str:
    return reading.unit_label or reading.unit or ""


def with_unit(text: str, reading: Reading) -> str:
    unit = unit_of(reading)
    return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"


def level_of(level: str, reading: Reading) -> str:
    """A number that is no more than a code keeps its place on the scale."""
    is_named = reading.type == "categorical" or reading.binary
    return reading.level_labels.get(level, level) if is_named else level


def with_distinct_names(model: Model) -> Model:
    """Files often give several columns one label."""
    uses = Counter(map(name_of, model.columns))
    columns = [
        one.model_copy(update={"label": f"{one.label} ({one.name})"})
        if one.label and uses[one.label] > 1
        else one
        for one in model.columns
    ]
    return model.model_copy(update={"columns": columns})


def without_options(message: str) -> str:
    """A message names the API's options in brackets, and a page's reader has no use for them."""
    return re.sub(r" \(options?: [^()]*\)", "", message)


def in_card_words(notice: Notice, model: Model) -> Notice:
    for reading in model.columns:
        if reading.label and reading.name == notice.column:
            message = notice.message.replace(quoted(reading.name), quoted(reading.label), 1)
            return notice.model_copy(update={"message": message})
    return notice


def population_text(model: Model) -> str:
    readings, texts = {one.name: one for one in model.columns}, []
    for rule in model.applies_to:
        reading, values = readings[rule.column], rule.named_values()
        levels = " or ".join(level_of(value_text(value), reading) for value in values)
        text = f"{name_of(reading)} {rule.sign()} {levels}".strip()
        texts.append(with_unit(text, reading) if values and reading.type == "numeric" else text)
    return f"Only for patients with {' and '.join(texts)}." if texts else ""


def title_of(model: Model) -> str:
    outcome = model.outcome_label or (model.outcome and model.outcome.label) or model.target
    return model.title or model.name or f"Risk score for {outcome}"


def event_text(model: Model) -> str:
    """What follows "Risk of"."""
    if model.outcome_label:
        return model.outcome_label
    outcome = model.outcome or Reading(name=model.target, type="categorical")
    levels = [level_of(value_text(value), outcome) for value in model.positive]
    is_yes = len(levels) == 1 and loose_key(levels[0]) in _YES and len(outcome.levels or ()) <= 2
    if not levels or (is_yes and outcome.label):
        return name_of(outcome)
    return f"{name_of(outcome)} = {' or '.join(levels)}"


def risk_texts(model: Model) -> list[str]:
    """What each risk is of, and by when."""
    event = event_text(model)
    if model.period_days and not model.horizons:
        period = f"within {duration_text(model.period_days, 'days')}"
        return [event if event.endswith(period) else f"{event}, {period}"]
    return [f"{event}, {horizon_text(one.time, model.time_unit)}" for one in model.horizons] or [
        event
    ]


def raw_event_text(model: Model) -> str:
    return values_text(model.target, model.positive)


def values_text(column: str, values: list[Value]) -> str:
    return f"{column} = {' or '.join(map(value_text, values))}" if values else column


def time_text(time: str | DateSpan) -> str:
    if isinstance(time, DateSpan):
        return f"the time from {time.start} to {time.end}"
    return f"the column {time}"


def competing_text(model: Model) -> str:
    outcome = model.outcome or Reading(name=model.target, type="categorical")
    levels = [level_of(value_text(value), outcome) for value in model.competing or ()]
    return f"{name_of(outcome)} = {' or '.join(levels)}" if levels else ""


def conversion_texts(conversions: Conversions) -> list[str]:
    texts = []
    for name, one in conversions.items():
        text = f"{name} is the column {one.column or name}"
        if one.absent:
            text = f"{name} is not recorded, and so is missing in every row"
        elif one.levels:
            meanings = (
                f"{level} as {'missing' if meant is None else value_text(meant)}"
                for level, meant in one.levels.items()
            )
            text += f", with {', '.join(meanings)}"
        elif one.factor:
            text += f", {factor_text(one.factor)}"
            offset = f", {'plus' if one.offset > 0 else 'less'} {abs(one.offset):.6g}"
            text += offset if one.offset else ""
        if one.missing_values:
            text += f", where {' or '.join(map(value_text, one.missing_values))} is missing"
        texts.append(text)
    return texts


def factor_text(factor: float) -> str:
    """88.4 is known at sight, and 0.0113122 is not."""
    return min(
        f"times {factor:.6g}", f"divided by {1 / factor:.6g}", key=lambda one: len(one.split()[-1])
    )
