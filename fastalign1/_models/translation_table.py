"""A translation table: p(emitted | given) for the pairs that have one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices
from fastalign1._base.threads import for_each, in_order, spans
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
_BATCH = 8e6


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
    """Expected counts by emitted word, and each given word's total; the null word is the last."""

    rows: I64
    columns: I32
    values: F64
    totals: F64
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
        """Yield, in batches and in these orders, each given word's `top` that reach `threshold`."""
        self.verify(None, None)
        table, least = (
            CountedRows(self.rows, self.columns, self.values, self.totals),
            float(threshold),
        )
        work = offsets_of(np.diff(self.rows)[emitted_order])
        runs = spans(work, max(work[-1] / min(threads, 8), 1e5))
        counts = np.zeros((len(runs), len(self.totals)), np.int64)

        def count(k: int) -> None:
            count_entries(table, least, emitted_order[slice(*runs[k])], counts[k])

        def batch(words: I32) -> Entries:
            lengths = counts[:, words].sum(0)
            offsets = offsets_of(lengths)
            ranks, probabilities = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])

            def collect(k: int) -> None:
                cursors = np.full(len(self.totals), -1, np.int64)
                cursors[words] = offsets[:-1] + counts[:k, words].sum(0)
                order = emitted_order[slice(*runs[k])]
                collect_entries(table, least, order, runs[k][0], cursors, ranks, probabilities)

            def select(span: tuple[int, int]) -> I64:
                assert top
                bounds = offsets[span[0] : span[1] + 1]
                best_first(bounds, top, ranks, probabilities)
                kept = np.minimum(np.diff(bounds), top)
                places = run_indices(bounds[:-1], kept)
                return places[np.lexsort((ranks[places], np.repeat(bounds[:-1], kept)))]

            for_each(collect, list(range(len(runs))), threads)
            if top is None:
                return Entries(np.repeat(words, lengths), emitted_order[ranks], probabilities)
            best = np.concatenate(list(in_order(select, spans(offsets, 1e6), threads)))
            given = np.repeat(words, np.minimum(lengths, top))
            return Entries(given, emitted_order[ranks[best]], probabilities[best])

        for_each(count, list(range(len(runs))), threads)
        for start, stop in spans(offsets_of(counts.sum(0)[given_order]), _BATCH):
            yield batch(given_order[start:stop])
