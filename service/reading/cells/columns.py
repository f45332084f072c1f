"""Settles each column's type and turns its cells into numbers and words."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from schemas.base import LARGEST_NUMBER, tidy
from schemas.models import Reading
from schemas.problems import InvalidError, listed, quoted, suggestion
from service.reading.cells.numbers import Mark, Spellings, settle_mark
from service.reading.cells.texts import Texts
from service.reading.cells.units import halves, holds_pairs, units_of
from service.reading.raw import Declared, RawTable, Source
from solver.arrays import Floats
from worker.tables.column import NO_WORD, Column
from worker.tables.limits import INFINITIES
from worker.tables.noise import without_noise
from worker.tables.reader import keeps_noise
from worker.tables.units import pair_names, unit_key
from worker.tables.words import (
    CODE_PATTERN,
    USUAL_MISSING,
    fold,
    loose_key,
    number_text,
    parse_limit,
    parse_number,
    value_text,
)

_MARKS: dict[str, Mark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_LETTERED_CODE = re.compile(r"[A-Za-z]{1,3}[-.]?[0-9][\w.]*")
_LIMIT_SIGN = r"^[<>≤≥]=?\s*"
_LIMIT = re.compile(_LIMIT_SIGN + r"[-+]?[.,]?[0-9][0-9., ]*")
_DIGITS = re.compile(r"[.,]?[0-9](?:[0-9., ]*[0-9])?")
# A column stays numeric if words are this rare, or this few in kind beside its numbers.
_RARE_WORDS, _FEW_KINDS, _NUMBERS_A_KIND = 0.05, 10, 5
# More values than this, each with some unit, are amounts and no levels.
_MANY_AMOUNTS = 20
_PAST_ALL = {1: "above every threshold", -1: "below every threshold"}


@dataclass
class Typed:
    name: str
    column: Column
    is_numeric: bool
    missing_values: list[float | str] = field(default_factory=list)
    word_values: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    unit: str | None = None
    left_out: str | None = None
    is_imposed: bool = False  # its type, by the caller
    declared: Declared = field(default_factory=Declared)


class Typist:
    def __init__(self, table: RawTable, source: Source) -> None:
        self._table, self._settings = table, source.settings
        self._options = options = source.options
        self._readings = {reading.name: reading for reading in source.model_columns or ()}
        self._is_scored = source.model_columns is not None
        self._missing = USUAL_MISSING - {fold(text) for text in options.not_missing}
        self._sentinels = [tidy(text) for text in options.missing_values]
        self._missing |= {loose_key(text) for text in self._sentinels}
        self._columns_by_note: dict[str, list[str]] = defaultdict(list)
        self._spelled_missing: set[str] = set()
        self._left_out: dict[str, str] = {}
        self._names = names = [column.name for column in table.columns]
        for option in ("numeric", "categorical") if not self._is_scored else ():
            for name in set(getattr(options, option)) - set(names):
                detail = f"{option}: the file has no column {quoted(name)}."
                raise InvalidError("unknown_column", f"{detail} {suggestion(name, names)}")
        if both := set(options.numeric) & set(options.categorical):
            raise InvalidError("invalid_option", f"{listed(both)} is numeric and categorical.")

    def columns(self) -> Iterator[Typed]:
        """Of a file to score, only the model's. The others still show its decimal mark."""
        prepared = [one for series in self._table.columns for one in self._prepare(series)]
        numeric = [one for one in prepared if isinstance(one, Texts) and one.is_numeric]
        marks = sum((texts.spellings.evidence() for texts in numeric), Counter[Mark]())
        for one in prepared:
            if self._is_scored and one.name not in self._readings:
                continue
            if isinstance(one, Texts):
                one = self._numeric(one, marks) if one.is_numeric else self._categorical(one)
            one.declared = declared = self._table.declared[one.name]
            sentinels = [*declared.sentinels, *(self._sentinels if one.is_numeric else ())]
            one.missing_values = list(dict.fromkeys([*one.missing_values, *sentinels]))
            one.unit, one.left_out = one.unit or declared.unit, self._left_out.get(one.name)
            one.is_imposed = self._type_of(one.name) is not None
            yield one
        self._write_notes()

    def _type_of(self, name: str) -> str | None:
        """As it is imposed. A model, and not a file's few rows, says which columns are numbers."""
        if reading := self._readings.get(name):
            return None if _is_recast(reading) else reading.type
        if name in self._options.numeric:
            return "numeric"
        return "categorical" if name in self._options.categorical else None

    def _keeps_noise(self, name: str) -> bool:
        return name in self._readings and keeps_noise(self._readings[name])

    def _note(self, template: str, name: str) -> None:
        self._columns_by_note[template].append(name)

    def _write_notes(self) -> None:
        notes = self._table.notes
        if self._spelled_missing:
            spellings = listed(sorted(self._spelled_missing))
            notes.append(f"Took {spellings} as missing (options: not_missing, missing_values).")
        notes += [
            note.replace("{}", listed(names), 1) for note, names in self._columns_by_note.items()
        ]

    def _prepare(self, series: pl.Series) -> Sequence[Typed | Texts]:
        name, declared = series.name, self._table.declared[series.name]
        kind, labels = self._type_of(name), declared.labels
        if series.dtype.is_numeric() and not _is_beyond_floats(series):
            numbers = _floats(series, self._keeps_noise(name))
            if not (np.abs(numbers) > LARGEST_NUMBER).any():
                column = Column(numbers, [], np.full(len(numbers), NO_WORD, np.int32))
                if kind == "numeric" or not (labels or kind):
                    return [Typed(name, column, True, labels=labels)]
                return [self._labelled(name, column.as_words(), labels, column)]
            declared.stored_numbers = np.isfinite(numbers)
        texts = Texts.of(series, declared.stored_numbers, self._settings)
        if labels and kind != "numeric":
            words = Column(
                np.full(len(series), np.nan), texts.spellings.texts.to_list(), texts.codes
            )
            return [self._labelled(name, words, labels, None)]
        # A factor of 0 and 1 is the yes/no column that it would be in any other format.
        if kind is None and declared.is_categorical and set(declared.order or ()) != {"0", "1"}:
            kind = "categorical"
        if self._splits(texts, kind):
            parts = pair_names(name)
            self._left_out[name] = f"its pairs of numbers are in {listed(parts)}"
            self._note(f"{{}}: split each pair into {listed(parts)} (option: categorical).", name)
            return [texts, *(self._typed(half, "numeric") for half in halves(texts))]
        return [self._typed(texts, kind)]

    def _splits(self, texts: Texts, kind: str | None) -> bool:
        parts = pair_names(texts.name)
        if self._is_scored:
            return any(part in self._readings and part not in self._names for part in parts)
        return kind is None and holds_pairs(texts) and set(parts).isdisjoint(self._names)

    def _typed(self, texts: Texts, kind: str | None) -> Texts:
        if kind == "categorical":
            return texts
        bare = self._without_unit(texts, kind)
        if kind == "numeric" or self._looks_numeric(bare):
            return replace(bare, is_numeric=True)
        return texts

    def _without_unit(self, texts: Texts, kind: str | None) -> Texts:
        name, units = texts.name, units_of(texts)
        if units is None:
            return texts
        unit = units.shared
        if unit and unit == texts.spellings.affix:
            is_dropped = True  # from a limit, such as <5%
        elif unit and (reading := self._readings.get(name)):
            # Nothing shows that a model without a unit was trained in this one.
            known = [reading.unit] if reading.unit else re.split(r"[\W_]+", name)
            is_vouched_for = not reading.unit and name in self._options.numeric
            is_dropped = is_vouched_for or unit_key(unit) in map(unit_key, known) or unit == "%"
        else:
            is_dropped = bool(unit) and (units.is_usual or kind == "numeric")
        if not unit and units.is_usual and kind is None and len(texts.counts) > _MANY_AMOUNTS:
            self._left_out[name] = f"its numbers are in several units: {listed(units.rows)}"
        return replace(texts.respelled(units.stripped), unit=unit) if is_dropped else texts

    def _labelled(
        self, name: str, words: Column, labels: dict[str, str], numbers: Column | None
    ) -> Typed:
        declared = {value_text(code) for code in self._table.declared[name].sentinels}
        if span := self._table.declared[name].missing_range:
            codes = ((code, parse_number(code)) for code in labels)
            declared |= {code for code, at in codes if at is not None and span[0] <= at <= span[1]}
        unlabelled = set(words.words) - set(labels) - declared
        if numbers and self._type_of(name) is None and len(unlabelled) > 0:
            pairs = listed(f"{code}: {label}" for code, label in labels.items())
            self._note(f"{{}} stays numeric, as only some values have labels: {pairs}.", name)
            return Typed(name, numbers, True, labels=labels)
        if labels:
            self._note("{}: value labels are the levels (option: numeric).", name)
        named = [labels.get(word, word) for word in words.words]
        missing: list[float | str] = [
            label
            for code, label in zip(words.words, named, strict=True)
            if code in declared or {loose_key(code), fold(label)} & self._missing
        ]
        column = Column(words.numbers, named, words.word_codes)
        return Typed(name, column, False, missing, labels=labels)

    def _looks_numeric(self, texts: Texts) -> bool:
        is_number = texts.spellings.is_number()
        numbers = int(is_number.sum())
        if numbers < (len(is_number) - numbers) / 100 or not numbers:
            return False
        others = zip(
            texts.spellings.texts.filter(~is_number), texts.counts[~is_number], strict=True
        )
        words = {
            word: count
            for word, count in others
            if (key := fold(word)) not in self._missing
            and key not in INFINITIES
            and not _LIMIT.fullmatch(word)
        }
        is_padded = texts.spellings.texts.str.contains(f"^(?:{CODE_PATTERN})$").to_numpy()
        # An odd `09` among ages is a way of typing, and no code.
        is_long = (texts.spellings.texts.filter(is_padded).str.len_chars() > 2).any()
        is_common = texts.counts[is_padded].sum() > _RARE_WORDS * texts.counts.sum()
        if is_long or is_common or any(map(_LETTERED_CODE.fullmatch, words)):
            self._note(
                "{}: kept as codes, for letters, leading zeros or length (option: numeric).",
                texts.name,
            )
            return False
        kinds = len({fold(word) for word in words})
        # Beside a few numbers, `3+` or `5-10` is one more level of a scale.
        is_scale = numbers <= _FEW_KINDS and any(word[0].isdigit() for word in words)
        is_rare = sum(words.values()) <= max(_RARE_WORDS * texts.counts.sum(), numbers > 2)
        if not is_scale and (is_rare or kinds <= min(_FEW_KINDS, numbers / _NUMBERS_A_KIND)):
            return True
        self._note("{}: numbers and words mix, so all are levels (option: numeric).", texts.name)
        return False

    def _numeric(self, texts: Texts, marks: Counter[Mark]) -> Typed:
        name, spellings, given = texts.name, texts.spellings, self._options.decimal
        # The number in `<0,005` is a witness to the decimal mark like any other.
        bare = spellings.texts.str.replace(_LIMIT_SIGN, "")
        witnesses = (texts if bare.equals(spellings.texts) else texts.respelled(bare)).spellings
        mark = (
            _MARKS[given] if given else settle_mark(name, witnesses, marks, self._table.separator)
        )
        numbers = spellings.numbers(mark, strict=given is not None)
        numbers = numbers if self._keeps_noise(name) else without_noise(numbers)
        self._note_number_forms(texts, mark, numbers)
        is_word = np.isnan(numbers)
        words = [tidy(word) for word in spellings.texts.filter(is_word)]
        word_places = np.append(np.where(is_word, np.cumsum(is_word) - 1, NO_WORD), NO_WORD)
        column = Column(
            np.append(numbers, np.nan)[texts.codes],
            words,
            word_places.astype(np.int32)[texts.codes],
        )
        typed = Typed(name, column, True, unit=texts.unit or spellings.affix)
        strays: dict[str, int] = {}
        for word, count in zip(words, texts.counts[is_word].tolist(), strict=True):
            side = INFINITIES.get(word.lower())
            limit = _past_all(numbers, side) if side else _limit_value(word, mark)
            if fold(word) in self._missing:
                self._spelled_missing.add(word)
            elif limit is not None:
                typed.word_values[word] = limit
                continue
            else:
                strays[word] = count
            typed.missing_values.append(word)
        if typed.word_values:
            readings = ", ".join(
                f"{word} as {_PAST_ALL.get(INFINITIES.get(word.lower(), 0)) or value_text(value)}"
                for word, value in list(typed.word_values.items())[:8]
            )
            self._note(f"{{}}: read {readings}.", name)
        if strays:
            what = f"{listed(strays)} in {sum(strays.values())} cells"
            self._note(f"{{}} stays numeric; took {what} as missing (option: categorical).", name)
        return typed

    def _note_number_forms(self, texts: Texts, mark: Mark, numbers: Floats) -> None:
        spelled = texts.spellings.texts.filter(~np.isnan(numbers))
        if len(texts.spellings.evidence()) > 1 and not self._options.decimal:
            self._note(
                "{}: both points and commas serve as decimal marks (option: decimal).", texts.name
            )
        elif mark == "comma":
            self._note("{}: read with a decimal comma (option: decimal).", texts.name)
        elif spelled.str.contains(",", literal=True).any():
            self._note("{}: commas separate thousands (option: decimal).", texts.name)
        if texts.unit and not texts.spellings.affix:
            what = f"kept the number, and {quoted(texts.unit)} as its unit"
            self._note(f"{{}}: {what} (option: categorical).", texts.name)
        if texts.spellings.affix:
            self._note(
                f"{{}}: dropped the sign {texts.spellings.affix} and kept the number.", texts.name
            )

    def _categorical(self, texts: Texts) -> Typed:
        words = [tidy(word) for word in texts.spellings.texts]
        keys = words if self._options.match_case or self._is_scored else list(map(fold, words))
        places: dict[str, int] = {}
        levels: list[str] = []
        # The commonest spelling names the level.
        for index in np.argsort(-texts.counts, kind="stable").tolist():
            if places.setdefault(keys[index], len(levels)) == len(levels):
                levels.append(words[index])
        if len(levels) < len(set(words)):
            self._note(
                "{}: merged levels that differ only in case (option: match_case).", texts.name
            )
        if any(key.endswith(".") and key[:-1] in places for key in places):
            self._note("{}: kept levels apart that differ only in a final full stop.", texts.name)
        codes = np.array([*(places[key] for key in keys), NO_WORD], np.int32)[texts.codes]
        # Beside `+`, `-` is a negative result.
        kept = (
            {"-"} - set(self._sentinels) if any(set(level) == {"+"} for level in levels) else set()
        )
        missing = [level for level in levels if self._is_missing(level) and level not in kept]
        self._spelled_missing.update(missing)
        column = Column(np.full(len(codes), np.nan), levels, codes)
        return Typed(texts.name, column, False, list(missing))

    def _is_missing(self, level: str) -> bool:
        return (loose_key(level) if self._sentinels else level.casefold()) in self._missing


def _limit_value(word: str, mark: Mark) -> float | None:
    """`parse_limit`, for a number written with this file's marks."""
    digits = _DIGITS.search(word)
    if digits is None or parse_limit(word.replace(digits[0], "1", 1)) is None:
        return None
    (number,) = Spellings.of(pl.Series([digits[0]])).numbers(mark, strict=False)
    return parse_limit(word.replace(digits[0], value_text(number), 1))


def _past_all(numbers: Floats, side: int) -> float:
    """Infinity's stand-in, as if a lab had reported it as past the furthest number."""
    furthest = side * np.nanmax(side * numbers, initial=-LARGEST_NUMBER)
    if abs(furthest) == LARGEST_NUMBER:
        return side * LARGEST_NUMBER
    return parse_limit(f"{'>' if side > 0 else '<'}{number_text(furthest)}") or 0


def _floats(series: pl.Series, with_noise: bool) -> Floats:
    if with_noise:
        return series.cast(pl.Float64).to_numpy()
    if series.dtype == pl.Float16:
        return series.to_numpy().astype(str).astype(np.float64)
    # Through text, a 32-bit 0.1 becomes the 0.1 that callers will send.
    exact = series.cast(pl.String) if series.dtype == pl.Float32 else series
    numbers = exact.cast(pl.Float64).to_numpy()
    return without_noise(numbers) if series.dtype == pl.Float64 else numbers


def _is_recast(reading: Reading) -> bool:
    """Levels that were read as numbers first, and must be again: `0,5` is the level 0.5."""
    numbers = [parse_number(level) for level in reading.levels or ()]
    texts = [number is not None and number_text(number) for number in numbers]
    return texts == reading.levels and not reading.labels


def _is_beyond_floats(series: pl.Series) -> bool:
    ends = (series.min(), series.max()) if series.dtype.is_integer() else ()
    return any(isinstance(end, int) and abs(end) >= 2**53 for end in ends)
