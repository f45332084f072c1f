"""Units after numbers, as in `72 kg`, and pairs of numbers, as in `120/80`."""

import re

from worker.tables.words import fold

# Both are written so that Python and Polars read them alike.
WITH_UNIT = (
    r"^((?:[<>≤≥]=? ?)?[-+\u2212]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?\+?)\s*"
    r"((?:[%°/\u00d7*]|[^\W\d_])\S{0,15}(?: [^\W\d_]\S{0,15})?)$"
)
PAIR = r"^([^/]*[0-9]) ?/ ?([^/(]+?)(?: ?\([0-9]+\))?$"
_WITH_UNIT, _PAIR = re.compile(WITH_UNIT), re.compile(PAIR)
_SYNONYMS = {
    word: unit
    for unit, words in {
        "year": "y yr jahr jahre anno anni год года лет",
        "month": "monat monate me mese mesi месяц месяца месяцев",
        "week": "wk woche wochen",
        "day": "d tag tage giorno giorni день дня дней",
        "hour": "h hr stunde stunden",
        "%": "percent",
    }.items()
    for word in words.split()
}


def unit_key(unit: str) -> str:
    """Alike for `mg/dL` and `mg/dl`, and for `1 day` and `2 days`."""
    key = fold(unit).replace(" ", "").removesuffix(".")
    key = key.removesuffix("s") if len(key) > 2 and key.isalpha() else key
    return _SYNONYMS.get(key, key)


def without_unit(word: str, unit: str | None) -> str:
    """The word as it was, unless it is a number in this very unit."""
    match = _WITH_UNIT.match(word) if unit else None
    return match[1] if match and unit and unit_key(match[2]) == unit_key(unit) else word


def pair_names(name: str) -> tuple[str, str]:
    return f"{name}_1", f"{name}_2"


def pair_parts(text: str) -> tuple[str, str] | None:
    match = _PAIR.match(text)
    return (match[1], match[2]) if match else None
