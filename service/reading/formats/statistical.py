"""SPSS, Stata and SAS files, with their value labels and declared missing values."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from schemas.datasets import ReadOptions
from schemas.problems import InvalidError
from service.reading.raw import RawTable, check_shape, named_columns
from worker.settings import Settings
from worker.tables.words import tidy, value_text

_READERS: dict[str, tuple[str, Callable[..., Any]]] = {
    "spss": ("SPSS", pyreadstat.read_sav),
    "stata": ("Stata", pyreadstat.read_dta),
    "sas": ("SAS", pyreadstat.read_sas7bdat),
    "xport": ("SAS transport", pyreadstat.read_xport),
}
_XPORT_RECORD = 80


def read_statistical(
    path: Path, file_format: str, options: ReadOptions, settings: Settings, notes: list[str]
) -> RawTable:
    title, read = _READERS[file_format]
    arguments: dict[str, Any] = {"output_format": "polars", "encoding": options.encoding}
    _, header = read(path, metadataonly=True, **arguments)
    check_shape(header.number_rows or 0, header.number_columns, settings)
    if file_format == "spss":
        # Kept as codes, so that prediction knows them as sentinels too.
        arguments["user_missing"] = True
    frame, header = read(path, row_limit=settings.max_rows + 1, **arguments)
    # A transport file gives no row count, so only its padding shows that it is whole.
    if file_format == "xport" and path.stat().st_size % _XPORT_RECORD:
        raise InvalidError("unreadable_file", "The SAS transport file is truncated. Send it again.")
    notes.append(f"Read as {title}.")

    table = RawTable(named_columns(frame, notes), notes)
    for original, column in zip(frame.columns, table.columns, strict=True):
        if labels := header.variable_value_labels.get(original):
            table.labels[column.name] = _distinct_labels(labels)
            if header.variable_measure.get(original) == "ordinal":
                by_code = table.labels[column.name]
                table.orders[column.name] = [by_code[value_text(code)] for code in sorted(labels)]
        if ranges := header.missing_ranges.get(original):
            table.sentinels[column.name] = _declared_missing(column, ranges)
    return table


def _distinct_labels(labels: dict[Any, str]) -> dict[str, str]:
    texts = {value_text(code): tidy(label) for code, label in labels.items()}
    used = list(texts.values())
    return {
        code: label if label and used.count(label) == 1 else f"{label} ({code})".strip()
        for code, label in texts.items()
    }


def _declared_missing(column: pl.Series, ranges: list[dict[str, Any]]) -> list[float | str]:
    codes = {span["lo"] for span in ranges if span["lo"] == span["hi"]}
    for span in ranges:
        if column.dtype.is_numeric():
            codes.update(column.filter(column.is_between(span["lo"], span["hi"])).unique())
    return sorted(codes)
