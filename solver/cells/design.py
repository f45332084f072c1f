"""The coded table in the form that the kernels read.

Identical rows merge into one weighted row. Each code of each block is a *bin*. One bin of every
block, its *default*, is never stored: its sums follow from the totals. The others list their rows
in order, with marks at each *tile* of rows, so that a histogram can work within the CPU's cache.
"""

import itertools
from typing import NamedTuple

import numpy as np

from solver.arrays import Bits, Codes, Flags, Floats, Ints
from solver.kernels.jit import kernel, subroutine
from solver.problem import PER_UNIT, Problem
from solver.threads import spread

# A code this common is the default; else the median is, which keeps each threshold's side short.
_COMMON_SHARE = 0.2
_TILE_ROWS = 4096
# With many bins, tiles grow until a bin has about this many rows in each.
_LEAST_RUN = 256
# A table of twice this many distinct rows lists a random sample of about this size first.
_SAMPLE_ROWS = 2**16
# A line of the CPU's cache for each block, so that threads do not write to the same one.
_SPARE_ENTRIES = 16
# glibc hands freed memory back to the system unless it has seen a larger block freed, up to 32 MiB.
# Kernels would then pay for fresh pages again and again, which can take a third of their time.
_KEPT_BYTES = 30 * 2**20
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Design(NamedTuple):
    weights: Floats  # rows x (events, non-events)
    bin_rows: Codes
    bin_start: Ints  # (tiles + 1) x bins: where in `bin_rows` each tile starts, and the last ends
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
    np.empty(_KEPT_BYTES, np.uint8)
    candidates = problem.candidates
    block_start = np.cumsum([0, *map(len, problem.values)])
    kept, weights = _merge_rows(problem.codes, problem.outcome, problem.weights)
    if is_sampled := len(kept) >= 2 * _SAMPLE_ROWS:
        is_rest = np.random.default_rng(0).random(len(kept)) > _SAMPLE_ROWS / len(kept)
        order = np.argsort(is_rest, kind="stable")
        kept, weights = kept[order], weights[order]
    block_default, counts = _choose_defaults(problem.codes, kept, block_start)
    entries = int(counts.sum())
    tiles = max(min(len(kept) // _TILE_ROWS, entries // (_LEAST_RUN * len(counts) + 1)), 1)
    bin_start = np.empty((tiles + 1, len(counts)), np.int64)
    bin_start[0] = np.cumsum(counts) - counts
    blocks = len(problem.codes)
    bin_rows = np.empty(entries + _SPARE_ENTRIES * blocks, np.uint32)
    spread(
        lambda span: _list_rows(
            problem.codes, kept, block_start, block_default, bin_start, bin_rows, *span
        ),
        itertools.pairwise(range(blocks + 1) if is_sampled else (0, blocks)),
        is_sampled,
    )
    offset = block_start[candidates.block]
    required = np.zeros(len(offset), np.bool_)
    for column in problem.constraints.required:
        required |= candidates.column == column
    return Design(
        weights,
        bin_rows,
        bin_start,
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


def is_large(design: Design) -> bool:
    return len(design.weights) >= 2 * _SAMPLE_ROWS


def sample_rows(design: Design) -> int:
    """How many of the first rows make a shortlist that is good enough: all, in most tables."""
    return _SAMPLE_ROWS if is_large(design) else len(design.weights)


@subroutine
def value_in_bin(first: int, last: int, bin_value: Floats, bin_index: int) -> float:
    """A candidate's value for the rows in one bin of its block."""
    if first == PER_UNIT:
        return float(bin_value[bin_index])
    return 1.0 if first <= bin_index <= last else 0.0


@subroutine
def run_length(design: Design, start: int, stop: int) -> int:
    """How many of the bins from `start` list their rows side by side: all, if there is one tile."""
    return max(stop - start, 1) if len(design.bin_start) == 2 else 1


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
    """Each block's default bin, and how many rows each bin stores."""
    defaults = np.zeros(len(codes), np.int64)
    stored = np.zeros(block_start[-1], np.int64)
    for block in range(len(codes)):
        counts = stored[block_start[block] : block_start[block + 1]]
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
    return defaults, stored


@subroutine
def tile_size(rows: int, bin_start: Ints) -> int:
    return -(-rows // (len(bin_start) - 1))


@kernel
def _list_rows(
    codes: Codes,
    kept: Codes,
    block_start: Ints,
    defaults: Ints,
    bin_start: Ints,
    bin_rows: Codes,
    first: int,
    stop: int,
) -> None:
    """Rows of a default bin go to a spare entry, as a branch here could not be predicted."""
    size = tile_size(len(kept), bin_start)
    for block in range(first, stop):
        start, default = block_start[block], defaults[block]
        for tile in range(len(bin_start) - 1):
            cursor = bin_start[tile + 1]
            for bin_index in range(start, block_start[block + 1]):
                cursor[bin_index] = bin_start[tile, bin_index]
            cursor[default] = len(bin_rows) - 1 - _SPARE_ENTRIES * block
            for row in range(tile * size, min((tile + 1) * size, len(kept))):
                bin_index = start + codes[block, kept[row]]
                bin_rows[cursor[bin_index]] = row
                cursor[bin_index] += bin_index != default
            cursor[default] = bin_start[0, default]
