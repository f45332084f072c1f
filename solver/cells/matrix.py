"""Codes a ready-made matrix: nested and exclusive 0/1 columns share one block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bits, Codes, Flags, Floats, Ints
from solver.kernels.intrinsics import count_bits, lowest_bit
from solver.kernels.jit import kernel, subroutine
from solver.problem import PER_UNIT, Candidates, Problem

# Other types and orders are converted this many entries at a time, to stay in the CPU's cache.
_CHUNK_ENTRIES = 2**16
_ONE = np.uint64(1)


def code_matrix(
    matrix: NDArray[Any], outcome: Floats, weights: Floats, low: Floats, high: Floats
) -> tuple[Problem, Ints]:
    """The problem, and each candidate's place in the matrix. Constant columns are left out."""
    rows = len(matrix)
    bits, is_binary = _bitsets(matrix)
    counts = _count_ones(bits)
    may_score = low < high
    binary = np.flatnonzero(is_binary & may_score & (counts > 0) & (counts < rows))
    binary = binary[np.argsort(counts[binary], kind="stable")]
    chain, tops = _find_chains(bits, binary, counts)
    block = _pack_chains(bits, tops)[chain]
    order = np.lexsort((chain, block))
    binary, chain, block = binary[order], chain[order], block[order]

    real = np.flatnonzero(~is_binary & may_score)
    packed = int(block[-1]) + 1 if len(block) else 0
    codes = np.empty((packed + len(real), rows), np.uint32)
    first, last = _write_codes(bits, binary, chain, block, codes)
    values = [np.zeros(size + 1) for size in np.bincount(block)]
    for index, place in enumerate(real):
        column = np.ascontiguousarray(matrix[:, place])
        distinct = np.unique(column)
        codes[packed + index] = distinct.searchsorted(column)
        if not np.isfinite(distinct[[0, -1]].astype(np.float64)).all():
            raise ValueError(f"X must be finite, but column {place} holds NaN or infinity")
        values.append(distinct.astype(np.float64))
    varying = np.flatnonzero([len(distinct) > 1 for distinct in values[packed:]])

    places = np.concatenate([binary, real[varying]])
    per_unit = np.full(len(varying), PER_UNIT)
    candidates = Candidates(
        block=np.concatenate([block, packed + varying]),
        first=np.concatenate([first, per_unit]),
        last=np.concatenate([last, per_unit]),
        column=np.concatenate([chain, len(tops) + varying]),
        low=low[places],
        high=high[places],
    )
    return Problem(codes, values, candidates, outcome, weights), places


def _bitsets(matrix: NDArray[Any]) -> tuple[Bits, Flags]:
    """Each column's non-zero rows as bits, and whether it holds only 0 and 1."""
    rows, columns = matrix.shape
    words = np.zeros((-(-rows // 64), columns), np.uint64)
    strays = np.zeros(columns, np.uint64)
    step = 64 * max(1, _CHUNK_ENTRIES // (64 * max(columns, 1)))
    for start in range(0, rows, step):
        chunk = np.ascontiguousarray(matrix[start : start + step], np.float64).view()
        chunk.flags.writeable = False  # one compiled form, whoever owns the matrix
        _set_bits(chunk, words[start // 64 :], strays)
    return np.ascontiguousarray(words.T), strays == 0


@kernel
def _set_bits(chunk: Floats, words: Bits, strays: Bits) -> None:
    for row in range(len(chunk)):
        word, shift = words[row // 64], np.uint64(row % 64)
        for column in range(chunk.shape[1]):
            value = chunk[row, column]
            word[column] |= np.uint64(value != 0) << shift
            strays[column] |= np.uint64((value != 0) & (value != 1))


@kernel
def _count_ones(bits: Bits) -> Ints:
    counts = np.zeros(len(bits), np.int64)
    for column in range(len(bits)):
        for word in range(bits.shape[1]):
            counts[column] += count_bits(bits[column, word])
    return counts


@subroutine
def _overlaps(left: Bits, row: int, right: Bits, other: int, flip: np.uint64) -> bool:
    """Whether `left[row]` shares a bit with `right[other] ^ flip`."""
    word = 0
    while word < left.shape[1] and not left[row, word] & (right[other, word] ^ flip):
        word += 1
    return bool(word < left.shape[1])


@kernel
def _find_chains(bits: Bits, columns: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Puts each column, sparsest first, on the chain whose top it contains most tightly."""
    chain = np.zeros(len(columns), np.int64)
    tops = np.zeros(len(columns), np.int64)
    chains = 0
    for index in range(len(columns)):
        best, best_count = chains, 0
        for other in range(chains):
            top = tops[other]
            if counts[top] > best_count and not _overlaps(
                bits, top, bits, columns[index], ~np.uint64(0)
            ):
                best, best_count = other, counts[top]
        chain[index], tops[best] = best, columns[index]
        chains += best == chains
    return chain, tops[:chains]


@kernel
def _pack_chains(bits: Bits, tops: Ints) -> Ints:
    """Puts each chain in the first block that has none of its rows."""
    block = np.zeros(len(tops), np.int64)
    taken = np.zeros((len(tops), bits.shape[1]), np.uint64)
    for chain in range(len(tops) - 1, -1, -1):
        while _overlaps(bits, tops[chain], taken, block[chain], np.uint64(0)):
            block[chain] += 1
        for word in range(bits.shape[1]):
            taken[block[chain], word] |= bits[tops[chain], word]
    return block


@kernel
def _write_codes(
    bits: Bits, columns: Ints, chain: Ints, block: Ints, codes: Codes
) -> tuple[Ints, Ints]:
    """Gives the rows that each column adds to its chain the block's next code; 0 is the rest."""
    first = np.zeros(len(columns), np.int64)
    last = np.zeros(len(columns), np.int64)
    for index in range(len(columns)):
        target = codes[block[index]]
        if index > 0 and block[index] == block[index - 1]:
            last[index] = last[index - 1] + 1
        else:
            last[index] = 1
            for row in range(len(target)):
                target[row] = 0
        extends = index > 0 and chain[index] == chain[index - 1]
        first[index] = first[index - 1] if extends else last[index]
        for word in range(bits.shape[1]):
            added = bits[columns[index], word]
            if extends:
                added &= ~bits[columns[index - 1], word]
            while added:
                target[64 * word + lowest_bit(added)] = last[index]
                added &= added - _ONE
    return first, last
