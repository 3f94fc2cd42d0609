"""The HMM's emission weights: counts of word pairs, backed off to prefixes and to spelling.

Words are grouped on several levels: by themselves on level 0, then by ever shorter prefixes. The
weight of emitting word w from word g estimates p(w | g) / p(w). It starts at 1 below the last
level, and each level, from the coarsest to level 0, turns the weight so far into

    (count * rarity(w) + back_off * weight so far) / (links of g + back_off)

Here `count` is how often the two groups were linked, plus a bonus if the words are spelled alike.
A pair's own soft links from the last pass are taken out of `count` and of `links of g`, so that a
rare word cannot confirm its own first guess.

A pair has n source tokens at positions i, and m target tokens at positions j. All matrices here
have a row for each target token; the reverse direction's is transposed at the very end.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32
from fastalign1._kernels.casts import f, u
from fastalign1._kernels.float_vectors import (
    filled,
    larger,
    load,
    multiply_add,
    smaller,
    store,
    transpose_eight,
)
from fastalign1._kernels.hmm.layout import (
    LANES,
    LINK_UNIT,
    Lattice,
    SoftLinks,
    padded_length,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import HashedCounts, look_up_counts
from fastalign1._kernels.hmm.spelling import (
    SPELLING_BYTES,
    Spellings,
    likeness,
    mark_letters,
    unmark_letters,
)
from fastalign1._kernels.intrinsics import prefetch
from fastalign1._kernels.jit import helper, kernel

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
    least_likeness: float
    null_odds: float
    null_prior: float
    usual_unlinked_share: float
    tension: float
    tension_span: float


class EmissionInputs(NamedTuple):
    """All that stays the same over a pass through a corpus."""

    source: SideWords
    target: SideWords
    pair_counts: HashedCounts
    smoothing: Smoothing
    own_links: SoftLinks
    """What each pair of the corpus added to the counts."""


class EmissionScratch(NamedTuple):
    """Room to work in. Only `letter_positions` must hold anything at the start: 256 zeros."""

    # Each of these four is as large as the largest padded matrix.
    counts: F32
    likenesses: F32
    own_counts: F32
    reverse_weights: F32
    # Each of these six is as long as the longest padded sentence.
    own_source_links: F32
    own_target_links: F32
    source_factors: F32
    source_rarities: F32
    source_groups: I32
    rare_positions: I32
    letter_positions: U32


@helper
def _prefetch_words(side: SideWords, row: int) -> None:
    level_count = side.groups.shape[1]
    for word in side.tokens[side.offsets[row] : side.offsets[row + 1]]:
        prefetch(side.groups, word * level_count)
        prefetch(side.linked, word * level_count)
        prefetch(side.rarity, word * level_count)
        prefetch(side.spellings.rows, word * SPELLING_BYTES)


@helper
def _prefetch_tables(target: SideWords, row: int, pair_counts: HashedCounts) -> None:
    for word in target.tokens[target.offsets[row] : target.offsets[row + 1]]:
        for group in target.groups[u(word)]:
            for cache_line in range(4):
                prefetch(pair_counts.keys, 2 * pair_counts.starts[u(group)] + 16 * cache_line)


@helper
def _spread_own_links(links: U32, width: int, m: int, scratch: EmissionScratch) -> None:
    """Write a pair's soft links as a matrix, with its sums for each token."""
    for cell in range(0, width * padded_length(m), LANES):
        store(scratch.own_counts, cell, filled(f(0)))
    scratch.own_source_links[:width] = 0
    scratch.own_target_links[:m] = 0
    for link in links:
        i, j, units = unpack_link(link)
        count = f(units) / f(LINK_UNIT)
        scratch.own_counts[u(j) * u(width) + u(i)] = count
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
    first_token: int,
) -> None:
    """Write each token's class, and the weight of leaving it without a link.

    That weight is null_odds times the word's share of unlinked tokens over the usual share. The
    word's share leaves out this very token, and is drawn towards the usual one by `null_prior`.
    """
    prior, usual_share = smoothing.null_prior, smoothing.usual_unlinked_share
    for position in range(len(words)):
        word, token = u(words[position]), u(first_token + position)
        own_unlinked = max(1 - own_links[position], 0.0) if was_counted else 0.0
        unlinked = max(side.unlinked[word] - own_unlinked, 0.0)
        seen = max(side.seen[word] - was_counted, 0.0)
        share = (unlinked + prior * usual_share) / (seen + prior)
        out.null_weights[token] = smoothing.null_odds * share / usual_share
        out.classes[token] = side.classes[word]


@helper
def _compare_spellings(
    inputs: EmissionInputs, source_words: I32, target_words: I32, scratch: EmissionScratch
) -> None:
    """Write the likeness of each two words of which at least one is rare, and 0 for the others."""
    source, target, smoothing = inputs.source, inputs.target, inputs.smoothing
    n, width = len(source_words), padded_length(len(source_words))
    for cell in range(0, width * padded_length(len(target_words)), LANES):
        store(scratch.likenesses, cell, filled(f(0)))
    rare_count = 0
    for i in range(n):
        scratch.rare_positions[rare_count] = i
        rare_count += source.seen[u(source_words[i])] <= smoothing.rare_count
    for j in range(len(target_words)):
        target_word = u(target_words[j])
        target_is_rare = target.seen[target_word] <= smoothing.rare_count
        if not (target_is_rare or rare_count):
            continue
        mark_letters(target.spellings, target_word, scratch.letter_positions)
        for index in range(n if target_is_rare else rare_count):
            i = index if target_is_rare else scratch.rare_positions[index]
            scratch.likenesses[u(j * width + i)] = likeness(
                source.spellings,
                u(source_words[u(i)]),
                target.spellings,
                target_word,
                smoothing.least_likeness,
                scratch.letter_positions,
            )
        unmark_letters(target.spellings, target_word, scratch.letter_positions)


@helper
def _start_weights(n: int, m: int, scratch: EmissionScratch, forward_weights: F32) -> None:
    """Set both directions' weights to 1, and the padding that either will read to 0."""
    width, is_token = padded_length(n), scratch.source_factors
    for i in range(width):
        is_token[i] = i < n
    for j in range(padded_length(m)):
        for i in range(0, width, LANES):
            store(forward_weights, j * width + i, load(is_token, i))
            store(scratch.reverse_weights, j * width + i, load(is_token, i) * f(j < m))


@helper
def _add_level(
    inputs: EmissionInputs,
    level: int,
    source_words: I32,
    target_words: I32,
    scratch: EmissionScratch,
    forward_weights: F32,
) -> None:
    """Apply the formula at the top of this file to both directions' weights, for one level."""
    source, target = inputs.source, inputs.target
    n, m, width = len(source_words), len(target_words), padded_length(len(source_words))
    back_off, bonus = inputs.smoothing.back_off[level], inputs.smoothing.spelling_bonus[level]
    scratch.source_groups[n:width] = -1
    scratch.source_factors[:width] = 0
    scratch.source_rarities[:width] = 0
    for i in range(n):
        word = u(source_words[i])
        scratch.source_groups[i] = source.groups[word, level]
        scratch.source_rarities[i] = source.rarity[word, level]
        source_links = max(source.linked[word, level] - scratch.own_source_links[i], f(0))
        scratch.source_factors[i] = f(1) / (source_links + back_off)
    # All counts are fetched before any is used, so that their cache misses overlap.
    for j in range(m):
        group = target.groups[u(target_words[j]), level]
        look_up_counts(
            inputs.pair_counts, group, scratch.source_groups, n, scratch.counts, j * width
        )
    for j in range(m):
        word = u(target_words[j])
        target_links = max(target.linked[word, level] - scratch.own_target_links[j], f(0))
        target_factor, target_rarity = f(1) / (target_links + back_off), target.rarity[word, level]
        for i in range(0, width, LANES):
            cell = j * width + i
            count = larger(load(scratch.counts, cell) - load(scratch.own_counts, cell), f(0))
            count = multiply_add(load(scratch.likenesses, cell), bonus, count)
            weight = multiply_add(count, target_rarity, load(forward_weights, cell) * back_off)
            store(forward_weights, cell, weight * load(scratch.source_factors, i))
            backed_off = load(scratch.reverse_weights, cell) * back_off
            weight = multiply_add(count, load(scratch.source_rarities, i), backed_off)
            store(scratch.reverse_weights, cell, weight * target_factor)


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


@helper
def transpose_matrix(cells: F32, height: int, width: int, out: F32) -> None:
    """Transpose a matrix whose sizes are multiples of LANES."""
    for row in range(0, height, LANES):
        for column in range(0, width, LANES):
            transpose_eight(cells, row * width + column, width, out, column * height + row, height)


@kernel
def fill_emissions(
    inputs: EmissionInputs, rows: I64, scratch: EmissionScratch, forward: Lattice, reverse: Lattice
) -> None:
    """Write both lattices' cells, null weights and classes, for these `rows` of the corpus."""
    source, target, smoothing = inputs.source, inputs.target, inputs.smoothing
    for pair, row in enumerate(rows):
        if pair + 2 < len(rows):
            _prefetch_words(source, rows[pair + 2])
            _prefetch_words(target, rows[pair + 2])
            _prefetch_tables(target, rows[pair + 1], inputs.pair_counts)
        source_words = source.tokens[source.offsets[row] : source.offsets[row + 1]]
        target_words = target.tokens[target.offsets[row] : target.offsets[row + 1]]
        n, m = len(source_words), len(target_words)
        forward_weights = forward.cells[forward.cell_offsets[pair] :]

        link_offsets = inputs.own_links.offsets
        own_links = inputs.own_links.links[link_offsets[row] : link_offsets[row + 1]]
        was_counted = len(own_links) > 0
        _spread_own_links(own_links, padded_length(n), m, scratch)
        _describe_emitted(
            source,
            source_words,
            scratch.own_source_links,
            was_counted,
            smoothing,
            reverse,
            reverse.emitted_offsets[pair],
        )
        _describe_emitted(
            target,
            target_words,
            scratch.own_target_links,
            was_counted,
            smoothing,
            forward,
            forward.emitted_offsets[pair],
        )

        _compare_spellings(inputs, source_words, target_words, scratch)
        _start_weights(n, m, scratch, forward_weights)
        for level in range(len(smoothing.back_off) - 1, -1, -1):
            _add_level(inputs, level, source_words, target_words, scratch, forward_weights)
        if smoothing.tension:
            _favour_diagonal(smoothing, n, m, scratch, forward_weights)
        reverse_cells = reverse.cells[reverse.cell_offsets[pair] :]
        transpose_matrix(scratch.reverse_weights, padded_length(m), padded_length(n), reverse_cells)
