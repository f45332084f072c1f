"""Tells a file's format from its content, and hands it to that format's reader."""

import gzip
import re
import zipfile
import zlib
from pathlib import Path

import polars as pl

from schemas.datasets import FileFormat, ReadOptions
from schemas.problems import InvalidError, ProblemError
from service.reading.formats.delimited import read_delimited
from service.reading.formats.encodings import decode
from service.reading.formats.records import read_records
from service.reading.formats.spreadsheets import read_spreadsheet
from service.reading.formats.statistical import read_statistical
from service.reading.raw import RawTable, check_shape, empty_file, named_columns, past_limit
from worker.settings import Settings
from worker.tables.words import tidy

_SIGNATURES: dict[FileFormat, bytes] = {
    "parquet": rb"PAR1.*[\x00\x15]",
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_NOT_TABLES = {
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive other than gzip": rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a database": rb"SQLite format 3",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')
_OFFERED = "Send CSV, TSV, xlsx, xls, Parquet, JSON, SPSS, Stata or SAS, plain or gzipped."


def read_raw(
    path: Path, options: ReadOptions, settings: Settings, needed: list[str] | None
) -> RawTable:
    """A file to score comes with the `needed` columns. None of its rows is passed over by guess."""
    notes: list[str] = []
    if _head(path).startswith(b"\x1f\x8b"):
        path = _gunzip(path, settings)
        notes.append("Decompressed from gzip.")
    file_format = options.file_format or _binary_format(_head(path))
    try:
        table = _read(path, file_format, options, settings, notes, needed)
    except (ProblemError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        # The native readers raise what they like, and their words may quote cells.
        raise damaged(file_format or "text") from error
    if not table.columns or not len(table.columns[0]):
        raise empty_file("The file has no data rows.")
    check_shape(len(table.columns[0]), len(table.columns), settings)
    return table


def damaged(kind: str) -> InvalidError:
    detail = f"The file cannot be read as {kind}: it may be truncated, damaged or encrypted."
    return InvalidError("unreadable_file", f"{detail} Save it again, or set file_format.")


def _read(
    path: Path,
    file_format: FileFormat | None,
    options: ReadOptions,
    settings: Settings,
    notes: list[str],
    needed: list[str] | None,
) -> RawTable:
    if file_format == "parquet":
        scan = pl.scan_parquet(path, glob=False)
        check_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()), settings)
        notes.append("Read as Parquet.")
        columns = named_columns(scan.collect(), notes)
        orders = {
            one.name: [*map(tidy, one.dtype.categories)]
            for one in columns
            if isinstance(one.dtype, pl.Enum)
        }
        return RawTable(columns, notes, orders=orders)
    if file_format == "excel":
        _check_archive(path, settings)
        return read_spreadsheet(path, options, settings, notes, needed)
    if file_format not in (None, "csv", "json"):
        return read_statistical(path, str(file_format), options, settings, notes)
    text = decode(path.read_bytes(), options.encoding, notes)
    if not text.strip():
        raise empty_file()
    if file_format == "json" or (file_format is None and _JSON_START.match(text)):
        return read_records(text, settings, notes)
    return read_delimited(text, options, settings, notes, needed)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _binary_format(head: bytes) -> FileFormat | None:
    for kind, signature in _NOT_TABLES.items():
        if re.match(signature, head):
            raise InvalidError("unsupported_format", f"The file is {kind}. {_OFFERED}")
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head)), None)


def _gunzip(path: Path, settings: Settings) -> Path:
    plain = path.with_name("decompressed")
    try:
        with gzip.open(path) as source, plain.open("wb") as target:
            while chunk := source.read(2**20):
                target.write(chunk)
                _check_decompressed(target.tell(), settings)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged("gzip") from error
    return plain


def _check_archive(path: Path, settings: Settings) -> None:
    if _head(path).startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            _check_decompressed(sum(entry.file_size for entry in archive.infolist()), settings)
            if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
                detail = "The file is a zip archive but no workbook. Unpack it first."
                raise InvalidError("unsupported_format", f"{detail} {_OFFERED}")


def _check_decompressed(size: int, settings: Settings) -> None:
    if size > settings.max_decompressed_bytes:
        limit = settings.max_decompressed_bytes
        raise past_limit("bytes when decompressed", limit, "max_decompressed_bytes")
