"""Excel workbooks, old and new."""

from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from schemas.datasets import ReadOptions
from schemas.problems import InvalidError, listed, quoted, suggestion
from service.reading.layout.grid import Grid, table_from_grid
from service.reading.raw import RawTable, check_shape, empty_file
from worker.settings import Settings


def read_spreadsheet(
    path: Path, options: ReadOptions, settings: Settings, notes: list[str], needed: list[str] | None
) -> RawTable:
    book = fastexcel.read_excel(path.read_bytes())
    name = _choose_sheet(book, options.sheet)
    others = [other for other in book.sheet_names if other != name]
    rest = f", and not {listed(others)} (option: sheet)" if others else ""
    notes.append(f"Read the sheet {quoted(name)}{rest}.")

    skipped = options.skip_rows or 0
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    check_shape(0, sheet.width, settings)
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    cells = pl.DataFrame(map(_exact_text, sheet.to_polars(), numbers))[skipped:]
    if cells.is_empty():
        raise empty_file(f"The sheet {quoted(name)} is empty.")
    lines = np.arange(cells.height) + skipped + 1
    grid = Grid(cells, lines, np.full(cells.height, cells.width))
    return table_from_grid(grid, options, notes, needed)


def _choose_sheet(book: fastexcel.ExcelReader, wanted: str | None) -> str:
    names = book.sheet_names
    if wanted is None:
        # The largest, as a cover or a code book often comes first.
        sheets = [book.load_sheet(name, header_row=None, dtypes="string") for name in names]
        return max(sheets, key=lambda one: (one.visible == "visible", one.height * one.width)).name
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    if wanted not in names and wanted not in numbered:
        detail = f"sheet: the workbook has no sheet {quoted(wanted)}. {suggestion(wanted, names)}"
        raise InvalidError("unknown_sheet", detail)
    return wanted if wanted in names else numbered[wanted]


def _exact_text(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel's text for a number stops at nine decimals, which could cross a threshold."""
    is_rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_rounded, text).alias(text.name)
