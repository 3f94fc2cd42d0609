"""Forcing words that are spelled alike on both sides to link."""

import numpy as np

from fastalign1._base.arrays import I32, I64, offsets_of
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.corpus import Corpus, usable_pairs
from fastalign1._corpus.interner import Interner, edges_of
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.side import Side
from fastalign1._links.links import (
    Links,
    filter_links,
    pair_numbers,
    select_links,
    sorted_links,
    token_indices,
)


def shared_word_ids(corpus: Corpus, options: TrainOptions) -> tuple[I32, I32]:
    """Return ids for both sides' words that are equal where the words are, case aside if folded.

    A target word that the source lacks gets -1.
    """
    plain = TrainOptions(lowercase=options.lowercase, unify_spellings=options.unify_spellings)
    source, target = (word_forms(side.vocabulary.lines, plain, 0) for side in corpus.sides)
    interner = Interner(len(source))
    return interner.ids(source, edges_of(source)), interner.ids(target, edges_of(target), False)


class IdenticalWords:
    """Knows which of a corpus's words are the same in both languages, case aside if folded."""

    def __init__(self, corpus: Corpus, options: TrainOptions) -> None:
        self._ids = shared_word_ids(corpus, options)
        self._max_length = options.max_length

    def _keys(self, side: Side, side_index: int, usable: I64) -> tuple[I64, I64]:
        """Return a key (pair, word, which use of it) for each token that might match, and those."""
        pair = np.repeat(np.arange(len(side)), side.lengths)
        words = self._ids[side_index][side.tokens]
        tokens = np.flatnonzero((words >= 0) & usable[pair])
        keys = pair[tokens] << 31 | words[tokens]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        return keys << 15 | np.arange(len(keys)) - np.searchsorted(keys, keys), tokens[order]

    def forced(self, part: Corpus, links: Links) -> Links:
        """Link the k-th use of a word on one side to its k-th on the other, and to nothing else."""
        if len(part) > 1 << 16:  # A key has room for no more pairs.
            half = len(part) // 2
            halves = slice(half), slice(half, None)
            return Links.concatenate([self.forced(part[rows], links[rows]) for rows in halves])
        sides, usable = part.sides, usable_pairs(part, self._max_length).astype(np.int64)
        (source, source_tokens), (target, target_tokens) = (
            self._keys(side, side_index, usable) for side_index, side in enumerate(sides)
        )
        keys, in_source, in_target = np.intersect1d(source, target, True, True)
        pair, tokens = keys >> 46, (source_tokens[in_source], target_tokens[in_target])
        taken = [np.isin(token_indices(links, k, sides[k].offsets), tokens[k]) for k in (0, 1)]
        kept = filter_links(links, ~(taken[0] | taken[1]))
        new = np.column_stack([tokens[k] - sides[k].offsets[pair] for k in (0, 1)]).astype(np.int32)
        owners = np.append(pair_numbers(kept), pair)
        probabilities = kept.link_probabilities
        if probabilities is not None:
            probabilities = np.append(probabilities, np.ones(len(new), np.float32))
        both = Links(kept.offsets, np.concatenate([kept.positions, new]), probabilities)
        offsets = offsets_of(np.bincount(owners, minlength=len(part)))
        return sorted_links(select_links(both, offsets, np.argsort(owners, kind="stable")))
