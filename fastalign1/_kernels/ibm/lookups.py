"""Operations that these kernels need beside those of `float_vectors`, as portable LLVM code.

The lookups are four plain loads or stores, since few processors have a faster gather instruction.
"""

from typing import Any

from llvmlite import ir
from numba import types

from fastalign1._base.arrays import F64, U16
from fastalign1._kernels.float_vectors import filled
from fastalign1._kernels.intrinsics import address_of, operation
from fastalign1._kernels.jit import helper

_I16, _I32, _I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)


def _places(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Emit the addresses of values[slots[at + k]] for four k. The arguments come in that order."""
    values, slots, at = signature.args[:3]

    def place(lane: int) -> Any:
        index = builder.add(args[2], _I64(lane))
        slot = address_of(context, builder, types.void(slots, at), [args[1], index], _I16, 1)
        wanted = [args[0], builder.zext(builder.load(slot), _I64)]
        return address_of(context, builder, types.void(values, at), wanted, ir.DoubleType(), 1)

    return [place(lane) for lane in range(4)]


@operation
def _replace_lanes(_: Any, vector: Any, values: Any, slots: Any, at: Any) -> Any:
    """Return a vector like `vector` that holds the float64 values[slots[at : at + 4]]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        places = _places(context, builder, types.void(*signature.args[1:]), args[1:])
        for lane, place in enumerate(places):
            result = builder.insert_element(result, builder.load(place), _I32(lane))
        return result

    return vector(vector, values, slots, types.int64), generate


@helper
def look_up_four(values: F64, slots: U16, at: int) -> Any:
    """Return values[slots[at : at + 4]] as a vector."""
    return _replace_lanes(filled(0.0), values, slots, at)


@operation
def add_four(_: Any, values: Any, slots: Any, at: Any, vector: Any) -> Any:
    """Add a vector's lanes to the float64 values[slots[at : at + 4]]. A slot may repeat."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, place in enumerate(_places(context, builder, signature, args)):
            addend = builder.extract_element(args[3], _I32(lane))
            builder.store(builder.fadd(builder.load(place), addend), place)

    return types.void(values, slots, types.int64, vector), generate


@operation
def power_of_two(_: Any, biased: Any) -> Any:
    """Return 2 ** (k - 1023), where k is the lowest eleven bits of the float64 `biased`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(args[0], _I64), _I64(52)), args[0].type)

    return types.float64(types.float64), generate
