"""Parquet, with the order of its categories, and without trust in a pandas index."""

import os
import re
from pathlib import Path

import polars as pl

from schemas.base import tidy
from service.reading.raw import Declared, RawTable, Source, check_shape, named_table

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def read_parquet(source: Source) -> RawTable:
    # Polars knows zones only by name, and pandas also writes offsets such as +05:30.
    os.environ["POLARS_IGNORE_TIMEZONE_PARSE_ERROR"] = "1"
    scan = pl.scan_parquet(source.path, glob=False)
    rows = scan.select(pl.len()).collect().item()
    check_shape(rows, len(scan.collect_schema()), source.settings)
    source.notes.append("Read as Parquet.")
    columns = [(_plain(column), _declared(column, source.path)) for column in scan.collect()]
    return named_table(columns, source.notes)


def _plain(column: pl.Series) -> pl.Series:
    zone = column.dtype.time_zone if isinstance(column.dtype, pl.Datetime) else None
    if offset := re.fullmatch(r"([-+])(\d\d):(\d\d)", zone or ""):
        sign, hours, minutes = offset.groups()
        in_utc = column.to_physical().cast(pl.Datetime(column.dtype.time_unit))  # type: ignore[attr-defined]
        return in_utc.dt.offset_by(f"{sign.strip('+')}{hours}h{minutes}m")
    return column


def _declared(column: pl.Series, path: Path) -> Declared:
    declared = Declared(is_index=bool(_PANDAS_INDEX.fullmatch(column.name)))
    if isinstance(column.dtype, pl.Enum):
        declared.order = [*map(tidy, column.dtype.categories)]
    elif isinstance(column.dtype, pl.Categorical):
        declared.order = _ordered_categories(path, column.name)
    declared.is_ordinal = declared.order is not None
    return declared


def _ordered_categories(path: Path, name: str) -> list[str] | None:
    """Polars forgets that pandas or R gave them an order."""
    import pyarrow.parquet  # slow to load, and seldom needed

    with pyarrow.parquet.ParquetFile(path) as file:
        if not getattr(file.schema_arrow.field(name).type, "ordered", False):
            return None
        chunks = file.read([name]).column(0).chunks
    levels = (level for chunk in chunks for level in chunk.dictionary.to_pylist())
    return list(dict.fromkeys(tidy(str(level)) for level in levels))
