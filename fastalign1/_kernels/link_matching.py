"""Counting the links that two sets for the same sentence pairs have in common."""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.jit import helper, kernel


class LinkArrays(NamedTuple):
    """Pair n has the rows (source, target) of `positions` from offsets[n] up to offsets[n + 1]."""

    offsets: I64
    positions: I32


@helper
def _key(positions: I32, link: int) -> int:
    return signed(positions[u(link), 0]) << 32 | positions[u(link), 1]


@kernel
def count_shared_links(links: LinkArrays, gold: LinkArrays) -> int:
    """Return how many of the `links` are in `gold`, in which each pair's links must be sorted."""
    count = signed(0)
    for pair in range(len(links.offsets) - 1):
        first, gold_count = gold.offsets[pair], gold.offsets[pair + 1] - gold.offsets[pair]
        if not gold_count:
            continue
        for link in range(links.offsets[pair], links.offsets[pair + 1]):
            # In this binary search, arithmetic stands in for a branch that would be unpredictable.
            # The shift gives all ones if the middle key is no greater than `key`, or else 0.
            key, place, remaining = _key(links.positions, link), first, gold_count
            while remaining > 1:
                half = remaining >> 1
                place += half & (_key(gold.positions, place + half) - key - 1) >> 63
                remaining -= half
            count += _key(gold.positions, place) == key
    return count
