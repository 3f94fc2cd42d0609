"""Writing numbers, table rows, links and phrases as text. Every buffer needs 64 spare bytes."""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U8, U64
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.intrinsics import high_product, load_eight, store_eight
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.phrases import SENTENCE, SOURCE_LENGTH, SOURCE_START, TARGET_START
from fastalign1._kernels.text.characters import (
    BAR,
    HYPHEN,
    LETTER_E,
    LINE_FEED,
    PLUS,
    POINT,
    SPACE,
    TAB,
    ZERO,
)

FLOAT_BYTES = 25
LEAST_POWER = -292


@helper
def _scaled(high: int, low: int, factor: int) -> int:
    """Return the top word of a 128-bit power of ten times `factor`, made odd if inexact."""
    carry = high_product(low, factor)
    middle = high * factor + carry
    return int(signed(high_product(high, factor) + u(middle < carry) | u(middle > u(1))))


@helper
def _shortest(bits: int, powers: U64) -> tuple[int, int]:
    """Return the shortest (digits, exponent of ten) that reads back as this positive float64.

    The method is from Giulietti 2020, "The Schubfach way to render doubles".
    """
    fraction, biased = bits & (1 << 52) - 1, bits >> 52
    mantissa = fraction | (1 << 52 if biased else 0)
    binary = max(biased, 1) - 1075
    uneven = int(fraction == 0 and biased > 1)
    exponent = (binary * 1262611 - uneven * 524031) >> 22
    shift = binary + (-exponent * 1741647 >> 19) + 1
    high, low = powers[-exponent - LEAST_POWER, 0], powers[-exponent - LEAST_POWER, 1]
    least = _scaled(high, low, u(4 * mantissa - 2 + uneven << shift)) + (mantissa & 1)
    value = _scaled(high, low, u(4 * mantissa << shift))
    most = _scaled(high, low, u(4 * mantissa + 2 << shift)) - (mantissa & 1)
    digits = value >> 2
    tens = int(signed(u(digits) // u(10)))
    if tens and (least <= 40 * tens) != (40 * tens + 40 <= most):
        return tens + int(40 * tens + 40 <= most), exponent + 1
    if (least <= 4 * digits) != (4 * digits + 4 <= most):
        return digits + int(4 * digits + 4 <= most), exponent
    return digits + int(value + (digits & 1) > 4 * digits + 2), exponent


@helper
def _width(number: int) -> int:
    width, limit = (16, 10**16) if number >= 10**15 else (1, 10)
    while number >= limit:
        width += 1
        limit *= 10
    return width


@helper
def _put_digits(out: U8, at: int, number: int, width: int) -> int:
    rest = u(number)
    for k in range(width - 1, -1, -1):
        out[u(at + k)] = u(ZERO) + rest % u(10)
        rest //= u(10)
    return at + width


@helper
def _put_float(out: U8, at: int, bits: int, powers: U64) -> int:
    """Write a finite float64 as Python's repr does."""
    out[at] = HYPHEN
    at += int(bits < 0)
    bits &= (1 << 63) - 1
    digits, exponent = _shortest(bits, powers) if bits else (0, 0)
    while digits and u(digits) % u(10) == 0:
        digits //= 10
        exponent += 1
    width = _width(digits)
    point = width + exponent
    if -4 < point <= 0:
        store_eight(out, at, u(0x3030303030302E30))  # 0.000000
        return _put_digits(out, at + 2 - point, digits, width)
    scientific = not 0 < point <= 16
    whole = 1 if scientific else point
    while width <= whole and not scientific:
        digits *= 10
        width += 1
    stop = _put_digits(out, at + 1, digits, width) - int(width == 1)
    for k in range(at, at + whole):
        out[k] = out[k + 1]
    out[at + whole] = POINT
    if not scientific:
        return stop
    out[stop], out[stop + 1] = LETTER_E, HYPHEN if point < 1 else PLUS
    return _put_digits(out, stop + 2, abs(point - 1), 2 + int(abs(point - 1) > 99))


@helper
def _put_word(out: U8, at: int, words: U8, bounds: I64, word: int, end: int) -> int:
    start, length = bounds[u(word)], bounds[u(word + 1)] - bounds[u(word)]
    for k in range(0, length, 8):
        store_eight(out, at + k, load_eight(words, start + k))
    out[u(at + length - 1)] = end
    return int(at + length)


class WordColumn(NamedTuple):
    """A word for each line to write, as an id into a vocabulary's lines."""

    words: U8
    bounds: I64
    ids: I32


@kernel
def write_entries(first: WordColumn, second: WordColumn, bits: I64, powers: U64, out: U8) -> int:
    """Write lines of two words and a float64, given as its `bits`, with tabs between them."""
    at, tab = signed(0), signed(TAB)
    for entry in range(len(bits)):
        at = _put_word(out, at, first.words, first.bounds, first.ids[entry], tab)
        at = _put_word(out, at, second.words, second.bounds, second.ids[entry], tab)
        at = _put_float(out, at, bits[entry], powers)
        out[at] = LINE_FEED
        at += 1
    return at


@kernel
def write_floats(bits: I64, powers: U64, out: U8) -> int:
    """Write a line for each float64, given as its `bits`."""
    at = signed(0)
    for value_bits in bits:
        at = _put_float(out, at, value_bits, powers)
        out[at] = LINE_FEED
        at += 1
    return at


@kernel
def write_links(offsets: I64, pairs: I32, out: U8) -> int:
    """Write a line of `i-j` for each sentence."""
    at = signed(0)
    for sentence in range(len(offsets) - 1):
        for link in range(offsets[sentence], offsets[sentence + 1]):
            for side in range(2):
                position = signed(pairs[u(link), side])
                if position < 100:
                    out[u(at)] = ZERO + u(position) // u(10)
                    at += int(position > 9)
                    out[u(at)] = ZERO + u(position) % u(10)
                    at += 1
                else:
                    at = _put_digits(out, at, position, _width(position))
                out[u(at)] = SPACE if side else HYPHEN
                at += 1
        at -= int(offsets[sentence + 1] > offsets[sentence])
        out[u(at)] = LINE_FEED
        at += 1
    return at


@helper
def _put_bars(out: U8, at: int) -> int:
    out[at], out[at + 1], out[at + 2], out[at + 3] = BAR, BAR, BAR, SPACE
    return at + 4


@helper
def _put_number(out: U8, at: int, number: int, end: int) -> int:
    at = _put_digits(out, at, number, _width(number))
    out[at] = end
    return at + 1


@helper
def _put_short(out: U8, at: int, value: float) -> int:
    """Write a number above 0 and up to 1, with at most six significant digits."""
    zeros = 0
    while value < 0.09999995 and zeros < 300:
        value, zeros = value * 10, zeros + 1
    digits, width = int(value * 1e6 + 0.5), 6
    if digits >= 10**6:
        out[at] = ZERO + 1
        return at + 1
    while width > 1 and digits % 10 == 0:
        digits, width = digits // 10, width - 1
    if zeros < 4:
        store_eight(out, at, u(0x3030303030302E30))  # 0.000000
        return _put_digits(out, at + 2 + zeros, digits, width)
    stop = _put_digits(out, at + 1, digits, width) - int(width == 1)
    out[at], out[at + 1] = out[at + 1], POINT
    out[stop], out[stop + 1] = LETTER_E, HYPHEN
    return _put_digits(out, stop + 2, zeros + 1, 2 + int(zeros > 98))


class PhraseSide(NamedTuple):
    """One side of a corpus, its words as lines, and each token's lexical weight."""

    tokens: I32
    offsets: I64
    words: U8
    word_bounds: I64
    weights: F64


@kernel
def write_phrases(
    sides: tuple[PhraseSide, PhraseSide],
    link_offsets: I64,
    link_positions: I32,
    places: I32,
    counts: I64,
    out: U8,
) -> int:
    """Write a line of a Moses phrase table for each row of `places`, and return the bytes written.

    A row of `counts` has those of the source phrase, the target phrase and the pair.
    """
    at, space = signed(0), signed(SPACE)
    for row in range(len(places)):
        sentence, source_weight, target_weight = places[row, SENTENCE], 1.0, 1.0
        for side_index in range(2):
            side, weight = sides[side_index], 1.0
            first = side.offsets[sentence] + places[row, SOURCE_START + 2 * side_index]
            for token in range(first, first + places[row, SOURCE_LENGTH + 2 * side_index]):
                at = _put_word(out, at, side.words, side.word_bounds, side.tokens[token], space)
                weight *= side.weights[token]
            source_weight, target_weight = target_weight, weight
            at = _put_bars(out, at)
        pair_count = counts[row, 2]
        given_target, given_source = pair_count / counts[row, 1], pair_count / counts[row, 0]
        for score in (given_target, source_weight, given_source, target_weight):
            at = _put_short(out, at, score)
            out[at] = space
            at += 1
        at = _put_bars(out, at)
        for link in range(link_offsets[sentence], link_offsets[sentence + 1]):
            i = link_positions[link, 0] - places[row, SOURCE_START]
            j = link_positions[link, 1] - places[row, TARGET_START]
            if 0 <= i < places[row, SOURCE_LENGTH]:
                at = _put_number(out, at, i, signed(HYPHEN))
                at = _put_number(out, at, j, space)
        at = _put_bars(out, at)
        for column in (1, 0, 2):
            at = _put_number(out, at, counts[row, column], space)
        out[at - 1] = LINE_FEED
    return at
