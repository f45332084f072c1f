"""CSV and its kin: finds the separator and the quoting, and splits text into a grid."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from schemas.datasets import ReadOptions
from schemas.problems import InvalidError
from service.reading.layout.grid import Grid, table_from_grid
from service.reading.raw import RawTable, Source, check_shape, past_limit
from worker.settings import Settings

# In a tie the comma comes last, as it also serves as a decimal mark.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ","}
_QUOTES = {"double": '"', "single": "'", "none": None}
_SAMPLE_ROWS, _SAMPLE_CHARACTERS, _BATCH_CELLS = 200, 2**20, 2**20
# Titles, blank lines and remarks that a file at the row limit may still have.
_SPARE_LINES = 1000
# R's `write.table` parts quoted names by spaces, and leaves the space in a date and time bare.
_R_HEADER = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+\n')
_R_MOMENT = re.compile(r"(?<= )(\d{4}-\d\d-\d\d) (?=\d\d:\d\d:\d\d(?:\.\d+)?(?: |\n|\Z))")


@dataclass(frozen=True)
class _Dialect:
    separator: str
    quote: str | None
    escape: str | None = None

    def records(self, text: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
        """Each record with the line that it starts on."""
        reader = csv.reader(
            io.StringIO(text),
            delimiter=self.separator,
            quotechar=self.quote,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape,
            skipinitialspace=True,
            strict=strict,
        )
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InvalidError(
                "unbalanced_quote",
                f"Line {line} opens a quote that is not closed before the next separator. "
                "Mend the line, or set quote=none to read quotes as plain text.",
            ) from error


def read_delimited(text: str, source: Source) -> RawTable:
    options, settings, notes = source.options, source.settings, source.notes
    # Over-long cells are refused later, with their column and row.
    csv.field_size_limit(2**31 - 1)
    separator = _given_separator(options)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if options.skip_rows:
        *skipped, rest = text.split("\n", options.skip_rows)
        text = "\n" * len(skipped) + rest
    sample = text.lstrip("\n")[:_SAMPLE_CHARACTERS]
    quote = _QUOTES[options.quote or _guess_quote(sample)]
    if not separator and _mixes_tabs_and_spaces(sample, quote):
        separator, sample, text = " ", sample.replace("\t", " "), text.replace("\t", " ")
    if separator in (None, " ") and _R_HEADER.match(sample):
        separator, text = " ", _R_MOMENT.sub(r"\1T", text)
    separator = separator or _guess_separator(sample, quote)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    name = _SEPARATORS.get(separator, "space" if separator == " " else repr(separator))
    quoting = " and single quotes" if quote == "'" else ""
    notes.append(f"Read as text with {name} separators{quoting} (options: separator, quote).")

    dialect = _Dialect(separator, quote)
    widest = max(_widths(sample, dialect), default=1)
    check_shape(0, widest - 1, settings)
    # One column more than the sample has is enough to show that a later row is too long.
    grid = _split_plain(text, dialect, widest + 1, settings)
    grid = grid or _split_quoted(text, dialect, widest + 1, settings)
    if options.quote is None:
        _refuse_merged_rows(grid)
    grid = replace(grid, quotes_first_cells=_quotes_first_cells(sample, separator))
    return replace(table_from_grid(grid, source).table, separator=separator)


def _quotes_first_cells(sample: str, separator: str) -> bool:
    gap = re.escape(separator)
    bare = f"{gap}(?:-?[0-9][0-9.,e+-]*|NA|TRUE|FALSE)(?:{gap}|$)"
    rows = [row for row in sample.split("\n", _SAMPLE_ROWS)[1:_SAMPLE_ROWS] if row]
    has_bare = separator in " \t" or any(re.search(bare, row) for row in rows)
    return has_bare and bool(rows) and rows[0].startswith('"')


def _given_separator(options: ReadOptions) -> str | None:
    separator = _NAMED.get(options.separator or "", options.separator)
    if separator and (len(separator) > 1 or separator in "\"'\\\r\n\0"):
        detail = "separator must be one character that is no quote or line end, or tab, or space."
        raise InvalidError("invalid_option", detail)
    return separator


def _guess_quote(sample: str) -> str:
    if sample.count("'") < 4:
        return "double"
    wrapped = re.findall(r"(?m)(?:^|(?<=[,;\t|]))'[^'\n]*'(?=[,;\t|]|$)", sample)
    return "single" if len(wrapped) > 1 and not re.search(r'(?m)(^|[,;\t|])"', sample) else "double"


def _widths(sample: str, dialect: _Dialect) -> list[int]:
    rows = (cells for _, cells in dialect.records(sample, strict=False) if "".join(cells).strip())
    return [len(cells) for cells in itertools.islice(rows, _SAMPLE_ROWS)]


def _agreement(sample: str, separator: str, quote: str | None) -> float:
    """The share of rows that have the commonest number of cells, of those above one."""
    text = re.sub(r"(?m)^ +|(?<! ) +$", "", sample) if separator == " " else sample
    widths = _widths(text, _Dialect(separator, quote))
    if separator == " " and len(widths) > 1 and widths[0] + 1 == widths[1]:
        # R's header is one name short. Lines of prose under a heading of one word are not that.
        widths[0] += widths[0] > 1 or text.startswith('"')
    counts = Counter(width for width in widths if width > 1)
    return max(counts.values(), default=0) / max(len(widths), 1)


def _guess_separator(sample: str, quote: str | None) -> str:
    agreements = {separator: _agreement(sample, separator, quote) for separator in _SEPARATORS}
    best = max(agreements, key=agreements.__getitem__)
    if agreements[best] <= 0.5 and _agreement(sample, " ", quote) == 1:
        return " "
    return best if agreements[best] > 0.1 else ","


def _mixes_tabs_and_spaces(sample: str, quote: str | None) -> bool:
    """Whether only the two together part every line alike, and tabs leave a line whole."""
    return (
        "\t" in sample
        and 1 in _widths(sample, _Dialect("\t", quote))
        and all(_agreement(sample, separator, quote) < 1 for separator in _SEPARATORS)
        and _agreement(sample.replace("\t", " "), " ", quote) == 1
    )


def _split_plain(text: str, dialect: _Dialect, width: int, settings: Settings) -> Grid | None:
    """The fast way, open when no quoted cell holds a separator, a quote or a line end."""
    if dialect.separator == " ":
        return None
    separator = f"\\x{{{ord(dialect.separator):x}}}"
    has_quotes = dialect.quote is not None and dialect.quote in text
    if not has_quotes:
        _check_lines(text.count("\n"), settings)
    lines = pl.Series([text]).str.split("\n").explode(empty_as_null=False)
    if has_quotes:
        bare = f"[^{dialect.quote}{separator}]*"
        cell = f"(?:{dialect.quote}{bare}{dialect.quote}|{bare})"
        if not lines.str.contains(f"^{cell}(?:{separator}{cell})*$").all():
            return None
        _check_lines(len(lines), settings)
        lines = lines.str.replace_all(str(dialect.quote), "", literal=True)
    widths = lines.str.count_matches(dialect.separator, literal=True).to_numpy() + 1
    cells = lines.str.splitn(dialect.separator, width).struct.unnest()
    overflow = cells.to_series(width - 1).str.strip_chars(dialect.separator + " ")
    return Grid(
        cells.with_columns(overflow), np.arange(1, len(lines) + 1), widths, dialect.separator
    )


def _split_quoted(text: str, dialect: _Dialect, width: int, settings: Settings) -> Grid:
    try:
        return _split_strictly(text, dialect, width, settings)
    except InvalidError:
        # Two common departures from the standard: escaped quotes, and spaces after a closing one.
        if f"\\{dialect.quote}" in text:
            with contextlib.suppress(InvalidError):
                return _split_strictly(text, replace(dialect, escape="\\"), width, settings)
        padding = f"(?m)(?<={dialect.quote}) +(?={re.escape(dialect.separator)}|$)"
        return _split_strictly(re.sub(padding, "", text), dialect, width, settings)


def _split_strictly(text: str, dialect: _Dialect, width: int, settings: Settings) -> Grid:
    records = dialect.records(text, strict=True)
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    frames: list[pl.DataFrame] = []
    lines: list[int] = []
    widths: list[int] = []
    while batch := list(itertools.islice(records, _BATCH_CELLS // width + 1)):
        for line, cells in batch:
            lines.append(line)
            widths.append(len(cells))
            cells[width - 1 :] = ["".join(cells[width - 1 :])]
            cells += [""] * (width - len(cells))
        _check_lines(len(lines), settings)
        frames.append(
            pl.DataFrame(
                list(zip(*(cells for _, cells in batch), strict=True)), schema, orient="col"
            )
        )
    return Grid(pl.concat(frames), np.array(lines), np.array(widths), dialect.separator)


def _refuse_merged_rows(grid: Grid) -> None:
    """Two stray quotes, such as ditto marks, make legal CSV in which one cell swallows rows."""
    for row in np.flatnonzero(np.diff(grid.lines, append=grid.lines[-1] + 2) > 1).tolist():
        separator, width = str(grid.separator), int(grid.widths[row])
        lines = separator.join(cell or "" for cell in grid.cells.row(row)[:width]).split("\n")
        if (
            len(lines) > 1
            and width > 1
            and all(line.count(separator) == width - 1 for line in lines)
        ):
            raise InvalidError(
                "unbalanced_quote",
                f"Line {grid.lines[row]} opens a quote that takes in what look like whole rows. "
                "Set quote=none to read quotes as plain text, or quote=double if it is one cell.",
            )


def _check_lines(lines: int, settings: Settings) -> None:
    if lines > settings.max_rows + _SPARE_LINES:
        raise past_limit("rows", settings.max_rows, "max_rows")
