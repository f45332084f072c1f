"""A workbook's values by calamine, which is fast and lenient but gives no number formats."""

import io

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from service.reading.formats.workbooks.sheet import Merge, Sheet


class PlainWorkbook:
    def __init__(self, data: bytes) -> None:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.is_visible = {
            one.name: one.visible == SheetVisibleEnum.Visible
            for one in self._book.sheets_metadata
            if one.typ == SheetTypeEnum.WorkSheet
        }

    def sizes(self) -> dict[str, int]:
        sheets = map(self._book.get_sheet_by_name, self.is_visible)
        return {
            one.name: one.height * one.width if self.is_visible[one.name] else -1 for one in sheets
        }

    def sheet(self, name: str) -> Sheet:
        sheet = self._book.get_sheet_by_name(name)
        ranges = sheet.merged_cell_ranges or ()
        merges = [Merge(top, bottom, left) for (top, left), (bottom, _) in ranges]
        rows: list[list[object]] = sheet.to_python()  # type: ignore[assignment]
        return Sheet(rows, *(sheet.start or (0, 0)), merges=merges)
