"""Operations that these kernels need beside those of `float_vectors`, as portable LLVM code."""

from typing import Any

from llvmlite import ir
from numba import types

from fastalign1._kernels.numba_internals.lowering import address_of, call_llvm, operation

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _places(context: Any, builder: Any, values_type: Any, values: Any, four: Any) -> list[Any]:
    """Emit the addresses of values[k] for each of the four uint16 k in the uint64 `four`."""
    signature = types.void(values_type, types.int64)
    indices = [builder.and_(builder.lshr(four, _I64(16 * k)), _I64(0xFFFF)) for k in range(4)]
    return [
        address_of(context, builder, signature, [values, index], ir.DoubleType(), 1)
        for index in indices
    ]


@operation
def look_up_four(_: Any, values: Any, four: Any, like: Any) -> Any:
    """Return the float64 `values` at the four uint16 in a uint64, in a vector `like` that one.

    These are four plain loads, since few processors have a faster gather instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = like.llvm(None)
        for lane, place in enumerate(_places(context, builder, values, *args[:2])):
            result = builder.insert_element(result, builder.load(place), _I32(lane))
        return result

    return like(values, types.uint64, like), generate


@operation
def add_four(_: Any, values: Any, four: Any, vector: Any) -> Any:
    """Add a vector's lanes to the float64 `values` at the four uint16 in a uint64, in turn."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, place in enumerate(_places(context, builder, values, *args[:2])):
            addend = builder.extract_element(args[2], _I32(lane))
            builder.store(builder.fadd(builder.load(place), addend), place)

    return types.void(values, types.uint64, vector), generate


@operation
def magnitude(_: Any, vector: Any) -> Any:
    """Return the absolute value of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fabs.v{vector.lanes}f{vector.item.bitwidth}"
        return call_llvm(builder, name, vector.llvm, list(args))

    return vector(vector), generate


@operation
def hidden(_: Any, number: Any) -> Any:
    """Return an integer that the compiler knows nothing about.

    A loop that counts with it is not unrolled, which would only slow a loop of a few rounds.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(_I64, [_I64]), "", "=r,0", list(args), False)

    return types.int64(types.int64), generate


@operation
def power_of_two(_: Any, biased: Any) -> Any:
    """Return 2 ** (k - 1023), where k is the lowest eleven bits of the float64 `biased`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(args[0], _I64), _I64(52)), args[0].type)

    return types.float64(types.float64), generate
