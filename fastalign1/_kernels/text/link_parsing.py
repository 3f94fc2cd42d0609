"""Reading links from text."""

from fastalign1._base.arrays import I32, I64, U8, Bool
from fastalign1._kernels.casts import signed
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.characters import (
    COLON,
    HYPHEN,
    LETTER_E,
    LETTER_P,
    NINE,
    QUESTION_MARK,
    RETURN,
    SPACE,
    TAB,
    ZERO,
)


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
