"""Phrase pairs that are consistent with links (Koehn, Och and Marcu 2003)."""

import numpy as np

from fastalign1._base.arrays import I32, I64, U64
from fastalign1._kernels.jit import helper, kernel

u = np.uint64


@helper
def _mixed(state: np.uint64, value: int) -> np.uint64:
    state = (state ^ u(value + 1)) * u(0x9E3779B97F4A7C15)
    return u((state ^ state >> u(31)) * u(0xBF58476D1CE4E5B9) ^ state >> u(27))


@kernel
def find_phrases(
    source: I32,
    source_offsets: I64,
    target: I32,
    target_offsets: I64,
    link_offsets: I64,
    pairs: I32,
    start: int,
    stop: int,
    longest: int,
    reach: I32,
    places: I32,
    hashes: U64,
) -> int:
    """Count the phrase pairs of sentences start..stop; write them too, unless `places` is empty.

    A row of `places` is the sentence, then start and length on each side. A row of `hashes` has
    the hash of each side's words. `reach` is (4, longest sentence).
    """
    size = 0
    low_j, high_j, low_i, high_i = reach[0], reach[1], reach[2], reach[3]
    for k in range(start, stop):
        es = source[source_offsets[k] : source_offsets[k + 1]]
        ws = target[target_offsets[k] : target_offsets[k + 1]]
        n, m = len(es), len(ws)
        low_j[:n], high_j[:n], low_i[:m], high_i[:m] = m, -1, n, -1
        for link in range(link_offsets[k], link_offsets[k + 1]):
            i, j = pairs[link, 0], pairs[link, 1]
            low_j[i], high_j[i] = min(low_j[i], j), max(high_j[i], j)
            low_i[j], high_i[j] = min(low_i[j], i), max(high_i[j], i)
        for first in range(n):
            low, high, source_hash = m, -1, u(0)
            for last in range(first, min(n, first + longest)):
                low, high = min(low, low_j[last]), max(high, high_j[last])
                source_hash = _mixed(source_hash, es[last])
                consistent = 0 <= high < low + longest
                for j in range(low, high + 1 if consistent else 0):
                    consistent &= low_i[j] >= first and high_i[j] <= last
                begin = low
                # Unlinked target words at either edge may join.
                while consistent and begin >= max(0, high + 1 - longest):
                    if begin < low and high_i[begin] >= 0:
                        break
                    target_hash = u(0)
                    for end in range(begin, min(m, begin + longest)):
                        if end > high and high_i[end] >= 0:
                            break
                        target_hash = _mixed(target_hash, ws[end])
                        if end >= high and len(places):
                            places[size, 0], places[size, 1] = k, first
                            places[size, 2], places[size, 3] = last + 1 - first, begin
                            places[size, 4] = end + 1 - begin
                            hashes[size, 0], hashes[size, 1] = source_hash, target_hash
                        size += end >= high
                    begin -= 1
    return size


@kernel
def sort_keys(tokens: I32, starts: I64, lengths: I32, skip: int, bits: int, out: U64) -> None:
    """Pack as many of each phrase's tokens, after the first `skip`, as fit in a key."""
    for k in range(len(out)):
        key = u(0)
        for place in range(skip, skip + 64 // bits):
            key = key << u(bits) | u(tokens[starts[k] + place] + 1 if place < lengths[k] else 0)
        out[k] = key
