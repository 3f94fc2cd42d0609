"""Writing numbers, table rows and links as text, and reading links. Buffers need 64 spare bytes."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U8, U64, Bool
from fastalign1._kernels.dialect import high_product, load_eight, signed, store_eight, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.characters import (
    COLON,
    HYPHEN,
    LETTER_E,
    LETTER_P,
    LINE_FEED,
    NINE,
    PLUS,
    POINT,
    QUESTION_MARK,
    RETURN,
    SPACE,
    TAB,
    ZERO,
)

FLOAT_BYTES = 25
"""Enough room for the text of any float64."""
LEAST_POWER = -292
"""Row k of the table `powers` holds the leading 128 bits of 10 ** (LEAST_POWER + k)."""
_THREE_DIGITS = np.array([int.from_bytes(b"%03d" % k, "little") for k in range(1000)], np.int32)
"""For each number below 1000, its three digits as the bytes of one integer."""
_WIDTH_WITHOUT_ZEROS = np.array([len((b"%03d" % k).rstrip(b"0")) for k in range(1000)], np.int8)
"""How many of those digits are left without the zeros at their end."""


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
def write_link_lines(offsets: I64, pairs: I32, out: U8) -> int:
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
def _put_48_bytes(out: U8, at: int, text: U8, start: int) -> None:
    # Loading all before storing any lets the compiler use vectors.
    a, b, c = load_eight(text, start), load_eight(text, start + 8), load_eight(text, start + 16)
    d, e, f = (
        load_eight(text, start + 24),
        load_eight(text, start + 32),
        load_eight(text, start + 40),
    )
    for offset, eight in enumerate((a, b, c, d, e, f)):
        store_eight(out, at + 8 * offset, eight)


@helper
def put_bytes(out: U8, at: int, text: U8, start: int, size: int) -> int:
    """Copy text[start : start + size] to out[at:], and return where it ends there.

    Most phrases take one step, so the processor seldom guesses wrong how many there are.
    """
    _put_48_bytes(out, at, text, start)
    done = 48
    while done < size:
        _put_48_bytes(out, at + done, text, start + done)
        done += 48
    return at + size


@helper
def put_number(out: U8, at: int, number: int, end: int) -> int:
    """Write a whole number and then the byte `end`, and return where they stop."""
    if number < 1000:
        width = 1 + int(number > 9) + int(number > 99)
        store_eight(out, at, u(_THREE_DIGITS[u(number)] >> 8 * (3 - width)))
        at += width
    else:
        at = _put_digits(out, at, number, _width(number))
    out[u(at)] = end
    return at + 1


@helper
def put_short(out: U8, at: int, value: float, end: int) -> int:
    """Write a number from 0 to 1 with at most six significant digits, and then the byte `end`."""
    zeros = 0
    while value < 0.09999995 and zeros < 300:
        value, zeros = value * 10, zeros + 1
    digits = u(int(value * 1e6 + 0.5))
    if digits >= u(10**6):
        return put_number(out, at, signed(1), end)
    high, low = digits // u(1000), digits % u(1000)
    characters = signed(_THREE_DIGITS[high]) | signed(_THREE_DIGITS[low]) << 24
    width = 3 + _WIDTH_WITHOUT_ZEROS[low] if low else max(_WIDTH_WITHOUT_ZEROS[high], 1)
    if zeros < 4:
        store_eight(out, at, u(0x3030303030302E30))  # 0.000000
        store_eight(out, at + 2 + zeros, u(characters))
        at += 2 + zeros + width
    else:
        store_eight(out, at, u(characters & 255 | POINT << 8 | characters >> 8 << 16))
        at += width + int(width > 1)
        exponent_width = 2 + int(zeros > 98)
        exponent = signed(_THREE_DIGITS[u(zeros + 1)]) >> 8 * (3 - exponent_width)
        store_eight(out, at, u(LETTER_E | HYPHEN << 8 | exponent << 16))
        at += 2 + exponent_width
    out[u(at)] = end
    return at + 1


@helper
def _number(text: U8, at: int, limit: int) -> tuple[int, int]:
    """Return the number at text[at:], or `limit` if there is none or a larger one, and its end."""
    value, start = signed(0), at
    while ZERO <= text[at] <= NINE:
        value = min(10 * value + text[at] - ZERO, limit)
        at += 1
    return value if at > start else limit, at


@kernel
def parse_links(
    text: U8, bounds: I64, limit: int, offsets: I64, positions: I32, possible: Bool
) -> int:
    """Read lines of i-j, ipj or i?j, each perhaps with ':' and a number after it.

    Returns -1, or where the first thing stands that is no such link with positions below `limit`.
    """
    size = offsets[0] = 0
    for line in range(len(bounds) - 1):
        at = bounds[line]
        while at < bounds[line + 1]:
            if text[at] == SPACE or TAB <= text[at] <= RETURN:
                at += 1
                continue
            start = at
            i, at = _number(text, at, limit)
            mark = text[at]
            if i == limit or (mark != HYPHEN and mark != LETTER_P and mark != QUESTION_MARK):
                return int(start)
            j, at = _number(text, at + 1, limit)
            if text[at] == COLON:
                at += 1
                while HYPHEN <= text[at] <= NINE or text[at] == LETTER_E:
                    at += 1
            if j == limit or not (text[at] == SPACE or TAB <= text[at] <= RETURN):
                return int(start)
            positions[size, 0], positions[size, 1], possible[size] = i, j, mark != HYPHEN
            size += 1
        offsets[line + 1] = size
    return -1
