"""From the two directions' posteriors to soft links, and from soft links to counts."""

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32, U64
from fastalign1._kernels.float_vectors import lanes_above, load, transpose_eight
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import kernel

u, f = np.uint64, np.float32
WORD_BITS = 27
"""A pair's key is its target word << WORD_BITS | its source word."""


@kernel
def transpose(cells: F32, cell_offsets: I64, heights: I64, widths: I64, out: F32) -> None:
    """Transpose each sentence's matrix, whose sizes are padded to multiples of eight."""
    for k in range(len(heights)):
        at, height, width = cell_offsets[k], heights[k] + 7 & -8, widths[k] + 7 & -8
        for row in range(0, height, 8):
            for column in range(0, width, 8):
                to = at + column * height + row
                transpose_eight(cells, at + row * width + column, width, out, to, height)


@kernel
def soft_links(
    forward: F32,
    reverse: F32,
    cell_offsets: I64,
    ns: I64,
    ms: I64,
    root: bool,
    least: float,
    unit: int,
    links: U32,
    lengths: I64,
) -> int:
    """Write a link for each cell whose product of posteriors, or its `root`, is above `least`.

    Both matrices have a row for each target token. A sentence gets at least one link, if need be
    with a count of 0, which marks it as counted. Fills `lengths` and returns their sum.
    """
    size, limit = 0, f(least * least if root else least)
    for k in range(len(ns)):
        padded, begin = ns[k] + 7 & -8, size
        for j in range(ms[k]):
            row = cell_offsets[k] + j * padded
            for first in range(0, padded, 64):
                bits = u(0)
                for i in range(first, min(first + 64, padded), 8):
                    product = load(forward, row + i) * load(reverse, row + i)
                    bits |= lanes_above(product, limit) << u(i - first)
                while bits:
                    i = first + lowest_bit(bits)
                    bits &= bits - u(1)
                    count = forward[u(row + i)] * reverse[u(row + i)]
                    count = np.sqrt(count) if root else count
                    links[u(size)] = j << 21 | i << 10 | min(int(count * f(unit) + f(0.5)), unit)
                    size += 1
        if size == begin:
            links[size] = 0
            size += 1
        lengths[k] = size - begin
    return size


@kernel
def key_links(
    link_offsets: I64,
    links: U32,
    source: I32,
    source_offsets: I64,
    source_ids: I32,
    target: I32,
    target_offsets: I64,
    target_ids: I32,
    source_seen: I64,
    target_seen: I64,
    out: U64,
) -> None:
    """Write key << 10 | count for each soft link, and count the tokens of linked sentences."""
    for k in range(len(link_offsets) - 1):
        if link_offsets[k] == link_offsets[k + 1]:
            continue
        es = source[source_offsets[k] : source_offsets[k + 1]]
        ws = target[target_offsets[k] : target_offsets[k + 1]]
        for at in range(link_offsets[k], link_offsets[k + 1]):
            link = links[u(at)]
            e, w = source_ids[u(es[u(link >> 10 & 2047)])], target_ids[u(ws[u(link >> 21)])]
            out[u(at - link_offsets[0])] = (u(w) << u(WORD_BITS) | u(e)) << u(10) | u(link & 1023)
        for e in es:
            source_seen[u(source_ids[u(e)])] += 1
        for w in ws:
            target_seen[u(target_ids[u(w)])] += 1


@kernel
def add_sorted(links: U64, keys: I64, counts: I64) -> int:
    """Write each key of these sorted links once, with its total count; return how many."""
    size, last, running = -1, -1, 0
    for link in links:
        key = np.int64(link >> u(10))
        size += key != last
        running = running * (key == last) + np.int64(link & u(1023))
        keys[u(size)], counts[u(size)], last = key, running, key
    return size + 1


@kernel
def merge_counts(
    keys: I64, counts: I64, other_keys: I64, other_counts: I64, out_keys: I64, out_counts: I64
) -> int:
    """Write the sum of two sorted lists of counted keys; return its length."""
    a = b = size = 0
    while a < len(keys) and b < len(other_keys):
        one, other = keys[u(a)], other_keys[u(b)]
        out_keys[u(size)] = min(one, other)
        out_counts[u(size)] = counts[u(a)] * (one <= other) + other_counts[u(b)] * (other <= one)
        a += one <= other
        b += other <= one
        size += 1
    for k in range(a, len(keys)):
        out_keys[u(size)], out_counts[u(size)] = keys[u(k)], counts[u(k)]
        size += 1
    for k in range(b, len(other_keys)):
        out_keys[u(size)], out_counts[u(size)] = other_keys[u(k)], other_counts[u(k)]
        size += 1
    return size


@kernel
def add_totals(keys: I64, counts: I64, source_totals: I64, target_totals: I64) -> None:
    """Add each pair's count to the totals of its two words."""
    for k in range(len(keys)):
        source_totals[u(keys[k] & (1 << WORD_BITS) - 1)] += counts[k]
        target_totals[u(keys[k] >> WORD_BITS)] += counts[k]
