"""Bytes to text with plain line ends."""

import codecs
import contextlib
import re

from schemas.problems import InvalidError, listed, quoted
from service.reading.formats.code_pages import foreign_words, is_odd, likely_code_pages
from service.reading.raw import Source

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# With more control characters than this, a file is no text that was damaged in a few places.
_MOST_CONTROLS, _FEW_CONTROLS, _SAMPLE_BYTES = 0.02, 2, 2**16


def decode(source: Source) -> str:
    text = _with_plain_line_ends(_decoded(source).lstrip("\ufeff").rstrip("\x1a\0"))
    if "\0" in text:
        _refuse_binary(text[:_SAMPLE_BYTES].encode(errors="replace"))
        line = text.count("\n", 0, text.index("\0")) + 1
        detail = f"Line {line} holds a NUL character, which is a sign of damage."
        raise InvalidError("nul_character", f"{detail} Check that line and remove it.")
    return text


def _decoded(source: Source) -> str:
    data = source.path.read_bytes()
    encoding = source.options.encoding or _marked_encoding(data, source.notes)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise _wrong_encoding(data, error, encoding) from error
        _refuse_binary(data)
        text = data.decode(unmarked_encoding(data, source))
    except (LookupError, ValueError) as error:
        detail = f"encoding: {quoted(encoding)} is not known. Try utf-8, utf-16 or cp1252."
        raise InvalidError("invalid_option", detail) from error
    return text


def _with_plain_line_ends(text: str) -> str:
    # Replacing one character is several times faster than replacing two.
    if "\r" not in text or not re.search("\r(?!\n)", text):
        return text.replace("\r", "")
    text = text.replace("\r\n", "\n")
    return text.replace("\r", "\n")


def unmarked_encoding(data: bytes, source: Source) -> str:
    """UTF-8 if it can be, or else the likeliest code page, with a note of what came of it."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        words = foreign_words(data)
        readings = source.model_columns or []
        expected = [text for one in readings for text in (one.name, *(one.levels or ()))]
        for page in likely_code_pages(words, expected):
            with contextlib.suppress(UnicodeDecodeError):
                data.decode(page)
                if _mixes_in_utf8(words, page):
                    break
                examples = listed(word.decode(page) for word in words[:3])
                note = f"Not UTF-8, so decoded as {page}, which gives {examples}"
                source.notes.append(f"{note} (option: encoding).")
                return page
        has_utf8 = any(map(_is_utf8, words))
        what = "UTF-8, though other lines are" if has_utf8 else "in any known encoding"
        raise _wrong_encoding(data, error, what) from error
    return "utf-8"


def _marked_encoding(data: bytes, notes: list[str]) -> str | None:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > len(data[:2000]) / 8 > 4 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding not in (None, "utf-8"):
        notes.append(f"Decoded as {encoding} (option: encoding).")
    return encoding


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode(errors="replace")


def _mixes_in_utf8(words: list[bytes], page: str) -> bool:
    """Whether any one encoding would garble a part."""
    valid = [word.decode() for word in words if _is_utf8(word)]
    # One East Asian character in ten is valid UTF-8 by chance, but hardly a whole word.
    if page != "cp1252":
        valid = [word for word in valid if len(word) > 1 and word.isalpha() and not is_odd(word)]
    return 4 * len(valid) > len(words)


def _wrong_encoding(data: bytes, error: UnicodeDecodeError, encoding: str) -> InvalidError:
    line = data.count(b"\n", 0, error.start) + 1
    remedy = "Set encoding to the file's, or save it again as UTF-8."
    return InvalidError("wrong_encoding", f"Line {line} is not valid {encoding}. {remedy}")


def _refuse_binary(data: bytes) -> None:
    sample = data[:_SAMPLE_BYTES].rstrip(b"\0")
    if len(_CONTROLS.findall(sample)) > max(_MOST_CONTROLS * len(sample), _FEW_CONTROLS):
        detail = "The file is neither text in a known encoding nor a known table format."
        raise InvalidError("unsupported_format", f"{detail} Save it as UTF-8 CSV, or set encoding.")
