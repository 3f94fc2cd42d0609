"""The sorted index of the word pairs that co-occur, pruned if it must fit a limit."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, offsets_of
from fastalign1._base.errors import TooLargeError
from fastalign1._base.memory import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.ibm.em import Weights, model1_pass
from fastalign1._kernels.ibm.pair_index import list_pairs, merge_rows
from fastalign1._models.ibm.inverted_index import InvertedIndex

PAIR_BYTES = 20
"""A column, a probability and a count."""
_SPAN_PAIRS = 1e6


class Index(NamedTuple):
    """Emitted word w meets the given words columns[rows[w] : rows[w + 1]]; null is the last id."""

    rows: I64
    columns: I32
    pruned: int = 0


def _listed(tile: InvertedIndex, has_null: bool, limit: float, threads: int) -> Index:
    postings, size = tile.postings, tile.given_size
    room = offsets_of(np.minimum(np.diff(tile.work), size) + 1)
    lengths = np.zeros(len(room) - 1, np.int64)

    def listing(span: Span) -> I32:
        groups = np.zeros((size // 4096 + 1) * 64, np.uint8)
        marks = np.zeros(64 * len(groups), np.uint8)
        out = np.empty(room[span[1]] - room[span[0]], np.int32)
        arrays = postings.tokens, postings.offsets, postings.starts, postings.sentences
        null = size if has_null else -1
        return out[: list_pairs(*arrays, *span, null, marks, groups, out, lengths)]

    # Only the pages that are written to take memory, and the array can grow in place.
    columns, used = np.empty(int(min(room[-1], limit, 1 << 27)), np.int32), 0
    runs = tile.spans(room // 4)
    for span, piece in zip(runs, in_order(listing, runs, threads), strict=True):
        if used + len(piece) > limit:
            estimate = (used + len(piece)) * room[-1] / room[span[1]]
            raise TooLargeError(f"about {estimate:,.0f} word pairs", estimate * PAIR_BYTES)
        if used + len(piece) > len(columns):
            columns.resize(used + len(piece), refcheck=False)
        columns[used : used + len(piece)] = piece
        used += len(piece)
    columns.resize(used, refcheck=False)
    return Index(offsets_of(lengths), columns)


def _first_counts(tile: InvertedIndex, index: Index, threads: int) -> F32:
    """Return the counts of one pass of Model 1 from equal probabilities."""
    counts, size = np.empty(len(index.columns)), tile.given_size + 1
    weights = Weights(index.rows, index.columns, counts, counts[:0], 0.0, 1.0)
    postings = tile.postings._replace(details=tile.postings.details[:0])

    def count(span: Span) -> None:
        buffers = np.zeros(2 * size), counts, np.zeros(size), np.zeros(4)
        model1_pass(postings, weights, *span, True, False, False, *buffers)

    for_each(count, tile.spans(index.rows), threads)
    return counts.astype(np.float32)


class _Piece(NamedTuple):
    """Some rows of a table under construction."""

    lengths: I64
    columns: I32
    counts: F32


class _Union:
    """Adds up tiles' pairs, dropping the weakest whenever there are more than `limit`.

    A pair's strength is its first count over the frequency of its rarer word, so the first to go
    are common words that met by chance. Pairs with the null word stay.
    """

    def __init__(self, given: I64, emitted: I64, limit: float, threads: int) -> None:
        self._given = np.append(given, 1e-9).astype(np.float32)
        self._emitted = emitted.astype(np.float32)
        self._limit, self._threads = limit, threads
        guess = offsets_of(np.minimum(20 * emitted**0.75, len(given)).astype(np.int64) + 1)
        self._spans = spans(guess, _SPAN_PAIRS)
        nothing = np.zeros(0, np.int32), np.zeros(0, np.float32)
        self._pieces = [_Piece(np.zeros(b - a, np.int64), *nothing) for a, b in self._spans]
        self._pruned = 0

    def _grades(self, k: int) -> I32:
        """Return each pair's strength on a log scale, as the leading bits of its float."""
        piece = self._pieces[k]
        emitted = np.repeat(self._emitted[slice(*self._spans[k])], piece.lengths)
        strength = piece.counts / np.minimum(emitted, self._given[piece.columns])
        return np.asarray(strength.view(np.int32) >> 18)

    def add(self, index: Index, counts: F32) -> None:
        def merge(k: int) -> None:
            old, rows = self._pieces[k], index.rows[self._spans[k][0] : self._spans[k][1] + 1]
            room = len(old.columns) + rows[-1] - rows[0]
            new = _Piece(old.lengths.copy(), np.empty(room, np.int32), np.empty(room, np.float32))
            size = merge_rows(offsets_of(old.lengths), *old[1:], rows, index.columns, counts, *new)
            self._pieces[k] = _Piece(
                new.lengths, new.columns[:size].copy(), new.counts[:size].copy()
            )

        def histogram(k: int) -> I64:
            return np.bincount(self._grades(k), minlength=1 << 13)

        def prune(k: int) -> None:
            piece, keep = self._pieces[k], self._grades(k) >= least
            lengths = np.diff(offsets_of(keep)[offsets_of(piece.lengths)])
            self._pieces[k] = _Piece(lengths, piece.columns[keep], piece.counts[keep])

        numbers = list(range(len(self._pieces)))
        for_each(merge, numbers, self._threads)
        if sum(len(piece.columns) for piece in self._pieces) > self._limit:
            grades = sum(in_order(histogram, numbers, self._threads), np.zeros(1, np.int64))
            least = int((np.cumsum(grades[::-1]) > self._limit).sum())
            self._pruned += int(grades[:least].sum())
            for_each(prune, numbers, self._threads)

    def index(self) -> Index:
        rows = offsets_of(np.concatenate([piece.lengths for piece in self._pieces]))
        return Index(rows, np.concatenate([piece.columns for piece in self._pieces]), self._pruned)


def build_index(
    tiles: Sequence[InvertedIndex],
    frequencies: Iterable[I64],
    has_null: bool,
    room: float,
    threads: int,
) -> Index:
    """Index the tiles' pairs within `room` bytes, given how frequent both sides' words are."""
    limit = room / PAIR_BYTES
    given, emitted = frequencies
    union = None
    for tile in tiles:
        index = _listed(tile, has_null, 1.1 * limit, threads)
        if len(tiles) == 1:
            return index
        union = union or _Union(given, emitted, limit, threads)
        union.add(index, _first_counts(tile, index, threads))
        del tile, index
        release_freed()
    assert union
    return union.index()
