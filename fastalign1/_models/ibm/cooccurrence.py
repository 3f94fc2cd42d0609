"""The sorted index of the word pairs that co-occur."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, offsets_of
from fastalign1._base.errors import TooLargeError
from fastalign1._base.threads import Span, in_order
from fastalign1._kernels.ibm.packing import FIRST_HALVED
from fastalign1._kernels.ibm.pair_index import SPARE_BYTES, Marks, Pairs, list_pairs, unpack_columns
from fastalign1._models.ibm.inverted_index import InvertedIndex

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
