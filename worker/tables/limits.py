"""Readings that give a side and no number: a lab's `<3`, an age of `90+`, or infinity."""

import re
from collections.abc import Iterable

from schemas.base import LARGEST_NUMBER
from schemas.models import THRESHOLD_OPERATORS, Term
from worker.tables.words import number_text, parse_limit

INFINITIES = {
    sign + word: -1 if sign == "-" else 1
    for sign in ("", "+", "-")
    for word in ("inf", "infinity", "∞", "1.#inf")
}
_BELOW, _ABOVE = re.compile("^[<≤]"), re.compile(r"^[>≥]|\+$")


def side_of(word: str) -> int:
    """-1 if the value may be anything below the number that stands for it, and 1 if above."""
    return -1 if _BELOW.search(word) else 1 if _ABOVE.search(word) else 0


def limit_text(side: int, value: float) -> str:
    """A spelling that needs no knowledge of the file that it came from."""
    return {-1: "<=", 0: "", 1: ">="}[side] + number_text(value)


def settled_limit(word: str, terms: Iterable[Term]) -> float | None:
    """A number for the reading, if every value that it allows gets the same points."""
    if side := INFINITIES.get(word.casefold(), 0):
        value: float | None = side * LARGEST_NUMBER
    else:
        side, value = side_of(word), parse_limit(word)
    if value is None or not side:
        return value
    return None if any(_divides(term, side, value) for term in terms) else value


def _divides(term: Term, side: int, value: float) -> bool:
    if term.op == "value":
        return True
    # A threshold on the reading's own end does not divide it if that end goes with the rest.
    takes_end = term.op in THRESHOLD_OPERATORS and (term.op in ("<=", ">")) == (side < 0)
    distances = [side * (float(named) - value) for named in term.named_values()]
    return any(distance > 0 or (distance == 0 and not takes_end) for distance in distances)
