"""Values that may stand for no answer, such as `Unknown`, or 9 on a scale of 0 to 3.

None is taken as missing by guess. They are pointed out, at upload and on models.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np

from schemas.base import plain
from solver.arrays import Floats
from worker.tables.words import fold, number_text, parse_number

_NON_ANSWER = re.compile(
    r"\b(un(known|clear|sure|certain|determined|specified|available|reported|recorded)|unk|dk|n/k"
    r"|(not|no) (known|sure|answer(ed)?|response|data|information|stated|recorded|reported|done"
    r"|asked|ascertained|assessed|available|applicable|collected|documented|evaluable|specified)"
    r"|(don.?t|do not) know|refus(ed|al)|declined to \w+|prefer not|missing|inapplicable"
    r"|indeterminate|inconclusive|pending|tbd|lost to|loss to|ltfu|withdr[ae]wn?"
    r"|unbekannt|keine angabe|wei(ss|ß) nicht|verweigert|inconnue?|ne sait pas|refus|onbekend"
    r"|desconocid[oa]|no (sabe|contesta)|desconhecido|ignorado|sconosciuto|non noto|okänd|ukjent"
    r"|ukendt|nieznan[ya]|bilinmiyor|неизвестно)\b|不明|未知|不详|^(nk|u|lost|declined|\?+)$"
)
_DIGITS = {7, 8, 9}
_HIGH = {
    *(10**width - less for width in range(2, 7) for less in range(1, 5)),
    *(int(digit * width) for digit in "78" for width in range(2, 7)),
    *(99.9, 99.99, 999.9, 999.99, 9999.9, 88.8, 888.8),
}
_LOW = {-code for code in (*range(1, 10), *_HIGH)}
# Among many values that are never negative otherwise, these need no gap.
_USUAL_LOW, _MANY_VALUES = {-1, -7, -8, -9, -88, -99, -999, -9999}, 10
_NEAR_STEPS = 5


def is_non_answer(text: str) -> bool:
    return bool(_NON_ANSWER.search(fold(text)))


def may_hold_codes(minimum: float | None, maximum: float | None) -> bool:
    """A quick test, which spares most columns a sort."""
    return minimum in _LOW or maximum in _HIGH or maximum in _DIGITS


def possible_codes(distinct: Floats, labels: Mapping[str, str]) -> list[int | float]:
    """Of a column's distinct numbers, in rising order."""
    named = {parse_number(code): label for code, label in labels.items()}
    found = {code for code, label in named.items() if code is not None and is_non_answer(label)}
    rest = distinct[~np.isin(distinct, [*found])] if found else distinct
    # A label in any language marks a code, unless it names an amount such as "90 or older".
    worded = {code for code, label in named.items() if code and not re.search(r"\d", label)}
    low = _run_of(rest, _LOW | worded)
    high = _run_of(rest[len(low) :][::-1], _HIGH | worded)
    if not high and len(rest) and rest[-1] in _DIGITS:
        high = _run_of(rest[len(low) :][::-1], _DIGITS)
    rest = rest[len(low) : len(rest) - len(high)]
    if len(rest) > 1:
        found.update(low if low and _lie_below(low, rest) else ())
        found.update(high if high and _lie_above(high, rest) else ())
    return [plain(code) for code in distinct[np.isin(distinct, [*found])]]


def _run_of(values: Floats, codes: Collection[float]) -> list[float]:
    run: list[float] = []
    while len(run) < len(values) and values[len(run)] in codes:
        run.append(float(values[len(run)]))
    return run


def _lie_below(codes: list[float], rest: Floats) -> bool:
    if rest[0] < 0:
        return False
    is_usual = len(rest) >= _MANY_VALUES and set(codes) <= _USUAL_LOW
    return is_usual or bool(rest[0] - codes[-1] >= 2 * np.diff(rest[: _NEAR_STEPS + 1]).max())


def _lie_above(codes: list[float], rest: Floats) -> bool:
    """`codes` fall. A count or a skewed measurement may end on such a number by chance."""
    gap, steps = codes[-1] - rest[-1], np.diff(rest)
    if codes[0] in _DIGITS:
        least = 2 if codes[0] == 9 and len(codes) > 1 else 4 if rest[0] == 0 else 3
        return bool(rest[0] >= 0 and (steps == 1).all() and gap >= least)
    if len(rest) >= _MANY_VALUES and codes[-1] > max(3 * rest[-1], 100):
        return True
    return bool(gap > max(3 * steps.max(), codes[-1] / 5))


def described_codes(codes: list[int | float], labels: Mapping[str, str]) -> list[str]:
    texts = map(number_text, codes)
    return [f"{text} ({labels[text]})" if text in labels else text for text in texts]
