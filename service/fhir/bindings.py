"""Checks that a version's inputs fit its model."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from schemas.base import Value
from schemas.conversions import Conversion
from schemas.fhir_inputs import AgeInput, ConditionInput, FhirInput, FhirInputs, GenderInput
from schemas.models import Model
from schemas.problems import InvalidError, listed, quoted, suggestion
from service.fhir.units import is_ucum, ucum_line
from worker.formulas import sources_of
from worker.inputs import Pipeline
from worker.scoring import CompiledItem
from worker.tables.reader import UNKNOWN
from worker.tables.units import unit_key
from worker.tables.words import value_text

# How cards and files spell some units, by `unit_key`.
_SPELLINGS = {
    "mmhg": "mm[Hg]", "cmh2o": "cm[H2O]", "°c": "Cel", "c": "Cel", "degc": "Cel", "celsiu": "Cel",
    "°f": "[degF]", "f": "[degF]", "degf": "[degF]", "fahrenheit": "[degF]", "bpm": "/min",
    "beats/min": "/min", "breaths/min": "/min", "year": "a", "month": "mo", "week": "wk",
    "day": "d", "hour": "h", "minute": "min", "second": "s", "sec": "s", "msec": "ms",
    "lb": "[lb_av]", "pound": "[lb_av]", "in": "[in_i]", "inch": "[in_i]", "inche": "[in_i]",
    "kilogram": "kg", "gram": "g", "%": "%", "meq/l": "meq/L", "k/ul": "10*3/uL", "ph": "[pH]",
}  # fmt: skip
_REWRITES = (
    ("[µμ]|mc(?=g|mol)", "u"), (" per ", "/"), (r"^[x\N{MULTIPLICATION SIGN}] ?(?=10)", ""),
    ("(?<=10)[e^]?(?=[369])", "*"), ("^G/[lL]$", "10*9/L"),
)  # fmt: skip


def _as_ucum(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)  # raised digits come down
    for written, code in _REWRITES:
        unit = re.sub(written, code, unit)
    return _SPELLINGS.get(unit_key(unit), unit)


def bound_pipeline(model: Model, inputs: FhirInputs) -> Pipeline:
    """A derived column that is bound needs no sources."""
    return Pipeline(model, {name: Conversion() for name in inputs if name in model.derive})


def check_inputs(model: Model, inputs: FhirInputs) -> None:
    names = [reading.name for reading in model.columns]
    if strange := [name for name in inputs if name not in names]:
        detail = f"inputs: the model has no column {quoted(strange[0])}."
        raise InvalidError("unknown_column", f"{detail} {suggestion(strange[0], names)}")
    pipeline = bound_pipeline(model, inputs)
    if unbound := [name for name in pipeline.inputs if name not in inputs]:
        detail = f"inputs: nothing says where to find {listed(unbound)}. Bind every column."
        dates = {one.name for one in model.columns if one.type == "date" and one.name in unbound}
        for name in names:
            if name not in (*inputs, *dates) and dates & {*sources_of([name], model.derive)}:
                detail = f"inputs.{name}: its formula needs dates, so say where to find it instead."
        raise InvalidError("invalid_inputs", detail)
    for item in pipeline.scorer.items:
        if (name := item.reading.name) in inputs and (
            fault := next(_faults(item, inputs[name]), "")
        ):
            raise InvalidError("invalid_inputs", f"inputs.{name}: {fault}")


def _faults(item: CompiledItem, wanted: FhirInput) -> Iterator[str]:
    reading = item.reading
    if reading.type == "date":
        yield "the model takes a date here. Bind the column that it derives from that, such as age."
    elif isinstance(wanted, AgeInput):
        yield from _unit_faults(item, "a")
    elif isinstance(wanted, GenderInput):
        levels = wanted.levels.values() if wanted.levels else ["male", "female"]
        yield from _level_faults(item, list(levels))
    elif isinstance(wanted, ConditionInput):
        yield from _level_faults(item, [wanted.present, wanted.absent])
    elif wanted.levels:
        yield from _level_faults(item, list(wanted.levels.values()))
    else:
        yield from _unit_faults(item, wanted.unit or "")
        is_unsaid = "take" not in wanted.model_fields_set
        if is_unsaid and reading.summary and reading.summary.take not in ("first", "last"):
            yield f"the model was made on {reading.summary.text()}, so say which to take."


def _level_faults(item: CompiledItem, levels: list[Value | None]) -> Iterator[str]:
    texts = [value_text(level) for level in levels if level is not None]
    read = [item.reader.cell_value(text) for text in texts]
    known = ["0", "1"] if item.reading.binary else item.reader.levels
    advice = f"Give levels from {listed(known)}." if known else "Give numbers."
    # A score that was typed in names only the levels that get points.
    if UNKNOWN in read and not (item.scores_other_levels and np.isfinite(read).any()):
        yield f"the model does not know {quoted(texts[read.index(UNKNOWN)])}. {advice}"
    if len(texts) > 1 and len(set(read)) == 1:
        yield f"all of its values mean the same to the model. {advice}"


def _unit_faults(item: CompiledItem, unit: str) -> Iterator[str]:
    reading = item.reading
    if reading.type != "numeric" or reading.binary:
        yield "the model takes levels here, and no amount. Bind it to something coded."
    if not is_ucum(unit):
        spelled = _as_ucum(unit)
        yield f"{quoted(unit)} is no unit of UCUM." + f" Write {quoted(spelled)}." * is_ucum(
            spelled
        )
    for own in filter(None, (reading.unit, reading.unit_label)):
        spelled = _as_ucum(own)
        if is_ucum(spelled) and (line := ucum_line(spelled, unit)) != (1, 0):
            # Only a mark of UCUM's may stand between them, such as that of 1.73 square metres.
            if line is None and ucum_line(spelled.split("/{")[0], unit.split("/{")[0]) == (1, 0):
                continue
            yield f"the model is in {quoted(own)}, and not in {quoted(unit)}. Give its own unit."
