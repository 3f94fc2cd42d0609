"""The HMM's emission weights: counts of word pairs, backed off to prefixes and to spelling.

Words are grouped on several levels: by themselves on level 0, then by ever shorter prefixes. The
weight of emitting word w from word g estimates p(w | g) / p(w). It starts at 1 below the last
level, and each level, from the coarsest to level 0, turns the weight so far into

    (count * rarity(w) + back_off * weight so far) / (links of g + back_off)

Here `count` is how often the two groups were linked, plus a bonus if the words are spelled alike.
In training, the cell's own soft link from the last pass is taken out of `count`, and those of g's
token out of `links of g`, so that a rare word cannot confirm its own first guess. The links of
other tokens of the same words stay in, even within the pair. Two words with ample links have no
need of prefixes, so their cell skips those levels and enters level 0 with a fixed weight.

A pair has n source tokens at positions i, and m target tokens at positions j. All matrices here
have a row for each target token; the reverse direction's is transposed at the very end.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32
from fastalign1._kernels.dialect import f, prefetch, u
from fastalign1._kernels.float_vectors import (
    filled,
    load,
    multiply_add,
    smaller,
    store,
)
from fastalign1._kernels.hmm.layout import (
    LANES,
    LINK_UNIT,
    Lattice,
    SoftLinks,
    padded_length,
    transpose_matrix,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import HashedCounts, key_of, look_up_counts
from fastalign1._kernels.hmm.spelling import (
    SPELLING_BYTES,
    AlikeCells,
    SpelledSentence,
    Spellings,
    SpellingScratch,
    find_alike_cells,
)
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

_MOST_SHARPNESS = 8.0
"""With more, the exponentials in `_favour_diagonal` might overflow."""


class SideWords(NamedTuple):
    """One side of a corpus, and what the model knows of each of its words."""

    tokens: I32
    offsets: I64
    groups: I32
    """(words, levels): the word's group."""
    linked: F32
    """(words, levels): the number of links that the group had in training."""
    rarity: F32
    """(words, levels): 1 / the group's share of all training tokens."""
    seen: F32
    """How often the word was seen in training."""
    unlinked: F32
    """How often it was seen without a link."""
    classes: I32
    """Its row in the tables of jumps."""
    spellings: Spellings


class Smoothing(NamedTuple):
    """The constants of the emission weights. `HmmParameters` explains each."""

    back_off: F32
    spelling_bonus: F32
    rare_count: float
    ample_count: float
    ample_weight: float
    least_likeness: float
    null_odds: float
    null_prior: float
    usual_unlinked_share: float
    tension: float
    tension_span: float
    """In a flat pass these two are `flat_tension` and `flat_span`. Otherwise the tension is 0."""


class EmissionInputs(NamedTuple):
    """All that stays the same over a pass through a corpus."""

    source: SideWords
    target: SideWords
    pair_counts: HashedCounts
    smoothing: Smoothing
    own_links: SoftLinks
    """What each pair of the corpus added to the counts."""


class Weights(NamedTuple):
    """A matrix for each direction."""

    forward: F32
    reverse: F32


class Columns(NamedTuple):
    """An order of a pair's source tokens, and how many of them each row of a matrix covers."""

    positions: I32
    """The position of each column's token."""
    of_positions: I32
    """The column of each position."""
    row_lengths: I32


class EmissionScratch(NamedTuple):
    """Room to work in: for the largest padded matrix, or for the longest padded sentence."""

    counts: F32
    reverse_weights: F32
    prefix_weights: Weights
    in_order: Columns
    rare_first: Columns
    own_source_links: F32
    own_target_links: F32
    source_factors: F32
    source_rarities: F32
    source_keys: U32
    spelling: SpellingScratch
    alike: AlikeCells


class EmissionJob(NamedTuple):
    """The rows of the corpus that make up a batch, and where each pair's weights are written."""

    inputs: EmissionInputs
    rows: I64
    scratch: EmissionScratch
    forward: Lattice
    reverse: Lattice


class _Pair(NamedTuple):
    """One pair's words, its own soft links, and the number of its cells that are spelled alike."""

    source_words: I32
    target_words: I32
    own_links: U32
    alike_count: int


@helper
def tokens_of(side: SideWords, row: int) -> slice:
    """Return where one sentence lies in `side.tokens`."""
    return slice(side.offsets[u(row)], side.offsets[u(row + 1)])


@helper
def _prefetch_words(side: SideWords, row: int) -> None:
    level_count = side.groups.shape[1]
    for word in side.tokens[tokens_of(side, row)]:
        prefetch(side.groups, word * level_count)
        prefetch(side.linked, word * level_count)
        prefetch(side.rarity, word * level_count)
        prefetch(side.seen, word)
        prefetch(side.unlinked, word)
        prefetch(side.spellings.rows, word * SPELLING_BYTES)
        prefetch(side.spellings.letter_sets, word)


@helper
def _prefetch_tables(target: SideWords, row: int, pair_counts: HashedCounts) -> None:
    for word in target.tokens[tokens_of(target, row)]:
        for level in range(target.groups.shape[1]):
            start = 2 * pair_counts.starts[u(target.groups[u(word), level])]
            for cache_line in range(4):
                prefetch(pair_counts.keys, start + 16 * cache_line)


@helper
def _add_up_own_links(pair: _Pair, scratch: EmissionScratch) -> None:
    scratch.own_source_links[: len(pair.source_words)] = 0
    scratch.own_target_links[: len(pair.target_words)] = 0
    for link in pair.own_links:
        i, j, units = unpack_link(link)
        count = f(units) / f(LINK_UNIT)
        scratch.own_source_links[u(i)] += count
        scratch.own_target_links[u(j)] += count


@helper
def _describe_emitted(
    side: SideWords,
    words: I32,
    own_links: F32,
    was_counted: bool,
    smoothing: Smoothing,
    out: Lattice,
) -> None:
    """Write each token's class, and the weight of leaving it without a link.

    That weight is null_odds times the word's share of unlinked tokens over the usual share. The
    word's share leaves out this very token, and is drawn towards the usual one by `null_prior`.
    """
    prior, usual_share = smoothing.null_prior, smoothing.usual_unlinked_share
    for position in range(len(words)):
        word = u(words[position])
        own_unlinked = max(1 - own_links[position], 0.0) if was_counted else 0.0
        unlinked = max(side.unlinked[word] - own_unlinked, 0.0)
        seen = max(side.seen[word] - was_counted, 0.0)
        share = (unlinked + prior * usual_share) / (seen + prior)
        out.null_weights[position] = smoothing.null_odds * share / usual_share
        out.classes[position] = side.classes[word]


@helper
def _order_columns(inputs: EmissionInputs, pair: _Pair, scratch: EmissionScratch) -> None:
    """Set up both orders. In `rare_first`, a common word's row covers only the rare columns.

    A word is rare here if it has fewer links than `ample_count`.
    """
    n, ample_count = len(pair.source_words), f(inputs.smoothing.ample_count)
    in_order, rare_first = scratch.in_order, scratch.rare_first
    rare_tokens = 0
    for i in range(n):
        is_rare = inputs.source.linked[u(pair.source_words[i]), 0] < ample_count
        column = rare_tokens if is_rare else n - 1 - (i - rare_tokens)
        rare_first.positions[u(column)], rare_first.of_positions[i] = i, column
        in_order.positions[i] = in_order.of_positions[i] = i
        rare_tokens += is_rare
    for j in range(len(pair.target_words)):
        is_rare = inputs.target.linked[u(pair.target_words[j]), 0] < ample_count
        in_order.row_lengths[j], rare_first.row_lengths[j] = n, n if is_rare else rare_tokens


@helper
def _fill_rows(columns: Columns, m: int, width: int, weight: np.float32, out: Weights) -> None:
    for j in range(m):
        for cell in range(j * width, j * width + columns.row_lengths[j], LANES):
            store(out.forward, cell, filled(weight))
            store(out.reverse, cell, filled(weight))


@helper
def _copy_into_order(columns: Columns, m: int, width: int, weights: Weights, out: Weights) -> None:
    for j in range(m):
        for column in range(columns.row_lengths[j]):
            cell, to = u(j * width + column), u(j * width + columns.positions[column])
            out.forward[to], out.reverse[to] = weights.forward[cell], weights.reverse[cell]


@helper
def _write_counts(
    inputs: EmissionInputs, level: int, pair: _Pair, columns: Columns, scratch: EmissionScratch
) -> None:
    """Write each cell's `count`: without the pair's own links, and with the bonus for spelling."""
    n, counts, keys = len(pair.source_words), scratch.counts, scratch.source_keys
    width, bonus = padded_length(n), inputs.smoothing.spelling_bonus[level]
    for i in range(n):
        group = inputs.source.groups[u(pair.source_words[i]), level]
        keys[u(columns.of_positions[i])] = key_of(group)
    # All counts are fetched before any is used, so that their cache misses overlap.
    for j in range(len(pair.target_words)):
        group = inputs.target.groups[u(pair.target_words[j]), level]
        look_up_counts(inputs.pair_counts, group, keys, columns.row_lengths[j], counts, j * width)
    for link in pair.own_links:
        i, j, units = unpack_link(link)
        cell = u(j * width + columns.of_positions[u(i)])
        counts[cell] = max(counts[cell] - f(units) / f(LINK_UNIT), f(0))
    for index in range(pair.alike_count):
        i, j = scratch.alike.source_positions[index], scratch.alike.target_positions[index]
        cell = u(j * width + columns.of_positions[u(i)])
        counts[cell] += np.float64(scratch.alike.likenesses[index]) * bonus


@helper
def _add_level(
    inputs: EmissionInputs,
    level: int,
    pair: _Pair,
    columns: Columns,
    scratch: EmissionScratch,
    weights: Weights,
) -> None:
    """Apply the formula at the top of this file to both directions' weights, for one level."""
    source, target, back_off = inputs.source, inputs.target, inputs.smoothing.back_off[level]
    n, width = len(pair.source_words), padded_length(len(pair.source_words))
    factors, rarities = scratch.source_factors, scratch.source_rarities
    # A factor of 0 gives the forward weights their padding of zeros.
    store(factors, width - LANES, filled(f(0)))
    store(rarities, width - LANES, filled(f(0)))
    for i in range(n):
        word, column = u(pair.source_words[i]), u(columns.of_positions[i])
        source_links = max(source.linked[word, level] - scratch.own_source_links[i], f(0))
        factors[column] = f(1) / (source_links + back_off)
        rarities[column] = source.rarity[word, level]
    for j in range(len(pair.target_words)):
        word = u(pair.target_words[j])
        target_links = max(target.linked[word, level] - scratch.own_target_links[j], f(0))
        target_factor, target_rarity = f(1) / (target_links + back_off), target.rarity[word, level]
        for column in range(0, columns.row_lengths[j], LANES):
            cell = j * width + column
            count = load(scratch.counts, cell)
            weight = multiply_add(count, target_rarity, load(weights.forward, cell) * back_off)
            store(weights.forward, cell, weight * load(factors, column))
            backed_off = load(weights.reverse, cell) * back_off
            weight = multiply_add(count, load(rarities, column), backed_off)
            store(weights.reverse, cell, weight * target_factor)


@helper
def _write_weights(
    inputs: EmissionInputs, pair: _Pair, scratch: EmissionScratch, out: Weights
) -> None:
    """Write both directions' weights, with zeros in the padding that either will read."""
    m, width = len(pair.target_words), padded_length(len(pair.source_words))
    _order_columns(inputs, pair, scratch)
    columns = scratch.rare_first
    weights = Weights(scratch.prefix_weights.forward, scratch.prefix_weights.reverse)
    _fill_rows(columns, m, width, f(1), weights)
    for level in range(len(inputs.smoothing.back_off) - 1, -1, -1):
        if level == 0:
            _fill_rows(scratch.in_order, m, width, f(inputs.smoothing.ample_weight), out)
            _copy_into_order(columns, m, width, weights, out)
            columns, weights = scratch.in_order, out
        _write_counts(inputs, level, pair, columns, scratch)
        _add_level(inputs, level, pair, columns, scratch, weights)
    for cell in range(m * width, padded_length(m) * width, LANES):
        store(out.reverse, cell, filled(f(0)))


@helper
def _favour_diagonal(
    smoothing: Smoothing, n: int, m: int, scratch: EmissionScratch, forward_weights: F32
) -> None:
    """Multiply both directions' weights by 2 s exp(-s tension |(i + 0.5) / n - (j + 0.5) / m|).

    The sharpness s is 1 for a sentence, and grows with the length of a paragraph.
    """
    sharpness = min(max((n + m) / (2 * smoothing.tension_span), 1.0), _MOST_SHARPNESS)
    tension, peak = sharpness * smoothing.tension, f(2 * sharpness)
    # exp(-|x - y|) is the smaller of exp(x) / exp(y) and its inverse, so n + m exponentials do.
    width, rising, falling = padded_length(n), scratch.source_factors, scratch.source_rarities
    for i in range(n):
        rising[i] = np.exp(tension * (i + 0.5) / n)
        falling[i] = 1 / rising[i]
    for j in range(m):
        at_target = f(np.exp(tension * (j + 0.5) / m))
        for i in range(0, width, LANES):
            cell = j * width + i
            factor = smaller(
                load(rising, i) * (peak / at_target), load(falling, i) * (peak * at_target)
            )
            store(forward_weights, cell, load(forward_weights, cell) * factor)
            store(scratch.reverse_weights, cell, load(scratch.reverse_weights, cell) * factor)


@stage
def fill_emissions(job: EmissionJob, index: int) -> None:
    """Write all of both lattices but their posteriors."""
    inputs, scratch, row = job.inputs, job.scratch, job.rows[index]
    source, target, smoothing = inputs.source, inputs.target, inputs.smoothing
    if index + 2 < len(job.rows):
        _prefetch_words(source, job.rows[index + 2])
        _prefetch_words(target, job.rows[index + 2])
        _prefetch_tables(target, job.rows[index + 1], inputs.pair_counts)
    source_words, target_words = (
        source.tokens[tokens_of(source, row)],
        target.tokens[tokens_of(target, row)],
    )
    n = job.forward.lengths[0] = job.reverse.lengths[1] = len(source_words)
    m = job.forward.lengths[1] = job.reverse.lengths[0] = len(target_words)
    alike_count = find_alike_cells(
        SpelledSentence(source_words, source.spellings, source.seen),
        SpelledSentence(target_words, target.spellings, target.seen),
        smoothing.rare_count,
        smoothing.least_likeness,
        scratch.spelling,
        scratch.alike,
    )
    link_offsets = inputs.own_links.offsets
    own_links = inputs.own_links.links[link_offsets[row] : link_offsets[row + 1]]
    pair = _Pair(source_words, target_words, own_links, alike_count)
    _add_up_own_links(pair, scratch)
    was_counted = len(own_links) > 0
    own_source, own_target = scratch.own_source_links, scratch.own_target_links
    _describe_emitted(source, source_words, own_source, was_counted, smoothing, job.reverse)
    _describe_emitted(target, target_words, own_target, was_counted, smoothing, job.forward)

    _write_weights(inputs, pair, scratch, Weights(job.forward.emissions, scratch.reverse_weights))
    if smoothing.tension:
        _favour_diagonal(smoothing, n, m, scratch, job.forward.emissions)
    height, width = padded_length(m), padded_length(n)
    transpose_matrix(scratch.reverse_weights, height, width, job.reverse.emissions)
