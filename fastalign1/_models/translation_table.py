"""A translation table: p(emitted | given) for the pairs that have one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.table import (
    CountedRows,
    best_first,
    collect_entries,
    copy_above,
    count_entries,
    find_column,
)

ChecksumVerifier = Callable[[I64 | None, I64 | None], None]
"""Checks the stored pairs in some runs (starts, stops), or all of them, before they are used."""
_ENTRIES_PER_BATCH = 8e6
_ENTRIES_PER_SELECTION = 1e6
_FEWEST_ENTRIES_PER_RUN = 1e5
_MOST_RUNS = 8
"""Each run of rows has a counter for every given word, so there must not be many."""


def no_verification(starts: I64 | None, stops: I64 | None) -> None:
    """Check nothing: the table was made in this process."""


class Entries(NamedTuple):
    """Word pairs and their probabilities."""

    given: I32
    emitted: I32
    probabilities: F64


def column_entries(rows: I64, columns: I32, column: int) -> tuple[I64, I64]:
    """Return the rows of a sparse table that have this column, and the entry of each."""
    entries = np.empty(len(rows) - 1, np.int64)
    find_column(rows, columns, column, entries)
    found_rows = np.flatnonzero(entries >= 0)
    return found_rows, entries[found_rows]


@dataclass(frozen=True)
class TranslationTable:
    """Expected counts of word pairs. A pair's probability is its count over its given word's total.

    Emitted word w has the entries from rows[w] up to rows[w + 1].
    """

    rows: I64
    columns: I32
    """Each entry's given word. They rise within a row, and the last id is the null word."""
    values: F64
    """Each entry's count."""
    totals: F64
    """One for each given word."""
    verify: ChecksumVerifier = no_verification

    def above(self, least: F64) -> "TranslationTable":
        """Return the table without the counts that are below their given word's `least`."""
        self.verify(None, None)
        rows = np.empty_like(self.rows)
        # The first call only counts.
        copy_above(
            self.rows, self.columns, self.values, least, rows, np.empty(0, np.int32), np.empty(0)
        )
        columns, values = np.empty(rows[-1], np.int32), np.empty(rows[-1])
        copy_above(self.rows, self.columns, self.values, least, rows, columns, values)
        return TranslationTable(rows, columns, values, self.totals)

    def translations(self, given: int) -> tuple[I64, F64]:
        """Return the words that one given word emits, and their counts."""
        emitted, entries = column_entries(self.rows, self.columns, given)
        self.verify(entries, entries + 1)
        return emitted, self.values[entries]

    def entries(
        self, given_order: I32, emitted_order: I32, threshold: float, top: int | None, threads: int
    ) -> Iterator[Entries]:
        """Yield in batches the entries whose probability reaches `threshold`.

        They come in `given_order`, and those of one given word in `emitted_order`. With `top`, each
        given word keeps only so many of its likeliest.
        """
        self.verify(None, None)
        reader = _ReaderByGivenWord(self, emitted_order, float(threshold), threads)
        for start, stop in spans(offsets_of(reader.entry_counts[given_order]), _ENTRIES_PER_BATCH):
            yield reader.entries_of(given_order[start:stop], top)


class _ReaderByGivenWord:
    """Reads a table by given word, although it is stored by emitted word.

    The rows are cut into runs, one for each thread. Counting each run's entries first tells every
    thread where to write. An emitted word's *rank* is its place in `emitted_order`.
    """

    def __init__(
        self, table: TranslationTable, emitted_order: I32, threshold: float, threads: int
    ) -> None:
        self._table = CountedRows(table.rows, table.columns, table.values, table.totals)
        self._emitted_order, self._threshold, self._threads = emitted_order, threshold, threads
        work = offsets_of(np.diff(table.rows)[emitted_order])
        self._runs = spans(work, max(work[-1] / min(threads, _MOST_RUNS), _FEWEST_ENTRIES_PER_RUN))
        self._counts_by_run = np.zeros((len(self._runs), len(table.totals)), np.int64)

        def count(run: int) -> None:
            start, stop = self._runs[run]
            rows = emitted_order[start:stop]
            count_entries(self._table, threshold, rows, self._counts_by_run[run])

        for_each(count, list(range(len(self._runs))), threads)
        self.entry_counts: I64 = self._counts_by_run.sum(0)
        """For each given word, the number of its entries that reach the threshold."""

    def entries_of(self, words: I32, top: int | None) -> Entries:
        """Return the entries of some given words, or only the `top` likeliest of each."""
        lengths = self.entry_counts[words]
        offsets = offsets_of(lengths)
        ranks, probabilities = self._collected(words, offsets)
        if top is not None:
            best = _places_of_best(offsets, top, ranks, probabilities, self._threads)
            ranks, probabilities = ranks[best], probabilities[best]
            lengths = np.minimum(lengths, top)
        return Entries(np.repeat(words, lengths), self._emitted_order[ranks], probabilities)

    def _collected(self, words: I32, offsets: I64) -> tuple[I32, F64]:
        """Return the ranks and the probabilities of these words' entries, which `offsets` part."""
        ranks, probabilities = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])

        def collect(run: int) -> None:
            start, stop = self._runs[run]
            cursors = np.full(len(self.entry_counts), -1, np.int64)
            cursors[words] = offsets[:-1] + self._counts_by_run[:run, words].sum(0)
            rows = self._emitted_order[start:stop]
            collect_entries(
                self._table, self._threshold, rows, start, cursors, ranks, probabilities
            )

        for_each(collect, list(range(len(self._runs))), self._threads)
        return ranks, probabilities


def _places_of_best(offsets: I64, top: int, ranks: I32, probabilities: F64, threads: int) -> I64:
    """Move each word's `top` likeliest entries to its front. Return their places, by rank."""

    def select(span: Span) -> I64:
        bounds = offsets[span[0] : span[1] + 1]
        best_first(bounds, top, ranks, probabilities)
        kept = np.minimum(np.diff(bounds), top)
        places = run_indices(bounds[:-1], kept)
        return places[np.lexsort((ranks[places], np.repeat(bounds[:-1], kept)))]

    return np.concatenate(list(in_order(select, spans(offsets, _ENTRIES_PER_SELECTION), threads)))
