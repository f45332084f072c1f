"""How kernels are compiled, and the few machine operations that numba has no words for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from solver.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It frees the GIL, so heartbeats go on."""
    config: Any = numba.config
    shared, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = shared


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call, and that makes no arrays.

    Without a Python wrapper and reference counts it compiles, and runs, faster.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def allocating_subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))


def _float_from_bits(_context: Any, bits: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return numba.float64(numba.int64), emit


def _lowest_bit(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return numba.int64(numba.uint64), emit


def _count_bits(_context: Any, word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), emit


def _add_to_row(_context: Any, table: Any, row: Any, values: Any) -> Any:
    """`table[row] += values` in one vector operation; `table` is C-ordered, as wide as `values`."""
    vector = ir.VectorType(ir.DoubleType(), values.count)

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = target.make_array(table)(target, builder, arguments[0]).data
        offset = builder.mul(arguments[1], ir.Constant(ir.IntType(64), values.count))
        address = builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
        addend = ir.Constant(vector, ir.Undefined)
        for lane in range(values.count):
            value = builder.extract_value(arguments[2], lane)
            addend = builder.insert_element(addend, value, ir.Constant(ir.IntType(32), lane))
        builder.store(builder.fadd(builder.load(address, align=8), addend), address, align=8)
        return target.get_dummy_value()

    return numba.void(table, numba.int64, values), emit


def _sum_rows(_context: Any, table: Any, rows: Any, start: Any, stop: Any, first_row: Any) -> Any:
    """`table[rows[start:stop] - first_row].sum(axis=0)` for a C-ordered table of four columns."""
    vector, index = ir.VectorType(ir.DoubleType(), 4), ir.IntType(64)

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = target.make_array(table)(target, builder, arguments[0]).data
        vectors = builder.bitcast(data, vector.as_pointer())
        numbers = target.make_array(rows)(target, builder, arguments[1]).data
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))

        def load(entry: Any, step: int) -> Any:
            address = builder.gep(numbers, [builder.add(entry, index(step))])
            row = builder.sub(builder.zext(builder.load(address), index), arguments[4])
            return builder.load(builder.gep(vectors, [row]), align=8)

        # Four rows a turn, so that the loop does not wait for each addition in turn.
        begin, end = arguments[2], arguments[3]
        rest = builder.sub(end, builder.and_(builder.sub(end, begin), index(3)))
        with cgutils.for_range_slice(builder, begin, rest, index(4)) as (entry, _):
            pairs = [builder.fadd(load(entry, step), load(entry, step + 1)) for step in (0, 2)]
            builder.store(builder.fadd(builder.load(total), builder.fadd(*pairs)), total)
        with cgutils.for_range_slice(builder, rest, end, index(1)) as (entry, _):
            builder.store(builder.fadd(builder.load(total), load(entry, 0)), total)
        result = builder.load(total)
        lanes = [builder.extract_element(result, ir.Constant(index, lane)) for lane in range(4)]
        return target.make_tuple(builder, signature.return_type, lanes)

    return numba.types.UniTuple(numba.float64, 4)(table, rows, *[numba.int64] * 3), emit


sum_rows: Callable[[Any, Any, int, int, int], tuple[float, ...]] = intrinsic(_sum_rows)
float_from_bits: Callable[[Any], float] = intrinsic(_float_from_bits)
lowest_bit: Callable[[Any], int] = intrinsic(_lowest_bit)
count_bits: Callable[[Any], int] = intrinsic(_count_bits)
add_to_row: Callable[[Any, Any, tuple[float, ...]], None] = intrinsic(_add_to_row)
