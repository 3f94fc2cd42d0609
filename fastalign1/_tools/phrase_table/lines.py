"""From a linked corpus to the lines of Moses' phrase table, within a limit on memory."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from fastalign1._base.arrays import U8, U32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import TooLargeError
from fastalign1._base.log import log
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import for_each
from fastalign1._base.tool_options import PhraseOptions
from fastalign1._kernels.phrases.variants import MOST_BYTES_OF_NUMBERS, Variants, write_lines
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.memory_budget import budget_of, local_runner
from fastalign1._tools.phrase_table.counted_corpus import (
    Extent,
    HeldBatch,
    read_and_count,
)
from fastalign1._tools.phrase_table.phrase_totals import PhraseTotals
from fastalign1._tools.phrase_table.shard import PhraseShard
from fastalign1._tools.phrase_table.sorted_runs import SortedRuns

_TOKEN_BYTES = 42
_SPAN_BYTES = 10
"""What a shard takes for each token, and for each length of phrase that may start there."""
_SPILLED_SPAN_BYTES = 18
"""Adding up the counts of several shards takes more."""
_LINK_BYTES = 8
_WORD_BYTES = 100
_WORD_PAIR_BYTES = 12
"""What each distinct word, and each pair of linked words, takes beside the shards."""
_THREAD_BYTES = 12e6
"""What each thread holds of batches, variants and lines."""
_SHARE_FOR_THREADS = 0.25
_MOST_SPANS = 2**30
"""A shard counts its positions, phrases and links in 32 bits."""
_MOST_BATCH_TOKENS = 200_000
_BATCHES_IN_A_SHARD = 8
_BUCKETS_FOR_A_SHARD = 4
_MERGED_ROWS = 16_000, 250_000
"""The fewest and the most rows that one thread merges at a time."""
_MERGED_ROW_BYTES = 1000


def _rendered(least_count: int, variants: Variants) -> U8:
    """Return the table's lines for the pairs that occur at least `least_count` times."""
    out = np.empty(len(variants.text) + MOST_BYTES_OF_NUMBERS * len(variants.rows), np.uint8)
    return out[: write_lines(variants, least_count, out)]


class PhraseTable:
    """The pairs with up to `max_phrase` words a side that occur `min_links` times or more.

    Making one runs the job. Its model is then freed, since `lines` needs the memory.
    """

    def __init__(self, options: PhraseOptions) -> None:
        self._longest = int(options.max_phrase)
        self._render = partial(_rendered, min(int(options.min_links), 2**62))
        self._runner = runner = local_runner(options)
        affordable_threads = _SHARE_FOR_THREADS * runner.table_bytes / _THREAD_BYTES
        runner.threads = int(min(runner.threads, max(affordable_threads, 1)))
        shard_tokens = runner.table_bytes / (_TOKEN_BYTES + _SPILLED_SPAN_BYTES * self._longest)
        batch_tokens = min(int(shard_tokens / _BATCHES_IN_A_SHARD) + 1, _MOST_BATCH_TOKENS)
        with Job(options) as job:
            self._corpus = read_and_count(job.linked(), runner, batch_tokens)

    def _fits(self, extent: Extent, room: float, span_bytes: int) -> bool:
        """Tell whether a shard of this extent takes no more than `room` bytes."""
        tokens = sum(extent.positions)
        shard_bytes = tokens * (_TOKEN_BYTES + span_bytes * self._longest)
        shard_bytes += sum(extent.text_bytes) + _LINK_BYTES * extent.links
        return shard_bytes <= room and max(tokens * self._longest, extent.links) <= _MOST_SPANS

    def _room_for_shards(self) -> float:
        """Return the bytes that the words leave, and refuse words that leave too few."""
        word_count = sum(len(words.vocabulary) for words in self._corpus.words)
        pair_count = len(self._corpus.word_links.targets)
        word_bytes = _WORD_BYTES * word_count + _WORD_PAIR_BYTES * pair_count
        if 2 * word_bytes > self._runner.table_bytes:
            what = f"its {word_count:,} distinct words and {pair_count:,} pairs of linked words"
            raise TooLargeError(what, budget_of(2.1 * word_bytes))
        return self._runner.table_bytes - word_bytes

    def _shards(self, room: float) -> list[list[HeldBatch]]:
        """Return the batches of each shard."""
        batches, nothing = self._corpus.batches, Extent((0, 0), (0, 0), 0)
        whole = reduce(Extent.plus, (batch.extent for batch in batches), nothing)
        if self._fits(whole, room, _SPAN_BYTES):
            return [batches]
        shards: list[list[HeldBatch]] = []
        extent = nothing
        for batch in batches:
            extent = extent.plus(batch.extent)
            if not shards or not self._fits(extent, room, _SPILLED_SPAN_BYTES):
                shards.append([])
                extent = batch.extent
            shards[-1].append(batch)
        return shards

    def _phrase_totals(self, shards: list[list[HeldBatch]]) -> list[PhraseTotals]:
        """Count each side's phrases in all shards."""
        threads, folder = self._runner.threads, self._runner.folder
        bucket_count = _BUCKETS_FOR_A_SHARD * len(shards) * threads
        totals = [PhraseTotals(bucket_count, folder) for _ in (SOURCE, TARGET)]

        def add_side(shard: PhraseShard, side: int) -> None:
            totals[side].add_shard(*shard.hashes_and_counts(side))

        for batches in shards:
            add_sides = partial(add_side, PhraseShard(self._corpus, batches, self._longest))
            for_each(add_sides, [SOURCE, TARGET], threads)
            del add_sides  # Otherwise two shards would be in memory while the next is laid out.
        release_freed()
        for side_totals in totals:
            side_totals.add_up(threads)
        return totals

    def _sorted_runs(self, shards: list[list[HeldBatch]]) -> SortedRuns:
        """Write each shard's variants to temporary files, with the counts of the whole corpus."""
        totals, runs = self._phrase_totals(shards), SortedRuns(self._runner.folder)

        def totals_of(shard_index: int, side: int) -> U32:
            return totals[side].of_shard(shard_index)

        for index, batches in enumerate(shards):
            release_freed()
            shard = PhraseShard(self._corpus, batches, self._longest)
            runs.add_run(shard.variants(lambda variants: variants, partial(totals_of, index)))
            del shard
        return runs

    def lines(self) -> Iterator[U8]:
        """Yield the table's lines in chunks.

        A pair's links and lexical weights are those of the first occurrence that has its
        commonest links.
        """
        release_freed()
        room, threads = self._room_for_shards(), self._runner.threads
        shards = self._shards(room)
        if len(shards) == 1:
            chunks = PhraseShard(self._corpus, shards[0], self._longest).variants(self._render)
        else:
            log.info("the phrase pairs pass through temporary files, in %d shards", len(shards))
            runs = self._sorted_runs(shards)
            release_freed()
            rows_at_once = int(np.clip(room / threads / _MERGED_ROW_BYTES, *_MERGED_ROWS))
            chunks = runs.merged(self._render, rows_at_once, threads)
        return (chunk for chunk in chunks if len(chunk))
