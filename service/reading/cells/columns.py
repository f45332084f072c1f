"""Settles each column's type and turns its cells into numbers and words."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.base import LARGEST_NUMBER
from schemas.datasets import ReadOptions
from schemas.problems import InvalidError, TooLargeError, listed, quoted, suggestion
from service.reading.cells.numbers import Mark, Spellings, settle_mark
from service.reading.raw import Declared, RawTable
from solver.arrays import Floats, Ints
from worker.settings import Settings
from worker.tables.column import NO_WORD, Column
from worker.tables.words import (
    CODE_PATTERN,
    USUAL_MISSING,
    fold,
    loose_key,
    parse_limit,
    parse_number,
    tidy,
    value_text,
)

_MARKS: dict[str, Mark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_LETTERED_CODE = re.compile(r"[A-Za-z]{1,3}[-.]?[0-9][\w.]*")
_LIMIT_SIGN = r"^[<>≤≥]=?\s*"
_LIMIT = re.compile(_LIMIT_SIGN + r"[-+]?[.,]?[0-9][0-9., ]*")
_DIGITS = re.compile(r"[.,]?[0-9](?:[0-9., ]*[0-9])?")
# A column stays numeric if words are this rare, or this few in kind beside its numbers.
_RARE_WORDS, _FEW_KINDS, _NUMBERS_A_KIND = 0.05, 10, 5


@dataclass
class Typed:
    name: str
    column: Column
    is_numeric: bool
    missing_values: list[float | str] = field(default_factory=list)
    word_values: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    declared: Declared = field(default_factory=Declared)


@dataclass
class _Texts:
    """A column as its distinct texts."""

    name: str
    codes: NDArray[np.int32]  # into the texts; NO_WORD for a blank
    counts: Ints
    spellings: Spellings
    is_numeric: bool = False


class Typist:
    def __init__(self, table: RawTable, options: ReadOptions, settings: Settings) -> None:
        self._table, self._options, self._settings = table, options, settings
        self._missing = USUAL_MISSING - {fold(text) for text in options.not_missing}
        self._sentinels = [tidy(text) for text in options.missing_values]
        self._missing |= {loose_key(text) for text in self._sentinels}
        self._columns_by_note: dict[str, list[str]] = defaultdict(list)
        self._spelled_missing: set[str] = set()
        names = [column.name for column in table.columns]
        for option in ("numeric", "categorical"):
            for name in set(getattr(options, option)) - set(names):
                detail = f"{option}: the file has no column {quoted(name)}."
                raise InvalidError("unknown_column", f"{detail} {suggestion(name, names)}")
        if both := set(options.numeric) & set(options.categorical):
            raise InvalidError("invalid_option", f"{listed(both)} is numeric and categorical.")

    def columns(self, wanted: list[str] | None = None) -> Iterator[Typed]:
        """Types the `wanted` columns. The others still show which decimal mark the file uses."""
        prepared = [self._prepare(series) for series in self._table.columns]
        numeric = [one for one in prepared if isinstance(one, _Texts) and one.is_numeric]
        marks = sum((texts.spellings.evidence() for texts in numeric), Counter[Mark]())
        for one in prepared:
            if wanted is not None and one.name not in wanted:
                continue
            if isinstance(one, _Texts):
                one = self._numeric(one, marks) if one.is_numeric else self._categorical(one)
            declared = self._table.declared[one.name].sentinels
            if one.is_numeric:
                declared = [*declared, *self._sentinels]
            one.missing_values = list(dict.fromkeys([*one.missing_values, *declared]))
            one.declared = self._table.declared[one.name]
            yield one
        self._write_notes()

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

    def _prepare(self, series: pl.Series) -> Typed | _Texts:
        name, options = series.name, self._options
        declared = self._table.declared[name]
        labels = declared.labels
        if series.dtype.is_numeric() and not _is_beyond_floats(series):
            # Through text, a 32-bit 0.1 becomes the 0.1 that callers will send.
            exact = series.cast(pl.String) if series.dtype == pl.Float32 else series
            numbers = exact.cast(pl.Float64).to_numpy()
            if not (np.abs(numbers) > LARGEST_NUMBER).any():
                column = Column(numbers, [], np.full(len(numbers), NO_WORD, np.int32))
                if name in options.numeric or not (labels or name in options.categorical):
                    return Typed(name, column, True)
                return self._labelled(name, column.as_words(), labels, column)
        texts = self._distinct(series)
        if labels and name not in options.numeric:
            words = Column(
                np.full(len(series), np.nan), texts.spellings.texts.to_list(), texts.codes
            )
            return self._labelled(name, words, labels, None)
        # A factor of 0 and 1 is the yes/no column that it would be in any other format.
        is_factor = declared.is_categorical and set(declared.order or ()) != {"0", "1"}
        texts.is_numeric = name in options.numeric or (
            name not in options.categorical and not is_factor and self._looks_numeric(texts)
        )
        return texts

    def _labelled(
        self, name: str, words: Column, labels: dict[str, str], numbers: Column | None
    ) -> Typed:
        declared = {value_text(code) for code in self._table.declared[name].sentinels}
        if span := self._table.declared[name].missing_range:
            codes = ((code, parse_number(code)) for code in labels)
            declared |= {code for code, at in codes if at is not None and span[0] <= at <= span[1]}
        unlabelled = set(words.words) - set(labels) - declared
        if numbers and name not in self._options.categorical and len(unlabelled) > 0:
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

    def _distinct(self, series: pl.Series) -> _Texts:
        # Cleaning is done on the distinct cells, and may then make some of them equal.
        series = series if series.dtype == pl.String else as_text(series)
        spelled, codes = _factorised(series)
        texts, places = _factorised(as_text(spelled).replace("", None))
        codes = np.append(places, np.int32(NO_WORD))[codes]
        most = self._settings.max_cell_length
        if (texts.str.len_chars() > most).any():
            row = (series.str.len_chars() > most).arg_true()[0] + 1
            raise TooLargeError(
                "limit_exceeded",
                f"Column {quoted(series.name)} has over {most:,} characters in data row {row}, "
                "which is the limit (RISKCARD_MAX_CELL_LENGTH). Shorten or drop it.",
            )
        counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
        return _Texts(series.name, codes, counts, Spellings.of(texts))

    def _looks_numeric(self, texts: _Texts) -> bool:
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
            if fold(word) not in self._missing and not _LIMIT.fullmatch(word)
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

    def _numeric(self, texts: _Texts, marks: Counter[Mark]) -> Typed:
        name, spellings, given = texts.name, texts.spellings, self._options.decimal
        # The number in `<0,005` is a witness to the decimal mark like any other.
        bare = spellings.texts.str.replace(_LIMIT_SIGN, "")
        witnesses = spellings if bare.equals(spellings.texts) else Spellings.of(bare)
        mark = (
            _MARKS[given] if given else settle_mark(name, witnesses, marks, self._table.separator)
        )
        numbers = spellings.numbers(mark, strict=given is not None)
        self._note_number_forms(texts, mark, numbers)
        is_word = np.isnan(numbers)
        words = [tidy(word) for word in spellings.texts.filter(is_word)]
        word_places = np.append(np.where(is_word, np.cumsum(is_word) - 1, NO_WORD), NO_WORD)
        column = Column(
            np.append(numbers, np.nan)[texts.codes],
            words,
            word_places.astype(np.int32)[texts.codes],
        )
        typed = Typed(name, column, True)
        strays: dict[str, int] = {}
        for word, count in zip(words, texts.counts[is_word].tolist(), strict=True):
            limit = _limit_value(word, mark)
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
                f"{word} as {value_text(value)}"
                for word, value in list(typed.word_values.items())[:8]
            )
            self._note(f"{{}}: read {readings}.", name)
        if strays:
            what = f"{listed(strays)} in {sum(strays.values())} cells"
            self._note(f"{{}} stays numeric; took {what} as missing (option: categorical).", name)
        return typed

    def _note_number_forms(self, texts: _Texts, mark: Mark, numbers: Floats) -> None:
        spelled = texts.spellings.texts.filter(~np.isnan(numbers))
        if len(texts.spellings.evidence()) > 1 and not self._options.decimal:
            self._note(
                "{}: both points and commas serve as decimal marks (option: decimal).", texts.name
            )
        elif mark == "comma":
            self._note("{}: read with a decimal comma (option: decimal).", texts.name)
        elif spelled.str.contains(",", literal=True).any():
            self._note("{}: commas separate thousands (option: decimal).", texts.name)
        if texts.spellings.affix:
            self._note(
                f"{{}}: dropped the sign {texts.spellings.affix} and kept the number.", texts.name
            )

    def _categorical(self, texts: _Texts) -> Typed:
        words = [tidy(word) for word in texts.spellings.texts]
        keys = words if self._options.match_case else list(map(fold, words))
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


def _factorised(series: pl.Series) -> tuple[pl.Series, NDArray[np.int32]]:
    distinct = series.unique(maintain_order=True).drop_nulls()
    places = series.cast(pl.Enum(distinct)).to_physical()
    return distinct, places.cast(pl.Int32).fill_null(NO_WORD).to_numpy()


def _limit_value(word: str, mark: Mark) -> float | None:
    """`parse_limit`, for a number written with this file's marks."""
    digits = _DIGITS.search(word)
    if digits is None or parse_limit(word.replace(digits[0], "1", 1)) is None:
        return None
    (number,) = Spellings.of(pl.Series([digits[0]])).numbers(mark, strict=False)
    return parse_limit(word.replace(digits[0], value_text(number), 1))


def as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Duration):
        cells = [None if cell is None else str(cell) for cell in series.to_list()]
        return pl.Series(series.name, cells, pl.String)
    text = series.cast(pl.String).str.replace_all("[\u200b\ufeff]", "").str.strip_chars()
    # ="00123" is how exports keep a spreadsheet from dropping the zeros.
    return text.str.replace('^="(.*)"$', "${1}")


def _is_beyond_floats(series: pl.Series) -> bool:
    return series.dtype.is_integer() and bool((series.cast(pl.Float64).abs() >= 2**53).any())
