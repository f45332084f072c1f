"""Excel workbooks, old and new."""

import fastexcel
import numpy as np
import polars as pl

from schemas.problems import quoted
from service.reading.layout.grid import Grid, table_from_grid
from service.reading.raw import RawTable, Source, check_shape, empty_file


def read_spreadsheet(source: Source) -> RawTable:
    options, settings = source.options, source.settings
    book = fastexcel.read_excel(source.path.read_bytes())
    sheets = [book.load_sheet(name, header_row=None, dtypes="string") for name in book.sheet_names]
    sizes = {one.name: one.height * one.width if one.visible == "visible" else -1 for one in sheets}
    name = source.choose(sizes, "sheet")

    skipped = options.skip_rows or 0
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    check_shape(0, sheet.width, settings)
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    cells = pl.DataFrame(map(_exact_text, sheet.to_polars(), numbers))[skipped:]
    if cells.is_empty():
        raise empty_file(f"The sheet {quoted(name)} is empty.")
    lines = np.arange(cells.height) + skipped + 1
    grid = Grid(cells, lines, np.full(cells.height, cells.width))
    return table_from_grid(grid, source)


def _exact_text(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel's text for a number stops at nine decimals, which could cross a threshold."""
    is_rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_rounded, text).alias(text.name)
