"""Each shard's sorted variants in temporary files, and merging them into one order."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from fastalign1._base.arrays import offsets_of
from fastalign1._base.spill import TemporaryArray
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.lines import SPARE
from fastalign1._kernels.phrases.variants import VARIANT, Variants, merge_neighbours, text_span

Result = TypeVar("Result")


class SortedRuns:
    """A run is the variants of one shard, in the order of the table."""

    def __init__(self, folder: str | None) -> None:
        self._rows = TemporaryArray(VARIANT, folder)
        self._text = TemporaryArray(np.uint8, folder)
        self._runs: list[Span] = []

    def add_run(self, chunks: Iterable[Variants]) -> None:
        """Store the next shard's variants. This overwrites their rows."""
        first_row = len(self._rows)
        for rows, text in chunks:
            start, stop = text_span(rows)
            rows["start"] += len(self._text) - start
            self._text.append(text[start:stop])
            self._rows.append(rows)
        self._runs.append((first_row, len(self._rows)))

    def _pair(self, row_number: int) -> bytes:
        """Return the text that a row sorts by."""
        row = self._rows.read(row_number, row_number + 1)[0]
        start = int(row["start"])
        return self._text.read(start, start + int(row["pair_size"])).tobytes()

    def _end_of_pair(self, pair: bytes, start: int, guess: int, stop: int) -> int:
        """Return the first row from `start` up to `stop` that sorts after `pair`.

        Each look at a row reads the disk, so the search gallops on from a `guess` and then bisects.
        """
        while guess < stop and self._pair(guess) <= pair:
            start, guess = guess + 1, guess + 2 * (guess + 1 - start)
        return bisect_right(range(stop), pair, start, min(guess, stop), key=self._pair)

    def _rounds(self, rows_at_once: int) -> Iterator[list[Span]]:
        """Yield the next rows of each run, so that no pair is parted and none comes too early."""
        unread = self._runs
        while unread := [(start, stop) for start, stop in unread if start < stop]:
            step = max(rows_at_once // len(unread), 1)
            last_pair = min(self._pair(min(start + step, stop) - 1) for start, stop in unread)
            cuts = [
                self._end_of_pair(last_pair, start, start + step, stop) for start, stop in unread
            ]
            yield [
                (start, cut) for (start, _), cut in zip(unread, cuts, strict=True) if start < cut
            ]
            unread = [(cut, stop) for (_, stop), cut in zip(unread, cuts, strict=True)]

    def _merged(self, spans: list[Span]) -> Variants:
        """Read these rows of each run, and merge neighbouring runs until one is left."""
        run_offsets = offsets_of(np.diff(spans).ravel())
        rows = np.empty(run_offsets[-1], VARIANT)
        runs = np.split(rows, run_offsets[1:-1])
        for (start, _), run in zip(spans, runs, strict=True):
            self._rows.read_into(start, run)
        text_spans = [text_span(run) for run in runs]
        text = np.empty(np.diff(text_spans).sum() + SPARE, np.uint8)
        filled = 0
        for (start, stop), run in zip(text_spans, runs, strict=True):
            self._text.read_into(start, text[filled : filled + stop - start])
            run["start"] += filled - start
            filled += stop - start
        order, spare = np.arange(len(rows)), np.empty(len(rows), np.int64)
        while len(run_offsets) > 2:
            merge_neighbours(Variants(rows, text), order, run_offsets, spare)
            order, spare = spare, order
            run_offsets = np.append(run_offsets[:-1:2], len(rows))
        return Variants(rows.take(order), text)

    def merged(
        self, convert: Callable[[Variants], Result], rows_at_once: int, threads: int
    ) -> Iterator[Result]:
        """Yield what `convert` makes of all the variants in order, some at a time."""
        return in_order(
            lambda spans: convert(self._merged(spans)), self._rounds(rows_at_once), threads
        )
