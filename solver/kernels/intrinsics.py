"""The few machine operations that numba has no words for. Only kernels can call them."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_INDEX = ir.IntType(64)


def _float_from_bits(_context: Any, bits: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return numba.float64(numba.int64), emit


def _bits_of_float(_context: Any, value: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _INDEX)

    return numba.int64(numba.float64), emit


def _lowest_bit(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return numba.int64(numba.uint64), emit


def _count_bits(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), emit


def _vectors(target: Any, builder: Any, kind: Any, table: Any, width: int = 4) -> Any:
    """A pointer to the rows of a C-ordered table, as vectors."""
    data = target.make_array(kind)(target, builder, table).data
    return builder.bitcast(data, ir.VectorType(ir.DoubleType(), width).as_pointer())


def _vector_of(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _add_to_row(_context: Any, table: Any, row: Any, values: Any) -> Any:
    """`table[row] += values` in one vector operation; `table` is C-ordered, as wide as `values`."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        rows = _vectors(target, builder, table, arguments[0], values.count)
        address = builder.gep(rows, [arguments[1]])
        addend = _vector_of(builder, cgutils.unpack_tuple(builder, arguments[2]))
        builder.store(builder.fadd(builder.load(address, align=8), addend), address, align=8)
        return target.get_dummy_value()

    return numba.void(table, numba.int64, values), emit


def _sum_rows(_context: Any, table: Any, rows: Any, start: Any, stop: Any, first_row: Any) -> Any:
    """`table[rows[start:stop] - first_row].sum(axis=0)` for a C-ordered table of four columns."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _vectors(target, builder, table, arguments[0])
        numbers = target.make_array(rows)(target, builder, arguments[1]).data
        total = cgutils.alloca_once_value(builder, _vector_of(builder, [ir.DoubleType()(0)] * 4))

        def load(entry: Any, step: int) -> Any:
            address = builder.gep(numbers, [builder.add(entry, _INDEX(step))])
            row = builder.sub(builder.zext(builder.load(address), _INDEX), arguments[4])
            return builder.load(builder.gep(vectors, [row]), align=8)

        # Four rows a turn, so that the loop does not wait for each addition in turn.
        begin, end = arguments[2], arguments[3]
        rest = builder.sub(end, builder.and_(builder.sub(end, begin), _INDEX(3)))
        with cgutils.for_range_slice(builder, begin, rest, _INDEX(4)) as (entry, _):
            pairs = [builder.fadd(load(entry, step), load(entry, step + 1)) for step in (0, 2)]
            builder.store(builder.fadd(builder.load(total), builder.fadd(*pairs)), total)
        with cgutils.for_range_slice(builder, rest, end, _INDEX(1)) as (entry, _):
            builder.store(builder.fadd(builder.load(total), load(entry, 0)), total)
        result = builder.load(total)
        lanes = [builder.extract_element(result, _INDEX(lane)) for lane in range(4)]
        return target.make_tuple(builder, signature.return_type, lanes)

    return numba.types.UniTuple(numba.float64, 4)(table, rows, *[numba.int64] * 3), emit


def _blend_rows(
    _context: Any, table: Any, row: Any, source: Any, first: Any, a: Any, b: Any
) -> Any:
    """`table[row] = a * source[first] + b * source[first + 1]` for C-ordered tables of four."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pair = builder.gep(_vectors(target, builder, source, arguments[2]), [arguments[3]])
        products = [
            builder.fmul(
                builder.load(builder.gep(pair, [_INDEX(step)]), align=8),
                _vector_of(builder, [share] * 4),
            )
            for step, share in enumerate(arguments[4:])
        ]
        address = builder.gep(_vectors(target, builder, table, arguments[0]), [arguments[1]])
        builder.store(builder.fadd(*products), address, align=8)
        return target.get_dummy_value()

    return numba.void(table, numba.int64, source, numba.int64, a, b), emit


blend_rows: Callable[[Any, int, Any, int, float, float], None] = intrinsic(_blend_rows)
sum_rows: Callable[[Any, Any, int, int, int], tuple[float, ...]] = intrinsic(_sum_rows)
float_from_bits: Callable[[Any], float] = intrinsic(_float_from_bits)
bits_of_float: Callable[[float], int] = intrinsic(_bits_of_float)
lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
count_bits: Callable[[Any], int] = intrinsic(_count_bits)
add_to_row: Callable[[Any, Any, tuple[float, ...]], None] = intrinsic(_add_to_row)
