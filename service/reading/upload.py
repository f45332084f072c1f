"""Reads an uploaded file into a dataset's record and its stored columns."""

from datetime import UTC, datetime
from pathlib import Path

from schemas.datasets import Dataset, UploadOptions
from schemas.problems import listed
from service.reading.columns import Typist
from service.reading.formats import read_raw
from service.reading.profiles import profile_of
from worker.settings import Settings
from worker.store.connection import new_id


def read_dataset(
    path: Path, options: UploadOptions, settings: Settings
) -> tuple[Dataset, list[bytes]]:
    table = read_raw(path, options, settings, needed=None)
    profiles, stored, suspects = [], [], []
    for typed in Typist(table, options, settings).columns():
        profile, has_sentinels = profile_of(typed, len(table.columns))
        if typed.name in options.categorical and profile.distinct > 1:
            profile.type, profile.left_out = "categorical", None
        profiles.append(profile)
        stored.append(typed.column.to_bytes())
        suspects += [typed.name] if has_sentinels else []
    if suspects:
        table.notes.append(
            f"{listed(suspects)}: kept values such as -9 or 999 as numbers. If they stand for "
            "missing, say so in missing_values, here or for the column in a fit."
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
