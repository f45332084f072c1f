"""Value labels that are numbers themselves, such as codes 1 to 4 labelled 0 to 3.

A bare 1 is then one level's label and another's code, and is never guessed.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

from schemas.models import Reading
from worker.tables.column import Column
from worker.tables.words import loose_key, parse_number

Spelling = Literal["labels", "codes"]
DOUBT = " (label or code)"


def ambiguous_keys(labels: Mapping[str, str], levels: Collection[str]) -> set[str]:
    keys = {loose_key(level) for level in levels}
    own = ((loose_key(code), loose_key(label)) for code, label in labels.items())
    return {code for code, label in own if code in keys and code != label}


def plain_spellings(labels: Mapping[str, str]) -> dict[str, str]:
    """Ways to name each level that leave no doubt."""
    return {
        text: label for code, label in labels.items() for text in (f"label {label}", f"code {code}")
    }


def has_number_labels(labels: Mapping[str, str]) -> bool:
    numbers = ((parse_number(code), parse_number(label)) for code, label in labels.items())
    return any(label is not None and label != code for code, label in numbers)


def for_labelled_model(column: Column, reading: Reading, given: Spelling | None) -> Column:
    """Cells without labels of their own, for a model whose labels and codes overlap."""
    column, levels = column.as_words(), reading.levels or []
    keys = [loose_key(word) for word in column.words]
    by_code = {loose_key(code): label for code, label in reading.labels.items()}
    by_label = {loose_key(level) for level in levels}
    shows_labels = set(keys) & (by_label - set(by_code)) and not set(keys) & (
        set(by_code) - by_label
    )
    if given == "labels" or (given is None and shows_labels):
        return column
    doubtful = set() if given else ambiguous_keys(reading.labels, levels)
    words = [
        word + DOUBT if key in doubtful else by_code.get(key, word)
        for word, key in zip(column.words, keys, strict=True)
    ]
    return replace(column, words=words)


def for_unlabelled_model(
    column: Column, labels: Mapping[str, str], reading: Reading, given: Spelling | None
) -> Column:
    """Labelled cells, as whichever of their codes and their labels the model was trained on."""
    is_coded = not column.words
    column = column.as_words()
    code_of = {label: code for code, label in labels.items()}
    codes = column.words if is_coded else [code_of.get(word, word) for word in column.words]
    given = given or _spelling_of(reading, labels)
    if given is None:
        words = [code if labels.get(code, code) == code else code + DOUBT for code in codes]
    else:
        words = codes if given == "codes" else [labels.get(code, code) for code in codes]
    return replace(column, words=words)


def _spelling_of(reading: Reading, labels: Mapping[str, str]) -> Spelling | None:
    ends = [0, 1] if reading.binary else [reading.minimum, reading.maximum]
    known = reading.levels or [str(end) for end in ends if end is not None]
    sides: dict[Spelling, Collection[str]] = {"codes": labels.keys(), "labels": labels.values()}
    fitting = [
        spelling
        for spelling, texts in sides.items()
        if set(map(loose_key, known)) <= set(map(loose_key, texts))
    ]
    return fitting[0] if len(fitting) == 1 else None
