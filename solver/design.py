"""The coded table in the form that the kernels read.

Identical rows merge into one weighted row. Each code of each block is a *bin*. One bin of every
block, its *default*, is never stored: its sums follow from the totals. The rest is kept twice,
by row for histograms and by bin for splitting cells.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bits, Codes, Flags, Floats, Ints
from solver.jit import kernel, subroutine
from solver.problem import PER_UNIT, Problem

# A code this common is the default; else the median is, which keeps each threshold's side short.
_COMMON_SHARE = 0.2
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Design(NamedTuple):
    weights: Floats  # rows x (events, non-events)
    row_start: Ints
    row_bins: Codes
    bin_start: Ints
    bin_rows: Codes
    bin_value: Floats
    block_start: Ints
    block_default: Ints
    # The candidates, with `first` and `last` as bins.
    block: Ints
    first: Ints
    last: Ints
    column: Ints
    low: Floats
    high: Floats
    required: Flags
    halt: Flags  # one flag, which another thread may raise to end a long kernel early


def build_design(problem: Problem, halt: Flags | None = None) -> Design:
    candidates = problem.candidates
    block_start = np.cumsum([0, *map(len, problem.values)])
    kept, weights = _merge_rows(problem.codes, problem.outcome, problem.weights)
    block_default, bin_start = _choose_defaults(problem.codes, kept, block_start)
    row_start, row_bins, bin_rows = _index_rows(
        problem.codes, kept, block_start, block_default, bin_start
    )
    offset = block_start[candidates.block]
    required = np.zeros(len(offset), np.bool_)
    for column in problem.constraints.required:
        required |= candidates.column == column
    return Design(
        weights,
        row_start,
        row_bins,
        bin_start,
        bin_rows,
        np.concatenate([np.empty(0), *problem.values]),
        block_start,
        block_default,
        candidates.block,
        np.where(candidates.first == PER_UNIT, PER_UNIT, candidates.first + offset),
        candidates.last + offset,
        candidates.column,
        candidates.low,
        candidates.high,
        required,
        np.zeros(1, np.bool_) if halt is None else halt,
    )


@subroutine
def value_in_bin(first: int, last: int, bin_value: Floats, bin_index: int) -> float:
    """A candidate's value for the rows in one bin of its block."""
    if first == PER_UNIT:
        return float(bin_value[bin_index])
    return 1.0 if first <= bin_index <= last else 0.0


@subroutine
def first_slot(key: np.uint64, mask: int) -> int:
    """Where to start looking for `key` in a hash table of `mask` + 1 slots."""
    return int(np.int64((key * _GOLDEN_RATIO) >> np.uint64(32))) & mask


@subroutine
def table_mask(entries: int) -> int:
    size = 4
    while size < 2 * entries:
        size *= 2
    return size - 1


@kernel
def _merge_rows(codes: Codes, outcome: Floats, weights: Floats) -> tuple[Codes, Floats]:
    """The first of each set of identical rows, with the set's events and non-events."""
    blocks, rows = codes.shape
    hashes: Bits = np.zeros(rows, np.uint64)
    for block in range(blocks):
        for row in range(rows):
            hashes[row] = (hashes[row] + codes[block, row]) * _GOLDEN_RATIO
    mask = table_mask(rows)
    table = np.zeros(mask + 1, np.uint32)
    kept = np.zeros(rows, np.uint32)
    merged = np.zeros((rows, 2))
    count = 0
    for row in range(rows):
        if weights[row] == 0:
            continue
        slot = first_slot(hashes[row], mask)
        while table[slot] != 0:
            twin = kept[table[slot] - 1]
            if hashes[twin] == hashes[row]:
                block = 0
                while block < blocks and codes[block, twin] == codes[block, row]:
                    block += 1
                if block == blocks:
                    break
            slot = (slot + 1) & mask
        if table[slot] == 0:
            kept[count] = row
            count += 1
            table[slot] = count
        merged[table[slot] - 1, 0] += weights[row] * outcome[row]
        merged[table[slot] - 1, 1] += weights[row] * (1 - outcome[row])
    return kept[:count], merged[:count]


@kernel
def _choose_defaults(codes: Codes, kept: Codes, block_start: Ints) -> tuple[Ints, Ints]:
    """Each block's default bin, and where each bin's rows start once defaults are left out."""
    defaults = np.zeros(len(codes), np.int64)
    bin_start = np.zeros(block_start[-1] + 1, np.int64)
    for block in range(len(codes)):
        counts = bin_start[block_start[block] + 1 : block_start[block + 1] + 1]
        for row in kept:
            counts[codes[block, row]] += 1
        mode = median = below = 0
        for code in range(len(counts)):
            if counts[code] > counts[mode]:
                mode = code
            if 2 * below < len(kept):
                median = code
            below += counts[code]
        default = mode if counts[mode] >= _COMMON_SHARE * len(kept) else median
        counts[default] = 0
        defaults[block] = block_start[block] + default
    for bin_index in range(block_start[-1]):
        bin_start[bin_index + 1] += bin_start[bin_index]
    return defaults, bin_start


@kernel
def _index_rows(
    codes: Codes, kept: Codes, block_start: Ints, block_default: Ints, bin_start: Ints
) -> tuple[Ints, Codes, Codes]:
    """The stored bins of each row, and the rows of each stored bin.

    Every entry is written and only stored ones advance, as a branch here cannot be predicted.
    """
    entries = bin_start[-1]
    row_start = np.zeros(len(kept) + 1, np.int64)
    row_bins = np.empty(entries + 1, np.uint32)
    bin_rows = np.empty(entries + 1, np.uint32)
    cursor = np.zeros(len(bin_start), np.int64)
    for bin_index in range(len(bin_start)):
        cursor[bin_index] = bin_start[bin_index]
    for block in range(len(codes)):
        start, default = block_start[block], block_default[block]
        cursor[default] = entries
        for row in range(len(kept)):
            bin_index = start + codes[block, kept[row]]
            bin_rows[cursor[bin_index]] = row
            cursor[bin_index] += bin_index != default
    entry = 0
    for row in range(len(kept)):
        for block in range(len(codes)):
            bin_index = block_start[block] + codes[block, kept[row]]
            row_bins[entry] = bin_index
            entry += bin_index != block_default[block]
        row_start[row + 1] = entry
    return row_start, row_bins, bin_rows
