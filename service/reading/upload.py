"""Reads an uploaded file into a dataset's record and its stored columns."""

from datetime import UTC, datetime
from pathlib import Path

from schemas.datasets import Dataset, UploadOptions
from schemas.problems import listed
from service.reading.cells.columns import Typist
from service.reading.cells.profiles import may_be_codes, profile_of
from service.reading.formats.detection import read_raw
from service.reading.raw import Source
from worker.settings import Settings
from worker.store.connection import new_id


def read_dataset(
    path: Path, options: UploadOptions, settings: Settings
) -> tuple[Dataset, list[bytes]]:
    source = Source(path, options, settings)
    table = read_raw(source)
    profiles, stored, suspects = [], [], []
    for typed in Typist(table, source).columns():
        profile, has_sentinels = profile_of(typed, len(table.columns))
        if typed.name in options.categorical and profile.distinct > 1:
            profile.type, profile.left_out = "categorical", None
        if profile.type == "categorical":
            profile.order = typed.declared.order
            profile.ordinal = typed.declared.is_ordinal and profile.order is not None
        profiles.append(profile)
        stored.append(typed.column.to_bytes())
        suspects += [typed.name] if has_sentinels else []
    if suspects:
        table.notes.append(
            f"{listed(suspects)}: kept values such as -9 or 999 as numbers. If they stand for "
            "missing, say so in missing_values, here or for the column in a fit."
        )
    if coded := [profile.name for profile in profiles if may_be_codes(profile)]:
        table.notes.append(
            f"{listed(coded)}: read as numbers, though named like codes (option: categorical)."
        )
    dataset = Dataset(
        id=new_id("dataset"),
        name=options.name,
        created_at=datetime.now(UTC),
        rows=len(table.columns[0]),
        columns=profiles,
        notes=table.notes,
    )
    return dataset, stored
