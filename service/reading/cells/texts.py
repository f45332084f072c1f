"""A column as its distinct texts, so that each is parsed only once."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.problems import TooLargeError, quoted
from service.reading.cells.numbers import Spellings
from solver.arrays import Flags, Ints
from worker.settings import Settings
from worker.tables.column import NO_WORD

_UNCLEAN = '^\\s|\\s$|^="|[\u200b\ufeff]'


@dataclass
class Texts:
    name: str
    codes: NDArray[np.int32]  # into the texts; NO_WORD for a blank
    counts: Ints
    spellings: Spellings
    is_stored: Flags | None = None  # the texts that the file holds as numbers
    unit: str | None = None  # that was taken off them
    is_numeric: bool = False

    @classmethod
    def of(cls, series: pl.Series, stored_rows: Flags | None, settings: Settings) -> "Texts":
        # Cleaning is done on the distinct cells, and may then make some of them equal.
        series = series if series.dtype == pl.String else as_text(series)
        texts, codes = _factorised(series)
        if texts.str.contains(_UNCLEAN).any():
            texts, places = _factorised(as_text(texts).replace("", None))
            codes = np.append(places, np.int32(NO_WORD))[codes]
        most = settings.max_cell_length
        if texts.estimated_size() > most and (texts.str.len_chars() > most).any():
            row = (series.str.len_chars() > most).arg_true()[0] + 1
            raise TooLargeError(
                "limit_exceeded",
                f"Column {quoted(series.name)} has over {most:,} characters in data row {row}, "
                "which is the limit (RISKCARD_MAX_CELL_LENGTH). Shorten or drop it.",
            )
        counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
        is_stored = None
        if stored_rows is not None and stored_rows.any():
            is_stored = np.bincount(codes[stored_rows] + 1, minlength=len(texts) + 1)[1:] > 0
        return cls(series.name, codes, counts, Spellings.of(texts, is_stored), is_stored)

    def respelled(self, texts: pl.Series) -> "Texts":
        return replace(self, spellings=Spellings.of(texts, self.is_stored))


def as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Duration):
        cells = [None if cell is None else str(cell) for cell in series.to_list()]
        return pl.Series(series.name, cells, pl.String)
    text = series.cast(pl.String).str.replace_all("[\u200b\ufeff]", "").str.strip_chars()
    # ="00123" is how exports keep a spreadsheet from dropping the zeros.
    return text.str.replace('^="(.*)"$', "${1}")


def _factorised(series: pl.Series) -> tuple[pl.Series, NDArray[np.int32]]:
    distinct = series.unique(maintain_order=True).drop_nulls()
    distinct = distinct.filter(distinct.str.len_bytes() > 0)
    places = series.cast(pl.Enum(distinct), strict=False).to_physical()
    return distinct, places.cast(pl.Int32).fill_null(NO_WORD).to_numpy()
