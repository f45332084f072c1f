"""A column as its distinct texts, so that each is parsed only once."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.problems import TooLargeError, quoted
from service.reading.cells.numbers import Spellings
from service.reading.layout.distinct import CODED_TEXT, factorised
from solver.arrays import Flags, Ints
from worker.settings import Settings
from worker.tables.column import NO_WORD

_UNCLEAN = '^\\s|\\s$|^="|[\u200b\ufeff]'


@dataclass
class Texts:
    name: str
    codes: NDArray[np.signedinteger]  # into the texts; NO_WORD for a blank
    counts: Ints
    spellings: Spellings
    is_stored: Flags | None = None  # the texts that the file holds as numbers
    unit: str | None = None  # that was taken off them
    is_numeric: bool = False

    @classmethod
    def of(cls, series: pl.Series, stored_rows: Flags | None, settings: Settings) -> "Texts":
        # Cleaning is done on the distinct cells, and may then make some of them equal.
        series = series if series.dtype in (pl.String, CODED_TEXT) else as_text(series)
        texts, codes = _filled_texts(series)
        if texts.str.contains(_UNCLEAN).any():
            texts, places = _filled_texts(as_text(texts))
            codes = np.append(places, np.int32(NO_WORD))[codes]
        most = settings.max_cell_length
        if texts.estimated_size() > most and (texts.str.len_chars() > most).any():
            row = (series.cast(pl.String).str.len_chars() > most).arg_true()[0] + 1
            raise TooLargeError(
                "limit_exceeded",
                f"Column {quoted(series.name)} has over {most:,} characters in data row {row}, "
                "which is the limit (RISKCARD_MAX_CELL_LENGTH). Shorten or drop it.",
            )
        counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
        is_stored = None
        if stored_rows is not None and stored_rows.any():
            is_stored = np.bincount(codes[stored_rows] + 1, minlength=len(texts) + 1)[1:] > 0
        # Every column's codes are held at once.
        narrow = codes.astype(np.min_scalar_type(-len(texts) - 1))
        return cls(series.name, narrow, counts, Spellings.of(texts, is_stored), is_stored)

    def respelled(self, texts: pl.Series) -> "Texts":
        return replace(self, spellings=Spellings.of(texts, self.is_stored))


def as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Duration):
        cells = [None if cell is None else str(cell) for cell in series.to_list()]
        return pl.Series(series.name, cells, pl.String)
    text = series.cast(pl.String).str.replace_all("[\u200b\ufeff]", "").str.strip_chars()
    # ="00123" is how exports keep a spreadsheet from dropping the zeros.
    return text.str.replace('^="(.*)"$', "${1}")


def _filled_texts(series: pl.Series) -> tuple[pl.Series, NDArray[np.int32]]:
    distinct, codes = factorised(series.fill_null("") if series.has_nulls() else series)
    is_filled = (distinct != "").to_numpy()
    if is_filled.all():
        return distinct, codes
    places = np.where(is_filled, np.cumsum(is_filled) - 1, NO_WORD).astype(np.int32)
    return distinct.filter(is_filled), places.take(codes)
