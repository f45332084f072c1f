"""Finds the header, and the titles and further headings around it, from a grid's first rows."""

import re
from statistics import median_low
from typing import NamedTuple

from schemas.base import tidy
from service.reading.layout.fitting import (
    LEAST_CELLS,
    Row,
    filled,
    fits,
    is_foreign,
    is_number,
    is_word,
    numeric_places,
)
from service.reading.layout.headings import is_placeholder, joined_names
from worker.tables.words import parse_number

# So many rows of numbers may stand above the names.
_MOST_NUMBER_ROWS = 3
# Under a name: a line, or a dash for "no unit".
_RULE = re.compile(r"[-=_\u2013\u2014]*")


class Top(NamedTuple):
    header: int | None  # the row that holds the names
    first_data: int
    names: Row


def find_top(rows: list[Row], has_header: bool | None, may_have_titles: bool) -> Top:
    numeric = numeric_places(rows)
    start = _count_titles(rows, numeric) if may_have_titles else 0
    if may_have_titles and has_header is not False:
        start += _count_number_rows(rows[start:], numeric)
    if not (_is_header(rows[start:], numeric) if has_header is None else has_header):
        return Top(None, start, [])
    header, stop = start, start + 1
    while (
        may_have_titles and stop < len(rows) - 1 and _is_more_heading(rows, stop, header, numeric)
    ):
        if _naming(rows[stop]) > _naming(rows[header]):
            header = stop
        stop += 1
    return Top(header, stop, joined_names(rows[:stop], header))


def find_named_top(rows: list[Row], names: list[str], has_header: bool | None) -> Top:
    """For a file to score: the header has these names, and every row below it is kept."""
    for place, row in enumerate(rows if has_header is not False else ()):
        if set(names) <= set(map(tidy, row)):
            return Top(place, place + 1, row)
    top = find_top(rows, has_header, may_have_titles=True)
    if top.header is not None and set(names) <= set(map(tidy, top.names)):
        return top
    return find_top(rows, has_header, may_have_titles=False)


def _is_name(rows: list[Row], row: int, place: int) -> bool:
    """A word that its column does not hold again, unless the whole row stands there again."""
    cell = rows[row][place]
    later = (other for other in rows[row + 1 :] if other != rows[row])
    return is_word(cell) and all(other[place] != cell for other in later)


def _count_titles(rows: list[Row], numeric: list[int]) -> int:
    comments = next((place for place, row in enumerate(rows) if row[0][:1] != "#"), 0)
    if 1 < comments < len(rows) - 1 and rows[comments][0] and _has_names(rows[comments:], numeric):
        return comments
    counts = [len(filled(row)) for row in rows]
    sparse = next((place for place, count in enumerate(counts) if 2 * count > max(counts)), 0)
    while sparse < len(rows) - 2 and rows[sparse][0].startswith("# "):
        sparse += 1
    if sparse == 0 or sparse == len(rows) - 1 or _is_overlong(counts, sparse):
        return 0
    # Sparse rows above data, and not above names, are a header with gaps or data themselves.
    lone_words = all(filled(row) == row[:1] and " " in row[0] for row in rows[:sparse])
    return sparse if lone_words or _is_header(rows[sparse:], numeric) else 0


def _is_overlong(counts: list[int], row: int) -> bool:
    """Whether a row has stray cells in the midst of a table, as unquoted commas give it."""
    above, below = median_low(counts[:row]), median_low(counts[row + 1 :])
    return row >= LEAST_CELLS and 1 < above == below and 2 * below <= counts[row]


def _count_number_rows(rows: list[Row], numeric: list[int]) -> int:
    """Rows of numbers, such as the columns' own, that stand above a row of names."""
    for place, row in enumerate(rows[: _MOST_NUMBER_ROWS + 1]):
        if any(map(is_word, row)):
            is_full = place > 0 and 2 * sum(map(is_word, row)) > len(row)
            return place if is_full and is_foreign(row, rows[place + 1 :], numeric) else 0
    return 0


def _has_names(rows: list[Row], numeric: list[int]) -> bool:
    has_name = any(_is_name(rows, 0, place) for place in numeric)
    return has_name or is_foreign(rows[0], rows[1:], numeric)


def _numbering(row: Row) -> list[int]:
    """The row's numbers, if they count up by one after at most a blank cell."""
    cells = row if row[0] else row[1:]
    if len(row) < 3 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return []
    numbers = list(map(int, cells))
    return numbers if numbers == list(range(numbers[0], numbers[0] + len(cells))) else []


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row counts up, and lies outside the values of most columns."""
    if not _numbering(rows[0]) or len(rows) <= LEAST_CELLS:
        return False
    outside = 0
    for cell, *others in zip(*rows, strict=True):
        known = [number for other in others if (number := parse_number(other)) is not None]
        outside += bool(cell) and not (known and min(known) - 1 <= int(cell) <= max(known) + 1)
    return 2 * outside > len(filled(rows[0]))


def _is_header(rows: list[Row], numeric: list[int]) -> bool:
    first = rows[0]
    if any(_is_name(rows, 0, place) for place in numeric):
        return True
    # pandas numbers the columns from 0, and leaves a blank above its index.
    if _numbering(first)[:1] == [0] or _numbers_the_columns(rows):
        return True
    others = [place for place in range(len(first)) if place not in numeric]
    levels = [place for place in others if 2 * len({row[place] for row in rows}) < len(rows)]
    if any(is_number(first[place]) for place in numeric):
        return bool(levels) and all(_is_name(rows, 0, place) for place in levels)
    return not levels or any(_is_name(rows, 0, place) for place in levels)


def _naming(row: Row) -> int:
    return sum(any(map(str.isalpha, cell)) and not is_placeholder(cell) for cell in row)


def _is_more_heading(rows: list[Row], row: int, header: int, numeric: list[int]) -> bool:
    """A second row of names, or one of units, questions or the columns' numbers."""
    if _numbers_the_columns(rows[row:]) or is_foreign(rows[row], rows[row + 1 :], numeric):
        return True
    if all(map(_RULE.fullmatch, rows[row])):
        return not any(cell in filled(rows[row]) for other in rows[row + 1 :] for cell in other)
    if any(is_number(rows[row][place]) for place in numeric):
        return False
    columns = list(zip(*rows[row + 1 :], strict=True))
    if sum(bool(fits(*pair)) for pair in zip(rows[row], columns, strict=True)) > 1:
        return False
    names = {rows[row][place] for place in numeric if _is_name(rows, row, place)}
    if _naming(rows[row]) > _naming(rows[header]) and all(rows[row]):
        return bool(names)
    with_words = {place for place, cell in enumerate(rows[row]) if is_word(cell)}
    if (
        with_words
        and with_words <= set(numeric)
        and len(numeric) < len(rows[row])
        and not any(map(is_number, rows[row]))
    ):
        return True
    return len(names) >= max(2, len(numeric) / 2) and len(rows) - row > 5
