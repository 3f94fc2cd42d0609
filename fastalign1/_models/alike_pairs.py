"""Grouping gold pairs that repeat each other, so that cross-validation can keep them together."""

from collections import Counter, defaultdict

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._corpus.corpus import Corpus

_LEAST_OVERLAP = 0.75
"""Two pairs are alike if this share of each one's words is in the other too."""
_RAREST_WORDS = 5
_PAIRS_FOR_EACH_WORD = 20
_Word = tuple[int, str]
"""A side, and a word of it."""
_WordSet = frozenset[_Word]


def groups_of_alike_pairs(corpus: Corpus) -> I64:
    """Return for each pair the row of the first pair of its group. Case and word order are ignored.

    To save time, a pair is compared only with some earlier ones that share one of its rarest words.
    """
    word_sets = [
        frozenset((side, word.lower()) for side, words in enumerate(pair) for word in words)
        for pair in corpus
    ]
    counts = Counter(word for words in set(word_sets) for word in words)
    groups: dict[_WordSet, int] = {}
    earlier_by_word: defaultdict[_Word, list[_WordSet]] = defaultdict(list)
    for row, words in enumerate(word_sets):
        if words in groups:
            continue
        # A word that only this pair has leads to no other.
        ranked = sorted((counts[word], word) for word in words if counts[word] > 1)
        rarest = [word for _, word in ranked[:_RAREST_WORDS]]
        alike = (
            groups[earlier]
            for word in rarest
            for earlier in earlier_by_word[word][-_PAIRS_FOR_EACH_WORD:]
            if len(words & earlier) >= _LEAST_OVERLAP * max(len(words), len(earlier))
        )
        groups[words] = next(alike, row)
        for word in rarest:
            earlier_by_word[word].append(words)
    return np.array([groups[words] for words in word_sets], np.int64)
