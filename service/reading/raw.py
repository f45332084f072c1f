"""What every file format is read into, and the limits that all of them keep."""

from dataclasses import dataclass, field

import polars as pl

from schemas.problems import InvalidError, TooLargeError, listed
from worker.settings import Settings
from worker.tables.words import tidy

_LONGEST_NAME = 1000


@dataclass
class RawTable:
    """Named columns of text, numbers or dates, before their types are settled."""

    columns: list[pl.Series]
    notes: list[str]
    separator: str | None = None  # of a delimited file; it hints at the decimal mark
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    sentinels: dict[str, list[float | str]] = field(default_factory=dict)
    orders: dict[str, list[str]] = field(default_factory=dict)  # levels, lowest first


def clean_names(names: list[str], notes: list[str]) -> list[str]:
    """Trimmed, non-empty and distinct."""
    if any(len(name) > _LONGEST_NAME for name in names):
        detail = f"A column name has over {_LONGEST_NAME} characters."
        raise InvalidError("name_too_long", f"{detail} Check separator and header, or shorten it.")
    tidied = [tidy(name.replace("\ufeff", "")) for name in names]
    taken, cleaned, renamed = set(tidied), [], []
    for place, name in enumerate(tidied, 1):
        if not name or name in cleaned:
            stem, copy = name or f"column_{place}", 1
            name = stem
            while name in taken:
                copy += 1
                name = f"{stem}_{copy}"
            taken.add(name)
            renamed.append(name)
        cleaned.append(name)
    if renamed:
        notes.append(f"Empty or repeated column names became {listed(renamed)}.")
    return cleaned


def named_columns(frame: pl.DataFrame, notes: list[str]) -> list[pl.Series]:
    names = clean_names(frame.columns, notes)
    return [column.alias(name) for column, name in zip(frame, names, strict=True)]


def check_shape(rows: int, columns: int, settings: Settings) -> None:
    if rows > settings.max_rows:
        raise past_limit("rows", settings.max_rows, "max_rows")
    if columns > settings.max_columns:
        raise past_limit("columns", settings.max_columns, "max_columns")


def past_limit(what: str, limit: float, setting: str) -> TooLargeError:
    detail = f"The file has over {limit:,} {what}, which is the limit (RISKCARD_{setting.upper()})."
    return TooLargeError("limit_exceeded", f"{detail} Send less, or have the limit raised.")


def empty_file(what: str = "The file is empty.") -> InvalidError:
    return InvalidError("empty_file", f"{what} Send a table with a header and at least one row.")
