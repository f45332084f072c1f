"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Callable

import polars as pl

from schemas.datasets import FileFormat
from schemas.problems import InvalidError, ProblemError
from service.reading.formats.archives import head_of, unpacked
from service.reading.formats.arff import is_arff, read_arff
from service.reading.formats.delimited import delimited_grid
from service.reading.formats.encodings import decode
from service.reading.formats.parquet import read_parquet
from service.reading.formats.r_data import read_r_data
from service.reading.formats.records import read_records
from service.reading.formats.statistical import read_statistical
from service.reading.formats.workbooks.table import read_spreadsheet
from service.reading.layout.grid import table_from_grid
from service.reading.raw import RawTable, Source, check_shape, damaged, empty_file, is_disk_full

_SIGNATURES: dict[FileFormat, bytes] = {
    "parquet": rb"PAR1.{0,60}[\x00\x15]",
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "por": rb"(?s).{456,470}SPSSPORT",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}",
}
_READERS: dict[FileFormat, Callable[[Source], RawTable]] = {
    "parquet": read_parquet,
    "excel": read_spreadsheet,
    "r": read_r_data,
}
_NOT_TABLES = {
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive of a kind that is not read": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
    rb"|(?s:.{257})ustar[ \0]",
    "a database": rb"SQLite format 3",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s{0,50}<(\?xml|!doctype|html|table)",
}
# JSON under a comment is sent to its reader too, which names the line.
_JSON_START = re.compile(r'\s*(?:(?://|```).*\n\s*)?(\{\s*["}]|\[\s*[{\[\]])')
_OFFERED = "Send CSV, TSV, xlsx, xls, ods, Parquet, JSON, ARFF, R, SPSS, Stata or SAS."


def read_raw(source: Source) -> RawTable:
    source = unpacked(source)
    file_format = source.options.file_format or _binary_format(head_of(source.path))
    try:
        table = _read(source, file_format)
    except (ProblemError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        if is_disk_full(error):
            raise
        # The native readers raise what they like, and their words may quote cells.
        raise damaged(file_format or "text") from error
    if not table.columns or not len(table.columns[0]):
        raise empty_file("The file has no data rows.")
    check_shape(len(table.columns[0]), len(table.columns), source.settings)
    return table


def _read(source: Source, file_format: FileFormat | None) -> RawTable:
    if file_format in _READERS:
        return _READERS[file_format](source)
    if file_format not in (None, "csv", "json", "arff"):
        return read_statistical(source, str(file_format))
    text = decode(source)
    if not text or text.isspace():
        raise empty_file()
    if file_format == "json" or (file_format is None and _JSON_START.match(text)):
        return read_records(text, source)
    if file_format == "arff" or (file_format is None and is_arff(text)):
        return read_arff(text, source)
    grid = delimited_grid(text, source)
    del text  # as large as the grid, which may be copied next
    return table_from_grid(grid, source).table


def _binary_format(head: bytes) -> FileFormat | None:
    for kind, signature in _NOT_TABLES.items():
        if re.match(signature, head):
            raise InvalidError("unsupported_format", f"The file is {kind}. {_OFFERED}")
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head)), None)
