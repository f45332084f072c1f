"""Excel's old binary format, by xlrd."""

import io
from typing import Any

import numpy as np
import xlrd

from service.reading.formats.workbooks.sheet import (
    Merge,
    Sheet,
    shows_percent,
    sparse_area,
    sparse_sheet,
)
from worker.settings import Settings

_PLAIN = (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_NUMBER)


class XlsWorkbook:
    def __init__(self, data: bytes, settings: Settings) -> None:
        # Its log may quote cells.
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self._settings = settings
        self._filled = {one.name: self._cells(one) for one in self._book.sheets()}

    def sizes(self) -> dict[str, int]:
        sheets = self._book.sheets()
        return {
            one.name: -1 if one.visibility else sparse_area(self._filled[one.name])
            for one in sheets
        }

    def sheet(self, name: str) -> Sheet:
        own, cells = self._book.sheet_by_name(name), self._filled[name]
        sheet = sparse_sheet(cells, self._settings)
        formats = self._book.format_map
        percent_styles = {
            style.xf_index
            for style in self._book.xf_list
            if not style.is_style
            and style.format_key in formats
            and shows_percent(formats[style.format_key].format_str or "")
        }
        if percent_styles:
            places = [place for place in cells if own.cell_xf_index(*place) in percent_styles]
            sheet.percents = np.array(places, np.int64).reshape(-1, 2)
        sheet.merges = [Merge(top, below - 1, left) for top, below, left, _ in own.merged_cells]
        sheet.hidden_rows = [row for row, about in own.rowinfo_map.items() if about.hidden]
        return sheet

    def _cells(self, sheet: Any) -> dict[tuple[int, int], object]:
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
