"""What the rows of a heading give each column: its name, its label and its unit."""

import re
from collections import Counter
from itertools import groupby

from schemas.base import tidy
from service.reading.layout.fitting import Row, filled, is_word
from service.reading.raw import Declared

_PLACEHOLDER = re.compile(r"(x|v|var|col|column|field|unnamed:)[ _]?\d+", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/%°]\S*|[kmcµ]?[glm]|mm ?hg|kpa|bpm|y(ea)?rs?|months?|days?|h(ou)?rs?|min",
    re.IGNORECASE,
)
_LONGEST_LABEL, _LONGEST_UNIT = 1000, 20


def is_placeholder(cell: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(cell))


def joined_names(rows: list[Row], header: int) -> Row:
    """The header's names, completed from the next heading where they have gaps or repeats."""
    names = rows[header]
    if len(set(filled(names))) == len(names):
        return names
    if header + 1 < len(rows) and any(map(is_word, rows[header + 1])):
        return _joined(names, rows[header + 1], lower_names=False)
    # One cell at the left is a title.
    if header and filled(rows[header - 1][1:]) and any(map(is_word, rows[header - 1])):
        return _joined(rows[header - 1], names, lower_names=True)
    return names


def _joined(upper: Row, lower: Row, lower_names: bool) -> Row:
    # A heading that spans several columns stands in the first of them.
    spread = [upper[0]]
    for above, below, before in zip(upper[1:], lower[1:], lower, strict=False):
        spread.append(above or (spread[-1] if below and before else ""))
    is_group = [len(run) > 1 for run in (list(run) for _, run in groupby(spread)) for _ in run]
    uses, names = Counter(lower), []
    for above, below, grouped in zip(spread, lower, is_group, strict=True):
        if not above or not below:
            names.append(above or below)
        elif lower_names and uses[below] == 1:
            names.append(below)
        else:
            names.append(f"{above} {below}" if grouped or lower_names else above)
    return names


def declared_by(rows: list[Row], header: int, names: Row) -> list[Declared]:
    """From the other rows of the heading, where they describe each column."""
    columns = [Declared() for _ in names]
    for place, row in enumerate(rows):
        cells = [tidy(cell.removeprefix("#")) for cell in row]
        words = [cell for cell in cells if any(map(str.isalpha, cell)) or cell == "%"]
        if place == header or not words or (place != header - 1 and names != rows[header]):
            continue
        is_units = place > header and 2 * sum(bool(_UNIT.fullmatch(one)) for one in words) >= len(
            words
        )
        is_labels = all(cells[: len(names)]) and any(" " in word for word in words)
        for column, cell, name in zip(columns, cells, names, strict=False):
            if is_units and cell in words and len(cell) <= _LONGEST_UNIT:
                column.unit = column.unit or cell.strip("()[] ") or None
            elif is_labels and not is_units and cell != name:
                column.label = column.label or cell[:_LONGEST_LABEL]
    return columns
