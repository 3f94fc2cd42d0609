"""A 256-bit vector of floats for kernels: eight float32 or four float64, with + - * and /.

LLVM's own vectoriser is made for long loops; a sentence is a few vectors long.
A wide vector has 512 bits where the processor has those. On a processor that lacks even 256 bits,
LLVM cuts a vector into parts.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fastalign1._kernels.dialect import repeated
from fastalign1._kernels.numba_internals.lowering import (
    address_of,
    call_llvm,
    operation,
    processor_features,
)


def has_bfloat16() -> bool:
    """Tell whether the processor multiplies bfloat16 numbers faster than float32 ones."""
    return "+avx512bf16" in processor_features()


_I32 = ir.IntType(32)
WIDE_LANES = 16 if "+avx512f" in processor_features() else 8
"""The number of float32 in a wide vector."""
FLAG_BITS = 4
"""The top bits of a key that `probe_eight` reads as flags. `hmm.pair_counts` explains them."""


class _Vector(types.Type):
    def __init__(self, item: Any, bits: int = 256) -> None:
        self.item = item
        self.lanes = bits // item.bitwidth
        super().__init__(f"vector_{item}_{bits}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(
            ir.FloatType() if self.item.bitwidth == 32 else ir.DoubleType(), self.lanes
        )


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the arguments as vectors of the result's type, scalars repeated in every lane."""
    result = signature.return_type
    return [
        value
        if kind == result
        else repeated(builder, context.cast(builder, value, kind, result.item), result.lanes)
        for value, kind in zip(args, signature.args, strict=True)
    ]


def _shuffled(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_I32, len(lanes))(lanes))


def _define(symbol: Any, instruction: str) -> None:
    """Make a Python operator emit this LLVM instruction when its left operand is a vector."""

    @type_callable(symbol)
    def result(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, _Vector) else None

    @lower_builtin(symbol, _Vector, types.Any)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_widened(context, builder, signature, args))


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))


def _loader(kind: _Vector, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, signature, args, kind.llvm, kind.lanes)
        return builder.load(address, align=1)

    return kind(array, index), generate


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at array[index]."""
    return _loader(_Vector(array.dtype), array, index)


@operation
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """Return the wide vector that starts at array[index]."""
    return _loader(_Vector(array.dtype, 32 * WIDE_LANES), array, index)


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args, vector.llvm, vector.lanes)
        builder.store(args[2], address, align=1)

    return (types.void(array, index, vector), generate) if vector.item == array.dtype else None


@operation
def filled(_: Any, value: Any) -> Any:
    """Return a vector with a float in every lane."""
    return _Vector(value)(value), lambda *arguments: _widened(*arguments)[0]


@operation
def multiply_add(_: Any, vector: Any, factor: Any, addend: Any) -> Any:
    """Return vector * factor + addend."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fmuladd.v{vector.lanes}f{vector.item.bitwidth}"
        return call_llvm(builder, name, vector.llvm, _widened(context, builder, signature, args))

    return vector(vector, factor, addend), generate


def _chooser(comparison: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = _widened(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)

    return generate


@operation
def smaller(_: Any, vector: Any, right: Any) -> Any:
    """Return the smaller value of each lane."""
    return vector(vector, right), _chooser("<")


@operation
def larger(_: Any, vector: Any, right: Any) -> Any:
    """Return the larger value of each lane."""
    return vector(vector, right), _chooser(">")


@operation
def lanes_above(_: Any, vector: Any, limit: Any) -> Any:
    """Return a uint64 whose bit k says that lane k exceeds the float `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], repeated(builder, args[1], vector.lanes))
        return builder.zext(builder.bitcast(above, ir.IntType(vector.lanes)), ir.IntType(64))

    return types.uint64(vector, vector.item), generate


def _reducer(vector: Any, combine: Any) -> Any:
    """Type and emit an operation that halves a vector by `combine` until one lane is left."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, lanes = args[0], vector.lanes
        while lanes := lanes // 2:
            halves = ([*range(start, start + lanes)] for start in (0, lanes))
            rest = combine(builder, *(_shuffled(builder, rest, rest, half) for half in halves))
        return builder.extract_element(rest, _I32(0))

    return vector.item(vector), generate


@operation
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""
    return _reducer(vector, lambda builder, left, right: builder.fadd(left, right))


@operation
def greatest(_: Any, vector: Any) -> Any:
    """Return the largest of the lanes."""

    def combine(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _reducer(vector, combine)


@operation
def transpose_eight(
    _: Any, array: Any, at: Any, step: Any, out: Any, to: Any, out_step: Any
) -> Any:
    """Transpose the 8 x 8 float32 at array[at], whose rows are `step` apart, to out[to]."""
    kind = _Vector(types.float32)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(k: int, data: Any, start: Any, stride: Any) -> Any:
            index = builder.add(start, builder.mul(stride, stride.type(k)))
            return address_of(context, builder, signature, [data, index], kind.llvm, 8)

        rows = [builder.load(row(k, *args[:3]), align=1) for k in range(8)]
        for bit in (1, 2, 4):  # Exchange this bit of the row's number with that of the lane's.
            for k in (k for k in range(8) if not k & bit):
                low = [lane - bit + 8 if lane & bit else lane for lane in range(8)]
                high = [lane + 8 if lane & bit else lane + bit for lane in range(8)]
                pair = rows[k], rows[k + bit]
                rows[k], rows[k + bit] = (_shuffled(builder, *pair, lanes) for lanes in (low, high))
        for k in range(8):
            builder.store(rows[k], row(k, *args[3:]), align=1)

    return types.void(array, types.int64, types.int64, array, types.int64, types.int64), generate


@operation
def store_fields(_: Any, array: Any, index: Any, fields: Any) -> Any:
    """Write the floats of a named tuple from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        item = context.get_value_type(array.dtype)
        first = address_of(context, builder, signature, args, item, len(fields))
        for place, kind in enumerate(fields):
            value = context.cast(builder, builder.extract_value(args[2], place), kind, array.dtype)
            builder.store(value, builder.gep(first, [_I32(place)]))

    return types.void(array, index, fields), generate


@operation
def probe_eight(_: Any, slots: Any, start: Any, mask: Any, keys: Any, at: Any) -> Any:
    """Look for the eight uint32 keys[at:] in the pairs slots[2 * (start + (key & mask)):].

    A pair is a key and a float32. A key's top FLAG_BITS are flags, which are not compared. Returns
    the floats of the keys that were found, 0 for the rest, and a bit for each key that was not
    found but shares a flag with its slot.
    """
    floats, integers = _Vector(types.float32), ir.VectorType(_I32, 8)
    result = types.Tuple([floats, types.uint64])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(array: Any, index: Any, kind: Any, span: int) -> Any:
            return address_of(context, builder, signature, [array, index], kind, span)

        wide = ir.IntType(64)
        table = address(args[0], builder.shl(args[1], wide(1)), wide, 2)
        pairs = ir.VectorType(wide, 8)(None)
        # In this order of lanes, parting the keys from the floats takes one instruction each.
        for place, lane in enumerate((0, 1, 4, 5, 2, 3, 6, 7)):
            key = builder.load(address(args[3], builder.add(args[4], wide(lane)), _I32, 1))
            slot = builder.zext(builder.and_(key, builder.trunc(args[2], _I32)), wide)
            pair = builder.load(builder.gep(table, [slot]), align=4)
            pairs = builder.insert_element(pairs, pair, _I32(place))
        halves = builder.bitcast(pairs, ir.VectorType(_I32, 16))
        stored_keys, values = (
            _shuffled(builder, halves, halves, [k + half for k in (0, 2, 8, 10, 4, 6, 12, 14)])
            for half in (0, 1)
        )
        wanted = builder.load(address(args[3], args[4], integers, 8), align=4)
        difference = builder.shl(builder.xor(stored_keys, wanted), integers(FLAG_BITS))
        hits = builder.icmp_signed("==", difference, integers(0))
        values = builder.bitcast(builder.select(hits, values, integers(0)), floats.llvm)
        flags = builder.lshr(builder.and_(stored_keys, wanted), integers(32 - FLAG_BITS))
        flagged = builder.icmp_signed(">", builder.select(hits, integers(0), flags), integers(0))
        bits = builder.zext(builder.bitcast(flagged, ir.IntType(8)), wide)
        return context.make_tuple(builder, result, [values, bits])

    return result(slots, types.int64, types.int64, slots, types.int64), generate
