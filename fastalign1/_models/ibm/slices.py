"""The tasks that one worker runs on its own slice of a translation table.

The table is cut by emitted word into a slice for each worker. Slices need nothing from each other
but the totals of the given words.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._base.direction import Direction
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.em import (
    SUM_COUNT,
    Expectations,
    PassOptions,
    model1_pass,
    position_pass,
)
from fastalign1._kernels.ibm.weights import Weights
from fastalign1._kernels.table import largest_change
from fastalign1._models.ibm.cooccurrence import PairIndex
from fastalign1._models.ibm.inverted_index import (
    InvertedIndex,
    NumberedSide,
    Uses,
    build_inverted_index,
    by_length,
)
from fastalign1._models.ibm.position_prior import PositionPrior, position_scratch

_COLUMNS_AT_ONCE = 1 << 21


class PassTotals(NamedTuple):
    """What a pass adds up beside the counts of pairs. The fields are those of `Expectations`."""

    totals: F64
    sums: F64
    table_counts: I64

    @staticmethod
    def of_totals(totals: F64) -> "PassTotals":
        """Return these totals of the given words, and nothing else."""
        return PassTotals(totals, np.zeros(SUM_COUNT), np.zeros(0, np.int64))


class TableSlice(NamedTuple):
    """One worker's expected counts, which lie as its `PairIndex` says."""

    values: F64
    pass_totals: PassTotals


class PassSettings(NamedTuple):
    """What every worker is told for one pass. The first three are as in `Weights`."""

    scales: F64
    alpha: float
    uniform: float
    positions: PositionPrior
    uses: Uses
    options: PassOptions
    in_place: bool
    """Whether the new counts may overwrite the old."""
    threads: int


def index_shard(
    shard: Corpus,
    lexicon: Lexicon,
    direction: Direction,
    uses: Uses,
    worker: int,
    worker_count: int,
    threads: int,
) -> InvertedIndex:
    """Index the emitted words of a shard that belong to one worker: every `worker_count`-th."""
    options = lexicon.options

    def numbered(side_index: int) -> NumberedSide:
        side = shard.sides[side_index]
        ids = lexicon.ids(side.vocabulary.lines, side_index)
        side = side.without(ids < 0) if options.drop_rare else side
        return NumberedSide(side, ids, len(lexicon.vocabularies[side_index]))

    given, emitted = numbered(direction.given_side), numbered(direction.emitted_side)
    emitted.ids[emitted.ids % worker_count != worker] = -1
    chosen = np.flatnonzero(lexicon.usable(shard, options.keep_empty))
    if uses is Uses.POSITIONS:
        chosen = chosen[given.side.lengths[chosen] > 0]
    return build_inverted_index(
        given, emitted, by_length(given.side, emitted.side, chosen), uses, threads
    )


def pair_counts(index: PairIndex) -> I64:
    """Return the number of pairs that the index holds, and the number that it dropped."""
    return np.array([len(index.columns), index.pruned])


def entries_per_given_word(index: PairIndex, given_size: int) -> I64:
    """Count each given word's entries, in pieces, since `bincount` copies its input."""
    counts = np.zeros(given_size, np.int64)
    for start in range(0, len(index.columns), _COLUMNS_AT_ONCE):
        counts += np.bincount(index.columns[start : start + _COLUMNS_AT_ONCE], minlength=given_size)
    return counts


def first_slice(index: PairIndex, given_size: int, seed: int | None) -> TableSlice:
    """Return zeros or, given a seed, random values that depend only on it and on the pair."""
    values, totals = np.zeros(len(index.columns)), np.zeros(given_size)
    if seed is not None:
        for word in np.flatnonzero(np.diff(index.rows)).tolist():
            row = slice(index.rows[word], index.rows[word + 1])
            values[row] = 1 - np.random.default_rng([seed, word]).random(row.stop - row.start)
            totals[index.columns[row]] += values[row]
    return TableSlice(values, PassTotals.of_totals(totals))


def expect(
    shards: Sequence[InvertedIndex], index: PairIndex, old: TableSlice, settings: PassSettings
) -> TableSlice:
    """Run the E-step for one slice, over all shards."""
    given_size, positions = len(settings.scales), settings.positions
    weights = Weights(
        index.rows, index.columns, old.values, settings.scales, settings.alpha, settings.uniform
    )
    options = settings.options._replace(accumulate=len(shards) > 1)
    counts = (
        old.values if settings.in_place and not options.accumulate else np.zeros(len(old.values))
    )
    table_counts = np.zeros(len(positions.table), np.int64)
    pass_totals = PassTotals(np.zeros(given_size), np.zeros(SUM_COUNT), table_counts)

    def add_shard(shard: InvertedIndex) -> None:
        postings, prior = shard.postings, None
        if settings.uses is Uses.POSITIONS:
            prior = positions.arrays_for(np.diff(postings.offsets), postings.emitted_lengths)

        def count(words: Span) -> Expectations:
            scratch = np.zeros(2 * given_size)
            out = Expectations(counts, np.zeros(given_size), np.zeros(SUM_COUNT), table_counts)
            if prior is None:
                model1_pass(postings, weights, words, options, scratch, out)
            else:
                position_pass(
                    postings, weights, prior, words, options, scratch, position_scratch(prior), out
                )
            return out

        # Adding the ranges in a fixed order gives the same sums on any number of threads.
        for expectations in in_order(count, shard.spans(index.rows), settings.threads):
            pass_totals.totals[:] += expectations.totals
            pass_totals.sums[:] += expectations.sums

    # A shard may be loaded from disk, and must be freed before the next one is.
    for shard_index in range(len(shards)):
        add_shard(shards[shard_index])
    return TableSlice(counts, pass_totals)


def slice_change(
    index: PairIndex, old: TableSlice, new: TableSlice, old_totals: F64, new_totals: F64
) -> float:
    """Return the largest change of any probability in a slice."""
    was_uniform = not old.pass_totals.totals.any()
    old_values = np.ones(len(old.values)) if was_uniform else old.values
    return largest_change(index.columns, old_values, old_totals, new.values, new_totals)


def joined_slices(indexes: Sequence[PairIndex], values: Sequence[F64]) -> tuple[I64, I32, F64]:
    """Return the rows, columns and values of the whole table."""
    if len(indexes) == 1:
        return indexes[0].rows, indexes[0].columns, values[0]
    rows = np.sum([index.rows for index in indexes], 0)
    all_columns, all_values = np.empty(rows[-1], np.int32), np.empty(rows[-1])
    for index, slice_values in zip(indexes, values, strict=True):
        for word in np.flatnonzero(np.diff(index.rows)).tolist():
            in_slice = slice(index.rows[word], index.rows[word + 1])
            in_table = slice(rows[word], rows[word + 1])
            all_columns[in_table], all_values[in_table] = (
                index.columns[in_slice],
                slice_values[in_slice],
            )
    return rows, all_columns, all_values
