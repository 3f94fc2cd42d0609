"""What training must know of a corpus before it starts: its words and its sentence lengths."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.lexicon import Lexicon, Vocabularies, count_forms
from fastalign1._pipeline.shards import Shards

_LENGTH_BITS = 15
"""Every model's `max_length_limit` fits in so many bits, so two lengths fit in an int32."""
_ROWS_AT_ONCE = 1 << 17


class CorpusStatistics(NamedTuple):
    """The result of one pass over all shards."""

    lexicon: Lexicon
    length_histogram: I64
    """A row (source length, target length, number of pairs) for the pairs that are trained on."""
    text_options: TextOptions
    origin: Origin


class _ShardStatistics(NamedTuple):
    forms: Vocabularies
    length_histogram: I64
    text_options: TextOptions
    origin: Origin


def _length_histogram(source_lengths: I64, target_lengths: I64, counts: I64 | None) -> I64:
    """Return a row (source length, target length, total) for each combination of lengths.

    Each input row adds its entry of `counts` to the total, or 1 if there are no `counts`.
    """
    keys = (source_lengths << _LENGTH_BITS | target_lengths).astype(np.int32)
    if counts is None:
        keys, totals = np.unique(keys, return_counts=True)
    else:
        keys, rows = np.unique(keys, return_inverse=True)
        totals = np.bincount(rows, counts, len(keys)).astype(np.int64)
    return np.column_stack([*np.divmod(keys.astype(np.int64), 1 << _LENGTH_BITS), totals])


def _shard_statistics(shard: Corpus, options: TrainOptions, threads: int) -> _ShardStatistics:
    def histogram(first_row: int) -> I64:
        pairs = shard[first_row : first_row + _ROWS_AT_ONCE]
        usable = usable_pairs(pairs, options.max_length, options.keep_empty)
        return _length_histogram(pairs.source.lengths[usable], pairs.target.lengths[usable], None)

    histograms = in_order(histogram, list(range(0, len(shard) + 1, _ROWS_AT_ONCE)), threads)
    return _ShardStatistics(
        count_forms(shard, options),
        np.concatenate(list(histograms)),
        shard.text_options,
        shard.origin,
    )


def corpus_statistics(
    shards: Shards, options: TrainOptions, extra_forms: Iterable[Vocabularies]
) -> CorpusStatistics:
    """Count the words and lengths of all shards. The lexicon also gets the `extra_forms`."""
    histograms: list[I64] = []
    descriptions: list[tuple[TextOptions, Origin]] = []

    def forms() -> Iterator[Vocabularies]:
        # Each shard's words are added and dropped in turn, since together they may not fit.
        tasks = [(handle, options, shards.runner.threads) for handle in shards.handles]
        for statistics in shards.runner.stream(_shard_statistics, tasks):
            histograms.append(statistics.length_histogram)
            descriptions.append((statistics.text_options, statistics.origin))
            yield statistics.forms

    lexicon = Lexicon.build(chain(forms(), extra_forms), options, shards.runner.threads)
    source_lengths, target_lengths, counts = np.concatenate(histograms).T
    text_options, origin = descriptions[0]
    histogram = _length_histogram(source_lengths, target_lengths, counts)
    return CorpusStatistics(lexicon, histogram, text_options, origin)
