"""R's `write.table` gives its row names no heading, so the header is one name short."""

import polars as pl

from worker.tables.names import may_name_counter

_LEAST_COUNTED = 3


def has_row_names(
    first_name: str, firsts: pl.Series, ends_blank: bool, separator: str, is_quoted: bool
) -> bool:
    """For rows that all have one cell more than the header.

    That cell may also come of a decimal comma or, if the row `ends_blank`, of a separator at the
    end of the line. `is_quoted` says that the first cells are in quotes, unlike other numbers.
    """
    if (firsts == "").any() or firsts.n_unique() < len(firsts):
        return False
    numbers = firsts.cast(pl.Int64, strict=False)
    is_numbered = not numbers.null_count()
    if is_quoted and (is_numbered or not ends_blank):
        return True
    if may_name_counter(first_name):
        return False
    steps = numbers.diff().drop_nulls()
    is_counter = is_numbered and numbers[0] in (0, 1) and bool((steps == 1).all())
    if separator not in " \t":
        return is_counter and not ends_blank and len(firsts) >= _LEAST_COUNTED
    if ends_blank:
        return is_counter and len(firsts) >= _LEAST_COUNTED
    # A subset keeps the numbers that its rows had before.
    return bool((steps > 0).all()) if is_numbered else numbers.null_count() == len(firsts)
