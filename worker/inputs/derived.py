"""A dataset with a request's derived columns beside its own, and what a model keeps of them."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from schemas.base import plain
from schemas.datasets import ColumnProfile, LevelCount
from schemas.fits import ColumnOptions
from schemas.follow_up import time_columns
from schemas.formulas import Derivation
from schemas.models import Model, Reading
from schemas.problems import InvalidError, quoted, suggestion
from solver.arrays import Floats
from worker.formulas.parsing import column_name, invalid_formula
from worker.formulas.program import Program
from worker.formulas.uses import formulas_for, mentions, reached, source_terms, sources_of
from worker.inputs.alignment import SourceColumn, aligned
from worker.scoring.compiled import compiled_items
from worker.scoring.derived import program_of
from worker.tables.column import Column, Table
from worker.tables.dates import date_numbers, read_dates
from worker.tables.parallel import parallel_map
from worker.tables.reader import MOST_KEPT_LEVELS, Reader, learn_reading
from worker.tables.words import value_text

Described = Mapping[str, ColumnOptions | Reading]
_KEPT_CELLS = 2**25


@dataclass(frozen=True)
class DerivedTable(Table):
    stored: Table
    formulas: dict[str, str]
    sources: dict[str, Reading]

    def derivation(self, names: Iterable[str | None]) -> Derivation | None:
        formulas = formulas_for(filter(None, names), self.formulas)
        codes = {name: self.sources[name].missing_values for name in sources_of(formulas, formulas)}
        return Derivation(formulas=formulas, missing_values=codes) if formulas else None


def derived_again(table: Table, derivation: Derivation | None) -> Table:
    stored = table.stored if isinstance(table, DerivedTable) else table
    if derivation is None:
        return stored
    codes = derivation.missing_values
    described = {name: ColumnOptions(missing_values=own) for name, own in codes.items()}
    return derived_table(stored, derivation.formulas, described, is_new=False)


def derived_table(
    table: Table, formulas: Mapping[str, str], described: Described, is_new: bool = True
) -> DerivedTable:
    """A formula that is not new has been checked, and takes the place of a column of its name."""
    stored = table.stored if isinstance(table, DerivedTable) else table
    if not formulas:
        return DerivedTable(table.dataset, table.fetch, stored, {}, {})
    for name in formulas:
        if is_new and name in table.places:
            detail = f"derive.{name}: the dataset has a column of this name. Choose another."
            raise InvalidError("invalid_expression", detail)
        refuse_own_codes(name, described.get(name))
        for node in mentions(name, formulas):
            if (used := column_name(node)) not in table.places and used not in formulas:
                hint = suggestion(used, [*table.places, *(formulas.keys() - {name})])
                error = invalid_formula(name, node, f"there is no column {quoted(used)}", hint)
                raise InvalidError("unknown_column", error.detail)
    rows = table.dataset.rows
    remembered = lru_cache(max(_KEPT_CELLS // rows, 1))
    source = remembered(lambda name: _source(table, name, described.get(name), formulas))
    read = parallel_map(lambda name: source(name)[0], sources_of(formulas, formulas), rows)
    readers = {reader.reading.name: reader for reader in read}
    program = Program(formulas, readers, readers if is_new else ())

    @remembered
    def column(name: str) -> Column:
        sources = {own: program.source_values(*source(own)) for own in sources_of([name], formulas)}
        return program.column(name, sources, rows)

    derived = parallel_map(
        lambda name: _profile(name, program.results[name].kind, column(name)), [*formulas], rows
    )
    profiles = {profile.name: profile for profile in (*table.dataset.columns, *derived)}
    source.cache_clear()
    names = list(profiles)
    return DerivedTable(
        table.dataset.model_copy(update={"columns": list(profiles.values())}),
        lambda place: (column if names[place] in formulas else table.column)(names[place]),
        stored,
        dict(formulas),
        {name: reader.reading for name, reader in readers.items()},
    )


def refuse_own_codes(name: str, described: ColumnOptions | Reading | None) -> None:
    rules = "missing_values", "missing_range", "unit" * isinstance(described, Reading)
    if rule := next((rule for rule in rules if getattr(described, rule, None)), None):
        detail = f"columns: {quoted(name)} is derived, so it takes no {rule}."
        remedy = "Give its sources their codes, and the card a unit_label."
        raise InvalidError("invalid_column_options", f"{detail} {remedy}")


def _source(
    table: Table, name: str, given: ColumnOptions | Reading | None, formulas: Mapping[str, str]
) -> tuple[Reader, Floats]:
    profile, column = table.profile(name), table.column(name)
    codes, kind = (given.missing_values, given.type) if given else ([], None)
    if kind == "date" or (kind is None and profile.type == "date"):
        missing = [*profile.missing_values, *map(value_text, codes)]
        reader = Reader(
            Reading(name=name, type="date", missing_values=missing, label=profile.label)
        )
        days, _ = read_dates(name, column, missing, "derive", "invalid_expression")
        return reader, date_numbers(days)
    if isinstance(given, Reading) and profile.type == "numeric":
        found = aligned(SourceColumn.of(profile, column), given, ())
        span = given.missing_range or profile.missing_range
        change = {
            "unit": found.unit or given.unit,
            "word_values": found.word_values,
            "missing_range": span,
        }
        profile, column = profile.model_copy(update=change), found.column
    kind = "categorical" if given and given.order else kind
    reading, values = learn_reading(profile, column, kind, codes)
    if isinstance(given, Reading) and given.levels and reading.levels:
        # A level that only the earlier rows had stays known.
        known = Reader(reading)
        reading.levels += [one for one in given.levels if np.isinf(known.value_of(one))]
    if len(reading.levels or ()) > MOST_KEPT_LEVELS:
        reading.levels = None
        reader = Reader(reading, source_terms(reading, formulas))
        return reader, reader.values(column)
    return Reader(reading), values


def _profile(name: str, kind: str, column: Column) -> ColumnProfile:
    if kind in ("level", "date"):
        rows = np.bincount(column.word_codes + 1, minlength=len(column.words) + 1).tolist()
        profile = ColumnProfile(name=name, type="date", missing=rows[0], distinct=len(rows) - 1)
        if kind == "date":
            return profile.model_copy(update={"left_out": "it holds dates or times"})
        pairs = zip(column.words, rows[1:], strict=True)
        profile.levels = [LevelCount(level=level, rows=count) for level, count in pairs]
        profile.type = "categorical"
    else:
        missing = np.count_nonzero(np.isnan(column.numbers))
        known = np.sort(column.numbers)[: len(column.numbers) - missing]  # NaN sorts last
        distinct = np.count_nonzero(known[1:] != known[:-1])
        profile = ColumnProfile(name=name, type="numeric", missing=missing, distinct=distinct)
        if len(known):
            profile.minimum, profile.maximum = plain(known[0]), plain(known[-1])
            profile.median, profile.distinct = plain(known[len(known) // 2]), profile.distinct + 1
    if profile.distinct + bool(profile.missing) < 2:
        profile.left_out = "it is constant" if profile.distinct else "every cell is missing"
    return profile


def keep_formulas(
    model: Model, formulas: Mapping[str, str], sources: Mapping[str, Reading]
) -> None:
    """Those of its columns, with how to read their sources; and those that give its outcome."""
    outcome = model.target, *time_columns(model.time).values()
    columns = {reading.name: reading for reading in model.columns}
    model.derive = formulas_for([*columns, *outcome], formulas)
    for name in sources_of(list(columns), formulas):
        if name not in columns or sources[name].type == "date":
            # What a missing source does to the score is for its formula to say.
            columns[name] = sources[name].model_copy(update={"has_missing": True, "typical": None})
    model.columns = list(columns.values())


def taking_as_given(model: Model, names: Iterable[str]) -> Model:
    """For a table that holds these derived columns itself."""
    if not (given := model.derive.keys() & names):
        return model
    formulas = {name: text for name, text in model.derive.items() if name not in given}
    scored = [term.column for term in model.terms] + [rule.column for rule in model.applies_to]
    needed = reached(scored, formulas)
    columns = [reading for reading in model.columns if reading.name in needed]
    return model.model_copy(update={"derive": formulas, "columns": columns})


def check_formulas(model: Model) -> None:
    """That the readings of its columns fit what the formulas give and take."""
    items = compiled_items(model)
    program = program_of(model, items)
    for item in items:
        name, kind = item.reading.name, item.reading.type
        result = program.results[name].kind if item.formula else None
        if "date" in (kind, result) and (item.terms or item.cuts or result):
            fault = "holds dates, which make no conditions. Derive an age or a duration from it"
        elif result == "level" and kind == "numeric":
            fault = "gives text, so no condition can take it for a number"
        else:
            continue
        raise InvalidError("invalid_model", f"columns: {quoted(name)} {fault}.")


def refuse_outcome_in(
    predictors: Iterable[str], formulas: Mapping[str, str], late: Container[str]
) -> None:
    """`late` are the columns that hold the outcome or the end of follow-up."""
    for name in predictors:
        if name in formulas and (used := [one for one in reached([name], formulas) if one in late]):
            raise InvalidError(
                "outcome_in_expression",
                f"derive.{name}: it uses {quoted(used[0])}, which is part of the outcome or the "
                "follow-up, so it cannot be in a score. Drop it, or name it in exclude.",
            )
