"""The distinct values of an array. Measurements and scores repeat, so few need to be sorted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

# For a shorter array, numpy's own sort is as fast.
_LONG = 8192
_MOST_SLOT_BITS = 16
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Distinct:
    """Gives what `np.unique` would, with one NaN last if there is any."""

    def __init__(self, values: Floats) -> None:
        self._rows = values = np.asarray(values, np.float64)
        self._hashed = _hashed(values) if len(values) >= _LONG else None

    def counted(self) -> tuple[Floats, Ints]:
        """The values, ascending, and the rows of each."""
        if self._hashed is None:
            return np.unique(self._rows, return_counts=True)
        return self._hashed.values, self._hashed.counts

    def placed(self) -> tuple[Floats, Ints]:
        """The values, ascending, and each row's place among them."""
        if self._hashed is None:
            return _sorted(self._rows)
        return self._hashed.values, self._hashed.places.take(self._hashed.slots)

    def mapped(self, function: Callable[[Floats], NDArray[Any]]) -> NDArray[Any]:
        """`function` of all rows. It must take each value by itself."""
        if self._hashed is None:
            return function(self._rows)
        return function(self._hashed.values).take(self._hashed.places).take(self._hashed.slots)


def _sorted(values: Floats) -> tuple[Floats, Ints]:
    """Two passes of a radix sort put a long array nearly in order, and a merge sort ends it."""
    if len(values) < _LONG or not 0 < (span := float(values.max()) - float(values.min())) < np.inf:
        return np.unique(values, return_inverse=True)
    coarse = ((values - values.min()) / span * (2**32 - 1)).astype(np.uint32)
    order = np.lexsort((coarse.astype(np.uint16), (coarse >> 16).astype(np.uint16)))
    order = order.take(values.take(order).argsort(kind="stable"))
    ascending, places = values.take(order), np.empty(len(values), np.int64)
    is_new = np.append(True, ascending[1:] != ascending[:-1])
    places[order] = is_new.cumsum() - 1
    return ascending[is_new], places


class _Hashed(NamedTuple):
    values: Floats
    counts: Ints
    slots: Ints  # of each row
    places: Ints  # of each slot's value


def _hashed(values: Floats) -> _Hashed | None:
    """A sample claims the slots of a table, and rows that find another value there are sorted.

    None if that would be most of them.
    """
    bits = values.view(np.uint64)
    slot_bits = min(len(bits).bit_length() - 2, _MOST_SLOT_BITS)
    hashes = bits * _GOLDEN_RATIO
    hashes >>= np.uint64(64 - slot_bits)
    slots, table = hashes.view(np.int64), np.zeros(1 << slot_bits, np.uint64)
    sample = slice(None, None, len(bits) // (2 * len(table)))
    table[slots[sample]] = bits[sample]
    is_stray = table.take(slots) != bits
    if 2 * np.count_nonzero(is_stray) > len(bits):
        return None
    strays = np.flatnonzero(is_stray)
    further, further_slots = np.unique(bits[strays], return_inverse=True)
    slots[strays] = len(table) + further_slots
    table = np.concatenate((table, further))
    rows = np.bincount(slots, minlength=len(table))
    used, places = np.flatnonzero(rows), np.zeros(len(table), np.int64)
    # 0 and -0 have different bits, and so may NaNs.
    distinct, places[used] = np.unique(table[used].view(np.float64), return_inverse=True)
    return _Hashed(distinct, np.bincount(places[used], rows[used]).astype(np.int64), slots, places)
