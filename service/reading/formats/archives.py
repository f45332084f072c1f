"""Takes a table out of gzip, bzip2, xz or zip, within the limit on its size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO

from schemas.problems import InvalidError
from service.reading.raw import Source, damaged, empty_file, past_limit
from worker.settings import Settings

_STREAMS: dict[str, tuple[bytes, Callable[[Path], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", gzip.GzipFile),
    "bzip2": (rb"BZh[1-9]1AY", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
}
_TABLE_NAME = re.compile(
    r"\.(csv|tsv|tab|data?|xls[xmb]?|ods|parquet|jsonl?|arff|rd(s|a|ata)|z?sav|por|dta|sas7bdat|xpt)"
    r"(\.gz|\.bz2|\.xz)?$",
    re.IGNORECASE,
)
_HIDDEN_NAME = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$)")
# Such as a gzipped zip of an R file, which has a compression of its own.
_MOST_LAYERS = 3
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def unpacked(source: Source) -> Source:
    for _ in range(_MOST_LAYERS + 1):
        inner = _unpacked_once(source)
        if inner is None:
            return source
        source = inner
    detail = f"The file is packed over {_MOST_LAYERS} times. Unpack it first."
    raise InvalidError("unsupported_format", detail)


def _unpacked_once(source: Source) -> Source | None:
    head = head_of(source.path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unzipped(source)
    for kind, (signature, opened) in _STREAMS.items():
        if re.match(signature, head):
            source.notes.append(f"Decompressed from {kind}.")
            with opened(source.path) as stream:
                return _saved(stream, source, kind)
    return None


def _unzipped(source: Source) -> Source | None:
    """None for a workbook, which is a zip too."""
    try:
        archive = zipfile.ZipFile(source.path)
    except _FAULTS as error:
        raise damaged("a zip or workbook") from error
    with archive:
        sizes = {
            entry.filename: entry.file_size
            for entry in archive.infolist()
            if entry.file_size and not _HIDDEN_NAME.search(entry.filename)
        }
        if any(name.lower().startswith(("xl/", "content.xml")) for name in sizes):
            _check_size(sum(entry.file_size for entry in archive.infolist()), source.settings)
            return None
        if "[Content_Types].xml" in sizes:
            detail = "The file is an Office document, but no workbook. Send the table by itself."
            raise InvalidError("unsupported_format", detail)
        if not sizes:
            raise empty_file("The zip holds no file.")
        tables = {name: size for name, size in sizes.items() if _TABLE_NAME.search(name)}
        if source.options.sheet in sizes or not tables:
            tables = sizes
        # With one file, `sheet` may be meant for a workbook.
        is_passed_on = len(tables) == 1 and source.options.sheet not in tables
        plain = replace(source, options=source.options.model_copy(update={"sheet": None}))
        name = (plain if is_passed_on else source).choose(tables, "zip's file")
        try:
            stream = archive.open(name)
        except _FAULTS as error:
            raise damaged("zip") from error
        with stream:
            return _saved(stream, source if is_passed_on else plain, "zip")


def _saved(stream: IO[bytes] | io.BufferedIOBase, source: Source, kind: str) -> Source:
    def chunk() -> bytes:
        try:
            return stream.read(2**20)
        except _FAULTS as error:
            raise damaged(kind) from error

    path = source.path.with_name(f"{source.path.name}-unpacked")
    with path.open("wb") as target:
        while data := chunk():
            target.write(data)
            _check_size(target.tell(), source.settings)
    return replace(source, path=path)


def _check_size(size: int, settings: Settings) -> None:
    if size > settings.max_decompressed_bytes:
        limit = settings.max_decompressed_bytes
        raise past_limit("bytes when decompressed", limit, "max_decompressed_bytes")
