"""Adding up the counts of one side's phrases over all shards, through temporary files."""

import numpy as np

from fastalign1._base.arrays import I64, U32, U64, offsets_of
from fastalign1._base.spill import TemporaryArray
from fastalign1._base.threads import for_each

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
