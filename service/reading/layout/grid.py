"""From rows of cells, as text files and sheets hold them, to named columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from schemas.datasets import ReadOptions
from schemas.problems import InvalidError, listed
from service.reading.layout.header import count_remarks, find_named_top, find_top
from service.reading.raw import RawTable, Source, clean_names, empty_file
from solver.arrays import Flags, Ints

_TOP_ROWS, _BOTTOM_ROWS, _LEAST_SUMMED = 100, 30, 6


@dataclass(frozen=True)
class Grid:
    cells: pl.DataFrame  # text
    lines: Ints  # where each row starts in the file, from 1
    widths: Ints  # the cells that each row had, empty ones included
    separator: str | None = None

    def where(self, kept: Flags) -> "Grid":
        if kept.all():
            return self
        cells = self.cells.filter(pl.Series(kept))
        return replace(self, cells=cells, lines=self.lines[kept], widths=self.widths[kept])

    def span(self, start: int, stop: int | None = None) -> "Grid":
        if (start, stop) == (0, len(self.lines)):
            return self
        part = slice(start, stop)
        return Grid(self.cells[part], self.lines[part], self.widths[part], self.separator)

    def rows(self) -> list[list[str]]:
        return [list(row) for row in self.cells.rows()]

    @cached_property
    def reach(self) -> Ints:
        """How many cells each row has up to its last filled one."""
        places = [(pl.nth(place) != "") * (place + 1) for place in range(self.cells.width)]
        return self.cells.select(pl.max_horizontal(places)).to_series().to_numpy().astype(np.int64)


def table_from_grid(grid: Grid, source: Source) -> RawTable:
    options, notes, readings = source.options, source.notes, source.model_columns
    needed = None if readings is None else [reading.name for reading in readings]
    grid = replace(grid, cells=grid.cells.select(pl.all().fill_null("").str.strip_chars()))
    reach = grid.reach
    if not reach.any():
        raise empty_file()
    grid = replace(grid, cells=grid.cells[:, : int(reach.max())])
    filled = np.flatnonzero(reach)
    top = [list(row) for row in grid.cells[filled[:_TOP_ROWS]].rows()]
    if needed is None:
        header, first_data = find_top(top, options.header, options.skip_rows is None)
    else:
        header, first_data = find_named_top(top, needed, options.header)
        options = options.model_copy(update={"skip_last_rows": options.skip_last_rows or 0})
    if skipped := [grid.lines[filled[row]] for row in range(first_data) if row != header]:
        what = "Passed over titles or further headings on line"
        notes.append(f"{what} {_lines(skipped)} (options: skip_rows, header).")

    is_data = reach > 0
    if needed is not None:
        # Blank lines end most files, but a blank row that has its separators is a row.
        is_data |= grid.widths >= max(grid.cells.width, 2)
        is_data[filled[0] : filled[-1]] |= grid.cells.width == 1
    start = filled[0] if first_data == 0 else filled[first_data - 1] + 1
    is_data[:start] = False
    if blank := int((~is_data[start : filled[-1]]).sum()):
        notes.append(f"Passed over {blank} blank row{'s' * (blank > 1)}.")
    body = _without_remarks(grid.where(is_data), options, notes)
    if not len(body.lines):
        raise empty_file(
            "The file has a header but no data rows (curl -d drops line ends; use -F)."
        )

    if header is None:
        notes.append("No header, so the columns are column_1, column_2, ... (option: header).")
        width = int(np.median(np.minimum(body.widths, body.cells.width)))
        names = [f"column_{place + 1}" for place in range(width)]
    else:
        names = top[header][: grid.widths[filled[header]]]
        body = _without_repeated_header(body, top[header], notes)
    names = _without_trailing_blanks(names, body)
    body = _without_ragged_rows(body, len(names), options, notes)
    columns = [
        (name or "", cells)
        for name, cells in zip(names, body.cells, strict=False)
        if name or (cells != "").any()
    ]
    cleaned = clean_names([name for name, _ in columns], notes)
    return RawTable(
        [pair[1].alias(name) for name, pair in zip(cleaned, columns, strict=True)], notes
    )


def _without_remarks(body: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    rows = len(body.lines)
    remarks = options.skip_last_rows
    if remarks is None:
        bottom = body.span(max(rows - _BOTTOM_ROWS, 0))
        remarks = count_remarks(bottom.rows(), [False, *(np.diff(bottom.lines) > 1)])
        remarks += _ends_in_sums(body.span(0, rows - remarks))
        if remarks:
            where = _lines(list(body.lines[-remarks:]))
            notes.append(f"Passed over totals or remarks on line {where} (option: skip_last_rows).")
    return body.span(0, max(rows - remarks, 0))


def _ends_in_sums(body: Grid) -> bool:
    """Whether a last row without a first cell holds the sums of two columns or more."""
    if len(body.lines) < _LEAST_SUMMED or body.cells[-1, 0]:
        return False
    numbers = pl.all().cast(pl.Float64, strict=False)
    is_sum = ((numbers.sum() / numbers.last() - 2).abs() < 1e-9) & ((numbers != 0).sum() > 3)
    return sum(map(bool, body.cells.select(is_sum).row(0))) >= 2


def _without_repeated_header(body: Grid, header: list[str], notes: list[str]) -> Grid:
    same = [pl.nth(place) == name for place, name in enumerate(header)]
    repeats = body.cells.select(pl.all_horizontal(same)).to_series().to_numpy()
    if not repeats.any() or repeats.all() or not any(map(str.isalpha, "".join(header))):
        return body
    notes.append(f"Passed over the header again on line {_lines(list(body.lines[repeats]))}.")
    return body.where(~repeats)


def _without_trailing_blanks(names: list[str], body: Grid) -> list[str]:
    reach = body.reach
    if body.separator is None:
        return names
    # A last column without a name is a trailing separator, unless most rows fill it.
    while len(names) > 1 and not names[-1] and (reach >= len(names)).mean() < 0.5:
        names = names[:-1]
    return names


def _without_ragged_rows(body: Grid, width: int, options: ReadOptions, notes: list[str]) -> Grid:
    reach = body.reach
    short, long = body.widths < width, reach > width
    trailing = (body.widths > width) & ~long
    if body.separator and trailing.any():
        # Where the last cell may be blank, a rare extra one can be a stray separator further left.
        if trailing.mean() < 0.5 and (reach[~trailing & ~short] < width).any():
            long |= trailing
        else:
            notes.append("Ignored separators at the ends of lines.")
    ragged = long if options.ragged_rows == "pad" else short | long
    if options.ragged_rows == "pad" and short.any():
        notes.append(
            f"Filled short rows with missing cells on line {_lines(list(body.lines[short]))}."
        )
    if ragged.any() and options.ragged_rows != "skip":
        row = int(ragged.argmax())
        remedy = "pad to fill short rows, or ragged_rows=skip" if short[row] else "skip"
        raise InvalidError(
            "ragged_row",
            f"Line {body.lines[row]} has {body.widths[row]} cells, but the table has {width} "
            f"columns ({int(ragged.sum())} such lines in all). Mend the file or check separator, "
            f"or set ragged_rows={remedy} to leave such rows out.",
        )
    if ragged.any():
        where = _lines(list(body.lines[ragged]))
        notes.append(f"Left out {int(ragged.sum())} ragged rows, on line {where}.")
    return body.where(~ragged)


def _lines(lines: list[int]) -> str:
    return listed(lines).replace("'", "")
