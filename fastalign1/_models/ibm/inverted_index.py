"""Some sentence pairs in the order that the word-by-word kernels walk them."""

from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, offsets_of
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._corpus.side import Side
from fastalign1._kernels.ibm.pair_index import (
    ChosenSentences,
    Postings,
    count_postings,
    fill_postings,
)
from fastalign1._kernels.text.token_ids import copy_sentences

_MOST_SPANS = 64
_LEAST_CELLS = 2e6
_LEAST_SENTENCES = 2000


class Uses(Enum):
    """What the index keeps of the uses of an emitted word in one sentence."""

    POSITIONS = auto()
    """Each use, with its position."""
    REPEATS = auto()
    """Their number."""
    SETS = auto()
    """Only that there is one. Each given word is then kept only once in a sentence, too."""


class NumberedSide(NamedTuple):
    """A side, the id that a model gives each of its words, and the number of such ids."""

    side: Side
    ids: I32
    size: int


class InvertedIndex(NamedTuple):
    """For each emitted word, the given sentences that it stands opposite."""

    postings: Postings
    cell_totals: I64
    """The running totals of the given tokens that each emitted word meets."""
    given_size: int

    def spans(self, table_rows: I64 | None = None) -> list[Span]:
        """Cut the emitted words into ranges of about equal work, whatever the number of threads."""
        # A posting costs about as much as twelve cells, and an entry of the table as four.
        work = (
            self.cell_totals
            + 12 * self.postings.starts
            + (0 if table_rows is None else 4 * table_rows)
        )
        return spans(work, max(work[-1] / _MOST_SPANS, 40 * self.given_size, _LEAST_CELLS))


def by_length(given: Side, emitted: Side, chosen: I64) -> I64:
    """Order sentences by length, so that the processor can predict where the inner loops end."""
    for side in (emitted, given):
        chosen = chosen[np.argsort(side.lengths[chosen].astype(np.uint16), kind="stable")]
    return chosen


def _stamps(wanted: bool, size: int) -> I32:
    return np.full(size if wanted else 0, -1, np.int32)


def _given_copy(
    given: NumberedSide, chosen: I64, pieces: list[Span], sets: bool, threads: int
) -> tuple[I32, I32]:
    """Return the tokens of the chosen given sentences under the model's ids, and their lengths."""
    side = given.side
    offsets = offsets_of(side.lengths[chosen])
    tokens, lengths = np.empty(offsets[-1], np.int32), np.empty(len(chosen), np.int32)

    def copy(piece: Span) -> I32:
        start, stop = piece
        out, stamps = tokens[offsets[start] : offsets[stop]], _stamps(sets, given.size)
        size = copy_sentences(
            side.tokens,
            side.offsets,
            given.ids,
            chosen[start:stop],
            stamps,
            out,
            lengths[start:stop],
        )
        return out[:size]

    size = 0
    for copied in in_order(copy, pieces, threads):
        if sets:  # Sets are shorter than their sentences, so the gaps between pieces must close.
            tokens[size : size + len(copied)] = copied
        size += len(copied)
    del copied
    tokens.resize(size, refcheck=False)
    return tokens, lengths


def build_inverted_index(
    given: NumberedSide, emitted: NumberedSide, chosen: I64, uses: Uses, threads: int
) -> InvertedIndex:
    """Index the `chosen` pairs. Each thread counts a piece's postings, and then writes them."""
    once_per_sentence = uses is not Uses.POSITIONS
    piece_count = max(1, min(threads, 8, len(chosen) // _LEAST_SENTENCES))
    lengths = emitted.side.lengths[chosen]
    cuts = np.searchsorted(
        np.cumsum(lengths), np.arange(1, piece_count) * (lengths.sum() / piece_count)
    )
    pieces = list(pairwise([0, *cuts.tolist(), len(chosen)]))
    tokens, given_lengths = _given_copy(given, chosen, pieces, uses is Uses.SETS, threads)
    counts, cells = np.zeros((2, piece_count, emitted.size), np.int64)

    def sentences_of(piece: int) -> ChosenSentences:
        rows = chosen[slice(*pieces[piece])]
        return ChosenSentences(emitted.side.tokens, emitted.side.offsets, emitted.ids, rows)

    def count(piece: int) -> None:
        widths, stamps = (
            given_lengths[slice(*pieces[piece])],
            _stamps(once_per_sentence, emitted.size),
        )
        count_postings(sentences_of(piece), widths, stamps, counts[piece], cells[piece])

    for_each(count, list(range(piece_count)), threads)
    starts = offsets_of(counts.sum(0))
    cursors = starts[:-1] + np.cumsum(counts, 0) - counts
    sentences = np.empty(starts[-1], np.int32)
    details = np.zeros(0 if uses is Uses.SETS else starts[-1], np.uint16)

    def fill(piece: int) -> None:
        first, stamps = pieces[piece][0], _stamps(once_per_sentence, emitted.size)
        fill_postings(sentences_of(piece), first, stamps, cursors[piece], sentences, details)

    for_each(fill, list(range(piece_count)), threads)
    emitted_lengths = lengths[: 0 if once_per_sentence else None].astype(np.int32)
    postings = Postings(
        tokens, offsets_of(given_lengths), emitted_lengths, starts, sentences, details
    )
    return InvertedIndex(postings, offsets_of(cells.sum(0)), given.size)
