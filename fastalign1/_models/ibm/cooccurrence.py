"""The sorted index of the word pairs that co-occur, pruned if it must fit a limit."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, offsets_of
from fastalign1._base.errors import TooLargeError
from fastalign1._base.memory import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.ibm.em import SUM_COUNT, Expectations, PassOptions, model1_pass
from fastalign1._kernels.ibm.pair_index import SparseRows, list_pairs, merge_rows
from fastalign1._kernels.ibm.weights import Weights
from fastalign1._models.ibm.inverted_index import InvertedIndex

BYTES_PER_PAIR = 20
"""A column, a probability and a count."""
_SPAN_PAIRS = 1e6
_GRADE_BITS = 13


class PairIndex(NamedTuple):
    """Emitted word w meets the given words columns[rows[w] : rows[w + 1]]; null is the last id."""

    rows: I64
    columns: I32
    pruned: int = 0
    """The number of pairs that were dropped to fit in memory."""


def _listed(shard: InvertedIndex, has_null: bool, limit: float, threads: int) -> PairIndex:
    """List one shard's pairs, or raise TooLargeError if there are more than `limit`."""
    null = shard.given_size if has_null else -1
    most_pairs = offsets_of(np.minimum(np.diff(shard.cell_totals), shard.given_size) + 1)
    lengths = np.zeros(len(most_pairs) - 1, np.int64)

    def listing(span: Span) -> I32:
        groups = np.zeros((shard.given_size // 4096 + 1) * 64, np.uint8)
        marks = np.zeros(64 * len(groups), np.uint8)
        out = np.empty(most_pairs[span[1]] - most_pairs[span[0]], np.int32)
        return out[: list_pairs(shard.postings, span, null, marks, groups, out, lengths)]

    # Only the pages that are written to take memory, and the array can grow in place.
    columns, used = np.empty(int(min(most_pairs[-1], limit, 1 << 27)), np.int32), 0
    runs = shard.spans(most_pairs // 4)
    for span, piece in zip(runs, in_order(listing, runs, threads), strict=True):
        if used + len(piece) > limit:
            estimate = (used + len(piece)) * most_pairs[-1] / most_pairs[span[1]]
            raise TooLargeError(f"about {estimate:,.0f} word pairs", estimate * BYTES_PER_PAIR)
        if used + len(piece) > len(columns):
            columns.resize(used + len(piece), refcheck=False)
        columns[used : used + len(piece)] = piece
        used += len(piece)
    columns.resize(used, refcheck=False)
    return PairIndex(offsets_of(lengths), columns)


def _first_counts(shard: InvertedIndex, index: PairIndex, threads: int) -> F32:
    """Return the counts of one pass of Model 1 from equal probabilities."""
    counts, size = np.empty(len(index.columns)), shard.given_size + 1
    weights = Weights(index.rows, index.columns, counts, counts[:0], 0.0, 1.0)
    postings = shard.postings._replace(details=shard.postings.details[:0])

    options = PassOptions(has_null=True, track_likelihood=False, accumulate=False)

    def count(span: Span) -> None:
        out = Expectations(counts, np.zeros(size), np.zeros(SUM_COUNT), np.zeros(0, np.int64))
        model1_pass(postings, weights, span, options, np.zeros(2 * size), out)

    for_each(count, shard.spans(index.rows), threads)
    return counts.astype(np.float32)


class _Union:
    """Adds up shards' pairs, dropping the weakest whenever there are more than `limit`.

    A pair's strength is its first count over the frequency of its rarer word, so the first to go
    are common words that met by chance. Pairs with the null word stay.
    """

    def __init__(self, given: I64, emitted: I64, limit: float, threads: int) -> None:
        self._given = np.append(given, 1e-9).astype(np.float32)
        self._emitted = emitted.astype(np.float32)
        self._limit, self._threads = limit, threads
        # The table is held in pieces, so that merging never needs a second copy of all of it.
        guessed_rows = offsets_of(np.minimum(20 * emitted**0.75, len(given)).astype(np.int64) + 1)
        self._spans = spans(guessed_rows, _SPAN_PAIRS)
        self._pieces = [_empty_rows(stop - start, 0) for start, stop in self._spans]
        self._pruned = 0

    def _grades(self, piece_index: int) -> I32:
        """Return each pair's strength on a log scale, as the leading bits of its float."""
        piece = self._pieces[piece_index]
        emitted = np.repeat(self._emitted[slice(*self._spans[piece_index])], np.diff(piece.rows))
        strength = piece.values / np.minimum(emitted, self._given[piece.columns])
        return np.asarray(strength.view(np.int32) >> (31 - _GRADE_BITS))

    def add(self, index: PairIndex, counts: F32) -> None:
        def merge(piece_index: int) -> None:
            old, (start, stop) = self._pieces[piece_index], self._spans[piece_index]
            new = SparseRows(index.rows[start : stop + 1], index.columns, counts)
            merged = _empty_rows(stop - start, len(old.columns) + new.rows[-1] - new.rows[0])
            merge_rows(old, new, merged)
            size = merged.rows[-1]
            self._pieces[piece_index] = SparseRows(
                merged.rows, merged.columns[:size].copy(), merged.values[:size].copy()
            )

        def histogram(piece_index: int) -> I64:
            return np.bincount(self._grades(piece_index), minlength=1 << _GRADE_BITS)

        def prune(piece_index: int) -> None:
            piece, keep = self._pieces[piece_index], self._grades(piece_index) >= least_grade
            self._pieces[piece_index] = SparseRows(
                offsets_of(keep)[piece.rows], piece.columns[keep], piece.values[keep]
            )

        piece_indices = list(range(len(self._pieces)))
        for_each(merge, piece_indices, self._threads)
        if sum(len(piece.columns) for piece in self._pieces) > self._limit:
            grades = sum(in_order(histogram, piece_indices, self._threads), np.zeros(1, np.int64))
            least_grade = int((np.cumsum(grades[::-1]) > self._limit).sum())
            self._pruned += int(grades[:least_grade].sum())
            for_each(prune, piece_indices, self._threads)

    def index(self) -> PairIndex:
        rows = offsets_of(np.concatenate([np.diff(piece.rows) for piece in self._pieces]))
        return PairIndex(
            rows, np.concatenate([piece.columns for piece in self._pieces]), self._pruned
        )


def _empty_rows(row_count: int, capacity: int) -> SparseRows:
    rows = np.zeros(row_count + 1, np.int64)
    return SparseRows(rows, np.empty(capacity, np.int32), np.empty(capacity, np.float32))


def build_pair_index(
    shards: Sequence[InvertedIndex],
    frequencies: Iterable[I64],
    has_null: bool,
    table_bytes: float,
    threads: int,
) -> PairIndex:
    """PairList all shards' pairs within `table_bytes`, given how frequent each word is."""
    limit = table_bytes / BYTES_PER_PAIR
    given, emitted = frequencies
    union = None
    for shard in shards:
        index = _listed(shard, has_null, 1.1 * limit, threads)
        if len(shards) == 1:
            return index
        union = union or _Union(given, emitted, limit, threads)
        union.add(index, _first_counts(shard, index, threads))
        del shard, index
        release_freed()
    assert union
    return union.index()
