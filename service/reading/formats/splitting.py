"""Splits delimited text into a grid, a block of lines at a time.

Polars is many times faster than Python's csv, but defines no result for text that departs from
RFC 4180. So the quoting is checked first, and csv reads all other text.
"""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.problems import InvalidError
from service.reading.formats.dialect import Dialect, blocks_of
from service.reading.layout.distinct import CODED_TEXT
from service.reading.layout.grid import Grid
from service.reading.raw import past_limit
from solver.arrays import Ints
from worker.settings import Settings

Schema = dict[str, pl.DataType]

# Each column of a block has a cost of its own, so a wide table takes larger blocks.
_BLOCK_CHARACTERS, _BLOCK_CHARACTERS_A_COLUMN = 2**22, 2**13
_BATCH_CELLS = 2**20
# Titles, blank lines and remarks that a file at the row limit may still have.
_SPARE_LINES = 1000
# Coding pays for a column of so many rows, if each text comes so often.
_LEAST_CODED_ROWS, _LEAST_REPEATS = 4096, 3
_LINE_END = ord("\n")


def split(text: str, dialect: Dialect, width: int, settings: Settings) -> Grid:
    """The last of the `width` columns takes all further cells of a row."""
    if dialect.separator == " ":
        return _split_leniently(text, dialect, width, settings)
    size = max(_BLOCK_CHARACTERS, width * _BLOCK_CHARACTERS_A_COLUMN)
    quote = dialect.quote if dialect.quote and dialect.quote in text else None
    if quote is None or _is_quoted_as(blocks_of(text, size), dialect, is_plain=True):
        _check_lines(text.count("\n") + bool(quote), settings)
        return _split_plain(text, replace(dialect, quote=quote), width, size)
    if _is_quoted_as(blocks_of(text, size, quote), dialect, is_plain=False):
        return _split_standard(text, dialect, width, size, settings)
    return _split_leniently(text, dialect, width, settings)


def _is_quoted_as(blocks: Iterable[str], dialect: Dialect, is_plain: bool) -> bool:
    """Whether quotes only wrap whole cells. A plain one holds no separator, quote or line end."""
    quote, ends = dialect.quote, f"\\x{{{ord(dialect.separator):x}}}\\n"
    bare = f"[^{quote}{ends}]*"
    inner = bare if is_plain else f"(?:[^{quote}]|{quote}{quote})*"
    cell = f"(?:{quote}{inner}{quote}|{bare})"
    pattern = f"^{cell}(?:[{ends}]{cell})*$"
    return all(pl.Series([block]).str.contains(pattern).item() for block in blocks)


class _Parts:
    """The grid so far. Its first part shows which columns are worth coding."""

    def __init__(self, width: int) -> None:
        self.schema: Schema = {str(place): pl.String() for place in range(width)}
        self.rows = 0
        self._parts: list[Grid] = []

    def add(self, part: Grid, lines_before: int = 0) -> None:
        cells = part.cells
        if not self._parts and cells.height >= _LEAST_CODED_ROWS:
            for column in cells:
                if column.n_unique() * _LEAST_REPEATS <= cells.height:
                    self.schema[column.name] = CODED_TEXT
        cells = pl.DataFrame([self._conformed(column) for column in cells])
        self._parts.append(Grid(cells, part.lines + lines_before, part.widths))
        self.rows += cells.height

    def _conformed(self, column: pl.Series) -> pl.Series:
        column = column.fill_null("") if column.has_nulls() else column
        return column.cast(self.schema[column.name])

    def grid(self, separator: str) -> Grid:
        return Grid(
            pl.concat(part.cells for part in self._parts),
            np.concatenate([part.lines for part in self._parts]),
            np.concatenate([part.widths for part in self._parts]),
            separator,
        )


def _split_plain(text: str, dialect: Dialect, width: int, size: int) -> Grid:
    """Every line is a row of at least one cell, even the empty one after the last line end."""
    parts = _Parts(width)
    for block in _with_last_line(blocks_of(text, size)):
        part = _read_by_polars(block, dialect, parts.schema) or _cut_lines(block, dialect, width)
        parts.add(replace(part, widths=np.maximum(part.widths, 1)), parts.rows)
    return parts.grid(dialect.separator)


def _with_last_line(blocks: Iterator[str]) -> Iterator[str]:
    last = next(blocks, "")
    for block in blocks:
        yield last
        last = block
    yield last + "\n"


def _split_standard(text: str, dialect: Dialect, width: int, size: int, settings: Settings) -> Grid:
    parts, lines = _Parts(width), 0
    for block in blocks_of(text, size, dialect.quote):
        part = _read_by_polars(block.removesuffix("\n") + "\n", dialect, parts.schema)
        parts.add(part or _gridded(dialect.records(block, strict=True), width), lines)
        _check_lines(parts.rows, settings)
        lines += block.count("\n")
    return parts.grid(dialect.separator)


def _split_leniently(text: str, dialect: Dialect, width: int, settings: Settings) -> Grid:
    try:
        return _split_by_python(text, dialect, width, settings)
    except InvalidError:
        # Two common departures from the standard: escaped quotes, and spaces after a closing one.
        if f"\\{dialect.quote}" in text:
            with contextlib.suppress(InvalidError):
                return _split_by_python(text, replace(dialect, escape="\\"), width, settings)
        padding = f"(?m)(?<={dialect.quote}) +(?={re.escape(dialect.separator)}|$)"
        return _split_by_python(re.sub(padding, "", text), dialect, width, settings)


def _split_by_python(text: str, dialect: Dialect, width: int, settings: Settings) -> Grid:
    parts, records = _Parts(width), dialect.records(text, strict=True)
    for first in records:
        batch = itertools.chain([first], itertools.islice(records, _BATCH_CELLS // width))
        parts.add(_gridded(batch, width))
        _check_lines(parts.rows, settings)
    return parts.grid(dialect.separator)


def _gridded(records: Iterable[tuple[int, list[str]]], width: int) -> Grid:
    # In one list, as a list kept for each row keeps the garbage collector busy.
    cells: list[str] = []
    lines, widths = [], []
    for line, row in records:
        lines.append(line)
        widths.append(len(row))
        cells += row if len(row) <= width else [*row[: width - 1], "".join(row[width - 1 :])]
        cells += [""] * (width - len(row))
    columns = [pl.Series(str(place), cells[place::width], pl.String) for place in range(width)]
    return Grid(pl.DataFrame(columns), np.array(lines), np.array(widths))


def _cut_lines(block: str, dialect: Dialect, width: int) -> Grid:
    block = block.replace(dialect.quote, "") if dialect.quote else block
    lines = pl.Series([block[:-1]]).str.split("\n").explode(empty_as_null=False)
    widths = lines.str.count_matches(dialect.separator, literal=True).to_numpy() + 1
    names = [str(place) for place in range(width)]
    cells = lines.str.splitn(dialect.separator, width).struct.rename_fields(names).struct.unnest()
    overflow = cells.to_series(width - 1).str.strip_chars(dialect.separator + " ")
    return Grid(cells.with_columns(overflow), np.arange(1, len(lines) + 1), widths.astype(np.int64))


def _read_by_polars(block: str, dialect: Dialect, schema: Schema) -> Grid | None:
    """None for what it cannot read: a separator of several bytes, or a row with too many cells."""
    if not dialect.separator.isascii():
        return None
    # Polars takes the number of columns from the first line, and looks for a compression in it.
    data = f"{dialect.separator * (len(schema) - 1)}\n{block}".encode()
    lines, widths = _records_in(data, dialect)
    if widths.max() > len(schema):
        return None
    cells = pl.read_csv(
        data, has_header=False, separator=dialect.separator, quote_char=dialect.quote,
        schema=schema, empty_string_is_null=False,
    )  # fmt: skip
    return Grid(cells[1:], lines[1:], widths[1:]) if cells.height == len(lines) else None


def _records_in(data: bytes, dialect: Dialect) -> tuple[Ints, Ints]:
    """The line that each starts on, from 0, and its number of cells. An empty line has none."""
    signs = np.frombuffer(data, np.uint8)
    is_separator, ends = signs == ord(dialect.separator), np.flatnonzero(signs == _LINE_END)
    last_lines = np.arange(len(ends))
    if dialect.quote:
        is_quoted = np.logical_xor.accumulate(signs == ord(dialect.quote))
        is_separator &= ~is_quoted
        last_lines = last_lines[~is_quoted[ends]]
        ends = ends[last_lines]
    starts = np.append(0, ends[:-1] + 1)
    separators = np.add.reduceat(is_separator.view(np.uint8), starts, dtype=np.uint32)
    return np.append(0, last_lines[:-1] + 1), separators.astype(np.int64) + (ends > starts)


def _check_lines(lines: int, settings: Settings) -> None:
    if lines > settings.max_rows + _SPARE_LINES:
        raise past_limit("rows", settings.max_rows, "max_rows")
