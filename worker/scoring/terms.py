"""What a term says, and what it adds to each row."""

from collections.abc import Iterable

from schemas.models import Term
from solver.arrays import Floats
from solver.measures.conditions import term_values
from worker.tables.reader import Reader
from worker.tables.words import number_text, value_text


def label_of(term: Term) -> str:
    if term.op == "value":
        return f"{term.column}, per {number_text(term.unit) if term.unit else 'unit'}"
    if term.value is None:
        return f"{term.column} is missing"
    return f"{term.column} {'=' if term.op == '==' else term.op} {value_text(term.value)}"


def labelled(term: Term) -> Term:
    return term.model_copy(update={"label": label_of(term)})


def by_column(terms: Iterable[Term]) -> dict[str, list[Term]]:
    groups: dict[str, list[Term]] = {}
    for term in terms:
        groups.setdefault(term.column, []).append(term)
    return groups


def operand_of(term: Term, reader: Reader) -> float:
    """The term's threshold, level or unit, among the values that the reader gives."""
    if term.value is None:
        return term.unit or 1.0
    return reader.value_of(value_text(term.value))


def points_of(term: Term, reader: Reader, values: Floats) -> Floats:
    return term.points * term_values(term.op, operand_of(term, reader), values)
