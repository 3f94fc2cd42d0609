"""From the two directions' posteriors to soft links, and from those to counts of word pairs."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32, U64, Bool
from fastalign1._kernels.casts import f, signed, u
from fastalign1._kernels.float_vectors import lanes_above, load
from fastalign1._kernels.hmm.emission import EmissionInputs, transpose_matrix
from fastalign1._kernels.hmm.layout import (
    COUNT_BITS,
    LANES,
    LINK_UNIT,
    WORD_BITS,
    Lattice,
    Posteriors,
    SoftLinks,
    pack_link,
    padded_length,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import look_up_count
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import kernel

_NEGLIGIBLE_COUNT = 0.05


class SoftLinkRule(NamedTuple):
    """How the two directions' posteriors of a link become its count."""

    geometric_mean: bool
    """The count is their product, or if this is set, the square root of that."""
    least_count: float
    """A link that counts no more than this is dropped."""


class CountedSide(NamedTuple):
    """Some sentences, the model's id of each of their words, and where their tokens are counted."""

    tokens: I32
    offsets: I64
    model_ids: I32
    seen: I64


class PairCounts(NamedTuple):
    """Sorted keys of word pairs (see `layout.WORD_BITS`), and their counts in LINK_UNIT."""

    keys: I64
    counts: I64


@kernel
def transpose_cells(lattice: Lattice, out: F32) -> None:
    """Write each pair's matrix with a row for each given token."""
    for pair in range(len(lattice.cell_offsets) - 1):
        height = padded_length(lattice.emitted_offsets[pair + 1] - lattice.emitted_offsets[pair])
        width = padded_length(lattice.given_offsets[pair + 1] - lattice.given_offsets[pair])
        first_cell = lattice.cell_offsets[pair]
        transpose_matrix(lattice.cells[first_cell:], height, width, out[first_cell:])


@kernel
def soft_links(posteriors: Posteriors, rule: SoftLinkRule, links: U32, link_counts: I64) -> int:
    """Write the soft links of each pair and their number, and return the number of all.

    Both matrices have a row for each target token. Every pair gets at least one link, if need be
    with a count of 0, so that it is known to have been trained on.
    """
    forward, reverse = posteriors.forward, posteriors.reverse
    least_product = f(
        rule.least_count * rule.least_count if rule.geometric_mean else rule.least_count
    )
    size = 0
    for pair in range(len(link_counts)):
        width = padded_length(posteriors.source_offsets[pair + 1] - posteriors.source_offsets[pair])
        first_link = size
        for j in range(posteriors.target_offsets[pair + 1] - posteriors.target_offsets[pair]):
            row = posteriors.cell_offsets[pair] + j * width
            for first in range(0, width, 64):
                kept = u(0)
                for i in range(first, min(first + 64, width), LANES):
                    product = load(forward, row + i) * load(reverse, row + i)
                    kept |= lanes_above(product, least_product) << u(i - first)
                while kept:
                    i = first + lowest_bit(kept)
                    kept &= kept - u(1)
                    count = forward[u(row + i)] * reverse[u(row + i)]
                    count = np.sqrt(count) if rule.geometric_mean else count
                    units = min(int(count * f(LINK_UNIT) + f(0.5)), LINK_UNIT)
                    links[u(size)] = pack_link(i, j, units)
                    size += 1
        if size == first_link:
            links[size] = pack_link(0, 0, 0)
            size += 1
        link_counts[pair] = size - first_link
    return size


@kernel
def keep_new_links(
    inputs: EmissionInputs, rows: I64, is_near_copy: Bool, links: U32, link_counts: I64
) -> int:
    """Leave near copies only their likely links between words that the model has not linked.

    This works in place on what `soft_links` wrote for these rows, and returns the new size.
    """
    source, target = inputs.source, inputs.target
    first = size = 0
    for pair, row in enumerate(rows):
        first_kept = size
        for link in links[first : first + link_counts[pair]]:
            links[size] = link
            if is_near_copy[pair]:
                i, j, units = unpack_link(link)
                source_id = source.groups[source.tokens[source.offsets[row] + i], 0]
                target_id = target.groups[target.tokens[target.offsets[row] + j], 0]
                count = look_up_count(inputs.pair_counts, target_id, source_id)
                if 2 * units < LINK_UNIT or count > _NEGLIGIBLE_COUNT:
                    continue
            size += 1
        first += link_counts[pair]
        link_counts[pair] = size - first_kept
    return size


@kernel
def key_links(
    soft: SoftLinks, is_near_copy: Bool, source: CountedSide, target: CountedSide, out: U64
) -> None:
    """Write each soft link as the key of its words followed by its count, and count the tokens.

    Pairs without soft links were not trained on, so their tokens are left out. Of a near copy, only
    the tokens that have a link are counted.
    """
    for pair in range(len(soft.offsets) - 1):
        if soft.offsets[pair] == soft.offsets[pair + 1]:
            continue
        source_words = source.tokens[source.offsets[pair] : source.offsets[pair + 1]]
        target_words = target.tokens[target.offsets[pair] : target.offsets[pair + 1]]
        for link in range(soft.offsets[pair], soft.offsets[pair + 1]):
            i, j, units = unpack_link(soft.links[u(link)])
            source_id = source.model_ids[u(source_words[u(i)])]
            target_id = target.model_ids[u(target_words[u(j)])]
            key = u(target_id) << u(WORD_BITS) | u(source_id)
            out[u(link - soft.offsets[0])] = key << u(COUNT_BITS) | u(units)
            if is_near_copy[pair]:
                source.seen[u(source_id)] += 1
                target.seen[u(target_id)] += 1
        if is_near_copy[pair]:
            continue
        for word in source_words:
            source.seen[u(source.model_ids[u(word)])] += 1
        for word in target_words:
            target.seen[u(target.model_ids[u(word)])] += 1


@kernel
def add_sorted(keyed_links: U64, out: PairCounts) -> int:
    """Write each key of these sorted links once, with its total count, and return their number."""
    last_index, last_key, running_count = -1, -1, 0
    for link in keyed_links:
        key = signed(link >> u(COUNT_BITS))
        # Arithmetic stands in for a branch, which the processor could not predict.
        last_index += key != last_key
        running_count = running_count * (key == last_key) + signed(link & u(LINK_UNIT))
        out.keys[u(last_index)], out.counts[u(last_index)] = key, running_count
        last_key = key
    return last_index + 1


@kernel
def merge_counts(left: PairCounts, right: PairCounts, out: PairCounts) -> int:
    """Write the sum of two lists of counts, and return its length."""
    in_left = in_right = size = 0
    while in_left < len(left.keys) and in_right < len(right.keys):
        left_key, right_key = left.keys[u(in_left)], right.keys[u(in_right)]
        takes_left, takes_right = left_key <= right_key, right_key <= left_key
        out.keys[u(size)] = min(left_key, right_key)
        out.counts[u(size)] = (
            left.counts[u(in_left)] * takes_left + right.counts[u(in_right)] * takes_right
        )
        in_left += takes_left
        in_right += takes_right
        size += 1
    for index in range(in_left, len(left.keys)):
        out.keys[u(size)], out.counts[u(size)] = left.keys[u(index)], left.counts[u(index)]
        size += 1
    for index in range(in_right, len(right.keys)):
        out.keys[u(size)], out.counts[u(size)] = right.keys[u(index)], right.counts[u(index)]
        size += 1
    return size


@kernel
def add_totals(pairs: PairCounts, source_totals: I64, target_totals: I64) -> None:
    """Add each pair's count to the totals of its two words."""
    for index in range(len(pairs.keys)):
        key, count = pairs.keys[index], pairs.counts[index]
        source_totals[u(key & ((1 << WORD_BITS) - 1))] += count
        target_totals[u(key >> WORD_BITS)] += count
