"""Vectors for kernels: several numbers of one type, each in a *lane*, worked on at once.

LLVM's own vectoriser is made for long loops; a sentence is a few vectors long. A plain vector has
256 bits. A wide one has 512 where the processor has those. On a processor that lacks even 256 bits,
LLVM cuts a vector into parts.

Floats have + - * /, and int32 have + - * & | ^ >>. The left operand must be a vector; the right may
be a number or a narrower vector, which is then repeated. Comparing with >, <= or == gives a *mask*,
which has & and |, and which `where` and `bits_of` take.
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


class _Vector(types.Type):
    def __init__(self, item: Any, lanes: int | None = None) -> None:
        self.item, self.lanes = item, lanes or 256 // item.bitwidth
        self.is_float = isinstance(item, types.Float)
        super().__init__(f"vector_{item}_{self.lanes}")

    @property
    def llvm(self) -> Any:
        items = {"bool": ir.IntType(1), "float32": ir.FloatType(), "float64": ir.DoubleType()}
        return ir.VectorType(items.get(self.item.name, _I32), self.lanes)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the arguments as vectors. One that is narrower than the one before it is repeated."""
    like = signature.return_type
    vectors: list[Any] = []
    for value, kind in zip(args, signature.args, strict=True):
        if not isinstance(kind, _Vector):
            value = repeated(builder, context.cast(builder, value, kind, like.item), like.lanes)
        elif vectors and kind.lanes < like.lanes:
            value = _shuffled(builder, value, value, [k % kind.lanes for k in range(like.lanes)])
        else:
            like = kind
        vectors.append(value)
    return vectors


def _shuffled(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_I32, len(lanes))(lanes))


def _define(name: str, for_floats: str, for_integers: str) -> None:
    """Make a Python operator emit these LLVM instructions when its left operand is a vector."""
    symbol, compares = getattr(operator, name), for_floats in (">", "<=", "==")

    @type_callable(symbol)
    def result(_: Any) -> Any:
        def of(left: Any, right: Any) -> Any:
            if isinstance(left, _Vector):
                return _Vector(types.boolean, left.lanes) if compares else left

        return of

    @lower_builtin(symbol, _Vector, types.Any)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands, is_float = _widened(context, builder, signature, args), signature.args[0].is_float
        if compares:
            return (builder.fcmp_ordered if is_float else builder.icmp_signed)(
                for_floats, *operands
            )
        return getattr(builder, for_floats if is_float else for_integers)(*operands)


for _operator in (
    *((name, "fadd", "add") for name in ("add", "iadd")),
    ("sub", "fsub", "sub"),
    *((name, "fmul", "mul") for name in ("mul", "imul")),
    ("truediv", "fdiv", ""),
    *((name, "", name) for name in ("and_", "or_", "xor")),
    ("rshift", "", "lshr"),
    ("gt", ">", ">"),
    ("le", "<=", "<="),
    ("eq", "==", "=="),
):
    _define(*_operator)


def _loader(kind: _Vector, *argument_types: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, signature, args, kind.llvm, kind.lanes)
        return builder.load(address, align=1)

    return kind(*argument_types), generate


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at array[index]."""
    return _loader(_Vector(array.dtype), array, index)


@operation
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """Return the wide vector that starts at array[index]."""
    return _loader(_Vector(array.dtype, WIDE_LANES), array, index)


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args, vector.llvm, vector.lanes)
        builder.store(args[2], address, align=1)

    return (types.void(array, index, vector), generate) if vector.item == array.dtype else None


@operation
def load_as(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Return the vector that starts at array[index], with a lane for each item of a tuple."""
    return _loader(_Vector(array.dtype, len(lanes)), array, index, lanes)


@operation
def zeros_as(_: Any, lanes: Any) -> Any:
    """Return a vector of float32 zeros, with a lane for each item of a tuple."""
    kind = _Vector(types.float32, len(lanes))
    return kind(lanes), lambda *_: kind.llvm(None)


@operation
def four_in_one(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Return four vectors end to end. Where that is too wide for a register, it takes several."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = (
            _shuffled(builder, half[0], half[1], [*range(2 * first.lanes)])
            for half in (args[:2], args[2:])
        )
        return _shuffled(builder, next(halves), next(halves), [*range(4 * first.lanes)])

    return _Vector(first.item, 4 * first.lanes)(first, first, first, first), generate


@operation
def quarters(_: Any, vector: Any) -> Any:
    """Return a tuple of the four vectors that `four_in_one` would join to this one."""
    result = types.UniTuple(_Vector(vector.item, vector.lanes // 4), 4)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = result.dtype.lanes
        parts = ([*range(first, first + lanes)] for first in range(0, vector.lanes, lanes))
        return context.make_tuple(
            builder, result, [_shuffled(builder, args[0], args[0], part) for part in parts]
        )

    return result(vector), generate


@operation
def filled(_: Any, value: Any) -> Any:
    """Return a vector with a float in every lane."""
    return _Vector(value)(value), lambda *arguments: _widened(*arguments)[0]


@operation
def filled_wide(_: Any, value: Any) -> Any:
    """Return a wide vector with a float32 or an int32 in every lane."""
    return _Vector(value, WIDE_LANES)(value), lambda *arguments: _widened(*arguments)[0]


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
        compare = builder.fcmp_ordered if signature.args[0].is_float else builder.icmp_signed
        return builder.select(compare(comparison, left, right), left, right)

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
def where(_: Any, mask: Any, vector: Any, otherwise: Any) -> Any:
    """Return the lanes of `vector` that the mask marks, and those of `otherwise` for the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*_widened(context, builder, signature, args))

    return vector(mask, vector, otherwise), generate


@operation
def bits_of(_: Any, mask: Any) -> Any:
    """Return a uint64 whose bit k says that the mask marks lane k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.uint64(mask), generate


@operation
def bit_counts(_: Any, vector: Any) -> Any:
    """Return the number of set bits in each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, f"llvm.ctpop.v{vector.lanes}i32", vector.llvm, list(args))

    return vector(vector), generate


@operation
def rough_logs(_: Any, vector: Any) -> Any:
    """Return logarithms to base 2 of float32, with straight lines between the powers of two."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(_I32, vector.lanes)
        above_one = builder.sub(builder.bitcast(args[0], integers), integers(0x3F800000))
        return builder.fmul(builder.sitofp(above_one, vector.llvm), vector.llvm(2.0**-23))

    return vector(vector), generate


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
        def row(k: int, of_array: Any, data: Any, start: Any, stride: Any) -> Any:
            index = builder.add(start, builder.mul(stride, stride.type(k)))
            indexing = types.void(of_array, types.int64)
            return address_of(context, builder, indexing, [data, index], kind.llvm, 8)

        rows = [builder.load(row(k, array, *args[:3]), align=1) for k in range(8)]
        for bit in (1, 2, 4):  # Exchange this bit of the row's number with that of the lane's.
            for k in (k for k in range(8) if not k & bit):
                low = [lane - bit + 8 if lane & bit else lane for lane in range(8)]
                high = [lane + 8 if lane & bit else lane + bit for lane in range(8)]
                pair = rows[k], rows[k + bit]
                rows[k], rows[k + bit] = (_shuffled(builder, *pair, lanes) for lanes in (low, high))
        for k in range(8):
            builder.store(rows[k], row(k, out, *args[3:]), align=1)

    return types.void(array, types.int64, types.int64, out, types.int64, types.int64), generate


@operation
def store_fields(_: Any, array: Any, index: Any, fields: Any) -> Any:
    """Write the float32 of a named tuple from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = address_of(context, builder, signature, args, ir.FloatType(), len(fields))
        for place in range(len(fields)):
            value = builder.extract_value(args[2], place)
            builder.store(value, builder.gep(first, [_I32(place)]), align=4)

    return types.void(array, index, fields), generate


@operation
def add_truncated(_: Any, totals: Any, index: Any, vector: Any) -> Any:
    """Add the whole part of each float32, which must fit an int32, to the int64 totals[index:]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        narrow, wide = (ir.VectorType(item, vector.lanes) for item in (_I32, ir.IntType(64)))
        address = address_of(context, builder, signature, args, wide, vector.lanes)
        addends = builder.sext(builder.fptosi(args[2], narrow), wide)
        builder.store(builder.add(builder.load(address, align=8), addends), address, align=8)

    return types.void(totals, index, vector), generate


def _items_at(context: Any, builder: Any, signature: Any, args: Any, kind: Any, span: int) -> Any:
    """Emit a load for each lane of `gather`. An item is of this `kind`, and `span` numbers long."""
    of_indices, of_array = (
        types.void(*signature.args[1:]),
        types.void(signature.args[0], types.int64),
    )
    indices = address_of(context, builder, of_indices, args[1:], _I32, WIDE_LANES)
    for lane in range(WIDE_LANES):
        index = builder.zext(builder.load(builder.gep(indices, [_I32(lane)])), ir.IntType(64))
        place = [args[0], builder.mul(index, index.type(span))]
        yield builder.load(address_of(context, builder, of_array, place, kind, span), align=4)


@operation
def gather(_: Any, array: Any, indices: Any, at: Any) -> Any:
    """Return a wide vector of the items of an array whose int32 indices are indices[at:]."""
    result = _Vector(array.dtype, WIDE_LANES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = _items_at(context, builder, signature, args, result.llvm.element, 1)
        vector = result.llvm(None)
        for lane, item in enumerate(items):
            vector = builder.insert_element(vector, item, _I32(lane))
        return vector

    return result(array, indices, at), generate


@operation
def load_slots(_: Any, table: Any, slots: Any, at: Any) -> Any:
    """Return a wide vector of keys and one of values, from the slots whose numbers are slots[at:].

    Slot k of the table is the int32 table[2k], followed by a float32.
    """
    keys, values = _Vector(types.int32, WIDE_LANES), _Vector(types.float32, WIDE_LANES)
    result = types.Tuple([keys, values])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(64)
        items = list(_items_at(context, builder, signature, args, wide, 2))
        # In this order of lanes, parting the keys from the values takes one instruction each.
        lanes = [first + k for odd in (0, 2) for first in range(odd, WIDE_LANES, 4) for k in (0, 1)]
        pairs = ir.VectorType(wide, WIDE_LANES)(None)
        for place, lane in enumerate(lanes):
            pairs = builder.insert_element(pairs, items[lane], _I32(place))
        halves = builder.bitcast(pairs, ir.VectorType(_I32, 2 * WIDE_LANES))
        first, second = (
            _shuffled(builder, halves, halves, [2 * lanes.index(k) + half for k in sorted(lanes)])
            for half in (0, 1)
        )
        return context.make_tuple(builder, result, [first, builder.bitcast(second, values.llvm)])

    return result(table, slots, at), generate
