"""What every file format is read into, and the limits that all of them keep."""

import errno
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from schemas.base import tidy
from schemas.datasets import ReadOptions
from schemas.models import Reading
from schemas.problems import (
    InvalidError,
    TooLargeError,
    UnavailableError,
    listed,
    quoted,
    suggestion,
)
from solver.arrays import Flags
from worker.settings import Settings

_LONGEST_NAME = 1000


@dataclass(frozen=True)
class Source:
    """A file to read, and the notes on how that went."""

    path: Path
    options: ReadOptions
    settings: Settings
    model_columns: list[Reading] | None = None  # of the model that is to score the file
    scaled: Sequence[str] = ()  # columns whose unit a conversion's factor settles
    notes: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)  # those that there was a choice between

    def choose(self, sizes: Mapping[str, float], kind: str) -> str:
        """One of several tables. By default the largest, as a code book often comes first."""
        wanted, names = self.options.sheet, list(sizes)
        numbered = {str(number): name for number, name in enumerate(names, 1)}
        if wanted is None:
            name = max(names, key=sizes.__getitem__)
        elif wanted in names or wanted in numbered:
            name = wanted if wanted in names else numbered[wanted]
        else:
            detail = f"sheet: there is no {kind} {quoted(wanted)}. {suggestion(wanted, names)}"
            raise InvalidError("unknown_sheet", detail)
        others = [other for other in names if other != name]
        self.sheets.extend(names if others else ())
        rest = f", and not {listed(others)} (option: sheet)" if others else ""
        self.notes.append(f"Read the {kind} {quoted(name)}{rest}.")
        return name


@dataclass
class Declared:
    """What a file says of a column, besides its cells."""

    label: str | None = None
    unit: str | None = None
    labels: dict[str, str] = field(default_factory=dict)  # by code
    sentinels: list[float | str] = field(default_factory=list)
    missing_range: list[float] | None = None
    order: list[str] | None = None  # of its levels
    is_ordinal: bool = False
    is_categorical: bool = False
    is_index: bool = False
    # In a column of text, the rows that the file holds as numbers, whose point is a decimal mark.
    stored_numbers: Flags | None = None
    stores_fractions: bool = False  # and shows them as percents


@dataclass
class RawTable:
    """Named columns of text, numbers or dates, before their types are settled."""

    columns: list[pl.Series]
    notes: list[str]
    separator: str | None = None  # of a delimited file; it hints at the decimal mark
    declared: defaultdict[str, Declared] = field(default_factory=lambda: defaultdict(Declared))
    summaries: int = 0  # the last rows of a file to score that are no patients


def clean_names(names: list[str], notes: list[str]) -> list[str]:
    """Trimmed, non-empty and distinct."""
    if any(len(name) > _LONGEST_NAME for name in names):
        detail = f"A column name has over {_LONGEST_NAME} characters."
        raise InvalidError("name_too_long", f"{detail} Check separator and header, or shorten it.")
    tidied = [tidy(name.replace("\ufeff", "")) for name in names]
    # Nobody means the spaces around a name, or can see how an accent is stored.
    pairs = zip(names, tidied, strict=True)
    if joined := [new for old, new in pairs if re.search(r"\s\s|[^\S ]", old.strip())]:
        notes.append(f"{listed(joined)}: a line break or run of spaces became one space.")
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


def named_table(columns: list[tuple[pl.Series, Declared]], notes: list[str]) -> RawTable:
    table = RawTable([], notes)
    names = clean_names([column.name for column, _ in columns], notes)
    for name, (column, declared) in zip(names, columns, strict=True):
        table.columns.append(column.alias(name))
        table.declared[name] = declared
    return table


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


def damaged(kind: str) -> InvalidError:
    detail = f"The file cannot be read as {kind}: it may be truncated, damaged or encrypted."
    return InvalidError("unreadable_file", f"{detail} Save it again, or set file_format.")


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def disk_full() -> UnavailableError:
    detail = "The service has no room for this file in its temporary folder (TMPDIR)."
    return UnavailableError("disk_full", f"{detail} The file may be sound. Have space freed.")
