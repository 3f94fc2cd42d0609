"""Given sentences in the compact form that the word-by-word kernels fetch them in.

A pass fetches a sentence once for each of its emitted words, so the fewer bytes and tokens it has,
the faster. A sentence is a run of units, each of four uint16:

    [first emitted token]   only where positions matter: its place in the emitted side
    header                  the number of narrow units and of wide units, and both true lengths
    narrow units            four slots each, filled up with slots that stand for nothing
    wide units              one slot each that needs 32 bits, and then its token's position

A *slot* is a place in the array that a row of the table is spread over. Slots are even, since each
probability has its running sum beside it. Word w has the slot FIRST_WORD + 2 w. The slots before
those are *patterns*: each stands for a subset of a group of six common words, so that Model 1 adds
up "the , . of" in one step. Where positions matter there are no patterns, and the narrow slot at a
wide token's position stands for nothing.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from fastalign1._base.arrays import F64, I32, I64, U16, U64
from fastalign1._kernels.dialect import load_eight, signed, store_eight, u
from fastalign1._kernels.jit import helper, kernel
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


UNIT = 4
"""The number of uint16 in a unit."""
GROUPS, GROUP_WORDS = 8, 6
GROUP_SLOTS = 2 << GROUP_WORDS
"""The room of a group's patterns. The first is the empty subset, which serves as filling."""
FIRST_WORD = GROUPS * GROUP_SLOTS
FIRST_HALVED = FIRST_WORD // 2
"""Where the first word is in an array without running sums, which is read at half of each slot."""
NARROW_SLOTS = 1 << 16
SPARE_UNITS = 4
"""Kernels may touch this many units after the last sentence."""


class ChosenSentences(NamedTuple):
    """The sentences `rows` of a side. A token's word is model_ids[token]."""

    tokens: I32
    offsets: I64
    model_ids: I32
    rows: I64


class Sentence(NamedTuple):
    """A header: the narrow slots are packed[start:wide], and the wide units packed[wide:stop]."""

    start: int
    wide: int
    stop: int
    given_length: int
    emitted_length: int


class PackingScratch(NamedTuple):
    """One thread's room for `pack_sentences`."""

    stamps: I32
    """If a word is to be kept only once in a sentence, -1 for each word. Otherwise empty."""
    wide_units: U64
    """As long as the longest sentence."""


@helper
def word_slot(word: int) -> int:
    """Return the slot of a given word."""
    return u(FIRST_WORD + 2 * word)


@helper
def sentence_at(packed: U16, at: int) -> Sentence:
    """Read the header that starts at packed[at]."""
    wide = at + UNIT + UNIT * signed(packed[u(at)])
    stop = wide + UNIT * signed(packed[u(at + 1)])
    return Sentence(at + UNIT, wide, stop, signed(packed[u(at + 2)]), signed(packed[u(at + 3)]))


@helper
def first_emitted_token(packed: U16, sentence: Sentence) -> int:
    """Return where the sentence's emitted tokens start in their side."""
    return signed(load_eight(packed, sentence.start - 2 * UNIT))


@helper
def wide_token(packed: U16, at: int) -> tuple[int, int]:
    """Return the slot and the position that the wide unit at packed[at] holds."""
    bits = load_eight(packed, at)
    return bits & u(0xFFFFFFFF), signed(bits >> u(32))


@kernel
def pack_sentences(
    given: ChosenSentences,
    emitted_offsets: I64,
    by_position: bool,
    scratch: PackingScratch,
    out: U16,
    bounds: I64,
) -> None:
    """Write the sentences to `out`, so that sentence k has the units from bounds[k] to the next."""
    tokens, offsets, ids, rows = given
    stamps, wide_units = scratch
    in_patterns = 0 if by_position else GROUPS * GROUP_WORDS
    at = bounds[0] = 0
    for k in range(len(rows)):
        row = rows[k]
        if by_position:
            store_eight(out, at, u(emitted_offsets[row]))
            at += UNIT
        header, at = at, at + UNIT
        length = wide_count = 0
        # The common words that were seen once and twice. A third use gets the word's own slot.
        once = twice = u(0)
        for token in range(u(offsets[row]), u(offsets[row + 1])):
            word, is_kept = signed(ids[u(tokens[token])]), 1
            if len(stamps):
                is_kept = int(stamps[u(word)] != k)
                stamps[u(word)] = k
            slot = FIRST_WORD + 2 * word
            if slot >= NARROW_SLOTS:
                wide_units[wide_count] = slot | length << 32
                wide_count += is_kept
                out[u(at)] = 0
                at += by_position
            else:
                # Arithmetic stands in for branches, which the processor could not predict.
                bit = u(is_kept & (word < in_patterns)) << u(word & 63) & ~twice
                twice |= bit & once
                once |= bit
                out[u(at)] = slot
                at += is_kept & (bit == u(0))
            length += is_kept
        for words in (once, twice):
            for group in range(GROUPS if words else 0):
                pattern = signed(words >> u(GROUP_WORDS * group)) & (1 << GROUP_WORDS) - 1
                out[u(at)] = group * GROUP_SLOTS + 2 * pattern
                at += pattern != 0
        for lane in range(UNIT - 1):
            out[u(at + lane)] = lane * GROUP_SLOTS
        at += -at % UNIT
        out[header], out[header + 1] = (at - header) // UNIT - 1, wide_count
        out[header + 2], out[header + 3] = length, emitted_offsets[row + 1] - emitted_offsets[row]
        for wide in range(wide_count):
            store_eight(out, at, wide_units[wide])
            at += UNIT
        bounds[k + 1] = at // UNIT


@kernel
def copy_runs(units: U64, bounds: I64, order: I64, out: U64) -> None:
    """Write the runs units[bounds[k] : bounds[k + 1]] end to end, with k taken from `order`."""
    size = 0
    for run in order:
        for unit in range(u(bounds[run]), u(bounds[run + 1])):
            out[u(size)] = units[unit]
            size += 1


@helper
def spread_patterns(slots: F64) -> None:
    """Give each pattern the sum of its words' probabilities, and a running sum of zero."""
    for group in range(GROUPS):
        at = group * GROUP_SLOTS
        slots[at + 1] = 0.0
        for bit in range(hidden(GROUP_WORDS)):
            # The patterns whose highest word is this one are the earlier patterns, with it added.
            added = slots[word_slot(group * GROUP_WORDS + bit)]
            for k in range(at, at + (2 << bit), 2):
                slots[u(k + (2 << bit))], slots[u(k + (2 << bit) + 1)] = slots[u(k)] + added, 0.0


@helper
def gather_patterns(slots: F64) -> None:
    """Add each pattern's running sum to those of its words. This overwrites the patterns' own."""
    for group in range(GROUPS):
        at = group * GROUP_SLOTS + 1
        for bit in range(hidden(GROUP_WORDS) - 1, -1, -1):
            with_word = 0.0
            for k in range(at, at + (2 << bit), 2):
                with_word += slots[u(k + (2 << bit))]
                slots[u(k)] += slots[u(k + (2 << bit))]
            slots[word_slot(group * GROUP_WORDS + bit) + u(1)] += with_word
