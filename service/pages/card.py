"""What a card says, whatever it is printed as."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.models import Model, Reading, Term
from service.pages.figures import count_text
from worker.scoring.scorer import may_be_missing
from worker.scoring.terms import points_of
from worker.tables.reader import Reader
from worker.tables.words import number_text, value_text

CAVEAT = (
    "The score describes association, not cause. Validate it on outside data before using it "
    "in care."
)
_SIGNS = {"<=": "≤", ">": ">", "==": "=", "!=": "≠"}


class Line(NamedTuple):
    condition: str
    points: int
    per: str = ""  # the unit, where points are per unit


@dataclass(frozen=True)
class Card:
    model: Model
    title: str
    event: str
    items: list[list[Line]]  # of an item's lines, one applies at most
    instructions: list[str]
    basis: str
    caveat: str = CAVEAT


def card_of(model: Model) -> Card:
    items = [item for reading in model.columns for item in _items(model, reading)]
    title = model.name or f"Risk score for {model.target}"
    return Card(model, title, event_text(model), items, _instructions(model), _basis(model))


def event_text(model: Model) -> str:
    values = " or ".join(map(value_text, model.positive))
    return f"{model.target} = {values}" if values else model.target


def short_text(term: Term) -> str:
    """A term without its column's name."""
    if term.op == "value":
        return f"per {number_text(term.unit or 1)}"
    return "is missing" if term.value is None else f"{_SIGNS[term.op]} {value_text(term.value)}"


def _items(model: Model, reading: Reading) -> list[list[Line]]:
    terms = [term for term in model.terms if term.column == reading.name]
    thresholds = [term for term in terms if term.op in ("<=", ">")]
    alternatives = thresholds or [term for term in terms if term.op == "=="]
    if len(thresholds) > 1:
        lines = _bands(reading, thresholds)
    else:
        # An edited model may name a level twice.
        lines = _summed([_line(term) for term in alternatives])
    lines += _summed([_line(term) for term in terms if term.op == "missing"])
    apart = [[_line(term)] for term in terms if term not in alternatives and term.op != "missing"]
    return [lines, *apart] if lines else apart


def _summed(lines: list[Line]) -> list[Line]:
    conditions = dict.fromkeys(line.condition for line in lines)
    return [
        Line(text, sum(line.points for line in lines if line.condition == text))
        for text in conditions
    ]


def _line(term: Term) -> Line:
    if term.op == "value":
        return Line(term.column, term.points, short_text(term))
    return Line(f"{term.column} {short_text(term)}", term.points)


def _bands(reading: Reading, thresholds: list[Term]) -> list[Line]:
    """Several thresholds of a column as ranges, each with the sum of the points that it earns."""
    cuts = sorted({float(term.value or 0) for term in thresholds})
    inside, reader = np.array([*cuts, np.inf]), Reader(reading)
    points = sum((points_of(term, reader, inside) for term in thresholds), np.zeros(len(inside)))
    name, texts = reading.name, [number_text(cut) for cut in cuts]
    between = [f"{low} < {name} ≤ {high}" for low, high in pairwise(texts)]
    conditions = [f"{name} ≤ {texts[0]}", *between, f"{name} > {texts[-1]}"]
    return [Line(text, int(value)) for text, value in zip(conditions, points, strict=True)]


def _instructions(model: Model) -> list[str]:
    lines = ["Add the points of every line that applies, then look the score up in the table."]
    if any(term.op == "value" for term in model.terms):
        lines.append(
            "For points per unit, divide the value by the unit and multiply by the points. "
            "A score between two in the table has a risk between theirs."
        )
    optional = [reading.name for reading in model.columns if may_be_missing(model, reading)]
    with_line = {term.column for term in model.terms if term.op == "missing"}
    if without_line := [name for name in optional if name not in with_line]:
        lines.append(f"A missing {_either(without_line)} gets 0 points.")
    if len(optional) < len(model.columns):
        lines.append(f"Every {'other ' if optional else ''}value must be known.")
    for reading in model.columns:
        codes = [
            number_text(value) for value in reading.missing_values if not isinstance(value, str)
        ]
        if codes:
            lines.append(f"In {reading.name}, {_either(codes)} means missing.")
    return lines


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _basis(model: Model) -> str:
    if model.train is None:
        return "Entered as given: these risks were not fitted to or checked against data here."
    rows = count_text(round(sum(row.rows or 0 for row in model.risk_table), 6))
    events = count_text(round(sum(row.events or 0 for row in model.risk_table), 6))
    return (
        f"Fitted to {rows} rows with {events} events. AUC {model.train.auc:.3f} and Brier score "
        f"{model.train.brier:.3f} are from the training data, and so are optimistic."
    )
