"""Columns of text that repeat themselves, held and worked on as their distinct cells."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from solver.arrays import Flags

# Four bytes a cell, where text takes 16 or more. The name sets it apart from a file's own factors.
CODED_TEXT = pl.Categorical("cells")


def factorised(cells: pl.Series) -> tuple[pl.Series, NDArray[np.int32]]:
    """The distinct texts in the order in which they first occur, and each row's place in them."""
    if cells.dtype == CODED_TEXT:
        distinct = cells.unique(maintain_order=True)
        keys, own = cells.to_physical().to_numpy(), distinct.to_physical().to_numpy()
    else:
        rows = cells.to_frame("text").with_row_index("row")
        keys = rows.select(pl.col("row").first().over("text")).to_series().to_numpy()
        is_first = keys == np.arange(len(keys), dtype=keys.dtype)
        distinct, own = cells.filter(is_first), np.flatnonzero(is_first)
    places = np.empty(int(own.max(initial=0)) + 1, np.int32)
    places[own] = np.arange(len(own))
    return distinct.cast(pl.String), places.take(keys)


def rows_holding(cells: pl.Series, text: str) -> Flags:
    return (cells == pl.Series([text], dtype=cells.dtype)).to_numpy()


def stripped(cells: pl.DataFrame) -> pl.DataFrame:
    """Without whitespace around any cell."""
    return pl.DataFrame([_stripped(column) for column in cells])


def _stripped(cells: pl.Series) -> pl.Series:
    is_coded = cells.dtype == CODED_TEXT
    texts = cells.unique(maintain_order=True).cast(pl.String) if is_coded else cells
    bare = texts.str.strip_chars()
    if bare.equals(texts):
        return cells
    return bare.cast(CODED_TEXT).gather(factorised(cells)[1]) if is_coded else bare
