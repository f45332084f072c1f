"""A stored dataset as a source, for a model that may have been made from another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from schemas.base import Notice
from schemas.conversions import Conversions
from schemas.datasets import ColumnProfile
from schemas.models import Model, Reading
from schemas.predictions import UnseenLevels
from schemas.problems import InvalidError, quoted
from worker.inputs.alignment import SourceColumn
from worker.inputs.conversions import listed_keys
from worker.inputs.other_units import unit_warnings
from worker.inputs.pipeline import Input, Pipeline
from worker.scoring.scorer import Scored, require_columns
from worker.tables.column import NO_WORD, Column, Table
from worker.tables.reader import holds_numbers, learn_reading
from worker.tables.words import loose_key, parse_number


def score_table(
    model: Model, table: Table, conversions: Conversions, unseen: UnseenLevels, rival: str = ""
) -> tuple[Scored, list[Notice]]:
    """`rival` is the request's field for a model that is compared."""
    pipeline = Pipeline(model, conversions, f"{rival}.conversions".lstrip("."))
    unconverted = [name for name in pipeline.inputs if name not in conversions]
    require_columns(unconverted, table.places, f"{rival}: the dataset" if rival else "The dataset")
    scored, notices = pipeline.score(partial(dataset_cells, table), table.dataset.rows, unseen)
    if table.dataset.id != model.origin.dataset_id:
        notices += [*unit_warnings(scored), *_summary_warnings(pipeline, table)]
    return scored, notices


def _summary_warnings(pipeline: Pipeline, table: Table) -> Iterator[Notice]:
    for name, wanted in pipeline.inputs.items():
        if (own := wanted.reader.reading.summary) and not wanted.conversion.absent:
            found = table.profile(wanted.source_name).summary
            if found and found != own:
                message = (
                    f"For {quoted(name)} the score needs {own.text()}, and this table has "
                    f"{found.text()}. That shifts its risks, so make the table in the same way."
                )
                yield Notice(code="other_summary", message=message, column=name)


def dataset_cells(table: Table, wanted: Input) -> SourceColumn:
    profile, conversion = table.profile(wanted.source_name, wanted.field), wanted.conversion
    if conversion.factor and not holds_numbers(profile):
        fault = f"{quoted(profile.name)} is {profile.type}, and a factor needs numbers"
        raise InvalidError("invalid_conversion", f"{wanted.field}: {fault}.")
    column, levels = table.column(profile.name), set(wanted.reader.levels)
    if conversion.levels is not None:
        column, listed = column.as_words(), listed_keys(conversion)
        levels = {word for word in column.words if loose_key(word) in listed}
    return known_cells(profile, column, levels)


def known_cells(profile: ColumnProfile, column: Column, levels: set[str]) -> SourceColumn:
    """Blank where the dataset says missing, unless the cell is one of these levels."""
    is_level = np.array([*(word in levels for word in column.words), False])[column.word_codes]
    is_missing = np.isnan(learn_reading(profile, column).values) & ~is_level
    return SourceColumn.of(profile, column.blanked(is_missing))


def converted_table(table: Table, model: Model, conversions: Conversions) -> Table:
    """Each converted or derived column takes the place of any that has its name."""
    pipeline = Pipeline(model, conversions)
    profiles = {profile.name: profile for profile in table.dataset.columns}
    columns = {}
    for name in conversions.keys() & pipeline.inputs:
        wanted, conversion = pipeline.inputs[name], conversions[name]
        found = pipeline.converted(partial(dataset_cells, table), name, table.dataset.rows)
        if conversion.factor or conversion.absent or conversion.levels is not None:
            profile = _profile_of(found, wanted.reader.reading)
        else:
            profile = table.profile(wanted.source_name).model_copy(update={"name": name})
        profiles[name], columns[name] = profile, found.column
    if derived := [item.reading for item in pipeline.scorer.items if item.formula]:
        scored, _ = pipeline.score(partial(dataset_cells, table), table.dataset.rows, "no_match")
        for reading in derived:
            columns[reading.name] = column = scored.columns[reading.name]
            found = SourceColumn(column, spelling="labels" if reading.binary else None)
            profiles[reading.name] = _profile_of(found, reading)
    names = list(profiles)
    return replace(
        table,
        dataset=table.dataset.model_copy(update={"columns": list(profiles.values())}),
        fetch=lambda place: columns.get(names[place]) or table.column(names[place]),
    )


def _profile_of(found: SourceColumn, reading: Reading) -> ColumnProfile:
    column = found.column
    profile = ColumnProfile(
        name=reading.name,
        type=reading.type,
        unit=found.unit,
        missing=int((np.isnan(column.numbers) & (column.word_codes == NO_WORD)).sum()),
        distinct=0,
        word_values=found.word_values,
    )
    # Levels that became 0 and 1 are described as a flag, and not as an amount.
    if found.spelling and {parse_number(word) for word in column.words} <= {0, 1}:
        profile.minimum, profile.maximum, profile.distinct = 0, 1, 2
    return profile
