"""Value labels and declared missing values, as SPSS, Stata and R keep them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from schemas.base import LARGEST_NUMBER, plain, tidy
from service.reading.raw import Declared
from worker.tables.words import value_text


def declare_labels(declared: Declared, labels: Mapping[Any, str]) -> None:
    """Labels that are empty or repeated get their code, so that each names one level."""
    codes = sorted(labels, key=lambda code: (isinstance(code, str), code))
    texts = {value_text(code): tidy(labels[code]) for code in codes}
    uses = Counter(texts.values())
    declared.labels = {
        code: label if label and uses[label] == 1 else f"{label} ({code})".strip()
        for code, label in texts.items()
    }
    declared.order = list(declared.labels.values()) or None


def declare_missing(
    declared: Declared, column: pl.Series, spans: Iterable[tuple[Any, Any]]
) -> None:
    """Each span is a single code, or the one range that the formats allow."""
    codes = set()
    for low, high in spans:
        if low == high:
            codes.add(low)
        elif column.dtype.is_numeric() and not (low > high):
            # An open end may come as NaN.
            low, high = max(-LARGEST_NUMBER, low), min(LARGEST_NUMBER, high)
            declared.missing_range = [plain(low), plain(high)]
            codes.update(column.filter(column.is_between(low, high)).unique())
    declared.sentinels = sorted(
        code for code in codes if isinstance(code, str) or abs(code) <= LARGEST_NUMBER
    )
