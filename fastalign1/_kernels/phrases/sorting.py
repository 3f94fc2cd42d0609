"""A stable sort for inside a kernel, where numpy's would allocate."""

from fastalign1._base.arrays import I64
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.jit import helper

KEY_SHIFT = 32
"""An item is a key of 31 bits, shifted by this much, over a payload."""
PAYLOAD = (1 << KEY_SHIFT) - 1
DIGIT_VALUES = 256
_MOST_INSERTED = 48


@helper
def _insertion_sort(items: I64, count: int) -> None:
    for done in range(1, count):
        item, place = items[u(done)], done
        while place and items[u(place - 1)] > item | PAYLOAD:
            items[u(place)] = items[u(place - 1)]
            place -= 1
        items[u(place)] = item


@helper
def _radix_pass(items: I64, count: int, shift: int, spare: I64) -> None:
    """Sort by the byte at `shift`. The start of `spare` counts its values."""
    for digit in range(DIGIT_VALUES):
        spare[digit] = 0
    for index in range(count):
        spare[u(items[u(index)] >> shift & DIGIT_VALUES - 1)] += 1
    place = signed(DIGIT_VALUES)
    for digit in range(DIGIT_VALUES):
        spare[digit], place = place, place + spare[digit]
    for index in range(count):
        digit = items[u(index)] >> shift & DIGIT_VALUES - 1
        spare[u(spare[u(digit)])] = items[u(index)]
        spare[u(digit)] += 1
    for index in range(count):
        items[u(index)] = spare[u(DIGIT_VALUES + index)]


@helper
def sort_by_key(items: I64, count: int, spare: I64) -> None:
    """Sort items[:count] by their keys. `spare` needs room for `DIGIT_VALUES` more than those."""
    if count <= _MOST_INSERTED:
        _insertion_sort(items, count)
        return
    differing_bits = signed(0)
    for index in range(count):
        differing_bits |= items[u(index)] ^ items[0]
    for shift in range(KEY_SHIFT, 64, 8):
        if differing_bits >> shift & DIGIT_VALUES - 1:
            _radix_pass(items, count, shift, spare)
