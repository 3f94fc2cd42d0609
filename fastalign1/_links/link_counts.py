"""Counting which words are linked to which, over any number of batches."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Array
from fastalign1._base.keyed_sums import KeyedSums
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._links.links import AlignedBatch, token_indices

NO_LINK = -1
"""The id of the partner of a token that has none."""


class LinkCounts(NamedTuple):
    """Row k says that the words `source[k]` and `target[k]` were linked `counts[k]` times."""

    words: tuple[Lines, Lines]
    """The source words and the target words that the ids refer to."""
    source: I32
    target: I32
    counts: I64


def _pair_keys(source_ids: Array, target_ids: Array) -> I64:
    """Pack two ids, either of which may be NO_LINK, into one number that sorts as they do."""
    return np.asarray((source_ids.astype(np.int64) + 1) << 32 | (target_ids + 1))


def _ids_of_keys(keys: I64) -> tuple[I32, I32]:
    return (keys >> 32).astype(np.int32) - 1, keys.astype(np.int32) - 1


def _renumbered(ids: I32, new_ids: I32) -> I32:
    """Look ids up in `new_ids`, and leave NO_LINK as it is."""
    return np.append(new_ids, NO_LINK).astype(np.int32)[ids]


def used_words(side: Side) -> tuple[Lines, I32]:
    """Return the words that occur in these sentences, and each token's id among those."""
    is_used = np.zeros(len(side.vocabulary), np.bool_)
    is_used[side.tokens] = True
    old_ids, new_ids = np.flatnonzero(is_used), np.empty(len(is_used), np.int32)
    new_ids[old_ids] = np.arange(len(old_ids))
    return side.vocabulary.lines.take(old_ids), new_ids[side.tokens]


def count_links(batch: AlignedBatch) -> LinkCounts:
    """Count each link of a batch, and each token that has none."""
    words, linked, unlinked = [], [], []
    for side_index, side in enumerate(batch.corpus.sides):
        own_words, ids = used_words(side)
        linked_tokens = token_indices(batch.links, side_index, side.offsets)
        words.append(own_words)
        linked.append(ids[linked_tokens])
        unlinked.append(np.delete(ids, linked_tokens))
    nobody = np.array(NO_LINK)
    all_keys = [
        _pair_keys(linked[0], linked[1]),
        _pair_keys(unlinked[0], nobody),
        _pair_keys(nobody, unlinked[1]),
    ]
    keys, counts = np.unique(np.concatenate(all_keys), return_counts=True)
    source, target = _ids_of_keys(keys)
    return LinkCounts((words[0], words[1]), source, target, counts)


class LinkCounter:
    """Adds up counts, each of which numbers its words in its own way."""

    def __init__(self) -> None:
        self._vocabularies = VocabularyBuilder(), VocabularyBuilder()
        self._sums = KeyedSums(np.add)

    def add(self, link_counts: LinkCounts) -> None:
        """Count these pairs of words in."""
        source_ids, target_ids = (
            builder.add(words, np.ones(len(words), np.int64))
            for builder, words in zip(self._vocabularies, link_counts.words, strict=True)
        )
        source = _renumbered(link_counts.source, source_ids)
        target = _renumbered(link_counts.target, target_ids)
        self._sums.add(_pair_keys(source, target), link_counts.counts)

    def total(self) -> LinkCounts:
        """Return the sum, with each side's words numbered in code point order."""
        keys, counts = self._sums.total()
        words, ids = [], []
        for builder, old_ids in zip(self._vocabularies, _ids_of_keys(keys), strict=True):
            lines = builder.vocabulary.lines
            # Among words of equal count, ranking goes by spelling.
            ranked, new_ids = Vocabulary(lines, np.ones(len(lines), np.int64)).ranked()
            words.append(ranked.lines)
            ids.append(_renumbered(old_ids, new_ids))
        return LinkCounts((words[0], words[1]), ids[0], ids[1], counts)
