"""Joining the phrases of several shards through temporary files: their counts, then their pairs."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from fastalign1._base.arrays import I64, U32, U64, offsets_of
from fastalign1._base.spill import TemporaryArray
from fastalign1._base.threads import Span, for_each, in_order
from fastalign1._corpus.lines import SPARE
from fastalign1._kernels.phrases.variants import VARIANT, Variants, merge_neighbours, text_span

_MOST_BUCKETS = 2**16


class PhraseTotals:
    """The counts of one side's phrases in all shards. Call `add_shard`, `add_up` and `of_shard`.

    Phrases are told apart by their hashes, which also deal them into buckets. Each bucket is added
    up by itself. There are several buckets for each shard, so a bucket fits where a shard did.
    """

    def __init__(self, bucket_count: int, folder: str | None) -> None:
        self._bucket_count = min(bucket_count, _MOST_BUCKETS)
        self._hashes = TemporaryArray(np.uint64, folder)
        self._counts = TemporaryArray(np.uint32, folder)
        self._numbers = TemporaryArray(np.int32, folder)
        self._bucket_offsets: list[I64] = []

    def add_shard(self, hashes: U64, counts: U32) -> None:
        """Store the next shard's phrases by bucket, with the numbers that they have in it."""
        buckets = hashes.astype(np.uint16)
        if self._bucket_count < _MOST_BUCKETS:
            buckets %= self._bucket_count
        order = np.argsort(buckets, kind="stable").astype(np.int32)
        bounds = np.searchsorted(buckets[order], np.arange(self._bucket_count, dtype=np.uint16))
        self._bucket_offsets.append(len(self._hashes) + np.append(bounds, len(order)))
        self._hashes.append(hashes[order])
        self._counts.append(counts[order])
        self._numbers.append(order)

    def _add_up_bucket(self, bucket: int) -> None:
        spans = [offsets[bucket : bucket + 2].tolist() for offsets in self._bucket_offsets]
        hashes = np.concatenate([self._hashes.read(*span) for span in spans])
        if not len(hashes):
            return
        counts = np.concatenate([self._counts.read(*span) for span in spans])
        order = np.argsort(hashes)
        hashes = hashes[order]
        firsts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
        totals = np.add.reduceat(counts[order], firsts, dtype=np.uint32)
        counts[order] = np.repeat(totals, np.diff(firsts, append=len(order)))
        cuts = offsets_of(np.diff(spans).ravel())[1:-1]
        for (start, _), shard_totals in zip(spans, np.split(counts, cuts), strict=True):
            self._counts.write(start, shard_totals)

    def add_up(self, threads: int) -> None:
        """Replace each stored count by the total of its phrase, once all shards are in."""
        for_each(self._add_up_bucket, range(self._bucket_count), threads)

    def of_shard(self, shard: int) -> U32:
        """Return the totals of one shard's phrases, in the order in which they were given."""
        start, stop = self._bucket_offsets[shard][[0, -1]].tolist()
        totals = np.empty(stop - start, np.uint32)
        totals[self._numbers.read(start, stop)] = self._counts.read(start, stop)
        return totals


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
