"""Some sentence pairs in the order that the word-by-word kernels walk them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, offsets_of
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._corpus.side import Side
from fastalign1._kernels.ibm.em import Postings
from fastalign1._kernels.ibm.pair_index import count_postings, fill_postings
from fastalign1._kernels.text.token_ids import copy_sentences

_MOST_SPANS = 64
_LEAST_CELLS = 2e6
_LEAST_SENTENCES = 2000


class Numbered(NamedTuple):
    """A side, the id that a model gives each of its words, and the number of such ids."""

    side: Side
    ids: I32
    size: int


class InvertedIndex(NamedTuple):
    """Postings, with the running total of each emitted word's cells."""

    postings: Postings
    work: I64
    given_size: int

    def spans(self, rows: I64 | None = None) -> list[Span]:
        """Cut the emitted words into runs of about equal work, whatever the number of threads."""
        work = self.work + 12 * self.postings.starts + (0 if rows is None else 4 * rows)
        return spans(work, max(work[-1] / _MOST_SPANS, 40 * self.given_size, _LEAST_CELLS))


def by_length(given: Side, emitted: Side, chosen: I64) -> I64:
    """Order sentences by length, so that the processor can predict where the inner loops end."""
    for side in (emitted, given):
        chosen = chosen[np.argsort(side.lengths[chosen].astype(np.uint16), kind="stable")]
    return chosen


def _stamps(wanted: bool, size: int) -> I32:
    return np.full(size if wanted else 0, -1, np.int32)


def _given_copy(
    given: Numbered, chosen: I64, runs: list[Span], sets: bool, threads: int
) -> tuple[I32, I32]:
    room = offsets_of(given.side.lengths[chosen])
    tokens, lengths = np.empty(room[-1], np.int32), np.empty(len(chosen), np.int32)

    def copy(run: Span) -> I32:
        start, stop = run
        out, stamps = tokens[room[start] : room[stop]], _stamps(sets, given.size)
        arrays = given.side.tokens, given.side.offsets, given.ids, chosen[start:stop]
        return out[: copy_sentences(*arrays, stamps, out, lengths[start:stop])]

    size = 0
    for piece in in_order(copy, runs, threads):
        if sets:
            tokens[size : size + len(piece)] = piece
        size += len(piece)
    del piece
    tokens.resize(size, refcheck=False)
    return tokens, lengths


def build_tile(
    given: Numbered, emitted: Numbered, chosen: I64, uses: str, threads: int
) -> InvertedIndex:
    """Index the `chosen` pairs, by their words' 'positions', with their 'repeats' or as 'sets'."""
    once = uses != "positions"
    pieces = max(1, min(threads, 8, len(chosen) // _LEAST_SENTENCES))
    lengths = emitted.side.lengths[chosen]
    cuts = np.searchsorted(np.cumsum(lengths), np.arange(1, pieces) * (lengths.sum() / pieces))
    runs = list(pairwise([0, *cuts.tolist(), len(chosen)]))
    tokens, widths = _given_copy(given, chosen, runs, uses == "sets", threads)
    arrays = emitted.side.tokens, emitted.side.offsets, emitted.ids
    counts, work = np.zeros((2, pieces, emitted.size), np.int64)

    def count(k: int) -> None:
        run, stamps = slice(*runs[k]), _stamps(once, emitted.size)
        count_postings(*arrays, chosen[run], widths[run], stamps, counts[k], work[k])

    for_each(count, list(range(pieces)), threads)
    starts = offsets_of(counts.sum(0))
    cursors = starts[:-1] + np.cumsum(counts, 0) - counts
    sentences = np.empty(starts[-1], np.int32)
    details = np.zeros(0 if uses == "sets" else starts[-1], np.uint16)

    def fill(k: int) -> None:
        own, stamps = chosen[slice(*runs[k])], _stamps(once, emitted.size)
        fill_postings(*arrays, own, runs[k][0], stamps, cursors[k], sentences, details)

    for_each(fill, list(range(pieces)), threads)
    heights = lengths[: 0 if once else None].astype(np.int32)
    postings = Postings(tokens, offsets_of(widths), heights, starts, sentences, details)
    return InvertedIndex(postings, offsets_of(work.sum(0)), given.size)
