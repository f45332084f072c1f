"""Excel's old binary format. xlrd gives the formats, and is slow, so plain cells are calamine's."""

import io
import re
import struct
from functools import cache

import numpy as np
import xlrd

from service.reading.formats.workbooks.calamine import PlainWorkbook
from service.reading.formats.workbooks.sheet import (
    Cells,
    Merge,
    Sheet,
    shows_percent,
    sparse_area,
    sparse_sheet,
)
from worker.settings import Settings

_PLAIN = (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_NUMBER)
# The ROW record of a hidden row, and DIMENSIONS. A match by chance only costs time.
_HIDDEN_ROW = re.compile(rb"(?s)\x08\x02\x10\x00.{12}[\x20-\x3f\x60-\x7f\xa0-\xbf\xe0-\xff]")
_DIMENSIONS = re.compile(rb"(?s)\x00\x02\x0e\x00(.{12})\x00\x00")


class XlsWorkbook:
    def __init__(self, data: bytes, settings: Settings) -> None:
        # Its log may quote cells.
        self._book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
            logfile=io.StringIO(),
        )
        self._settings, formats = settings, self._book.format_map
        self._percent_styles = {
            style.xf_index
            for style in self._book.xf_list
            if not style.is_style
            and style.format_key in formats
            and shows_percent(formats[style.format_key].format_str or "")
        }
        self._cells = cache(self._find_cells)
        self._plain = PlainWorkbook(data) if self._is_plain() else None

    def sizes(self) -> dict[str, int]:
        if self._plain:
            return self._plain.sizes()
        return {
            one.name: -1 if one.visibility else sparse_area(self._cells(one.name))
            for one in self._book.sheets()
        }

    def sheet(self, name: str) -> Sheet:
        if self._plain:
            return self._plain.sheet(name)
        own, cells = self._book.sheet_by_name(name), self._cells(name)
        sheet = sparse_sheet(cells, self._settings)
        places = [place for place in cells if own.cell_xf_index(*place) in self._percent_styles]
        sheet.percents = np.array(places, np.int64).reshape(-1, 2)
        sheet.merges = [Merge(top, below - 1, left) for top, below, left, _ in own.merged_cells]
        sheet.hidden_rows = [row for row, about in own.rowinfo_map.items() if about.hidden]
        return sheet

    def _is_plain(self) -> bool:
        """No percents, no hidden rows, and no sheet so sparse that it may have a stray cell."""
        stream = self._book.mem
        ends = [struct.unpack("<4xI2xH", found) for found in _DIMENSIONS.findall(stream)]
        is_dense = bool(ends) and all(4 * rows * columns <= len(stream) for rows, columns in ends)
        return is_dense and not self._percent_styles and not _HIDDEN_ROW.search(stream)

    def _find_cells(self, name: str) -> Cells:
        sheet = self._book.sheet_by_name(name)
        return {
            (row, column): value if kind in _PLAIN else self._special(kind, value)
            for row in range(sheet.nrows)
            for column, (kind, value) in enumerate(
                zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            )
            if value != "" and kind != xlrd.XL_CELL_ERROR
        }

    def _special(self, kind: int, value: float) -> object:
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        try:
            moment = xlrd.xldate_as_datetime(value, self._book.datemode)
        except OverflowError:
            return value
        return moment.time() if 0 <= value < 1 else moment
