"""Whether a cell fits its column. That, and not its language, tells data from what surrounds it."""

import re
from collections.abc import Sequence

from worker.tables.words import USUAL_MISSING, fold

Row = list[str]

_NUMBER_LIKE = re.compile(r"[<>≤≥=]*\s?[-+\u2212$€£]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s?[%€]?")
_DIGITS, _LETTERS = re.compile(r"\d+"), re.compile(r"[^\W\d_]+")
# Fewer cells than this do not show what a column holds.
LEAST_CELLS = 5


def filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_number(cell) and fold(cell) not in USUAL_MISSING


def numeric_places(rows: list[Row]) -> list[int]:
    columns = zip(*rows[len(rows) // 2 :], strict=True)
    return [
        place
        for place, cells in enumerate(columns)
        if sum(map(is_number, cells)) > 2 * sum(map(is_word, cells))
    ]


def fits(cell: str, column: Sequence[str]) -> bool | None:
    """None where that cannot be told: for a missing cell, or in a column of free text."""
    if fold(cell) in USUAL_MISSING:
        return None
    known = [other for other in column if fold(other) not in USUAL_MISSING]
    if len(known) < LEAST_CELLS:
        return None
    if 3 * sum(map(is_number, known)) > 2 * len(known):
        return is_number(cell) or known.count(cell) > 1
    if cell in known:
        return True
    if 3 * sum(bool(_DIGITS.search(other)) for other in known) > 2 * len(known):
        return _shape(cell) in set(map(_shape, known[len(known) // 3 :]))
    return False if 2 * len(set(known)) < len(known) else None


def is_foreign(row: Row, others: list[Row], numeric: list[int]) -> bool:
    """Whether none of a row's cells fits its column, and several plainly do not."""
    misfits = {}
    for place, (cell, column) in enumerate(zip(row, zip(*others, strict=True), strict=False)):
        if verdict := fits(cell, column):
            return False
        if verdict is not None:
            misfits[place] = cell
    # A patient may have one word, such as "refused", in place of every number.
    is_varied = len(set(misfits.values())) > 1 and not set(misfits).isdisjoint(numeric)
    return is_varied or (len(misfits) > 2 and not set(misfits) <= set(numeric))


def _shape(cell: str) -> str:
    return _DIGITS.sub("9", _LETTERS.sub("a", cell))
