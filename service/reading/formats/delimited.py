"""CSV and its kin: finds the separator and the quoting, and splits text into a grid."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from schemas.datasets import ReadOptions
from schemas.problems import InvalidError
from service.reading.formats.dialect import Dialect
from service.reading.formats.splitting import split
from service.reading.layout.grid import Grid
from service.reading.raw import Source, check_shape

# In a tie the comma comes last, as it also serves as a decimal mark.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ","}
_QUOTES = {"double": '"', "single": "'", "none": None}
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 2**20
# R's `write.table` parts quoted names by spaces, and leaves the space in a date and time bare.
_R_HEADER = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+\n')
_R_MOMENT = re.compile(r"(?<= )(\d{4}-\d\d-\d\d) (?=\d\d:\d\d:\d\d(?:\.\d+)?(?: |\n|\Z))")


def delimited_grid(text: str, source: Source) -> Grid:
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

    dialect = Dialect(separator, quote)
    widest = max(_widths(sample, dialect), default=1)
    check_shape(0, widest - 1, settings)
    # One column more than the sample has is enough to show that a later row is too long.
    grid = split(text, dialect, widest + 1, settings)
    if options.quote is None:
        _refuse_merged_rows(grid)
    return replace(grid, quotes_first_cells=_quotes_first_cells(sample, separator))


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


def _widths(sample: str, dialect: Dialect) -> list[int]:
    rows = (cells for _, cells in dialect.records(sample, strict=False) if "".join(cells).strip())
    return [len(cells) for cells in itertools.islice(rows, _SAMPLE_ROWS)]


def _agreement(sample: str, separator: str, quote: str | None) -> float:
    """The share of rows that have the commonest number of cells, of those above one."""
    text = re.sub(r"(?m)^ +|(?<! ) +$", "", sample) if separator == " " else sample
    widths = _widths(text, Dialect(separator, quote))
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
        and 1 in _widths(sample, Dialect("\t", quote))
        and all(_agreement(sample, separator, quote) < 1 for separator in _SEPARATORS)
        and _agreement(sample.replace("\t", " "), " ", quote) == 1
    )


def _refuse_merged_rows(grid: Grid) -> None:
    """Two stray quotes, such as ditto marks, make legal CSV in which one cell swallows rows."""
    rows = np.flatnonzero(np.diff(grid.lines, append=grid.lines[-1] + 2) > 1)
    for row, cells in zip(rows.tolist(), grid.cells[rows].iter_rows(), strict=True):
        separator, width = str(grid.separator), int(grid.widths[row])
        lines = separator.join(cell or "" for cell in cells[:width]).split("\n")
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
