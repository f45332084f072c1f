"""What a version asks of its callers, and how that differs from another's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from schemas.base import plain
from schemas.deployments import Changes
from schemas.fhir_inputs import FhirInputs
from schemas.models import Model, Reading
from schemas.problems import listed, quoted
from worker.formulas.uses import sources_of
from worker.inputs.other_units import is_in_another_unit
from worker.scoring.compiled import CompiledItem, compiled_items
from worker.scoring.outputs import horizon_times
from worker.scoring.scorer import least_known
from worker.scoring.terms import with_points
from worker.tables.reader import UNKNOWN, least_percent
from worker.tables.units import unit_key
from worker.tables.words import (
    NO_AND_YES,
    json_text,
    loose_key,
    number_text,
    parse_number,
    value_text,
)


def changes_between(old: Model, new: Model, since: int) -> Changes:
    before, after = (_lines(model) for model in (old, new))
    tables = (
        [(row.score, row.risk, row.risks) for row in model.risk_table] for model in (old, new)
    )
    known = {item.reading.name: item for item in compiled_items(old)}
    inputs = [
        f"{quoted(item.reading.name)} {fault}"
        for item in compiled_items(new)
        for fault in (_formula_faults if item.formula else _column_faults)(known, item, new)
    ]
    known_rules = [rule.label for rule in old.applies_to]
    inputs += [
        f"it is only for {quoted(rule.label)}"
        for rule in new.applies_to
        if rule.label not in known_rules
    ]
    names, least = least_known(new)
    if _fewest_known(old, known, set(names)) < least:
        inputs.append(f"it needs a value for {least} of {listed(names)}")
    groups = [[group.name for group in model.risk_groups] for model in (old, new)]
    if groups[0] and groups[0] != groups[1]:
        inputs.append(
            f"its risk groups are {listed(groups[1]) or 'gone'}, and were {listed(groups[0])}"
        )
    if _risk_of(old) != _risk_of(new):
        inputs.append(f"its risk is of {_risk_of(new)}, and no longer of {_risk_of(old)}")
    else:
        inputs += _event_faults(old, new)
    return Changes(
        since=since,
        terms_removed=[term for term in before if term not in after],
        terms_added=[term for term in after if term not in before],
        risks_changed=next(tables) != next(tables),
        inputs=inputs,
    )


def with_input_changes(changes: Changes, old: FhirInputs, new: FhirInputs) -> Changes:
    before, after = (
        [f"{name} from {one.model_dump_json(exclude_defaults=True)}" for name, one in own.items()]
        for own in (old, new)
    )
    changes.terms_removed += [line for line in before if line not in after]
    changes.terms_added += [line for line in after if line not in before]
    codes = [
        {code for one in own.values() for code in getattr(one, "codes", ())} for own in (old, new)
    ]
    if old and not new:
        changes.inputs.append("it has no inputs, and so takes no Bundle and no hook")
    elif old and codes[0] != codes[1]:
        changes.inputs.append(
            "it asks for other codes, so record systems must read /cds-services again"
        )
    return changes


def _lines(model: Model) -> list[str]:
    lines = [
        *map(with_points, model.terms),
        *(f"{name} = {text}" for name, text in model.derive.items()),
        *(f"only for {rule.label}" for rule in model.applies_to),
    ]
    for item in compiled_items(model):
        if item.reading.typical is not None and (points := item.points(np.nan)):
            lines.append(f"a missing {item.reading.name} ({points:+.3g})")
    if model.min_known:
        lines.append(f"at least {model.min_known} known items")
    for group in model.risk_groups:
        end = "" if group.max_score is None else f", up to {number_text(group.max_score)}"
        lines.append(f"the group {group.name}{end}: {group.action or 'no action'}")
    return lines


def _risk_of(model: Model) -> str:
    times = " and ".join(map(number_text, horizon_times(model) or ()))
    if model.period_days and not times:
        return f"{quoted(model.target)} within {number_text(model.period_days)} days"
    return f"{quoted(model.target)} {times and 'by'} {times} {model.time_unit or ''}".strip()


def _event_faults(old: Model, new: Model) -> Iterator[str]:
    """The same outcome column can give the risk of death, or that of survival."""
    for kind, was, now in (
        ("event", old.positive or ["yes"], new.positive or ["yes"]),
        ("competing event", old.competing or [], new.competing or []),
    ):
        before, after = (list(map(value_text, values)) for values in (was, now))
        if set(map(_answer_key, before)) != set(map(_answer_key, after)):
            yield f"its {kind} is {listed(after) or 'none'}, and was {listed(before) or 'none'}"


def _answer_key(text: str) -> str:
    key = loose_key(text)
    return "yes" if any(key == yes for _, yes in NO_AND_YES) else key


def _fewest_known(model: Model, items: dict[str, CompiledItem], names: set[str]) -> int:
    """Of these columns, in any row that the model scores."""
    counted, least = least_known(model)
    needed = {name for name, item in items.items() if not item.may_be_missing}
    elsewhere = [name for name in counted if name in needed or name not in names]
    return len(needed & names) + max(least - len(elsewhere), 0)


def _formula_faults(
    known: dict[str, CompiledItem], new: CompiledItem, model: Model
) -> Iterator[str]:
    old, sources = known.get(new.reading.name), sources_of([new.reading.name], model.derive)
    was_needed = old and old.formula == new.formula and not old.may_be_missing
    optional = [name for name in sources if name in known and known[name].may_be_missing]
    if optional and not (new.may_be_missing or was_needed):
        yield f"may not be missing, and is computed from {listed(optional)}"


def _column_faults(
    known: dict[str, CompiledItem], new: CompiledItem, _model: Model
) -> Iterator[str]:
    if (old := known.get(new.reading.name)) is None or old.formula:
        yield "is a new column"
        return
    was, now = old.reading, new.reading
    if old.may_be_missing and not new.may_be_missing:
        yield "may no longer be missing"
    if now.summary and now.summary != was.summary:
        yield f"must now be {now.summary.text()}"
    if _takes_any(was) and _takes_any(was) != _takes_any(now):
        yield f"no longer takes any {_takes_any(was)}"
        return
    # Callers may send whatever the old version knew, and any number in its range.
    codes = [text for text in map(value_text, now.missing_values) if _reaches(was, text, text)]
    meanings = {
        text: (_meaning(text, old), _meaning(text, new)) for text in (*old.known_texts(), *codes)
    }
    if lost := [text for text, (then, meant) in meanings.items() if then and not meant]:
        yield f"no longer takes {listed(lost)}"
    moved = [text for text, (then, meant) in meanings.items() if then and meant and then != meant]
    if moved := moved or _moved_codes(was, now):
        yield f"gives {listed(moved)} another meaning"
    if was.missing_range != now.missing_range and (
        was.missing_range or _reaches(was, *map(value_text, now.missing_range or ()))
    ):
        yield "has another range of codes for missing"
    if _takes_any(was) == "number":
        yield from _unit_faults(was, now)


def _takes_any(reading: Reading) -> str | None:
    if reading.type == "numeric":
        return None if reading.binary else "number"
    if reading.type == "date":
        return "date"
    return "level" if reading.levels is None else None


def _reaches(reading: Reading, first: str, last: str) -> bool:
    """Whether any number from the first to the last lies in the column's range."""
    low, high = parse_number(first), parse_number(last)
    if low is None or high is None or _takes_any(reading) != "number":
        return False
    is_below = reading.minimum is not None and high < reading.minimum
    return not (is_below or (reading.maximum is not None and low > reading.maximum))


def _moved_codes(was: Reading, now: Reading) -> list[str]:
    """Those whose label has passed to another code. A label may also just be reworded."""
    labels = {code: loose_key(label) for code, label in now.level_labels.items()}
    return [
        code
        for code, label in was.level_labels.items()
        if labels.get(code) != loose_key(label) and loose_key(label) in labels.values()
    ]


def _meaning(text: str, item: CompiledItem) -> str | None:
    """None where the cell is refused. A missing value has been seen to."""
    value = item.reader.cell_value(text)
    if np.isnan(value):
        return "a missing value"
    if value == UNKNOWN:
        return loose_key(text) if item.scores_other_levels else None
    if item.reading.type == "categorical":
        return loose_key(item.reader.levels[int(value)])
    # Each version has its own stand-in for a limit or for infinity.
    return (
        number_text(value) if item.reading.binary or parse_number(text) is not None else "a limit"
    )


def _unit_faults(was: Reading, now: Reading) -> Iterator[str]:
    before, after = ([unit for unit in (own.unit, own.unit_label) if unit] for own in (was, now))
    if set(map(unit_key, before)) - set(map(unit_key, after)) or least_percent(now) > (
        was.minimum or np.inf
    ):
        yield f"is in {listed(after) or 'no stated unit'}, and was in {listed(before) or 'none'}"
        return
    pairs = [(now.typical, was.typical)]
    if now.typical is None or was.typical is None:
        pairs = [(now.minimum, was.minimum), (now.maximum, was.maximum)]
    sizes = [(float(new), float(old)) for new, old in pairs if new and old]
    is_apart = None not in (now.minimum, was.minimum) and (
        (now.minimum or 0) > (was.maximum or np.inf) or (was.minimum or 0) > (now.maximum or np.inf)
    )
    if is_apart or (sizes and all(is_in_another_unit(*pair, was.whole_numbers) for pair in sizes)):
        yield "was fitted on numbers of another size, so it seems to be in another unit"


def row_schema(model: Model) -> dict[str, Any]:
    """JSON Schema, of each value in its plainest spelling."""
    columns = {
        item.reading.name: _column_schema(item)
        for item in compiled_items(model)
        if not item.formula
    }
    draft = "https://json-schema.org/draft/2020-12/schema"
    schema = {"$schema": draft, "type": "object", "properties": columns, "required": list(columns)}
    names, least = least_known(model)
    # As a rule, it would have to list every such choice of columns.
    note = f"At least {least} of these must not be null: {', '.join(names)}."
    return schema | ({"description": note} if least else {})


def _column_schema(item: CompiledItem) -> dict[str, Any]:
    reading, schema = item.reading, dict[str, Any]()
    if kind := _takes_any(reading):
        types = ["number"] * (kind != "date") + ["string"] * (kind != "number")
        types += ["null"] * item.may_be_missing
        schema |= {"format": "date"} if kind == "date" else {}
        schema["type"] = types if len(types) > 1 else types[0]
    else:
        levels = ["0", "1"] if reading.binary else item.reader.levels
        numbers = [
            plain(number)
            for level in levels
            if (number := parse_number(level)) is not None
            and loose_key(level) == number_text(number)
        ]
        words = [False, True] if reading.binary else levels
        schema["enum"] = [*dict.fromkeys(numbers), *words, *[None] * item.may_be_missing]
    if item.rules:
        schema |= _eligible_values(item, schema.get("enum"))
    notes = [f"In {unit}." for unit in [reading.unit or reading.unit_label] if unit]
    notes += [f"Send {summary.text()}." for summary in [reading.summary] if summary]
    notes += [f"The score is only for {rule.label}." for rule in item.rules]
    if (
        kind == "number"
        and item.terms
        and reading.minimum is not None
        and reading.maximum is not None
    ):
        notes.append(f"A value outside {reading.minimum} to {reading.maximum} draws a warning.")
    return schema | {"title": reading.label or reading.name, "description": " ".join(notes)}


def _eligible_values(item: CompiledItem, values: list[Any] | None) -> dict[str, Any]:
    def is_scored(value: Any) -> bool:
        return item.points(item.reader.cell_value(json_text(value))) is not None

    if item.may_be_missing:  # the rule is that it is missing
        return {"enum": [None]}
    if values is None and item.reading.type == "numeric":
        return {"anyOf": list(_eligible_ranges(item))}
    values = values or item.reader.levels
    if item.points(UNKNOWN) is not None and item.takes_any_level:
        return {"not": {"enum": [value for value in values if not is_scored(value)]}}
    return {"enum": list(filter(is_scored, values))}


def _eligible_ranges(item: CompiledItem) -> Iterator[dict[str, float]]:
    start: dict[str, float] = {}
    for cut, is_eligible in item.steps(item.is_eligible):
        if is_eligible:
            yield start | {"maximum" if cut.is_inclusive else "exclusiveMaximum": plain(cut.value)}
        start = {"exclusiveMinimum" if cut.is_inclusive else "minimum": plain(cut.value)}
    if item.is_eligible[len(item.cuts)]:
        yield start
