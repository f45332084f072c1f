"""R's `write.table` gives its row names no heading, so the header is one name short."""

import polars as pl

from worker.tables.names import may_name_counter, names_rows

_LEAST_COUNTED, _MANY_ROWS = 3, 8


def has_row_names(
    first_name: str, firsts: pl.Series, ends_blank: bool, separator: str, is_quoted: bool
) -> bool | None:
    """For rows that all have one cell more than the header. None if it cannot be told.

    That cell may also come of a decimal comma or, if the row `ends_blank`, of a separator at the
    end of the line. `is_quoted` says that the first cells are in quotes, unlike other numbers.
    """
    if (firsts == "").any() or firsts.n_unique() < len(firsts):
        return False
    numbers = firsts.cast(pl.Int64, strict=False)
    is_numbered = not numbers.null_count()
    if is_quoted and (is_numbered or not ends_blank):
        return True
    if names_rows(first_name):
        return False
    steps = numbers.diff().drop_nulls()
    is_counter = is_numbered and numbers[0] in (0, 1) and bool((steps == 1).all())
    is_counter &= len(firsts) >= _LEAST_COUNTED and not may_name_counter(first_name)
    if separator not in " \t":
        return is_counter and not ends_blank
    # A subset keeps the numbers that its rows had before.
    are_names = bool((steps > 0).all() if is_numbered else firsts.str.contains(r"^\pL").all())
    if not ends_blank:
        return are_names and not may_name_counter(first_name)
    return is_counter or (None if are_names and len(firsts) >= _MANY_ROWS else False)
