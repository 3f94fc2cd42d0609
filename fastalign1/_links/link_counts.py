"""Counting which words are linked to which, over any number of runs of pairs."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._links.links import AlignedBatch, token_indices

_HELD = 1 << 22


class LinkCounts(NamedTuple):
    """Pairs of words with their counts of links. The id -1 stands for no link."""

    words: tuple[Lines, Lines]
    source: I32
    target: I32
    counts: I64


def tally(aligned: AlignedBatch) -> LinkCounts:
    """Count each link, and each token without one."""
    linked, free, words = [], [], []
    for k, side in enumerate(aligned.corpus.sides):
        used, ids = np.unique(side.tokens, return_inverse=True)
        tokens = token_indices(aligned.links, k, side.offsets)
        words.append(side.vocabulary.lines.take(used.astype(np.int64)))
        linked.append(ids[tokens] + 1)
        free.append(np.delete(ids, tokens) + 1)
    keys = np.concatenate([linked[0] << 32 | linked[1], free[0] << 32, free[1]])
    keys, counts = np.unique(keys, return_counts=True)
    return LinkCounts((words[0], words[1]), *_ids(keys), counts)


def _ids(keys: I64) -> tuple[I32, I32]:
    return (keys >> 32).astype(np.int32) - 1, keys.astype(np.int32) - 1


class LinkCounter:
    """Adds tallies up."""

    def __init__(self) -> None:
        self._words = VocabularyBuilder(), VocabularyBuilder()
        self._keys, self._counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        self._waiting = 0

    def add(self, found: LinkCounts) -> None:
        """Count these pairs in."""
        source, target = (
            np.append(builder.add(words, np.ones(len(words), np.int64)) + 1, 0)[ids]
            for builder, words, ids in zip(self._words, found.words, found[1:3], strict=True)
        )
        self._keys.append(source.astype(np.int64) << 32 | target)
        self._counts.append(found.counts)
        self._waiting += len(source)
        if self._waiting > max(_HELD, len(self._keys[0])):
            self._merge()

    def _merge(self) -> None:
        keys, places = np.unique(np.concatenate(self._keys), return_inverse=True)
        counts = np.bincount(places, np.concatenate(self._counts), len(keys)).astype(np.int64)
        self._keys, self._counts, self._waiting = [keys], [counts], 0

    def total(self) -> LinkCounts:
        """Return the sum, with each side's words numbered in code point order."""
        self._merge()
        words, ids = [], []
        for builder, own in zip(self._words, _ids(self._keys[0]), strict=True):
            found = builder.vocabulary
            ranked, ranks = Vocabulary(found.lines, np.ones(len(found), np.int64)).ranked()
            words.append(ranked.lines)
            ids.append(np.append(ranks, -1)[own].astype(np.int32))
        return LinkCounts((words[0], words[1]), ids[0], ids[1], self._counts[0])
