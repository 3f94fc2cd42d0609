"""From the two directions' posteriors to soft links, and from those to counts of word pairs.

Soft links also help to score a pair. A model has counted the links of the pairs that it was trained
on, so it is sure of them even if they are nonsense. For a score, a link counts in full only if its
two words were linked elsewhere too, or are spelled alike. Every pair is treated as if it had been
trained on:

    elsewhere = max(0, count of the two words - the pair's own links between those words)
    support   = the larger of elsewhere / (elsewhere + HALF_COUNT) and the words' likeness
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, U64, Bool
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.float_vectors import bits_of, load_wide
from fastalign1._kernels.hmm.emission import EmissionInputs
from fastalign1._kernels.hmm.layout import (
    COUNT_BITS,
    KEY,
    LANES,
    LINK_UNIT,
    TOKEN_BITS,
    WORD_BITS,
    CellLists,
    Grid,
    Lattices,
    SoftLinks,
    append_bits,
    cell_at,
    grid_of,
    listed,
    sort_cells,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import HashedCounts, look_up_count
from fastalign1._kernels.hmm.spelling import likeness
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.stages import stage

_NEGLIGIBLE_COUNT = 0.05
"""Two words whose count is no higher than this are taken not to have been linked."""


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


class ListingJob(NamedTuple):
    """A bundle's posteriors, and where its soft links are listed."""

    lattices: Lattices
    rule: SoftLinkRule
    lists: CellLists


class SoftLinkJob(NamedTuple):
    """A bundle's listed soft links, and where those of the whole batch are written."""

    listing: ListingJob
    pair_counts: HashedCounts
    is_near_copy: Bool
    out: SoftLinks
    """The first offset must be 0, and there must be room for as many links as cells."""


@stage
def list_soft_links(job: ListingJob, bundle: int) -> None:
    """List each pair's soft links, with their counts."""
    forward, reverse = job.lattices.target.posteriors, job.lattices.source.posteriors
    grid, rule = grid_of(job.lattices.bundles, bundle), job.rule
    least_product = f(rule.least_count**2 if rule.geometric_mean else rule.least_count)
    size, stop, words = signed(0), grid.n * grid.step, job.lattices.source.words
    for j in range(grid.m):
        row = cell_at(grid, signed(0), j)
        for first in range(0, stop, 64):
            bits = u(0)
            for at in range(first, min(first + 64, stop), LANES):
                product = load_wide(forward, row + at) * load_wide(reverse, row + at)
                bits |= bits_of((product > least_product) & (load_wide(words, at) > -1)) << u(
                    at - first
                )
            size = append_bits(job.lists.found, size, j << TOKEN_BITS | first, bits, u(0))
    sort_cells(job.lists, size, grid)
    for lane in range(grid.pair_count):
        links = job.lists.links[listed(job.lists, grid, lane)]
        for index in range(len(links)):
            i, j, _ = unpack_link(links[index])
            cell = u(cell_at(grid, i, j) + lane)
            count = forward[cell] * reverse[cell]
            count = np.sqrt(count) if rule.geometric_mean else count
            links[index] |= min(int(count * f(LINK_UNIT) + f(0.5)), LINK_UNIT)


@helper
def _tokens(grid: Grid, lane: int, link: int) -> tuple[int, int]:
    """Return the places of a link's two tokens in their lattices."""
    i, j, _ = unpack_link(link)
    return u(i * grid.step + lane), u(j * grid.step + lane)


@helper
def _keys(lattices: Lattices, grid: Grid, lane: int, link: int) -> tuple[int, int]:
    """Return the locator and the key by which the count of a link's two words is found."""
    source, target = _tokens(grid, lane, link)
    return lattices.target.integer_facts[KEY, target], lattices.source.integer_facts[KEY, source]


@stage
def write_soft_links(job: SoftLinkJob, bundle: int) -> None:
    """Write each pair's soft links.

    An original gets at least one link, if need be with a count of 0, so that it is known to have
    been trained on. A near copy gets only the likely links between words that were not yet linked.
    """
    lattices, out = job.listing.lattices, job.out
    grid = grid_of(lattices.bundles, bundle)
    for lane in range(grid.pair_count):
        pair = grid.first_pair + lane
        size, is_near_copy = out.offsets[pair], job.is_near_copy[pair]
        out.links[size] = 0
        for link in job.listing.lists.links[listed(job.listing.lists, grid, lane)]:
            out.links[u(size)], is_kept = link, True
            if is_near_copy:
                locator, key = _keys(lattices, grid, lane, link)
                is_new = look_up_count(job.pair_counts, locator, key) <= _NEGLIGIBLE_COUNT
                is_kept = is_new and 2 * (link & LINK_UNIT) >= LINK_UNIT
            size += is_kept
        out.offsets[pair + 1] = size if is_near_copy else max(size, out.offsets[pair] + 1)


@kernel
def mark_scarce_sentences(tokens: I32, offsets: I64, is_scarce_word: Bool, out: Bool) -> None:
    """Mark each sentence that has a scarce word."""
    row = 0
    for token in range(u(offsets[0]), u(offsets[-1])):
        if is_scarce_word[u(tokens[token])]:
            while offsets[row + 1] <= token:
                row += 1
            out[row] = True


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


HALF_COUNT = 0.1
_AMPLE_COUNT = 50
"""Against a count of this size, a pair's own links hardly matter."""


class Agreement(NamedTuple):
    """For each pair, the sum of the counts of its soft links."""

    plain: F64
    supported: F64
    """The same, with each count multiplied by its support."""


class EvidenceJob(NamedTuple):
    """A bundle's listed soft links, what the model knows of their words, and the results."""

    listing: ListingJob
    inputs: EmissionInputs
    out: Agreement


@stage
def weigh_links(job: EvidenceJob, bundle: int) -> None:
    """Add up each pair's soft links, both as they are and weighted by their support."""
    inputs, lattices = job.inputs, job.listing.lattices
    grid = grid_of(lattices.bundles, bundle)
    for lane in range(grid.pair_count):
        links, plain, supported = (
            job.listing.lists.links[listed(job.listing.lists, grid, lane)],
            0.0,
            0.0,
        )
        for link in links:
            locator, key = _keys(lattices, grid, lane, link)
            elsewhere, alike = look_up_count(inputs.pair_counts, locator, key), 0.0
            if elsewhere < _AMPLE_COUNT:
                for other in links:
                    other_locator, other_key = _keys(lattices, grid, lane, other)
                    is_same = (other_locator == locator) & (other_key == key)
                    elsewhere -= f(is_same * (other & LINK_UNIT) / LINK_UNIT)
                elsewhere = max(elsewhere, f(0))
                source, target = _tokens(grid, lane, link)
                alike = likeness(
                    inputs.source.spellings,
                    signed(lattices.source.words[source]),
                    inputs.target.spellings,
                    signed(lattices.target.words[target]),
                    inputs.smoothing.least_likeness,
                )
            units = link & LINK_UNIT
            plain += units
            supported += units * max(float(elsewhere / (elsewhere + HALF_COUNT)), alike)
        pair = grid.first_pair + lane
        job.out.plain[pair], job.out.supported[pair] = plain / LINK_UNIT, supported / LINK_UNIT
