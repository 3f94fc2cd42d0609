"""A corpus as parts that a runner holds: one in memory if it fits, or else many on disk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import cast

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._base.direction import Direction
from fastalign1._base.log import log
from fastalign1._base.options import TrainOptions
from fastalign1._base.runner import Handle, Runner
from fastalign1._corpus.corpus import Corpus, blocks_of, compacted, given_and_emitted
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import checksum
from fastalign1._formats.corpora.reader import CorpusReader

_SMALL_PART = 32e6


def fingerprint(part: Corpus) -> int:
    """Return a number that changes with the part's tokens."""
    return checksum(part.sides)


def _sampled(part: Corpus, chosen: I64) -> Corpus:
    return compacted(part.take(chosen))


def _piece(part: Corpus, number: int, pieces: int) -> Corpus:
    return compacted(part[len(part) * number // pieces : len(part) * (number + 1) // pieces])


@dataclass
class Shards:
    """Consecutive parts of a corpus, and the number of pairs in each."""

    runner: Runner
    parts: list[Handle]
    lengths: list[int]

    @staticmethod
    def load(
        runner: Runner, source: Corpus | CorpusReader, options: TrainOptions, strict: bool = False
    ) -> "Shards":
        """Read a corpus through, and warn of its odd lines."""
        if loaded := runner.load(source, options, strict):
            return cast(Shards, loaded)
        input_warnings, lengths = InputWarnings(), []
        # A sample is drawn from parts on disk, so that memory does not follow the corpus.
        small_parts = options.sample or not runner.shares_memory
        size = min(runner.shard_bytes, _SMALL_PART if small_parts else math.inf)
        small = isinstance(source, Corpus) and source.nbytes <= size
        if isinstance(source, CorpusReader):
            read = source.parts(input_warnings, size)
        else:
            read = iter([source]) if small else (compacted(p) for p in blocks_of(source, size))

        def checked() -> Iterator[Corpus]:
            for part in read:
                input_warnings.check_lengths(part, options.max_length, strict)
                lengths.append(len(part))
                yield part
                del part

        parts = checked()
        head = [part for _, part in zip(range(2), parts, strict=False)]
        if len(head) > 1 and runner.shares_memory:
            runner.on_disk = True
            log.info("the corpus passes through in shards, from temporary files")
        held = runner.hold(chain((head.pop(0) for _ in range(len(head))), parts))
        input_warnings.report()
        return Shards(runner, held, lengths)

    def length_ratio(self, reverse: Direction) -> float:
        """Return the mean of emitted over given length, in the pairs that have both sides."""
        total = count = 0.0
        for part in map(self.runner.value, self.parts):
            given, emitted = (side.lengths for side in given_and_emitted(part, reverse))
            both = np.minimum(given, emitted) > 0
            total, count = total + (emitted[both] / given[both]).sum(), count + both.sum()
        return float(total / count)

    def sample(self, size: int, seed: int) -> "Shards":
        """Return `size` pairs drawn at random, the same however the corpus is cut."""
        starts = offsets_of(np.array(self.lengths))
        if size >= starts[-1]:
            return Shards(self.runner, list(self.parts), self.lengths)
        chosen = np.sort(np.random.default_rng(seed).choice(starts[-1], size, replace=False))
        cuts = np.searchsorted(chosen, starts)
        tasks = [(p, chosen[cuts[k] : cuts[k + 1]] - starts[k]) for k, p in enumerate(self.parts)]
        return Shards(
            self.runner, self.runner.map(_sampled, tasks), np.diff(cuts).tolist()
        ).joined()

    def joined(self) -> "Shards":
        """Return the same pairs in as few parts as memory allows."""
        runner = self.runner
        groups: list[list[int]] = []
        used = math.inf
        for k, size in enumerate(runner.stream(attrgetter("nbytes"), [(p,) for p in self.parts])):
            if used + size > runner.shard_bytes or not groups:
                groups.append([])
                used = 0
            groups[-1].append(k)
            used += size
        tasks = [([self.parts[k] for k in group], runner.threads) for group in groups]
        lengths = [sum(self.lengths[k] for k in group) for group in groups]
        return Shards(runner, runner.map(Corpus.concatenate, tasks), lengths)

    def split(self, pieces: int) -> "Shards":
        """Return the same pairs in smaller parts, on disk."""
        self.runner.on_disk = True
        tasks = [(part, k, pieces) for part in self.parts for k in range(pieces)]
        cuts = [np.arange(pieces + 1) * length // pieces for length in self.lengths]
        lengths = np.diff(cuts).ravel().tolist()
        return Shards(self.runner, self.runner.map(_piece, tasks), lengths)
