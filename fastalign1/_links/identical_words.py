"""Forcing words that are spelled alike on both sides to link."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Bool, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.corpus import Corpus, usable_pairs
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Interner, edges_of
from fastalign1._links.links import (
    Links,
    filter_links,
    pair_numbers,
    select_links,
    sorted_links,
    token_indices,
)

# A token's key holds its pair's number, its word's id, and which use of that word it is.
_PAIR_BITS, _WORD_BITS, _USE_BITS = 16, 31, 15


def shared_word_ids(corpus: Corpus, options: TrainOptions) -> tuple[I32, I32]:
    """Return ids for both sides' words that are equal where the words are, case aside if folded.

    A target word that the source lacks gets -1.
    """
    plain = TrainOptions(lowercase=options.lowercase, unify_spellings=options.unify_spellings)
    source, target = (word_forms(side.vocabulary.lines, plain, SOURCE) for side in corpus.sides)
    interner = Interner(len(source))
    source_ids = interner.ids(source, edges_of(source))
    return source_ids, interner.ids(target, edges_of(target), add=False)


class _KeyedTokens(NamedTuple):
    """Some tokens of a side, by their places in its flat array, and the key of each."""

    tokens: I64
    keys: I64


def _with_certain_links(links: Links, pairs: I64, positions: I32) -> Links:
    """Add a link with probability 1 for each row of `positions`, to the pair of that number."""
    owners = np.append(pair_numbers(links), pairs)
    probabilities = links.link_probabilities
    if probabilities is not None:
        probabilities = np.append(probabilities, np.ones(len(positions), np.float32))
    both = Links(links.offsets, np.concatenate([links.positions, positions]), probabilities)
    offsets = offsets_of(np.bincount(owners, minlength=len(links)))
    return sorted_links(select_links(both, offsets, np.argsort(owners, kind="stable")))


class IdenticalWords:
    """Knows which of a corpus's words are the same in both languages, case aside if folded."""

    def __init__(self, corpus: Corpus, options: TrainOptions) -> None:
        self._ids = shared_word_ids(corpus, options)
        self._max_length = options.max_length

    def _keyed(self, side: Side, side_index: int, usable: Bool) -> _KeyedTokens:
        """Return the tokens that might match. Two that are to be linked get the same key."""
        pairs = np.repeat(np.arange(len(side)), side.lengths)
        words = self._ids[side_index][side.tokens]
        tokens = np.flatnonzero((words >= 0) & usable[pairs])
        keys = pairs[tokens] << _WORD_BITS | words[tokens]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        earlier_uses = np.arange(len(keys)) - np.searchsorted(keys, keys)
        return _KeyedTokens(tokens[order], keys << _USE_BITS | earlier_uses)

    def forced(self, part: Corpus, links: Links) -> Links:
        """Link the k-th use of a word on one side to its k-th on the other, and to nothing else."""
        if len(part) > 1 << _PAIR_BITS:
            half = len(part) // 2
            halves = slice(half), slice(half, None)
            return Links.concatenate([self.forced(part[rows], links[rows]) for rows in halves])
        usable = usable_pairs(part, self._max_length)
        source = self._keyed(part.source, SOURCE, usable)
        target = self._keyed(part.target, TARGET, usable)
        keys, in_source, in_target = np.intersect1d(
            source.keys, target.keys, assume_unique=True, return_indices=True
        )
        pairs = keys >> (_WORD_BITS + _USE_BITS)
        matched_tokens = source.tokens[in_source], target.tokens[in_target]
        is_replaced = np.zeros(len(links.positions), np.bool_)
        positions = np.empty((len(keys), 2), np.int32)
        for side, tokens in enumerate(matched_tokens):
            offsets = part.sides[side].offsets
            is_replaced |= np.isin(token_indices(links, side, offsets), tokens)
            positions[:, side] = tokens - offsets[pairs]
        return _with_certain_links(filter_links(links, ~is_replaced), pairs, positions)
