"""The words that a card uses: the request's, or else the file's."""

from schemas.fits import ColumnOptions, ColumnWords, ScoreWords
from schemas.models import Model, Reading
from schemas.problems import InvalidError, quoted, suggestion
from worker.tables.column import Table
from worker.tables.reader import UNKNOWN, Reader, learn_reading
from worker.tables.words import loose_key, number_text, parse_number


def take_words(model: Model, request: ScoreWords) -> None:
    for name in ScoreWords.model_fields:
        setattr(model, name, getattr(request, name))


def with_words(reading: Reading, words: ColumnWords) -> Reading:
    given = {name: getattr(words, name) for name in ("label", "unit_label")}
    change: dict[str, object] = {name: text for name, text in given.items() if text is not None}
    if isinstance(words, Reading):  # a table of single rows does not say how they were made
        change["summary"] = reading.summary or words.summary
    if words.level_labels:
        names = reading.level_labels | dict(_named_levels(reading, words.level_labels))
        levels = ["0", "1"] if reading.binary else reading.levels or list(names)
        if len({loose_key(names.get(level, level)) for level in levels}) < len(levels):
            raise _invalid(reading, "give two levels the same name")
        change["level_labels"] = names
    return reading.model_copy(update=change) if change else reading


def check_level_labels(table: Table, name: str, options: ColumnOptions) -> None:
    """Against the whole column, as the rows in use may lack a level."""
    kind = "categorical" if options.order else options.type
    reading, _ = learn_reading(table.profile(name), table.column(name), kind)
    reader = Reader(reading)
    for level in options.level_labels if reading.levels else ():
        if reader.value_of(level) == UNKNOWN and level not in table.profile(name).labels:
            hint = suggestion(level, reader.levels)
            raise _invalid(reading, f"name {quoted(level)}, which it never holds. {hint}")
    with_words(reading, options)


def _named_levels(reading: Reading, labels: dict[str, str]) -> list[tuple[str, str]]:
    if reading.type == "numeric":
        numbers = [(parse_number(level), level) for level in labels]
        if strange := [level for number, level in numbers if number is None]:
            raise _invalid(reading, f"name {quoted(strange[0])}, but the column holds numbers")
        return [(number_text(number or 0), labels[level]) for number, level in numbers]
    if reading.levels is None:
        return list(labels.items())
    reader = Reader(reading)
    places = {level: reader.value_of(level) for level in labels}
    known = {level: place for level, place in places.items() if place < len(reader.levels)}
    return [(reader.levels[int(place)], labels[level]) for level, place in known.items()]


def _invalid(reading: Reading, fault: str) -> InvalidError:
    detail = f"columns: the level_labels of {quoted(reading.name)} {fault}"
    return InvalidError("invalid_column_options", detail + "." * (detail[-1] not in ".?"))
