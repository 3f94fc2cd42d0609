"""Machine operations that numba lacks, written as portable LLVM instructions."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Make an operation that kernels can call from a function that types and emits it.

    That function gets numba's typing context, and then the *types* of the arguments, which it may
    not need. It returns the signature, and a function that emits the code for their values.
    """
    return cast(Callable[..., Any], intrinsic(typer))


def address_of(context: Any, builder: Any, signature: Any, args: Any, kind: Any, span: int) -> Any:
    """Return &array[index] as a pointer to `kind`; `span` items are bounds-checked if asked."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if span and context.enable_boundscheck:
        for reach in (0, span - 1):
            cgutils.do_boundscheck(context, builder, builder.add(index, _I64(reach)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())


def call_llvm(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    """Emit a call of the LLVM intrinsic `name`."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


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
