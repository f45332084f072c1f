"""Turns cells into values by a column's reading: in training, prediction and evaluation alike."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from schemas.base import Value, plain
from schemas.datasets import ColumnProfile
from schemas.models import Reading
from schemas.terms import Term
from solver.arrays import Flags, Floats
from worker.tables.column import NO_WORD, Column
from worker.tables.dates import date_number
from worker.tables.limits import INFINITIES, settled_limit
from worker.tables.noise import has_noise, without_noise
from worker.tables.number_labels import ambiguous_keys, plain_spellings
from worker.tables.units import numbers_of_codes, without_label, without_unit
from worker.tables.words import (
    USUAL_MISSING,
    fold,
    limit_key,
    loose_key,
    parse_limit,
    parse_number,
    value_text,
)

# The value of a cell that the reading has no place for. It meets no `==`.
UNKNOWN = np.inf
# A column of more levels may name patients, so a model that only tests it keeps none of them.
MOST_KEPT_LEVELS = 100
# A text of no more characters has no room for noise.
_SHORT_NUMBER = 11
_LEAST_PERCENT, _LONGEST_WORDS = 5, 1000


class Reader:
    def __init__(self, reading: Reading, terms: Iterable[Term] = ()) -> None:
        """`terms` settle which limits can be scored, and name a typed model's levels."""
        self.reading = reading
        self._terms = [term for term in terms if term.column == reading.name]
        self.levels = reading.levels or []
        if reading.type == "categorical" and reading.levels is None:
            named = [*(one for term in self._terms for one in term.named_values()), reading.typical]
            texts = (value_text(value) for value in named if value is not None)
            self.levels = list({loose_key(text): text for text in texts}.values())
        missing = [value_text(value) for value in reading.missing_values]
        self._missing = {loose_key(text) for text in missing}
        self._sentinels = [number for text in missing if (number := parse_number(text)) is not None]
        self._least_percent = least_percent(reading)
        rules = self._sentinels, reading.missing_range, self._least_percent, reading.binary
        self._has_rules = reading.type == "numeric" and any(rules)
        self._word_values = {limit_key(word): value for word, value in reading.word_values.items()}
        self._exact = {level: place for place, level in enumerate(self.levels)}
        self.ambiguous = ambiguous_keys(reading.labels, self.levels) if reading.labels else set()
        # Each other way to name a level.
        self.aliases = reading.labels | (plain_spellings(reading.labels) if self.ambiguous else {})
        for code, label in self.aliases.items():
            if label in self._exact:
                self._exact.setdefault(code, self._exact[label])
        self._loose: dict[str, set[int]] = {}
        for name, place in self._exact.items():
            self._loose.setdefault(loose_key(name), set()).add(place)
        typical = reading.typical
        self.typical = np.nan if typical is None else self.value_of(value_text(typical))

    def values(self, column: Column) -> Floats:
        """Numbers or level indexes; NaN for missing, and UNKNOWN for what cannot be read."""
        is_levels = self.reading.type != "numeric"
        column = column.as_words() if is_levels else column
        values, words = column.numbers.copy(), column.words
        if words:
            of_words = np.array([*map(self.value_of, words)]) if is_levels else self._cells(words)
            is_word = column.word_codes != NO_WORD
            values[is_word] = of_words[column.word_codes[is_word]]
        if self._has_rules:
            is_missing, is_unknown = self._set_aside(values)
            values[is_unknown], values[is_missing] = UNKNOWN, np.nan
        return values

    def _cells(self, texts: list[str]) -> Floats:
        values = np.array([*map(self._cell, texts)], np.float64)
        is_exact = max(map(len, texts)) <= _SHORT_NUMBER or keeps_noise(self.reading)
        return values if is_exact else without_noise(values)

    def cell_value(self, text: str) -> float:
        """`values`, for one cell that a caller gives as text."""
        value = float(self._cells([text])[0] if len(text) > _SHORT_NUMBER else self._cell(text))
        is_missing, is_unknown = self._set_aside(value) if self._has_rules else (False, False)
        return np.nan if is_missing else UNKNOWN if is_unknown else value

    def filled(self, values: Floats) -> Floats:
        """The values that terms are applied to: a missing one counts as the typical, if any."""
        if self.reading.typical is None:
            return values
        return np.where(np.isnan(values), self.typical, values)

    def _set_aside(self, values: Any) -> tuple[Any, Any]:
        """Of one number or many: a sentinel is missing, and a 0/1 column holds no other number."""
        is_missing, is_unknown = values != values, (values > 0) & (values < self._least_percent)
        for sentinel in self._sentinels:
            is_missing |= values == sentinel
        if span := self.reading.missing_range:
            is_missing |= (values >= span[0]) & (values <= span[1])
        if self.reading.binary:
            is_unknown |= (values != 0) & (values != 1)
        return is_missing, is_unknown

    def _cell(self, word: str) -> float:
        value = self.value_of(word)
        if self.reading.type != "numeric":
            return UNKNOWN if self.ambiguous and loose_key(word) in self.ambiguous else value
        # Training gave infinity a place just past its own numbers, which an edit may have passed.
        if self._terms and (value == UNKNOWN or (word.lower() in INFINITIES and value == value)):
            limit = settled_limit(self.bare(word), self._terms)
            return UNKNOWN if limit is None else limit
        return value

    def value_of(self, word: str) -> float:
        """The number or level that a word names, whether or not a cell may hold it."""
        if self.reading.type == "date":
            is_missing = loose_key(word) in self._missing or fold(word) in USUAL_MISSING
            return np.nan if is_missing else date_number(word) or UNKNOWN
        return self._number(word) if self.reading.type == "numeric" else self._level(word)

    def bare(self, word: str) -> str:
        """A number without its column's unit, which may be written as the card has it."""
        label, bare = self.reading.unit_label, without_unit(word, self.reading.unit)
        return bare if bare != word or not label else without_label(word, label)

    def _number(self, word: str) -> float:
        if (number := parse_number(word)) is not None:
            return number
        folded = fold(word)
        if folded in self._missing or folded in USUAL_MISSING:
            return np.nan
        if self.reading.binary and folded in ("false", "true"):
            return float(folded == "true")
        if (bare := self.bare(word)) != word:
            return self._number(bare)
        return self._word_values.get(limit_key(word), UNKNOWN)

    def _level(self, word: str) -> float:
        if word in self._exact:
            return self._exact[word]
        key = loose_key(word)
        span, number = self.reading.missing_range, parse_number(key)
        if key in self._missing or (span and number is not None and span[0] <= number <= span[1]):
            return np.nan
        places = self._loose.get(key, ())
        if len(places) == 1:
            return next(iter(places))
        if (bare := without_unit(word, self.reading.unit)) != word:
            return self._level(bare)
        return np.nan if key in USUAL_MISSING else UNKNOWN


def keeps_noise(reading: Reading) -> bool:
    """Whether the model was trained on numbers with noise, which its thresholds then allow for."""
    return has_noise(reading.minimum, reading.maximum)


def least_percent(reading: Reading) -> float:
    """Where training saw only far larger percents, 0.2 stands for 20%, and 1.1 for 110%.

    Numbers between 0 and this one are refused.
    """
    lowest = (reading.minimum or 0) if reading.unit == "%" else 0
    return min(lowest / 4, 3) if lowest >= _LEAST_PERCENT else 0


class ParsedColumn(NamedTuple):
    reading: Reading
    values: Floats


def holds_numbers(profile: ColumnProfile) -> bool:
    """Dates such as 20200421 are numbers too, to a request that names them."""
    return profile.type == "numeric" or (profile.type == "date" and profile.minimum is not None)


def learn_reading(
    profile: ColumnProfile,
    column: Column,
    kind: Literal["numeric", "categorical"] | None = None,
    sentinels: Sequence[Value] = (),
    used: Flags | None = None,
) -> ParsedColumn:
    """How to read a column from now on, as its `used` rows show; and their values."""
    if used is not None and not used.all():
        column = Column(column.numbers[used], column.words, column.word_codes[used])
    missing: list[float | str] = [*profile.missing_values]
    missing += [
        value_text(value) if isinstance(value, str | bool) else value for value in sentinels
    ]
    if kind == "numeric" or (kind is None and holds_numbers(profile)):
        missing += numbers_of_codes(sentinels, profile.unit)
        reading = _numeric_reading(profile, column, missing)
    else:
        column = column.as_words()
        reading = _categorical_reading(profile, column, missing)
    reading.missing_range, reading.unit = profile.missing_range, profile.unit
    reading.summary = profile.summary
    reading.label = (profile.label or "")[:_LONGEST_WORDS] or None
    if reading.type == "numeric":
        reading.level_labels = {code: own[:_LONGEST_WORDS] for code, own in profile.labels.items()}
    values = Reader(reading).values(column)
    is_missing = np.isnan(values)
    reading.has_missing = bool(is_missing.any())
    present = values[~is_missing] if reading.has_missing else values
    if reading.type == "numeric" and len(present):
        reading.minimum, reading.maximum = plain(present.min()), plain(present.max())
        # Most columns of fractions show one at once.
        reading.whole_numbers = all((own == np.rint(own)).all() for own in (present[:64], present))
        reading.binary = (reading.minimum, reading.maximum) == (0, 1) and reading.whole_numbers
    return ParsedColumn(reading, values)


def with_levels(reading: Reading, levels: Iterable[str]) -> Reading:
    """Adds those that its rows lack after its own, whose places stay."""
    reader = Reader(reading)
    lacking = [level for level in dict.fromkeys(levels) if reader.value_of(level) == UNKNOWN]
    if reading.levels is None or not lacking:
        return reading
    return reading.model_copy(update={"levels": [*reading.levels, *lacking]})


def _numeric_reading(profile: ColumnProfile, column: Column, missing: list[float | str]) -> Reading:
    word_values = dict(profile.word_values)
    if not holds_numbers(profile):
        codes = {label: parse_number(code) for code, label in profile.labels.items()}
        for word in column.words:
            value = codes[word] if word in codes else parse_limit(word)
            if value is not None:
                word_values[word] = value
            elif parse_number(word) is None:
                missing.append(word)
    return Reading(
        name=profile.name, type="numeric", missing_values=_once(missing), word_values=word_values
    )


def _categorical_reading(
    profile: ColumnProfile, column: Column, missing: list[float | str]
) -> Reading:
    keys = {loose_key(value_text(value)) for value in missing}
    # A sentinel may be named by its code or by its label.
    for code, label in profile.labels.items():
        if keys & {loose_key(code), loose_key(label)}:
            missing += [code, label]
            keys |= {loose_key(code), loose_key(label)}
    counts = np.bincount(column.word_codes + 1, minlength=len(column.words) + 1)[1:]
    seen = {word for word, count in zip(column.words, counts, strict=True) if count}
    levels = sorted((word for word in seen if loose_key(word) not in keys), key=_natural_order)
    labels = {code: label for code, label in profile.labels.items() if label in seen}
    return Reading(
        name=profile.name,
        type="categorical",
        levels=levels,
        labels=labels,
        missing_values=_once(missing),
    )


def _natural_order(level: str) -> tuple[float, str, str]:
    number = parse_number(level)
    return np.inf if number is None else number, level.casefold(), level


def _once(values: Iterable[float | str]) -> list[float | str]:
    return list(dict.fromkeys(values))
