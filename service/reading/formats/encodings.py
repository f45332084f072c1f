"""Bytes to text with plain line ends."""

import codecs
import itertools
import re

from charset_normalizer import from_bytes

from schemas.problems import InvalidError, quoted

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850",
    "mac_roman", "koi8_r", "cp932", "gb18030", "big5", "cp949",
]  # fmt: skip
_FOREIGN_LINE = re.compile(rb"(?m)^[^\n\x80-\xff]*[\x80-\xff][^\n]*")
_SAMPLE_LINES = 300
# Signs that rarely touch a letter in Western text, but do when another code page is misread.
_ODD_IN_WESTERN = re.compile(
    r"[^\W\d_][\u0192\u201a\u201e\u2020-\u2022\u2026\u02c6\u2030\u2039\xa2-\xa9\xac\xb1-\xb3\xb9"
    r"\xbc-\xbf][^\W\d_]|[a-z][\u0160\u0152\u017d\u0178]|[^\x00-\x7f]{4}"
)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _marked_encoding(data, notes)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _has_utf8_text(data):
            line = data.count(b"\n", 0, error.start) + 1
            detail = f"Line {line} is not valid {encoding or 'UTF-8, though other lines are'}."
            remedy = "Set encoding to the file's, or save it again as UTF-8."
            raise InvalidError("wrong_encoding", f"{detail} {remedy}") from error
        text = _decode_legacy(data, notes)
    except (LookupError, ValueError) as error:
        detail = f"encoding: {quoted(encoding)} is not known. Try utf-8, utf-16 or cp1252."
        raise InvalidError("invalid_option", detail) from error
    if "\0" in text:
        raise _not_text()
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes, notes: list[str]) -> str | None:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > len(data[:2000]) / 8 > 4 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding not in (None, "utf-8"):
        notes.append(f"Decoded as {encoding} (option: encoding).")
    return encoding


def _foreign_lines(data: bytes) -> list[bytes]:
    return [
        line[0][:2000] for line in itertools.islice(_FOREIGN_LINE.finditer(data), _SAMPLE_LINES)
    ]


def _has_utf8_text(data: bytes) -> bool:
    """Whether the file mixes encodings, so that any one of them would garble a part."""
    lines = _foreign_lines(data)
    return 4 * sum("\ufffd" not in line.decode(errors="replace") for line in lines) > len(lines)


def _decode_legacy(data: bytes, notes: list[str]) -> str:
    """Code pages are not marked. The commonest is tried first, and a note shows what came of it."""
    sample = b"\n".join(_foreign_lines(data))
    western = sample.decode("cp1252", errors="replace")
    encoding = "cp1252"
    if "\ufffd" in western or _ODD_IN_WESTERN.search(western):
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _not_text() from error
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(encoding, errors="ignore"))
    example = f", which gives {quoted(word[0])}" if word else ""
    notes.append(f"Not UTF-8, so decoded as {encoding}{example} (option: encoding).")
    return text


def _not_text() -> InvalidError:
    detail = "The file is neither text in a known encoding nor a known table format."
    return InvalidError("unsupported_format", f"{detail} Save it as UTF-8 CSV, or set encoding.")
