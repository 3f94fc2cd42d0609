"""Reading links from text."""

from fastalign1._base.arrays import I32, I64, U8, Bool
from fastalign1._kernels.jit import helper, kernel


@helper
def _number(text: U8, at: int, limit: int) -> tuple[int, int]:
    """Return the number at text[at:], or `limit` if there is none or a larger one, and its end."""
    value, start = at - at, at
    while 48 <= text[at] <= 57:
        value = min(10 * value + text[at] - 48, limit)
        at += 1
    return value if at > start else limit, at


@kernel
def parse_links(text: U8, bounds: I64, limit: int, offsets: I64, pairs: I32, possible: Bool) -> int:
    """Read lines of i-j, ipj or i?j, each perhaps with ':' and a number after it.

    Returns -1, or where the first thing stands that is no such link with positions below `limit`.
    """
    size = offsets[0] = 0
    for line in range(len(bounds) - 1):
        at = bounds[line]
        while at < bounds[line + 1]:
            if text[at] == 32 or 9 <= text[at] <= 13:
                at += 1
                continue
            start = at
            i, at = _number(text, at, limit)
            mark = text[at]
            if i == limit or not (mark == 45 or mark == 112 or mark == 63):
                return int(start)
            j, at = _number(text, at + 1, limit)
            if text[at] == 58:
                at += 1
                while 45 <= text[at] <= 57 or text[at] == 101:
                    at += 1
            if j == limit or not (text[at] == 32 or 9 <= text[at] <= 13):
                return int(start)
            pairs[size, 0], pairs[size, 1], possible[size] = i, j, mark != 45
            size += 1
        offsets[line + 1] = size
    return -1
