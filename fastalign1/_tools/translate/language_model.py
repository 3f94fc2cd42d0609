"""A bigram language model over a lexicon's words, an unknown word and the sentence's edge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, are_ids
from fastalign1._base.checks import check_choice
from fastalign1._base.errors import InputError
from fastalign1._base.options import SMOOTHINGS
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side
from fastalign1._kernels.bigrams import Bigrams, bigram_keys, bigram_logs

_DISCOUNT = 0.75


def _keys(side: Side, lexicon: Lexicon, side_index: int) -> I64:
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


@dataclass(frozen=True)
class LanguageModel:
    """The bigram probabilities of one side of a lexicon."""

    lexicon: Lexicon
    side: int
    bigrams: Bigrams

    @staticmethod
    def of(
        arrays: Mapping[str, Array], lexicon: Lexicon, side: int, smoothing: str
    ) -> "LanguageModel":
        """Smooth counts by add-one or interpolated Kneser-Ney. With none, use word frequencies."""
        check_choice("smoothing", smoothing, SMOOTHINGS)
        size, nothing = len(lexicon.vocabularies[side]) + 2, np.zeros(0, np.int64)
        keys, counts = (
            arrays.get(f"bigrams {side}/{name}", nothing) for name in ("keys", "counts")
        )
        words, columns = keys >> 32, keys.astype(np.int32)
        if not (are_ids(words, size) and are_ids(columns, size) and len(keys) == len(counts)):
            raise InputError("the model's bigrams are damaged")
        rows, totals = np.searchsorted(words, np.arange(size + 1)), np.bincount(words, counts, size)
        if not len(keys):
            lower = np.append(lexicon.vocabularies[side].counts, [1.0, 1.0])
            discounted, spare = np.zeros(0), np.ones(size)
        elif smoothing == "add-one":
            discounted = counts / (totals[words] + size)
            spare, lower = size / (totals + size), np.ones(size)
        else:
            discounted = (counts - _DISCOUNT) / totals[words]
            lower = np.bincount(columns, minlength=size) + 0.5
            spare = np.where(totals > 0, _DISCOUNT * np.diff(rows) / np.maximum(totals, 1), 1.0)
        return LanguageModel(
            lexicon, side, Bigrams(rows, columns, discounted, spare, lower / lower.sum())
        )

    @property
    def edge(self) -> int:
        """The id that stands before and after a sentence; the one before it is the unknown word."""
        return len(self.bigrams.lower) - 1

    def logs(self, side: Side) -> F64:
        """Return the log-probability of each token and each sentence's end."""
        keys = _keys(side, self.lexicon, self.side)
        out = np.empty(len(keys))
        bigram_logs(self.bigrams, keys, out)
        return out
