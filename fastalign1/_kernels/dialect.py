"""The words that kernels are written in: conversions, a search, and machine operations.

`u(i)` makes an integer unsigned and `f(x)` makes a number a float32. Kernels use them on nearly
every line, which is why their names are so short. The operations that numba lacks are written as
portable LLVM instructions. To see what a kernel computes, read its plain version in
`tests/oracles.py` or `tests/kernels`.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types

from fastalign1._base.arrays import I32
from fastalign1._kernels.jit import helper
from fastalign1._kernels.numba_internals.lowering import address_of, call_llvm, operation

u = cast(Callable[[Any], int], np.uint64)
"""Make an integer unsigned. As an index, it spares numba its check for counting from the end."""

signed = cast(Callable[[Any], int], np.int64)
"""Make an integer a signed 64-bit one, so that a helper is compiled for that one type."""

f = np.float32
"""Make a number a float32. A plain constant would turn the whole calculation into float64."""


@helper
def first_at_least(values: I32, start: int, stop: int, wanted: int) -> int:
    """Return where `wanted` stands, or would stand, in the sorted values[start:stop]."""
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start


@helper
def find_sorted(values: I32, start: int, stop: int, wanted: int) -> int:
    """Return where `wanted` stands in the sorted values[start:stop], or -1 if it is not there."""
    at = first_at_least(values, start, stop, wanted)
    return at if at < stop and values[at] == wanted else -1


_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def repeated(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, lanes)(None))


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args, _I8, 0)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, index), generate


@operation
def load_eight(_: Any, data: Any, index: Any) -> Any:
    """Return the bytes data[index : index + 8] as one uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address_of(context, builder, signature, args, _I64, 8), align=1)

    return types.uint64(data, index), generate


@operation
def store_eight(_: Any, data: Any, index: Any, value: Any) -> Any:
    """Write a uint64 over the bytes data[index : index + 8]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address_of(context, builder, signature, args, _I64, 8), align=1)

    return types.void(data, index, types.uint64), generate


@operation
def bytes_between(_: Any, data: Any, index: Any, low: Any, high: Any) -> Any:
    """Return a uint64 whose bit k says that low <= data[index + k] <= high."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, signature, args, ir.VectorType(_I8, 64), 64)
        least, most = (repeated(builder, builder.trunc(arg, _I8), 64) for arg in args[2:])
        above = builder.sub(builder.load(address, align=1), least)
        return builder.bitcast(builder.icmp_unsigned("<=", above, builder.sub(most, least)), _I64)

    return types.uint64(data, index, types.int64, types.int64), generate


@operation
def bytes_equal(_: Any, data: Any, index: Any, value: Any) -> Any:
    """Return a uint64 whose bit k, for k < 32, says that data[index + k] is this uint8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, signature, args, ir.VectorType(_I8, 32), 32)
        wanted = repeated(builder, args[2], 32)
        are_equal = builder.icmp_unsigned("==", builder.load(address, align=1), wanted)
        return builder.zext(builder.bitcast(are_equal, _I32), _I64)

    return types.uint64(data, index, types.uint8), generate


@operation
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit of a uint64, or 64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@operation
def bit_count(_: Any, bits: Any) -> Any:
    """Return the number of set bits of a uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@operation
def high_product(_: Any, left: Any, right: Any) -> Any:
    """Return the upper 64 bits of the product of two uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        return builder.trunc(builder.lshr(product, wide(64)), _I64)

    return types.uint64(types.uint64, types.uint64), generate


@operation
def atomic_add(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to an int64 that other threads add to as well."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args, _I64, 1)
        builder.atomic_rmw("add", address, args[2], "monotonic")

    return types.void(array, index, types.int64), generate
