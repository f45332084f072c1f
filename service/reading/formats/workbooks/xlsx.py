"""xlsx: calamine reads the values, and the sheet's tags give the formats that it passes over.

openpyxl would give both, but takes ten times as long.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import polars as pl

from service.reading.formats.workbooks.calamine import PlainWorkbook
from service.reading.formats.workbooks.sheet import (
    Sheet,
    area_of,
    cell_name,
    check_area,
    column_place,
    shows_percent,
    stray_cells,
)
from solver.arrays import Flags, Ints
from worker.settings import Settings

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
# A cell's tag with the start of what follows, which shows whether it holds anything.
_TAG = r"<(?:[0-9A-Za-z]+:)?(?:row|c)(?:[ \t\r\n/][^>]*)?>(?:</)?"
_END_OF_CELLS = re.compile(rb"</(?:\w+:)?sheetData>")
_BLOCK_BYTES = 2**22


class _Cells(NamedTuple):
    """A sheet's filled cells."""

    rows: Ints
    columns: Ints
    styles: Ints
    is_stray: Flags
    hidden_rows: list[int]

    def table(self) -> tuple[Ints, Ints]:
        return self.rows[~self.is_stray], self.columns[~self.is_stray]


class XlsxWorkbook:
    def __init__(self, data: bytes, settings: Settings) -> None:
        self._archive, self._settings = zipfile.ZipFile(io.BytesIO(data)), settings
        self._entries = {name.lower().replace("\\", "/"): name for name in self._archive.namelist()}
        self._values = PlainWorkbook(data)
        self._paths = dict(self._sheet_paths())
        self._cells = cache(self._find_cells)

    def sizes(self) -> dict[str, int]:
        return {
            name: area_of(*self._cells(name).table()) if is_visible else -1
            for name, is_visible in self._values.is_visible.items()
        }

    def sheet(self, name: str) -> Sheet:
        cells = self._cells(name)
        check_area(*cells.table(), self._settings)
        places = zip(cells.rows[cells.is_stray], cells.columns[cells.is_stray], strict=True)
        strays = [cell_name(row, column) for row, column in places]
        sheet = (self._without(name, strays) if strays else self._values).sheet(name)
        is_percent = np.isin(cells.styles, list(self._percent_styles()))
        sheet.percents = np.column_stack([cells.rows[is_percent], cells.columns[is_percent]])
        sheet.hidden_rows, sheet.strays = cells.hidden_rows, strays
        return sheet

    def _part(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._entries[path]))

    def _sheet_paths(self) -> Iterator[tuple[str, str]]:
        links = self._part("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in self._part("xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            target = targets.get(link, "").lower()
            path = posixpath.normpath(posixpath.join("/xl", target))[1:]
            yield sheet.get("name", ""), self._entries.get(path) or self._entries.get(target, "")

    def _percent_styles(self) -> Iterator[int]:
        if "xl/styles.xml" in self._entries:
            styles = self._part("xl/styles.xml")
            own = styles.iterfind("{*}numFmts/{*}numFmt")
            codes = {one.get("numFmtId", ""): one.get("formatCode", "") for one in own}
            for place, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                number = style.get("numFmtId", "")
                if shows_percent(codes.get(number) or _BUILT_IN_FORMATS.get(number, "")):
                    yield place

    def _find_cells(self, name: str) -> _Cells:
        tags = pl.concat(map(_tags, self._blocks(name)))
        # A tag that gives no place follows the one before it.
        is_row, count = pl.col("is_row"), pl.col("is_row").cum_sum().cast(pl.Int64)
        row = count + (pl.col("row") - count).forward_fill().fill_null(0) - 1
        step = pl.int_range(pl.len())
        given = pl.when(is_row).then(-1).otherwise(pl.col("column"))
        tags = tags.with_columns(row=row, column=step + (given - step).forward_fill())
        cells = tags.filter(~is_row & pl.col("is_filled")).drop_nulls("column")
        rows, columns, styles = (cells[one].to_numpy() for one in ("row", "column", "style"))
        hidden = tags.filter(is_row & pl.col("is_hidden"))["row"].to_list()
        return _Cells(rows, columns, styles, stray_cells(rows, columns), hidden)

    def _blocks(self, name: str) -> Iterator[str]:
        """The sheet's XML up to the end of its cells, in pieces that cut no tag."""
        with self._archive.open(self._paths[name]) as stream:
            rest = b""
            while block := stream.read(_BLOCK_BYTES):
                rest += block
                if end := _END_OF_CELLS.search(rest):
                    rest = rest[: end.start()]
                    break
                whole, row_end, rest = rest.rpartition(b"row>")
                yield (whole + row_end).decode(errors="replace")
            yield rest.decode(errors="replace")

    def _without(self, name: str, strays: list[str]) -> PlainWorkbook:
        """calamine would set aside memory for every blank up to a stray cell."""
        names = "|".join(strays).encode()
        cell = rb"""(?s)<((?:\w+:)?c)\s[^>]*?\br=["'](?:%s)["'].*?</\1>""" % names
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for path in self._entries.values():
                content = self._archive.read(path)
                archive.writestr(
                    path, re.sub(cell, b"", content) if path == self._paths[name] else content
                )
        return PlainWorkbook(copy.getvalue())


def _tags(xml: str) -> pl.DataFrame:
    tags = pl.Series([xml]).str.extract_all(_TAG).explode().drop_nulls()

    def attribute(name: str, pattern: str) -> pl.Series:
        return tags.str.extract(rf"""[ \t\r\n]{name}=["']{pattern}""")

    letters = attribute("r", "([A-Z]{1,3})")
    places = {one: column_place(one) for one in letters.unique().drop_nulls()}
    return pl.DataFrame(
        {
            "is_row": tags.str.contains("^<(?:[0-9A-Za-z]+:)?row"),
            "is_filled": ~(tags.str.ends_with("/>") | tags.str.ends_with("</")),
            "is_hidden": tags.str.contains("""hidden=["'](?:1|true)"""),
            "row": attribute("r", "[A-Z]*([0-9]{1,7})").cast(pl.Int64),
            "column": letters.replace_strict(places, default=None, return_dtype=pl.Int64),
            "style": attribute("s", "([0-9]{1,7})").cast(pl.Int32).fill_null(0),
        }
    )
