"""A bigram language model over a lexicon's words, an unknown word and the sentence's edge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, are_ids
from fastalign1._base.errors import InputError
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side
from fastalign1._kernels.bigrams import Bigrams, bigram_keys, bigram_logs

_DISCOUNT = 0.75
"""What Kneser-Ney smoothing takes from the count of each bigram that was seen."""


def _keys(side: Side, lexicon: Lexicon, side_index: int) -> I64:
    """Return each bigram of these sentences as one number, `word << 32 | next word`."""
    unknown = len(lexicon.vocabularies[side_index])
    ids = lexicon.ids(side.vocabulary.lines, side_index)
    ids[ids < 0] = unknown
    keys = np.empty(len(side.tokens) + len(side), np.int64)
    return keys[: bigram_keys(side.tokens, side.offsets, ids, unknown + 1, keys)]


def count_bigrams(sides: Iterable[Side], lexicon: Lexicon, side_index: int) -> dict[str, Array]:
    """Return the arrays that a model file keeps for side `side_index`."""
    keys, counts = np.zeros((2, 0), np.int64)
    for side in sides:
        new_keys, new_counts = np.unique(_keys(side, lexicon, side_index), return_counts=True)
        keys, rows = np.unique(np.append(keys, new_keys), return_inverse=True)
        counts = np.bincount(rows, np.append(counts, new_counts), len(keys)).astype(np.int64)
    return {f"bigrams {side_index}/keys": keys, f"bigrams {side_index}/counts": counts}


def _smoothed(keys: I64, counts: I64, word_counts: I64, smoothing: str) -> Bigrams:
    """Turn the counts of sorted bigram keys into probabilities, in the form that `Bigrams` has."""
    size = len(word_counts) + 2  # The unknown word and the edge come after the lexicon's words.
    words, next_words = keys >> 32, keys.astype(np.int32)
    if not (are_ids(words, size) and are_ids(next_words, size) and len(keys) == len(counts)):
        raise InputError("the model's bigrams are damaged")
    rows = np.searchsorted(words, np.arange(size + 1))
    totals = np.bincount(words, counts, size)
    if not len(keys):
        discounted = np.zeros(0)
        spare = np.ones(size)
        lower = np.append(word_counts, [1.0, 1.0])
    elif smoothing == "add-one":
        discounted = counts / (totals[words] + size)
        spare = size / (totals + size)
        lower = np.ones(size)
    else:
        discounted = (counts - _DISCOUNT) / totals[words]
        spare = np.where(totals > 0, _DISCOUNT * np.diff(rows) / np.maximum(totals, 1), 1.0)
        # A word's lower-order weight is the number of different words that it follows.
        lower = np.bincount(next_words, minlength=size) + 0.5
    return Bigrams(rows, next_words, discounted, spare, lower / lower.sum())


@dataclass(frozen=True)
class LanguageModel:
    """The bigram probabilities of one side of a lexicon."""

    lexicon: Lexicon
    side_index: int
    bigrams: Bigrams

    @staticmethod
    def of(
        arrays: Mapping[str, Array], lexicon: Lexicon, side_index: int, smoothing: str
    ) -> "LanguageModel":
        """Smooth the counts that `count_bigrams` returned, by add-one or interpolated Kneser-Ney.

        If `arrays` has no such counts, the model goes by the frequencies of single words.
        """
        nothing = np.zeros(0, np.int64)
        keys = arrays.get(f"bigrams {side_index}/keys", nothing)
        counts = arrays.get(f"bigrams {side_index}/counts", nothing)
        word_counts = lexicon.vocabularies[side_index].counts
        return LanguageModel(lexicon, side_index, _smoothed(keys, counts, word_counts, smoothing))

    @property
    def edge(self) -> int:
        """The id that stands before and after a sentence."""
        return len(self.bigrams.lower) - 1

    @property
    def unknown(self) -> int:
        """The id of every word that the lexicon lacks."""
        return self.edge - 1

    def log_probabilities(self, side: Side) -> F64:
        """Return the log-probability of each token and each sentence's end."""
        keys = _keys(side, self.lexicon, self.side_index)
        out = np.empty(len(keys))
        bigram_logs(self.bigrams, keys, out)
        return out
