"""A column of levels, from its words or from its value labels."""

import numpy as np

from schemas.base import tidy
from schemas.problems import listed
from service.reading.cells.texts import Texts
from service.reading.cells.typed import Guesses, Typed
from service.reading.raw import Declared
from worker.tables.column import NO_WORD, Column
from worker.tables.words import (
    fold,
    loose_key,
    parse_number,
    value_text,
)


def as_labelled(
    guesses: Guesses, name: str, words: Column, file: Declared, numbers: Column | None
) -> Typed:
    """`numbers` is given if the column may stay numeric."""
    labels = file.labels
    declared = {value_text(code) for code in file.sentinels}
    if span := file.missing_range:
        codes = ((code, parse_number(code)) for code in labels)
        declared |= {code for code, at in codes if at is not None and span[0] <= at <= span[1]}
    unlabelled = set(words.words) - set(labels) - declared
    if numbers and len(unlabelled) > 0:
        pairs = listed(f"{code}: {label}" for code, label in labels.items())
        guesses.note(f"{{}} stays numeric, as only some values have labels: {pairs}.", name)
        return Typed(name, numbers, True, labels=labels)
    if labels:
        guesses.note("{}: value labels are the levels (option: numeric).", name)
    named = [labels.get(word, word) for word in words.words]
    missing: list[float | str] = [
        label
        for code, label in zip(words.words, named, strict=True)
        if code in declared or {loose_key(code), fold(label)} & guesses.missing
    ]
    column = Column(words.numbers, named, words.word_codes)
    return Typed(name, column, False, missing, labels=labels)


def as_levels(guesses: Guesses, texts: Texts, keeps_case: bool) -> Typed:
    words = [tidy(word) for word in texts.spellings.texts]
    keys = words if keeps_case else list(map(fold, words))
    places: dict[str, int] = {}
    levels: list[str] = []
    # The commonest spelling names the level.
    for index in np.argsort(-texts.counts, kind="stable").tolist():
        if places.setdefault(keys[index], len(levels)) == len(levels):
            levels.append(words[index])
    if len(levels) < len(set(words)):
        guesses.note("{}: merged levels that differ only in case (option: match_case).", texts.name)
    if any(key.endswith(".") and key[:-1] in places for key in places):
        guesses.note("{}: kept levels apart that differ only in a final full stop.", texts.name)
    codes = np.array([*(places[key] for key in keys), NO_WORD], np.int32)[texts.codes]
    # Beside `+`, `-` is a negative result.
    kept = {"-"} - set(guesses.sentinels) if any(set(level) == {"+"} for level in levels) else set()
    missing = [level for level in levels if guesses.is_missing(level) and level not in kept]
    guesses.spelled_missing.update(missing)
    column = Column(np.full(len(codes), np.nan), levels, codes)
    return Typed(texts.name, column, False, list(missing))
