"""What the text of a cell means."""

import json
import re
from collections.abc import Container, Iterable
from decimal import Decimal

import numpy as np

from schemas.base import LARGEST_NUMBER, plain, tidy

# Folded. `None` and `Unknown` are absent on purpose: they are answers.
USUAL_MISSING = frozenset({
    "", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "null", "(null)", "\\n", "?", ".", "-",
    "--", "\N{EN DASH}", "\N{EM DASH}", "#n/a", "#null!", "#div/0!", "#value!", "#num!", "#ref!",
    "#name?", "missing", "(missing)", "(blank)",
})  # fmt: skip
NO_AND_YES = (("0", "1"), ("-1", "1"), ("no", "yes"), ("n", "y"), ("false", "true"), ("f", "t"))

# Digits can match in one way only, or a long run of them would take minutes to refuse.
NUMBER_PATTERN = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# A leading zero, or more digits than a float holds, marks a code.
CODE_PATTERN = r"0[0-9]+(?:\.[0-9]+)?|[0-9]{16,}"
_NUMBER, _CODE = re.compile(NUMBER_PATTERN), re.compile(CODE_PATTERN)
_LIMIT = re.compile(rf"(<=|>=|<|>|≤|≥)\s*({NUMBER_PATTERN})")
# `90+` is at least 90, and a lab flags `1851 H` as high. A bare `L` could be litres.
_FLAGGED = re.compile(rf"({NUMBER_PATTERN})(?:\+|\s*\(?(?:HH?|LL|\*)\)?|\s*\(L\))")
# East Asian keyboards type ASCII characters in a full-width form.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# `<5` is 4.999: past the limit, but by less than the lab would have reported.
_LIMIT_PLACES = 3


def fold(text: str) -> str:
    if text.isascii():
        return " ".join(text.split()).lower()
    return tidy(text).translate(_NARROW).casefold()


def limit_key(text: str) -> str:
    return fold(text).replace(" ", "")


def parse_number(text: str) -> float | None:
    number = float(text) if _NUMBER.fullmatch(text) else None
    return number if number is not None and abs(number) <= LARGEST_NUMBER else None


def are_padded(words: Iterable[str], missing: Container[object] = ()) -> bool:
    """Whether they are all numbers, and some have leading zeros, as `0043` has."""
    known = [word for word in words if word not in missing]
    is_padded = any(word[:1] == "0" and _CODE.fullmatch(word) for word in known)
    return is_padded and all(len(word) < 16 and _NUMBER.fullmatch(word) for word in known)


def parse_limit(text: str) -> float | None:
    """The number that stands for a lab's `<5`, `>1000` or `1851 H`, or an age of `90+`."""
    if flagged := _FLAGGED.fullmatch(text):
        return parse_number(flagged[1])
    match = _LIMIT.fullmatch(text)
    limit = parse_number(match[2]) if match else None
    if match is None or limit is None or match[1] not in ("<", ">"):
        return limit
    digits = Decimal(repr(plain(limit)))
    step = Decimal(1).scaleb(min(int(digits.as_tuple().exponent), 0) - _LIMIT_PLACES)
    return float(digits - step if match[1] == "<" else digits + step)


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    if 1e-7 <= abs(number) < 1e-4:
        return np.format_float_positional(float(number))
    return repr(plain(number))


def shortened(number: float) -> float:
    """A formula's result has twelve digits, which no reader needs. A whole number stays."""
    return float(f"{number:.6g}") if number % 1 else number


def value_text(value: bool | float | str) -> str:
    if isinstance(value, str):
        return tidy(value)
    return str(value).lower() if isinstance(value, int) else number_text(value)


def json_text(value: object) -> str:
    """Any JSON value as the text of a cell."""
    if isinstance(value, str | int | float):
        return value_text(value)
    return "" if value is None else json.dumps(value)


def loose_key(text: str) -> str:
    """Alike for `Yes` and `yes`, and for `1` and `1.0`; not for `007` and `7`."""
    number = None if _CODE.fullmatch(text) else parse_number(text)
    return fold(text) if number is None else number_text(number)
