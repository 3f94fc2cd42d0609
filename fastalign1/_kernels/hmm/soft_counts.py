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

from fastalign1._base.arrays import F64, I32, I64, U32, U64, Bool
from fastalign1._kernels.dialect import f, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import lanes_above, load
from fastalign1._kernels.hmm.emission import EmissionInputs, SideWords, tokens_of
from fastalign1._kernels.hmm.layout import (
    COUNT_BITS,
    LANES,
    LINK_UNIT,
    WORD_BITS,
    Posteriors,
    SoftLinks,
    pack_link,
    padded_length,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import look_up_count
from fastalign1._kernels.hmm.spelling import likeness, mark_letters, unmark_letters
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


class SoftLinkJob(NamedTuple):
    """The rows of the corpus that make up a batch, and where their soft links are written."""

    inputs: EmissionInputs
    rows: I64
    is_near_copy: Bool
    posteriors: Posteriors
    rule: SoftLinkRule
    out: SoftLinks
    """The first offset must be 0, and there must be room for as many links as cells."""


@helper
def list_soft_links(posteriors: Posteriors, rule: SoftLinkRule, links: U32, size: int) -> int:
    """Write a pair's soft links from links[size] on, and return where they end."""
    forward, reverse = posteriors.forward, posteriors.reverse
    least = rule.least_count
    least_product = f(least * least if rule.geometric_mean else least)
    width = padded_length(posteriors.lengths[1])
    cell_count = posteriors.lengths[0] * width
    rows_per_cell = f(1) / f(width)
    for first in range(0, cell_count, 64):
        kept = u(0)
        for cell in range(first, min(first + 64, cell_count), LANES):
            product = load(forward, cell) * load(reverse, cell)
            kept |= lanes_above(product, least_product) << u(cell - first)
        while kept:
            cell = first + lowest_bit(kept)
            kept &= kept - u(1)
            count = forward[u(cell)] * reverse[u(cell)]
            count = np.sqrt(count) if rule.geometric_mean else count
            units = min(int(count * f(LINK_UNIT) + f(0.5)), LINK_UNIT)
            # This is cell // width, without the slow division of integers.
            i = int(f((cell & -LANES) + LANES // 2) * rows_per_cell)
            links[u(size)] = pack_link(i, cell - i * width, units)
            size += 1
    return size


@helper
def _keep_new_links(inputs: EmissionInputs, row: int, links: U32, first: int, stop: int) -> int:
    """Keep only the likely links between words that the model has not linked. Return their end."""
    source, target = inputs.source, inputs.target
    size = first
    for index in range(first, stop):
        links[u(size)] = links[u(index)]
        i, j, units = unpack_link(links[u(index)])
        source_id = source.groups[u(source.tokens[u(source.offsets[u(row)] + i)]), 0]
        target_id = target.groups[u(target.tokens[u(target.offsets[u(row)] + j)]), 0]
        count = look_up_count(inputs.pair_counts, target_id, source_id)
        size += (2 * units >= LINK_UNIT) & (count <= _NEGLIGIBLE_COUNT)
    return size


@stage
def write_soft_links(job: SoftLinkJob, index: int) -> None:
    """Write a pair's soft links.

    An original gets at least one link, if need be with a count of 0, so that it is known to have
    been trained on. A near copy gets only the links that are new.
    """
    first, links = job.out.offsets[u(index)], job.out.links
    stop = list_soft_links(job.posteriors, job.rule, links, first)
    if job.is_near_copy[u(index)]:
        stop = _keep_new_links(job.inputs, job.rows[u(index)], links, first, stop)
    elif stop == first:
        links[u(stop)] = 0
        stop += 1
    job.out.offsets[u(index + 1)] = stop


@kernel
def mark_scarce_sentences(side: SideWords, start: int, stop: int, limit: float, out: Bool) -> None:
    """Mark each of these rows that has a word which was seen less often than `limit`."""
    for row in range(start, stop):
        is_scarce = out[row]
        for word in side.tokens[tokens_of(side, row)]:
            is_scarce |= side.seen[u(word)] < limit
        out[row] = is_scarce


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
    """The rows of the corpus that make up a batch, room to work in, and the results."""

    inputs: EmissionInputs
    rows: I64
    posteriors: Posteriors
    rule: SoftLinkRule
    links: U32
    """Room for the cells of the largest pair."""
    letter_positions: U32
    """256 zeros."""
    out: Agreement


@helper
def _model_ids(
    inputs: EmissionInputs, source_words: I32, target_words: I32, link: int
) -> tuple[int, int]:
    i, j, _ = unpack_link(link)
    source_word, target_word = u(source_words[u(i)]), u(target_words[u(j)])
    return inputs.source.groups[source_word, 0], inputs.target.groups[target_word, 0]


@stage
def weigh_links(job: EvidenceJob, index: int) -> None:
    """Add up a pair's soft links, both as they are and weighted by their support."""
    inputs, row = job.inputs, job.rows[index]
    source, target = inputs.source, inputs.target
    source_words, target_words = (
        source.tokens[tokens_of(source, row)],
        target.tokens[tokens_of(target, row)],
    )
    links = job.links[: list_soft_links(job.posteriors, job.rule, job.links, signed(0))]
    plain = supported = 0.0
    for link in links:
        i, j, units = unpack_link(link)
        source_id, target_id = _model_ids(inputs, source_words, target_words, link)
        elsewhere, alike = look_up_count(inputs.pair_counts, target_id, source_id), 0.0
        if elsewhere < _AMPLE_COUNT:
            for other in links:
                other_source, other_target = _model_ids(inputs, source_words, target_words, other)
                is_same = (other_source == source_id) & (other_target == target_id)
                elsewhere -= f(is_same * (other & LINK_UNIT) / LINK_UNIT)
            elsewhere = max(elsewhere, f(0))
            source_word, target_word = u(source_words[u(i)]), u(target_words[u(j)])
            mark_letters(target.spellings, target_word, job.letter_positions)
            alike = likeness(
                source.spellings,
                source_word,
                target.spellings,
                target_word,
                inputs.smoothing.least_likeness,
                job.letter_positions,
            )
            unmark_letters(target.spellings, target_word, job.letter_positions)
        plain += units
        supported += units * max(float(elsewhere / (elsewhere + HALF_COUNT)), alike)
    job.out.plain[index], job.out.supported[index] = plain / LINK_UNIT, supported / LINK_UNIT
