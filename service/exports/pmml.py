"""A model as a PMML 4.4 Scorecard.

In a Scorecard the first matching attribute wins, and no match gives no score. So each term is a
characteristic with a catch-all, and a value that must be present has one without.
"""

import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from schemas.models import Model, Reading, Term
from schemas.problems import InvalidError
from worker.scoring.bands import missing_points
from worker.scoring.column_points import ColumnPoints, columns_of
from worker.scoring.risks import risk_names
from worker.scoring.scorer import needs_known_item
from worker.scoring.terms import named_operands
from worker.tables.reader import least_percent
from worker.tables.words import number_text, parse_number, value_text

_OPERATORS = {
    "<=": "lessOrEqual",
    ">": "greaterThan",
    "==": "equal",
    "!=": "notEqual",
    "<": "lessThan",
    ">=": "greaterOrEqual",
    "in": "equal",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def model_pmml(model: Model) -> str:
    columns = columns_of(model)
    names = {column.reading.name for column in columns}
    root = Element("PMML", xmlns="http://www.dmg.org/PMML-4_4", version="4.4")
    SubElement(
        SubElement(root, "Header", description=f"riskcard model {model.id}"),
        "Application",
        name="riskcard",
    )
    dictionary = SubElement(root, "DataDictionary", numberOfFields=str(len(columns) + 1))
    card = SubElement(
        root, "Scorecard", functionName="regression", initialScore="0", useReasonCodes="false"
    )
    schema = SubElement(card, "MiningSchema")
    for column in columns:
        _add_field(dictionary, column)
        treatment = "asIs" if column.takes_any_level else "returnInvalid"
        SubElement(schema, "MiningField", name=column.reading.name, invalidValueTreatment=treatment)
    total = _unused("total", names)
    SubElement(dictionary, "DataField", name=total, optype="continuous", dataType="double")
    SubElement(schema, "MiningField", name=total, usageType="target")
    _add_output(card, model, names)

    characteristics = SubElement(card, "Characteristics")
    for column in columns:
        _add_guard(characteristics, column)
        for term in column.terms:
            _add_term(characteristics, term, column)
    if needs_known_item(model):
        guard = SubElement(characteristics, "Characteristic", name="an item is known")
        for column in columns:
            SubElement(
                _attribute(guard, 0),
                "SimplePredicate",
                field=column.reading.name,
                operator="isNotMissing",
            )
    if not columns:
        SubElement(_attribute(SubElement(characteristics, "Characteristic"), 0), "True")
    indent(root)
    document = tostring(root, "unicode")
    if _NOT_IN_XML.search(document):
        raise InvalidError(
            "cannot_export", "A name or level holds a control character, which XML cannot."
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}\n'


def _unused(name: str, taken: set[str]) -> str:
    return _unused(f"riskcard_{name}", taken) if name in taken else name


def _add_field(dictionary: Element, column: ColumnPoints) -> None:
    name, texts = column.reading.name, column.known_texts()
    if column.reading.type == "numeric":
        field = SubElement(
            dictionary, "DataField", name=name, optype="continuous", dataType="double"
        )
        texts = [text for text in texts if parse_number(text) is not None]
        _add_intervals(field, column.reading)
    else:
        field = SubElement(
            dictionary, "DataField", name=name, optype="categorical", dataType="string"
        )
        texts = list(dict.fromkeys([*texts, "NA", "N/A", "NULL"]))
    for text in texts:
        if np.isnan(column.reader.cell_value(text)):
            SubElement(field, "Value", value=text, property="missing")
        elif column.reading.levels is not None and np.isfinite(column.reader.cell_value(text)):
            SubElement(field, "Value", value=text)


def _add_intervals(field: Element, reading: Reading) -> None:
    """The valid numbers. PMML cannot call a range missing, so that is refused unless listed."""
    gaps = [reading.missing_range] if reading.missing_range else []
    if least := least_percent(reading):
        gaps.append([5e-324, math.nextafter(least, 0)])
    margin: dict[str, str] = {}
    for low, high in sorted(gaps):
        SubElement(field, "Interval", margin, closure="openOpen", rightMargin=number_text(low))
        margin = {"leftMargin": number_text(high)}
    if margin:
        SubElement(field, "Interval", margin, closure="openOpen")


def _add_output(card: Element, model: Model, taken: set[str]) -> None:
    output, kind = SubElement(card, "Output"), {"optype": "continuous", "dataType": "double"}
    score = _unused("score", taken)
    SubElement(output, "OutputField", kind, name=score, feature="predictedValue")
    intercepts = [model.intercept, *(horizon.intercept for horizon in model.horizons)]
    for name, intercept in zip(["risk", *risk_names(model)], intercepts, strict=True):
        field = SubElement(
            output, "OutputField", kind, name=_unused(name, taken), feature="transformedValue"
        )
        shifted = _apply("+", Element("FieldRef", field=score), intercept)
        field.append(_RISKS[model.link](shifted, model.multiplier))


def _logistic(shifted: Element, multiplier: float) -> Element:
    return _apply("/", 1, _apply("+", 1, _apply("exp", _apply("/", shifted, -multiplier))))


def _cumulative(shifted: Element, multiplier: float) -> Element:
    hazard = _apply("exp", _apply("/", shifted, multiplier))
    return _apply("-", 1, _apply("exp", _apply("*", -1, hazard)))


_RISKS = {"logit": _logistic, "cloglog": _cumulative}


def _apply(function: str, *arguments: Element | float) -> Element:
    applied = Element("Apply", function=function)
    for argument in arguments:
        if isinstance(argument, Element):
            applied.append(argument)
        else:
            SubElement(applied, "Constant", dataType="double").text = number_text(argument)
    return applied


def _attribute(characteristic: Element, points: float) -> Element:
    return SubElement(characteristic, "Attribute", partialScore=number_text(points))


def _add_guard(characteristics: Element, column: ColumnPoints) -> None:
    """Matches only what can be scored."""
    name, binary = column.reading.name, column.reading.binary
    if column.may_be_missing and not binary:
        return
    guard = SubElement(characteristics, "Characteristic", name=f"{name} is valid")
    tests = (
        [{"operator": "equal", "value": value} for value in "01"]
        if binary
        else [{"operator": "isNotMissing"}]
    )
    for test in [*tests, *[{"operator": "isMissing"}] * column.may_be_missing]:
        SubElement(_attribute(guard, 0), "SimplePredicate", test, field=name)


def _add_term(characteristics: Element, term: Term, column: ColumnPoints) -> None:
    characteristic = SubElement(characteristics, "Characteristic", name=term.label)
    if column.reading.typical is not None:
        # Not by missingValueReplacement, which would hide from the guards that it is missing.
        attribute = _attribute(characteristic, missing_points([term], column.reader))
        SubElement(attribute, "SimplePredicate", field=term.column, operator="isMissing")
    if term.op == "value":
        attribute = SubElement(characteristic, "Attribute")
        SubElement(attribute, "SimplePredicate", field=term.column, operator="isNotMissing")
        units = _apply("/", Element("FieldRef", field=term.column), term.unit or 1)
        SubElement(attribute, "ComplexPartialScore").append(_apply("*", term.points, units))
        return
    attribute = _attribute(characteristic, term.points)
    if term.op == "missing":
        SubElement(attribute, "SimplePredicate", field=term.column, operator="isMissing")
    else:
        # A level may be named by its label or by its code.
        operands = named_operands(term, column.reader)
        codes = [
            code for code in column.reader.aliases if column.reader.cell_value(code) in operands
        ]
        spellings = list(dict.fromkeys([*map(value_text, term.named_values()), *codes]))
        if slack := column.slack(term):
            spellings = [number_text(operands[0] + slack)]
        if len(spellings) > 1:
            joined = "and" if term.op == "!=" else "or"
            attribute = SubElement(attribute, "CompoundPredicate", booleanOperator=joined)
        for spelling in spellings:
            test = {"operator": _OPERATORS[term.op], "value": spelling}
            SubElement(attribute, "SimplePredicate", test, field=term.column)
    SubElement(_attribute(characteristic, 0), "True")
