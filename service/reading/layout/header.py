"""Finds the header, and what stands above and below the data, from a grid's outer rows."""

import re
from collections import Counter
from typing import NamedTuple

from worker.tables.words import USUAL_MISSING, fold, tidy

Row = list[str]

_NUMBER_LIKE = re.compile(r"[<>≤≥=]*\s?[-+\u2212$€£]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s?[%€]?")
_PLACEHOLDER = re.compile(r"(x|v|var|col|column|field|unnamed:)[ _]?\d+", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand )?totals?|sum|mean|average|median|min|max|n|count|sd|std|summe|gesamt) ?(:|\(.*\))?",
    re.IGNORECASE,
)


class Top(NamedTuple):
    header: int | None  # the row that holds the names
    first_data: int


def find_top(rows: list[Row], has_header: bool | None, may_have_titles: bool) -> Top:
    numeric = _numeric_places(rows)
    start = _count_titles(rows, numeric) if may_have_titles else 0
    if not (_is_header(rows[start:], numeric) if has_header is None else has_header):
        return Top(None, start)
    header, stop = start, start + 1
    while (
        may_have_titles and stop < len(rows) - 1 and _is_more_heading(rows, stop, header, numeric)
    ):
        if _naming(rows[stop]) > _naming(rows[header]):
            header = stop
        stop += 1
    return Top(header, stop)


def find_named_top(rows: list[Row], names: list[str], has_header: bool | None) -> Top:
    """For a file to score: the header has these names, and every row below it is a patient."""
    for place, row in enumerate(rows if has_header is not False else ()):
        if set(names) <= set(map(tidy, row)):
            return Top(place, place + 1)
    return find_top(rows, has_header, may_have_titles=False)


def count_remarks(rows: list[Row], after_gap: list[bool]) -> int:
    """How many of these last rows are totals or remarks and no data."""
    firsts = Counter(_filled(row)[0] for row in rows if _filled(row))
    has_spaces = sum(" " in cell for cell in firsts.elements()) > len(rows) / 2
    remarks = 0
    for place in range(len(rows) - 1, 0, -1):
        cells = _filled(rows[place])
        if not cells or firsts[cells[0]] > 1 or not _is_word(cells[0]):
            break
        is_apart = any(after_gap[max(place - 2, 1) : place + 1])
        is_remark = (
            len(cells) == 1
            and len(rows[place]) > 2
            and (is_apart or (" " in cells[0] and not has_spaces))
        )
        # The label of a summary stands where data has numbers, or else is an unmistakable one.
        is_label = len(cells[0]) > 3 or _is_number(rows[0][rows[place].index(cells[0])])
        is_total = is_label and _TOTAL.fullmatch(cells[0]) and not any(map(_is_word, cells[1:]))
        if not (is_remark or is_total):
            break
        remarks += 1
    return remarks


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return not _is_number(cell) and fold(cell) not in USUAL_MISSING


def _numeric_places(rows: list[Row]) -> list[int]:
    columns = zip(*rows[len(rows) // 2 :], strict=True)
    return [
        place
        for place, cells in enumerate(columns)
        if sum(map(_is_number, cells)) > 2 * sum(map(_is_word, cells))
    ]


def _is_name(rows: list[Row], row: int, place: int) -> bool:
    """A word that its column does not hold again, unless the whole row stands there again."""
    cell = rows[row][place]
    later = (other for other in rows[row + 1 :] if other != rows[row])
    return _is_word(cell) and all(other[place] != cell for other in later)


def _count_titles(rows: list[Row], numeric: list[int]) -> int:
    counts = [len(_filled(row)) for row in rows]
    sparse = next((place for place, count in enumerate(counts) if 2 * count > max(counts)), 0)
    while sparse < len(rows) - 2 and rows[sparse][0].startswith("# "):
        sparse += 1
    if sparse == 0 or sparse == len(rows) - 1:
        return 0
    # Sparse rows above data, and not above names, are a header with gaps or data themselves.
    lone_words = all(_filled(row) == row[:1] and " " in row[0] for row in rows[:sparse])
    return sparse if lone_words or _is_header(rows[sparse:], numeric) else 0


def _is_header(rows: list[Row], numeric: list[int]) -> bool:
    first = rows[0]
    if any(_is_name(rows, 0, place) for place in numeric):
        return True
    if len(first) > 2 and first == [str(place) for place in range(len(first))]:
        return True
    others = [place for place in range(len(first)) if place not in numeric]
    levels = [place for place in others if 2 * len({row[place] for row in rows}) < len(rows)]
    if any(_is_number(first[place]) for place in numeric):
        return bool(levels) and all(_is_name(rows, 0, place) for place in levels)
    return not levels or any(_is_name(rows, 0, place) for place in levels)


def _naming(row: Row) -> int:
    return sum(any(map(str.isalpha, cell)) and not _PLACEHOLDER.fullmatch(cell) for cell in row)


def _is_more_heading(rows: list[Row], row: int, header: int, numeric: list[int]) -> bool:
    """A second row of names, or of units: different words above columns of numbers."""
    if any(_is_number(rows[row][place]) for place in numeric):
        return False
    names = {rows[row][place] for place in numeric if _is_name(rows, row, place)}
    if _naming(rows[row]) > _naming(rows[header]) and all(rows[row]):
        return bool(names)
    with_words = {place for place, cell in enumerate(rows[row]) if _is_word(cell)}
    if (
        with_words
        and with_words <= set(numeric)
        and len(numeric) < len(rows[row])
        and not any(map(_is_number, rows[row]))
    ):
        return True
    return len(names) >= max(2, len(numeric) / 2) and len(rows) - row > 5
