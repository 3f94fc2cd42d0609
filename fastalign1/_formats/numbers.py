"""Floats as text, with the digits and layout of Python's repr."""

from functools import cache

import numpy as np

from fastalign1._base.arrays import F64, U64
from fastalign1._corpus.lines import SPARE
from fastalign1._kernels.text.formatting import FLOAT_BYTES, LEAST_POWER, write_floats

_GREATEST_POWER = 324


@cache
def powers_of_ten() -> U64:
    """Return each power's leading 128 bits, rounded up, as (high, low)."""
    rows = []
    for exponent in range(LEAST_POWER, _GREATEST_POWER + 1):
        power = 10 ** abs(exponent)
        if exponent >= 0:
            leading = -(-power << 128 >> power.bit_length())
        else:
            leading = -(-(1 << 127 + power.bit_length()) // power)
        rows.append(divmod(leading, 1 << 64))
    return np.array(rows, np.uint64)


def float_lines(values: F64) -> bytes:
    """Return a line for each value, which is finite or minus infinity."""
    lowest = np.finfo(np.float64).min
    out = np.empty(len(values) * (FLOAT_BYTES + 1) + SPARE, np.uint8)
    size = write_floats(np.maximum(values, lowest).view(np.int64), powers_of_ten(), out)
    return out[:size].tobytes().replace(repr(float(lowest)).encode(), b"-inf")
