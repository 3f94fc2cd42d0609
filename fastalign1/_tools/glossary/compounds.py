"""Learning which neighbouring tokens make one word, where a token is only a letter or a syllable.

An aligner often links `file` to 件 and leaves 文 without a link. Over the whole corpus, though,
those two letters share a partner far more often than they have different ones. They are *bonded*,
and a token without a link takes that of the neighbour to which it is bonded.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, Bool
from fastalign1._base.keyed_sums import KeyedSums, summed_by_key
from fastalign1._tools.glossary.spans import BatchSide, with_links
from fastalign1._tools.glossary.word_kinds import WordKinds

_LEAST_USES = 2
"""Two tokens must be neighbours this often to be bonded."""
_LEAST_SHARE_TOGETHER, _LEAST_TOGETHER_FOR_EACH_APART = 0.25, 2
"""Neighbours are bonded if they have one partner in this share of their uses, and more than so
many times as often as they have different ones."""
_MOST_SHARE_APART = 0.25
"""Cohesion counts only if the two have different partners in less than this share of uses."""
_LEAST_COHESION = 0.2
"""Two tokens that are seldom both linked are bonded if they make up this share of one's uses."""
_MOST_SHARE_OF_PARTICLE = 0.15
"""A particle has less than this share of its uses beside any one word."""
_LEAST_SHARE_WITH_PARTICLE = 0.8
"""A bond with a particle needs this much cohesion, or this share of uses with one partner."""
_MOST_TOKENS_ADDED = 6
"""A link spreads along the stronger bonds by one token in a round, for so many rounds."""


class Bonds(NamedTuple):
    """The sorted keys of bonded neighbours, and how strongly each pair attracts, above 0."""

    keys: I64
    strengths: F64


def _keys(side: BatchSide) -> I64:
    """Return for each token a number for its word and the one before it."""
    words = side.words.astype(np.int64)
    return np.asarray(np.roll(words, 1) << 32 | words)


def _firm_partners(side: BatchSide, other: BatchSide) -> I64:
    """Return each token's partner, or -1 if it has none but a word such as "the"."""
    is_firm = ~other.kinds.is_seldom_translated[other.words[other.linked]]
    side, other = with_links(side, other, is_firm)
    return side.partners(other)


def count_neighbours(side: BatchSide, other: BatchSide) -> list[I64]:
    """Return the keys of the neighbours on one side of a batch, and three counts for each.

    Those are all uses, the uses with the same partner, and the uses with different partners.
    """
    partners = _firm_partners(side, other)
    previous = np.roll(partners, 1)
    are_linked = (partners >= 0) & (previous >= 0)
    is_same = partners == previous
    counts = np.stack([np.ones_like(partners), are_linked & is_same, are_linked & ~is_same])
    chosen = side.is_word & side.of_previous(side.is_word)
    return summed_by_key(_keys(side)[chosen], *counts[:, chosen])


def _particles(kinds: WordKinds, firsts: I64, seconds: I64, uses: I64) -> Bool:
    """Tell which words are loose and go with any neighbour alike, as 的 does."""
    most_uses = np.zeros(len(kinds.words), np.int64)
    np.maximum.at(most_uses, firsts, uses)
    np.maximum.at(most_uses, seconds, uses)
    return np.asarray(kinds.is_loose & (most_uses < _MOST_SHARE_OF_PARTICLE * kinds.counts))


def learn_bonds(parts: Iterable[list[I64]], kinds: WordKinds) -> Bonds:
    """Return the bonds that the counts of all batches show."""
    sums = KeyedSums(np.add, np.add, np.add)
    for part in parts:
        sums.add(*part)
    keys, uses, together, apart = sums.total()
    firsts, seconds = keys >> 32, keys & 0xFFFFFFFF
    first_counts, second_counts = kinds.counts[firsts], kinds.counts[seconds]
    is_particle = _particles(kinds, firsts, seconds, uses)
    share_a_partner = (together > _LEAST_TOGETHER_FOR_EACH_APART * apart) & (
        together >= _LEAST_SHARE_TOGETHER * uses
    )
    is_seldom_apart = apart < _MOST_SHARE_APART * uses
    cohesion = np.where(is_seldom_apart, uses / np.minimum(first_counts, second_counts), 0)
    is_bonded = (
        (uses >= _LEAST_USES)
        & (kinds.is_unspaced[firsts] == kinds.is_unspaced[seconds])
        & np.where(
            is_particle[firsts] | is_particle[seconds],
            np.maximum(together / uses, cohesion) >= _LEAST_SHARE_WITH_PARTICLE,
            share_a_partner | (cohesion >= _LEAST_COHESION),
        )
    )
    is_bonded |= kinds.is_katakana[firsts] & kinds.is_katakana[seconds]
    return Bonds(keys[is_bonded], (uses / (first_counts + second_counts))[is_bonded])


def completed(side: BatchSide, other: BatchSide, bonds: Bonds) -> tuple[BatchSide, BatchSide]:
    """Return both sides, with links for the tokens of `side` that are bonded to a linked one."""
    keys = _keys(side)
    places = np.searchsorted(bonds.keys, keys)
    is_bonded = np.append(bonds.keys, -1)[places] == keys
    is_bonded &= side.is_word & side.of_previous(side.is_word)
    backward = np.where(is_bonded, np.append(bonds.strengths, 0)[places], 0)
    forward = np.roll(backward, -1)
    partners = _firm_partners(side, other)
    waiting = unlinked = np.flatnonzero((partners < 0) & (np.maximum(backward, forward) > 0))
    # At first a token follows only its stronger bond, whose other end may still get a link.
    for takes_either in [False] * _MOST_TOKENS_ADDED + [True]:
        before, after = partners[waiting - 1], partners[(waiting + 1) % max(len(partners), 1)]
        before[backward[waiting] == 0], after[forward[waiting] == 0] = -1, -1
        found = np.where(backward[waiting] >= forward[waiting], before, after)
        if takes_either:
            found = np.where(found >= 0, found, np.maximum(before, after))
        partners[waiting] = found
        waiting = waiting[found < 0]
    added = unlinked[partners[unlinked] >= 0]
    is_added = np.zeros(len(partners), np.bool_)
    is_added[added] = True
    side, other = with_links(side, other, ~is_added[side.linked])
    return (
        replace(side, linked=np.append(side.linked, added), is_bonded=is_bonded),
        replace(other, linked=np.append(other.linked, partners[added])),
    )
