"""The pairs of spans that are consistent with the links (Koehn, Och and Marcu 2003).

A source span and a target span are consistent if they share a link, and no link leaves either.
All links of a span end in the range from its lowest partner to its highest. If that range has no
other links, it is consistent with the span, and stays so when it grows over unlinked tokens.
"""

from fastalign1._base.arrays import U16, Array
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.phrases.layout import FAR


@helper
def link_count(tokens: Array, start: int, stop: int) -> int:
    """Return how many links the tokens from `start` up to `stop` have."""
    return tokens[u(stop)].links_before - tokens[u(start)].links_before


@helper
def outermost_partners(tokens: Array, start: int, stop: int) -> tuple[int, int]:
    """Return the lowest and the highest position that the tokens of a span link to."""
    low, high = signed(FAR), signed(-1)
    for position in range(start, stop):
        low, high = min(low, tokens[u(position)].lowest), max(high, tokens[u(position)].highest)
    return low, high


@helper
def _ways_to_share(room: int) -> int:
    """Return how many pairs of whole numbers from 0 on add up to at most `room`."""
    return max(room + 1, 0) * (room + 2) >> 1


@helper
def _ways_to_grow(before: int, after: int, room: int) -> int:
    """Count the ways to add up to `before` and `after` tokens to a span, `room` at most in all."""
    too_far = _ways_to_share(room - before - 1) + _ways_to_share(room - after - 1)
    return _ways_to_share(room) - too_far + _ways_to_share(room - before - after - 2)


@kernel
def count_partners(tokens: Array, other_tokens: Array, out: U16) -> None:
    """Write to out[start, length - 1] with how many spans of the other side that is consistent.

    `out` is (tokens, longest phrase), and must hold zeros.
    """
    longest = out.shape[1]
    for start in range(len(out)):
        low, high = signed(FAR), signed(-1)
        for last in range(start, start + longest):
            low, high = min(low, tokens[u(last)].lowest), max(high, tokens[u(last)].highest)
            room = longest - 1 - (high - low)
            if room < 0:
                break
            if high >= 0:
                before = other_tokens[u(low)].unlinked_before
                ways = _ways_to_grow(before, other_tokens[u(high)].unlinked_after, room)
                links = link_count(tokens, start, last + 1)
                is_consistent = links == link_count(other_tokens, low, high + 1)
                out[u(start), u(last - start)] = ways * is_consistent
