"""Counting which words are linked to which, over any number of batches."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Array
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._links.links import AlignedBatch, token_indices

NO_LINK = -1
"""The id of the partner of a token that has none."""
_LEAST_MERGED_AT_ONCE = 1 << 22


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


def count_links(batch: AlignedBatch) -> LinkCounts:
    """Count each link of a batch, and each token that has none."""
    words, linked, unlinked = [], [], []
    for side_index, side in enumerate(batch.corpus.sides):
        used_words, ids = np.unique(side.tokens, return_inverse=True)
        linked_tokens = token_indices(batch.links, side_index, side.offsets)
        words.append(side.vocabulary.lines.take(used_words.astype(np.int64)))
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
        self._keys = [np.zeros(0, np.int64)]
        self._counts = [np.zeros(0, np.int64)]
        self._unmerged_rows = 0

    def add(self, link_counts: LinkCounts) -> None:
        """Count these pairs of words in."""
        source_ids, target_ids = (
            builder.add(words, np.ones(len(words), np.int64))
            for builder, words in zip(self._vocabularies, link_counts.words, strict=True)
        )
        source = _renumbered(link_counts.source, source_ids)
        target = _renumbered(link_counts.target, target_ids)
        self._keys.append(_pair_keys(source, target))
        self._counts.append(link_counts.counts)
        self._unmerged_rows += len(source)
        # Merging only when the rows have doubled keeps the total work near that of one sort.
        if self._unmerged_rows > max(_LEAST_MERGED_AT_ONCE, len(self._keys[0])):
            self._merge()

    def _merge(self) -> None:
        keys, rows = np.unique(np.concatenate(self._keys), return_inverse=True)
        counts = np.bincount(rows, np.concatenate(self._counts), len(keys)).astype(np.int64)
        self._keys, self._counts, self._unmerged_rows = [keys], [counts], 0

    def total(self) -> LinkCounts:
        """Return the sum, with each side's words numbered in code point order."""
        self._merge()
        words, ids = [], []
        for builder, old_ids in zip(self._vocabularies, _ids_of_keys(self._keys[0]), strict=True):
            lines = builder.vocabulary.lines
            # Among words of equal count, ranking goes by spelling.
            ranked, new_ids = Vocabulary(lines, np.ones(len(lines), np.int64)).ranked()
            words.append(ranked.lines)
            ids.append(_renumbered(old_ids, new_ids))
        return LinkCounts((words[0], words[1]), ids[0], ids[1], self._counts[0])


def total_counts(parts: Iterable[LinkCounts]) -> LinkCounts:
    """Return the sum of all `parts`."""
    counter = LinkCounter()
    for link_counts in parts:
        counter.add(link_counts)
    return counter.total()
