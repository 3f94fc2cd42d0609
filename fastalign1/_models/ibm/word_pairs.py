"""The sorted index of the word pairs that co-occur, over all blocks and pruned to any limit."""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, offsets_of
from fastalign1._base.errors import TooLargeError
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.ibm.em import SUM_COUNT, Expectations, PassInputs, PassOptions, model1_pass
from fastalign1._kernels.ibm.packing import FIRST_HALVED
from fastalign1._kernels.ibm.postings import (
    LONG_GAP_BYTES,
    SPARE_BYTES,
    Marks,
    Pairs,
    SparseRows,
    list_pairs,
    merge_rows,
    pack_columns,
    unpack_columns,
)
from fastalign1._models.ibm.inverted_index import InvertedIndex, row_scratch

BYTES_PER_PAIR = 20
"""The memory that is allowed for a word pair: a column, a probability and a count."""
_BYTES_AT_ONCE = 1 << 20


class PairIndex(NamedTuple):
    """The pairs that a table has entries for."""

    pairs: Pairs
    pruned: int = 0
    """The number of pairs that were dropped to fit in memory."""

    @property
    def size(self) -> int:
        """The number of pairs."""
        return int(self.pairs.rows[-1])

    def columns(self, words: Span) -> I32:
        """Return the given word of each entry of a range of emitted words."""
        out = np.empty(self.pairs.rows[words[1]] - self.pairs.rows[words[0]], np.int32)
        unpack_columns(self.pairs, words, out)
        return out


def joined_pairs(pieces: list[Pairs]) -> Pairs:
    """Return the rows of all pieces, in order."""
    rows = offsets_of(np.concatenate([np.diff(piece.rows) for piece in pieces]))
    gap_starts = offsets_of(np.concatenate([np.diff(piece.gap_starts) for piece in pieces]))
    spare = np.zeros(SPARE_BYTES, np.uint8)
    return Pairs(rows, gap_starts, np.concatenate([*(piece.gaps for piece in pieces), spare]))


def _empty_marks(given_size: int) -> Marks:
    """Return room to mark every given word and the null word, padded as `Marks` asks."""
    run_count = ((FIRST_HALVED + given_size) // (64 * 64) + 1) * 64
    return Marks(np.zeros(64 * run_count, np.uint8), np.zeros(run_count, np.uint8))


def _listed(block: InvertedIndex, words: Span, null: int) -> list[Pairs]:
    """List the pairs of a range of emitted words, in pieces."""
    marks = _empty_marks(block.sentences.given_size)
    (start, stop), pieces = words, []
    while start < stop:
        rows, gap_starts = np.empty((2, stop - start + 1), np.int64)
        out = Pairs(rows, gap_starts, np.empty(2 * len(marks.slots) + _BYTES_AT_ONCE, np.uint8))
        row_count = list_pairs(
            block.sentences.packed, block.postings, (start, stop), null, marks, out
        )
        pieces.append(
            Pairs(
                rows[: row_count + 1],
                gap_starts[: row_count + 1],
                out.gaps[: gap_starts[row_count]],
            )
        )
        start += row_count
    return pieces


def list_block(block: InvertedIndex, has_null: bool, limit: float, threads: int) -> PairIndex:
    """List one block's pairs, or raise TooLargeError if there are more than `limit`."""
    given_size = block.sentences.given_size
    cells = np.diff(block.postings.starts) * block.sentences.mean_length
    guessed_rows = offsets_of(np.minimum(cells, given_size).astype(np.int64) + 1)
    row_lengths, gap_lengths = [], []
    # Only the pages that are written to take memory, and the array can grow in place.
    gaps, used = np.empty(int(min(2 * guessed_rows[-1], 2 * limit, 1 << 28)), np.uint8), 0
    pair_count = 0
    word_spans, null = block.spans(guessed_rows // 4), given_size if has_null else -1
    listings = in_order(lambda words: _listed(block, words, null), word_spans, threads)
    for (_, stop), pieces in zip(word_spans, listings, strict=True):
        pair_count += sum(int(piece.rows[-1]) for piece in pieces)
        if pair_count > limit:
            estimate = pair_count * guessed_rows[-1] / guessed_rows[stop]
            raise TooLargeError(f"about {estimate:,.0f} word pairs", estimate * BYTES_PER_PAIR)
        for piece in pieces:
            if used + len(piece.gaps) > len(gaps):
                gaps.resize(used + len(piece.gaps), refcheck=False)
            gaps[used : used + len(piece.gaps)] = piece.gaps
            used += len(piece.gaps)
            row_lengths.append(np.diff(piece.rows))
            gap_lengths.append(np.diff(piece.gap_starts))
    gaps.resize(used + SPARE_BYTES, refcheck=False)
    rows, gap_starts = (
        offsets_of(np.concatenate(lengths)) for lengths in (row_lengths, gap_lengths)
    )
    return PairIndex(Pairs(rows, gap_starts, gaps))


_FEWEST_PIECES = 64
_SPAN_PAIRS = 1e6
_GRADE_BITS = 13
"""A pair's grade is this many leading bits of its strength. Pruning drops whole grades."""


def first_counts(block: InvertedIndex, index: PairIndex, threads: int) -> F32:
    """Return the counts of one pass of Model 1 from equal probabilities."""
    counts, size = np.empty(index.size), block.sentences.given_size + 1
    packed, postings = block.sentences.packed, block.without_repeats()
    inputs = PassInputs(packed, postings, index.pairs, counts[:0], counts[:0], 1.0)
    options = PassOptions(has_null=True, track_likelihood=False, accumulate=False)

    def count(words: Span) -> None:
        out = Expectations(counts, np.zeros(size), np.zeros(SUM_COUNT), np.zeros(0, np.int64))
        model1_pass(inputs, words, options, row_scratch(block.sentences), out)

    for_each(count, block.spans(index.pairs.rows), threads)
    return counts.astype(np.float32)


def _empty_rows(row_count: int, capacity: int) -> SparseRows:
    rows = np.zeros(row_count + 1, np.int64)
    return SparseRows(rows, np.empty(capacity, np.int32), np.empty(capacity, np.float32))


class PairUnion:
    """Adds up blocks' pairs, dropping the weakest whenever there are more than `limit`.

    A pair's strength is its first count over the frequency of its rarer word, so the first to go
    are common words that met by chance. Pairs with the null word stay.
    """

    def __init__(self, given_counts: I64, emitted_counts: I64, limit: float, threads: int) -> None:
        # The null word counts as so rare that its pairs are always the strongest.
        self._given_counts = np.append(given_counts, 1e-9).astype(np.float32)
        self._emitted_counts = emitted_counts.astype(np.float32)
        self._limit, self._threads = limit, threads
        # The table is held in pieces, so that merging never needs a second copy of all of it.
        # Long sentences make far more pairs than is guessed, so there are always many pieces.
        guessed_rows = offsets_of(guessed_row_lengths(len(given_counts), emitted_counts))
        self._spans = spans(
            guessed_rows, min(_SPAN_PAIRS, max(guessed_rows[-1] / _FEWEST_PIECES, 1))
        )
        self._pieces = [_empty_rows(stop - start, 0) for start, stop in self._spans]
        self._pruned = 0

    def copy(self) -> "PairUnion":
        """Return a union that can be added to while this one stays as it is."""
        duplicate = copy(self)
        duplicate._pieces = list(self._pieces)
        return duplicate

    def _grades(self, piece_index: int) -> I32:
        """Return each pair's strength on a log scale, as the leading bits of its float."""
        piece, (start, stop) = self._pieces[piece_index], self._spans[piece_index]
        emitted_counts = np.repeat(self._emitted_counts[start:stop], np.diff(piece.rows))
        strength = piece.values / np.minimum(emitted_counts, self._given_counts[piece.columns])
        return np.asarray(strength.view(np.int32) >> (31 - _GRADE_BITS))

    def add(self, index: PairIndex, counts: F32) -> None:
        """Add one block's pairs and their `first_counts`."""

        def merge(piece_index: int) -> None:
            old, (start, stop) = self._pieces[piece_index], self._spans[piece_index]
            rows = index.pairs.rows[start : stop + 1]
            new = SparseRows(rows - rows[0], index.columns((start, stop)), counts[rows[0] :])
            merged = _empty_rows(stop - start, len(old.columns) + len(new.columns))
            merge_rows(old, new, merged)
            size = merged.rows[-1]
            self._pieces[piece_index] = SparseRows(
                merged.rows, merged.columns[:size].copy(), merged.values[:size].copy()
            )

        def histogram(piece_index: int) -> I64:
            return np.bincount(self._grades(piece_index), minlength=1 << _GRADE_BITS)

        def prune(least_grade: int, piece_index: int) -> None:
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
            for_each(partial(prune, least_grade), piece_indices, self._threads)

    def index(self) -> PairIndex:
        """Return the pairs that are left."""

        def packed(piece: SparseRows) -> Pairs:
            room = LONG_GAP_BYTES * len(piece.columns) + SPARE_BYTES
            out = Pairs(piece.rows, np.empty_like(piece.rows), np.empty(room, np.uint8))
            pack_columns(piece.columns, out)
            return out._replace(gaps=out.gaps[: out.gap_starts[-1]].copy())

        pieces = list(in_order(packed, self._pieces, self._threads))
        return PairIndex(joined_pairs(pieces), self._pruned)


def guessed_row_lengths(given_size: int, emitted_counts: I64) -> I64:
    """Guess how many given words each emitted word meets, from how often it is used."""
    return np.asarray(np.minimum(20 * emitted_counts**0.75, given_size).astype(np.int64) + 1)
