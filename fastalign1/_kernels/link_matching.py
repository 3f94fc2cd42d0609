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
            # No branch depends on a comparison, so the processor guesses none wrong.
            key, found, left = _key(links.positions, link), first, gold_count
            while left > 1:
                half = left >> 1
                found += half & (_key(gold.positions, found + half) - key - 1) >> 63
                left -= half
            count += _key(gold.positions, found) == key
    return count
