"""Writes the same rows as xlsx, xls and ods. Merges are (top, bottom, column), from 0."""

import io
from datetime import date
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

from tests.harness.files import zipped


class Percent(float):
    """A fraction that is shown as a percent."""


def _number_format(cell):
    if isinstance(cell, Percent):
        return "0.0%"
    return "dd/mm/yyyy" if isinstance(cell, date) else "General"


def _filled(rows):
    for down, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
        yield from ((down, across, cell) for across, cell in enumerate(row) if cell is not None)


def xlsx(rows, merges=(), hidden=()):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for top, bottom, column in merges:
            sheet.merge_range(top, column, bottom, column, None)
        for down, across, cell in _filled(rows):
            style = book.add_format({"num_format": _number_format(cell)})
            sheet.write(down, across, float(cell) if isinstance(cell, Percent) else cell, style)
        for row in hidden:
            sheet.set_row(row, options={"hidden": True})
    return file.getvalue()


def xls(rows, merges=(), hidden=()):
    file, book = io.BytesIO(), xlwt.Workbook(style_compression=2)
    sheet = book.add_sheet("data")
    for down, across, cell in _filled(rows):
        sheet.write(down, across, cell, xlwt.easyxf(num_format_str=_number_format(cell)))
    sheet.merged_ranges.extend((top, bottom, column, column) for top, bottom, column in merges)
    for row in hidden:
        sheet.row(row).hidden = True
    book.save(file)
    return file.getvalue()


def _ods_cell(cell, height):
    span = f' table:number-rows-spanned="{height}"' * (height > 1)
    if cell is None:
        return "<table:table-cell/>"
    if isinstance(cell, str):
        value = f'"string"><text:p>{escape(cell)}</text:p>'
    elif isinstance(cell, date):
        value = f'"date" office:date-value="{cell}">'
    else:
        value = f'"{"percentage" if isinstance(cell, Percent) else "float"}" office:value="{cell}">'
    return f"<table:table-cell{span} office:value-type={value}</table:table-cell>"


def ods(rows, merges=(), hidden=()):
    heights = {(top, column): bottom - top + 1 for top, bottom, column in merges}
    lines, written = [], 0
    for down, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
        if down > written:
            lines.append(f'<table:table-row table:number-rows-repeated="{down - written}"/>')
        cells = "".join(_ods_cell(one, heights.get((down, at), 1)) for at, one in enumerate(row))
        state = ' table:visibility="collapse"' * (down in hidden)
        lines.append(f"<table:table-row{state}>{cells}</table:table-row>")
        written = down + 1
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{"".join(lines)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content})


WORKBOOKS = [xlsx, xls, ods]
