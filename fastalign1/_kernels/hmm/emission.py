"""The HMM's emission weights: counts of word pairs, backed off to prefixes and to spelling.

Words are grouped on several levels: by themselves, then by ever shorter prefixes. Each target
group has a hash table of the source groups that it was linked to. A source group's first slot is
its id modulo the table's size, which puts the common ones side by side.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U8, U32, U64
from fastalign1._kernels.float_vectors import (
    filled,
    larger,
    load,
    multiply_add,
    probe_eight,
    smaller,
    store,
    transpose_eight,
)
from fastalign1._kernels.intrinsics import bit_count, lowest_bit, prefetch
from fastalign1._kernels.jit import helper, kernel

u, f = np.uint64, np.float32
LINK_UNIT = 1023
"""A soft link is target << 21 | source << 10 | its count in this unit."""
SKELETON_BYTES = 32
_SPILLED = 1
_USUALLY_UNLINKED = 0.3


class Lookup(NamedTuple):
    """Target group g has the slots starts[g]..starts[g + 1], a power of two of them."""

    starts: I64
    keys: I32
    """Slot k is keys[2k]: 0 or (source group + 1) << 1, plus 1 if a key spilled from here."""
    counts: F32
    """The same memory: slot k's count is counts[2k + 1]."""


class Words(NamedTuple):
    """One side of a corpus, and what the model knows of each of its words."""

    tokens: I32
    offsets: I64
    groups: I32
    """(words, levels)"""
    linked: F32
    """(words, levels): the group's total count."""
    rarity: F32
    """(words, levels): 1 / the group's share of all tokens."""
    seen: F32
    unlinked: F32
    classes: I32
    skeletons: U8
    """(words, SKELETON_BYTES): length, repeated letters, then the letters."""
    letters: U64
    """The set of the skeleton's letters."""


class Smoothing(NamedTuple):
    """Pseudo-counts."""

    back_off: F32
    """For each level, the weight of the level below it."""
    spelling: F32
    """For each level, what equal spelling is worth."""
    rare: float
    """Spelling counts if either word was seen no more often than this."""
    least_likeness: float
    null_odds: float
    null_prior: float
    """A word's own share of unlinked tokens counts as much as this many of the usual share."""
    tension: float
    """Unless 0, weights fall with the distance from the diagonal."""


@helper
def _next_slot(key: int, attempt: int) -> int:
    return (key * 0x9E3779B1 >> 13) + (attempt * (attempt + 1) >> 1)


@kernel
def fill_lookup(
    groups: I64,
    member_offsets: I64,
    members: I32,
    source_groups: I32,
    rows: I64,
    columns: I32,
    counts: F32,
    lookup: Lookup,
) -> None:
    """Fill the tables of these target `groups`, from the rows of the words that are `members`."""
    keys = lookup.keys
    for group in groups:
        start = lookup.starts[group]
        mask = lookup.starts[group + 1] - start - 1
        for word in members[member_offsets[group] : member_offsets[group + 1]]:
            for pair in range(u(rows[word]), u(rows[word + 1])):
                source = source_groups[u(columns[pair])]
                key, slot, attempt = source + 1 << 1, u(2 * (start + (source & mask))), 0
                while keys[slot] and keys[slot] & -2 != key:
                    keys[slot] |= _SPILLED * (attempt == 0)
                    slot = u(2 * (start + (_next_slot(key, attempt) & mask)))
                    attempt += 1
                keys[slot] |= key
                lookup.counts[slot + u(1)] += counts[pair]


@helper
def _look_up(lookup: Lookup, group: int, sources: I32, n: int, out: F32, at: int) -> None:
    start = lookup.starts[u(group)]
    mask = lookup.starts[u(group + 1)] - start - 1
    for first in range(0, n, 64):
        spilled = u(0)
        for i in range(first, min(first + 64, n), 8):
            counts, bits = probe_eight(lookup.keys, start, mask, sources, i)
            store(out, at + i, counts)
            spilled |= bits << u(i - first)
        spilled &= ~u(0) >> u(max(0, first + 64 - n))
        while spilled:
            i = first + lowest_bit(spilled)
            spilled &= spilled - u(1)
            key, attempt = sources[u(i)] + 1 << 1, 0
            while True:
                slot = u(2 * (start + (_next_slot(key, attempt) & mask)))
                if lookup.keys[slot] == 0 or lookup.keys[slot] & -2 == key:
                    out[u(at + i)] = lookup.counts[slot + u(1)]
                    break
                attempt += 1


@helper
def _likeness(source: Words, e: int, target: Words, w: int, least: float, places: U32) -> float:
    """Rate two spellings from 0 to 1, by their longest common subsequence (Hyyrö 2004)."""
    one, other = np.int64(source.skeletons[e, 0]), np.int64(target.skeletons[w, 0])
    longer = max(one, other)
    shared = bit_count(source.letters[e] & target.letters[w])
    shared += min(source.skeletons[e, 1], target.skeletons[w, 1])
    if shared <= least * longer:
        return 0.0
    unmatched = u(0xFFFFFFFF)
    for k in range(2, one + 2):
        matches = unmatched & u(places[source.skeletons[e, u(k)]])
        unmatched = (unmatched + matches | unmatched - matches) & u(0xFFFFFFFF)
    common = 32 - bit_count(unmatched)
    if min(one, other) < 4 and common < longer:
        return 0.0
    return float((max(common / longer - least, 0.0) / (1 - least)) ** 2)


@helper
def _spelling(
    source: Words,
    es: I32,
    target: Words,
    ws: I32,
    smoothing: Smoothing,
    rare: I32,
    places: U32,
    out: F32,
) -> None:
    padded, count = len(es) + 7 & -8, 0
    for i in range(len(es)):
        rare[count] = i
        count += source.seen[u(es[i])] <= smoothing.rare
    for j in range(len(ws)):
        w = u(ws[j])
        every = target.seen[w] <= smoothing.rare
        if not (every or count):
            continue
        for k in range(target.skeletons[w, 0]):
            places[target.skeletons[w, u(k + 2)]] |= 1 << k
        for k in range(len(es) if every else count):
            i = k if every else rare[k]
            likeness = _likeness(source, u(es[u(i)]), target, w, smoothing.least_likeness, places)
            out[u(j * padded + i)] = likeness
        for k in range(target.skeletons[w, 0]):
            places[target.skeletons[w, u(k + 2)]] = 0


@helper
def _nulls(
    words: Words, tokens: I32, own: F32, counted: bool, smoothing: Smoothing, out: F32
) -> None:
    for k in range(len(tokens)):
        word = u(tokens[k])
        unlinked = max(words.unlinked[word] - (max(1 - own[k], 0.0) if counted else 0.0), 0.0)
        prior = smoothing.null_prior
        share = (unlinked + prior * _USUALLY_UNLINKED) / (
            max(words.seen[word] - counted, 0.0) + prior
        )
        out[k] = smoothing.null_odds * share / _USUALLY_UNLINKED


@helper
def _fetch_words(words: Words, sentence: int) -> None:
    for word in words.tokens[words.offsets[sentence] : words.offsets[sentence + 1]]:
        prefetch(words.groups, word * words.groups.shape[1])
        prefetch(words.linked, word * words.groups.shape[1])
        prefetch(words.rarity, word * words.groups.shape[1])
        prefetch(words.skeletons, word * SKELETON_BYTES)


@helper
def _fetch_tables(target: Words, sentence: int, lookup: Lookup) -> None:
    for word in target.tokens[target.offsets[sentence] : target.offsets[sentence + 1]]:
        for group in target.groups[u(word)]:
            for line in range(4):
                prefetch(lookup.keys, 2 * lookup.starts[u(group)] + 16 * line)


@kernel
def fill_emissions(
    source: Words,
    target: Words,
    lookup: Lookup,
    smoothing: Smoothing,
    sentences: I64,
    link_offsets: I64,
    links: U32,
    cell_offsets: I64,
    planes: F32,
    lines: F32,
    numbers: I32,
    places: U32,
    forward: F32,
    reverse: F32,
    target_nulls: F32,
    source_nulls: F32,
    target_classes: I32,
    source_classes: I32,
) -> None:
    """Write both directions' inputs to `forward_backward` for these `sentences`.

    A weight is p(word | given word) / p(word). Each sentence's own soft links, if it has any, are
    left out of the counts. For work there are `planes` (4 of the largest matrix), `lines` and
    `numbers` (4 and 2 of the longest padded sentence) and `places` (256 zeros).
    """
    counts, spelled, own, backward = planes[0], planes[1], planes[2], planes[3]
    own_source, own_target, shares, rarities = lines[0], lines[1], lines[2], lines[3]
    sources, pending = numbers[0], numbers[1]
    levels = len(smoothing.back_off)
    source_at = target_at = 0
    for k, sentence in enumerate(sentences):
        es = source.tokens[source.offsets[sentence] : source.offsets[sentence + 1]]
        ws = target.tokens[target.offsets[sentence] : target.offsets[sentence + 1]]
        n, m, at = len(es), len(ws), cell_offsets[k]
        padded, height = n + 7 & -8, m + 7 & -8
        if k + 2 < len(sentences):
            _fetch_words(source, sentences[k + 2])
            _fetch_words(target, sentences[k + 2])
            _fetch_tables(target, sentences[k + 1], lookup)
        for cell in range(0, padded * height, 8):
            store(spelled, cell, filled(f(0)))
            store(own, cell, filled(f(0)))
        sources[n:padded] = -1
        own_source[:padded] = 0
        own_target[:m] = 0
        for link in links[link_offsets[sentence] : link_offsets[sentence + 1]]:
            i, j, count = u(link >> 10 & 2047), u(link >> 21), f(link & LINK_UNIT) / f(LINK_UNIT)
            own[j * u(padded) + i] = count
            own_source[i] += count
            own_target[j] += count
        counted = link_offsets[sentence + 1] > link_offsets[sentence]
        _nulls(source, es, own_source, counted, smoothing, source_nulls[source_at:])
        _nulls(target, ws, own_target, counted, smoothing, target_nulls[target_at:])
        _spelling(source, es, target, ws, smoothing, pending, places, spelled)

        for i in range(padded):
            shares[i] = i < n
        for j in range(height):
            for i in range(0, padded, 8):
                store(forward, at + j * padded + i, load(shares, i))
                store(backward, j * padded + i, load(shares, i) * f(j < m))
        for level in range(levels - 1, -1, -1):
            weight, bonus = smoothing.back_off[level], smoothing.spelling[level]
            shares[:padded] = 0
            rarities[:padded] = 0
            for i in range(n):
                e = u(es[i])
                sources[i], rarities[i] = source.groups[e, level], source.rarity[e, level]
                shares[i] = f(1) / (max(source.linked[e, level] - own_source[i], f(0)) + weight)
            for j in range(m):
                w, row = u(ws[j]), j * padded
                _look_up(lookup, target.groups[w, level], sources, n, counts, row)
            for j in range(m):
                w, row = u(ws[j]), j * padded
                share = f(1) / (max(target.linked[w, level] - own_target[j], f(0)) + weight)
                for i in range(0, padded, 8):
                    count = larger(load(counts, row + i) - load(own, row + i), f(0))
                    count = multiply_add(load(spelled, row + i), bonus, count)
                    below = load(forward, at + row + i) * weight
                    above = multiply_add(count, target.rarity[w, level], below)
                    store(forward, at + row + i, above * load(shares, i))
                    below = load(backward, row + i) * weight
                    store(backward, row + i, multiply_add(count, load(rarities, i), below) * share)
        if smoothing.tension:
            for i in range(n):
                shares[i] = np.exp(smoothing.tension * (i + 0.5) / n)
                rarities[i] = 1 / shares[i]
            for j in range(m):
                up, row = f(np.exp(smoothing.tension * (j + 0.5) / m)), j * padded
                for i in range(0, padded, 8):
                    near = smaller(load(shares, i) * (f(2) / up), load(rarities, i) * (f(2) * up))
                    store(forward, at + row + i, load(forward, at + row + i) * near)
                    store(backward, row + i, load(backward, row + i) * near)
        for j in range(0, height, 8):
            for i in range(0, padded, 8):
                transpose_eight(
                    backward, j * padded + i, padded, reverse, at + i * height + j, height
                )
        for i in range(n):
            source_classes[source_at + i] = source.classes[u(es[i])]
        for j in range(m):
            target_classes[target_at + j] = target.classes[u(ws[j])]
        source_at += n
        target_at += m
