"""A sheet as any workbook gives it: its values, and the formatting that changes their meaning."""

import re
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from schemas.problems import TooLargeError
from solver.arrays import Flags, Ints
from worker.settings import Settings

# A few cells, this far past all others, are strays and no part of the table.
_MOST_STRAYS, _FAR_ROWS, _FAR_COLUMNS = 20, 1000, 50
_BYTES_A_CELL = 64
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

Cells = dict[tuple[int, int], object]  # by row and column


class Merge(NamedTuple):
    """Places count from 0, here and in a `Sheet`."""

    top: int
    bottom: int
    left: int


@dataclass
class Sheet:
    rows: list[list[object]]  # all as long; a blank is ""
    first_row: int = 0
    first_column: int = 0
    percents: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))  # row and column
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)


class Workbook(Protocol):
    def sizes(self) -> dict[str, int]:
        """Each sheet's rows times its columns, or -1 if it is hidden."""

    def sheet(self, name: str) -> Sheet: ...


def shows_percent(number_format: str) -> bool:
    """Whether a cell shows a hundred times its value. A % in quotes is only text."""
    return "%" in _LITERALS.sub("", number_format)


def stray_cells(rows: Ints, columns: Ints) -> Flags:
    """Of the filled cells. One far corner would make a table of millions of blanks."""
    is_stray = np.zeros(len(rows), np.bool_)
    for places, far in ((rows, _FAR_ROWS), (columns, _FAR_COLUMNS)):
        if len(places) > 1:
            kept = max(len(places) - _MOST_STRAYS, len(places) // 2 + 1) - 1
            last = np.sort(np.partition(places, kept)[kept:])
            if len(gaps := np.flatnonzero(np.diff(last) > far)):
                is_stray |= places > last[gaps[0]]
    return is_stray


def area_of(rows: Ints, columns: Ints) -> int:
    return int(np.ptp(rows) + 1) * int(np.ptp(columns) + 1) if len(rows) else 0


def check_area(rows: Ints, columns: Ints, settings: Settings) -> None:
    if area_of(rows, columns) * _BYTES_A_CELL > settings.max_reader_bytes:
        raise TooLargeError(
            "limit_exceeded",
            f"The sheet reaches to {cell_name(rows.max(), columns.max())}, which takes over "
            f"{settings.max_reader_bytes:,} bytes (RISKCARD_MAX_READER_BYTES). Clear the cells "
            "outside the table, or save it as CSV.",
        )


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def column_place(letters: str) -> int:
    return sum((ord(one) - ord("A") + 1) * 26**at for at, one in enumerate(letters[::-1])) - 1


def sparse_area(cells: Cells) -> int:
    rows, columns = _places(cells)
    is_kept = ~stray_cells(rows, columns)
    return area_of(rows[is_kept], columns[is_kept])


def sparse_sheet(cells: Cells, settings: Settings) -> Sheet:
    if not cells:
        return Sheet([])
    rows, columns = _places(cells)
    is_stray = stray_cells(rows, columns)
    strays = [*map(cell_name, rows[is_stray], columns[is_stray])]
    rows, columns = rows[~is_stray], columns[~is_stray]
    check_area(rows, columns, settings)
    down, across = (range(one.min(), one.max() + 1) for one in (rows, columns))
    values = [[cells.get((row, column), "") for column in across] for row in down]
    return Sheet(values, down[0], across[0], strays=strays)


def _places(cells: Cells) -> Ints:
    return np.fromiter(chain.from_iterable(cells), np.int64).reshape(-1, 2).T
