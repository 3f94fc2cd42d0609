"""The tasks that work on one slice of a translation table. `inverted_index` explains slices.

Slices need nothing from each other but the totals of the given words.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.ibm.decoding import bayesian_weights
from fastalign1._kernels.ibm.em import (
    SUM_COUNT,
    Expectations,
    PassInputs,
    PassOptions,
    model1_pass,
    position_pass,
)
from fastalign1._kernels.ibm.postings import Postings, unpack_columns
from fastalign1._kernels.table import largest_change
from fastalign1._kernels.text.scanning import count_words
from fastalign1._models.ibm.inverted_index import InvertedIndex, PackedSentences, Uses, row_scratch
from fastalign1._models.ibm.position_prior import PositionPrior
from fastalign1._models.ibm.word_pairs import PairIndex, PairUnion, first_counts, list_block
from fastalign1._models.translation_table import TranslationTable

_ENTRIES_AT_ONCE = 5e5
_BLOCK_ALLOWANCE = 1.1
"""One block's pairs may pass the limit by this factor, since they need no second count."""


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
    """One slice's expected counts, which lie as its `PairIndex` says."""

    values: F64
    pass_totals: PassTotals


class ListingSettings(NamedTuple):
    """What every slice is told for listing its pairs."""

    has_null: bool
    limit: float
    """The most pairs that a slice may have."""
    in_place: bool
    """Whether a task may change its arguments."""
    threads: int


class PassSettings(NamedTuple):
    """What every slice is told for one pass."""

    inverse_scales: F64
    alpha: float
    """`Weights` says how this and the scales turn a count into a probability."""
    uniform: float
    """Unless 0, the probability of every pair."""
    positions: PositionPrior
    uses: Uses
    options: PassOptions
    in_place: bool
    """Whether a task may change its arguments."""
    threads: int


def list_only_block(
    _: None, sentences: PackedSentences, postings: Postings, settings: ListingSettings
) -> PairIndex:
    """List a slice's pairs in one block, or raise TooLargeError."""
    block, limit = InvertedIndex(sentences, postings), _BLOCK_ALLOWANCE * settings.limit
    return list_block(block, settings.has_null, limit, settings.threads)


def list_next_block(
    earlier: PairUnion | None,
    sentences: PackedSentences,
    postings: Postings,
    emitted_counts: I64,
    given_counts: I64,
    settings: ListingSettings,
) -> PairUnion:
    """Add a slice's pairs in one more block to those of the `earlier` ones."""
    if earlier is None:
        union = PairUnion(given_counts, emitted_counts, settings.limit, settings.threads)
    else:
        union = earlier if settings.in_place else earlier.copy()
    release_freed()
    index = list_only_block(None, sentences, postings, settings)
    union.add(index, first_counts(InvertedIndex(sentences, postings), index, settings.threads))
    return union


def pair_counts(index: PairIndex) -> I64:
    """Return the number of pairs that the index holds, and the number that it dropped."""
    return np.array([index.size, index.pruned])


def _row_spans(index: PairIndex) -> list[Span]:
    """Cut the rows into ranges whose columns take little memory."""
    return spans(index.pairs.rows, _ENTRIES_AT_ONCE)


def _entries(index: PairIndex, words: Span) -> slice:
    return slice(index.pairs.rows[words[0]], index.pairs.rows[words[1]])


def entries_per_given_word(index: PairIndex, given_size: int, threads: int) -> I64:
    """Count each given word's entries."""

    def count(words: Span) -> I64:
        counts = np.zeros(given_size, np.int64)
        count_words(index.columns(words), counts)
        return counts

    return sum(in_order(count, _row_spans(index), threads), np.zeros(given_size, np.int64))


def first_slice(index: PairIndex, words: range, given_size: int, seed: int | None) -> TableSlice:
    """Return zeros or, given a seed, random values that depend only on it and on the pair.

    `words` has the emitted word of each row.
    """
    values, totals = np.zeros(index.size), np.zeros(given_size)
    if seed is not None:
        for row in np.flatnonzero(np.diff(index.pairs.rows)).tolist():
            columns = index.columns((row, row + 1))
            drawn = 1 - np.random.default_rng([seed, words[row]]).random(len(columns))
            values[_entries(index, (row, row + 1))] = drawn
            totals[columns] += drawn
    return TableSlice(values, PassTotals.of_totals(totals))


def _counts_so_far(
    earlier: TableSlice | None, old: TableSlice, settings: PassSettings
) -> TableSlice:
    """Return the arrays that a block's counts go to."""
    if earlier is not None and settings.in_place:
        return earlier
    if earlier is not None:
        return deepcopy(earlier)
    needs_old = settings.options.accumulate or settings.options.track_likelihood
    counts = old.values if settings.in_place and not needs_old else np.zeros(len(old.values))
    totals = np.zeros(len(settings.inverse_scales))
    table_counts = np.zeros(len(settings.positions.table), np.int64)
    return TableSlice(counts, PassTotals(totals, np.zeros(SUM_COUNT), table_counts))


def expect(
    earlier: TableSlice | None,
    sentences: PackedSentences,
    postings: Postings,
    index: PairIndex,
    old: TableSlice,
    settings: PassSettings,
) -> TableSlice:
    """Run the E-step for one slice and one block, and add it to that of the `earlier` blocks."""
    new, given_size = _counts_so_far(earlier, old, settings), len(settings.inverse_scales)
    totals, sums, table_counts = new.pass_totals
    prior = None
    if settings.uses is Uses.POSITIONS:
        prior = settings.positions.arrays_for(sentences.lengths)

    def count(words: Span) -> Expectations:
        values = old.values[_entries(index, words)]
        if settings.alpha:
            values, old_counts = np.empty(len(values)), values
            bayesian_weights(old_counts, settings.alpha, values)
        inputs = PassInputs(
            sentences.packed,
            postings,
            index.pairs,
            values,
            settings.inverse_scales,
            settings.uniform,
        )
        out = Expectations(new.values, np.zeros(given_size), np.zeros(SUM_COUNT), table_counts)
        row = row_scratch(sentences)
        if prior is None:
            model1_pass(inputs, words, settings.options, row, out)
        else:
            position_pass(inputs, prior, words, settings.options, row, out)
        return out

    # Adding the ranges in a fixed order gives the same sums on any number of threads.
    word_spans = InvertedIndex(sentences, postings).spans(index.pairs.rows)
    for expectations in in_order(count, word_spans, settings.threads):
        totals += expectations.totals
        sums += expectations.sums
    return new


def slice_change(
    index: PairIndex, old: TableSlice, new: TableSlice, totals: tuple[F64, F64], threads: int
) -> float:
    """Return the largest change of any probability in a slice, given the old and the new totals."""
    was_uniform = not old.pass_totals.totals.any()

    def change(words: Span) -> float:
        columns, entries = index.columns(words), _entries(index, words)
        old_values = np.ones(len(columns)) if was_uniform else old.values[entries]
        return largest_change(columns, old_values, totals[0], new.values[entries], totals[1])

    return max(in_order(change, _row_spans(index), threads))


def slice_table(
    index: PairIndex, counts: TableSlice, least: F64 | None, threads: int
) -> TranslationTable:
    """Return a slice as a table, without any counts that are below their given word's `least`."""
    rows, no_totals = index.pairs.rows, np.zeros(0)
    if least is None:
        columns = np.empty(index.size, np.int32)

        def unpack(words: Span) -> None:
            unpack_columns(index.pairs, words, columns[_entries(index, words)])

        for_each(unpack, _row_spans(index), threads)
        return TranslationTable(rows, columns, counts.values, no_totals)

    def kept(words: Span) -> TranslationTable:
        rows_from_zero = rows[words[0] : words[1] + 1] - rows[words[0]]
        values = counts.values[_entries(index, words)]
        return TranslationTable(rows_from_zero, index.columns(words), values, no_totals).above(
            least
        )

    # Only the pages that are written to take memory.
    columns, values = np.empty(index.size, np.int32), np.empty(index.size)
    row_lengths, size = [], 0
    for piece in in_order(kept, _row_spans(index), threads):
        columns[size : size + len(piece.columns)] = piece.columns
        values[size : size + len(piece.columns)] = piece.values
        row_lengths.append(np.diff(piece.rows))
        size += len(piece.columns)
    columns.resize(size, refcheck=False)
    values.resize(size, refcheck=False)
    return TranslationTable(offsets_of(np.concatenate(row_lengths)), columns, values, no_totals)


def joined_slices(
    slice_rows: Sequence[I64], tables: Iterator[TranslationTable], emitted_size: int
) -> tuple[I64, I32, F64]:
    """Return the rows, columns and values of the whole table, taking in one slice at a time."""
    if len(slice_rows) == 1:
        table = next(tables)
        return table.rows, table.columns, table.values
    rows = offsets_of(np.diff(slice_rows).T.ravel())
    columns, values = np.empty(rows[-1], np.int32), np.empty(rows[-1])
    for slice_index, table in enumerate(tables):
        places = run_indices(rows[slice_index : -1 : len(slice_rows)], np.diff(table.rows))
        columns[places], values[places] = table.columns, table.values
    return rows[: emitted_size + 1], columns, values
