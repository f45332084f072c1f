"""Keeps a spreadsheet from running a user's text in a CSV of ours."""

import polars as pl

from worker.tables.words import NUMBER_PATTERN

_FORMULA = r"^[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]"


def defused(text: pl.Series) -> pl.Series:
    """A signed number is only a number."""
    is_number = text.str.replace(",", ".").str.contains(f"^{NUMBER_PATTERN}$")
    return ("'" + text).zip_with((text.str.contains(_FORMULA) & ~is_number).fill_null(False), text)
