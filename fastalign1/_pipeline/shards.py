"""A corpus as parts that a runner holds: one in memory if it fits, or else many on disk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from math import inf
from operator import attrgetter

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._base.direction import Direction
from fastalign1._base.log import log
from fastalign1._base.options import LengthRules, TextOptions, TrainOptions
from fastalign1._base.runner import Handle, Runner
from fastalign1._corpus.corpus import Corpus, compacted, given_and_emitted, usable_pairs
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import checksum
from fastalign1._corpus.source import CorpusSource

_SMALL_SHARD_BYTES = 32e6


@dataclass
class Shards(CorpusSource):
    """Consecutive parts of a corpus, which were read, checked and warned of already."""

    runner: Runner
    handles: list[Handle]
    """A handle to each shard. The runner frees a shard when the last handle to it is dropped."""
    lengths: list[int]
    """The number of pairs in each shard."""
    text_options: TextOptions

    @property
    def pair_count(self) -> int:
        """The number of pairs in all shards."""
        return sum(self.lengths)

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the shards as they are."""
        return map(self.runner.value, self.handles)

    def checked_parts(
        self, rules: LengthRules | None, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the shards, without warning of their odd lines a second time."""
        return self.parts(InputWarnings())

    def copy(self) -> "Shards":
        """Return the same shards under a list of handles that can be emptied separately."""
        return replace(self, handles=list(self.handles))

    def checksums(self) -> list[int]:
        """Return a number for each shard that changes with its tokens."""
        return list(self.runner.stream(_checksum, [(handle,) for handle in self.handles]))

    def length_ratio(self, direction: Direction) -> float:
        """Return the mean of emitted over given length, in the pairs that have both sides."""
        total = count = 0.0
        for shard in self.checked_parts(None):
            given, emitted = (side.lengths for side in given_and_emitted(shard, direction))
            has_both = np.minimum(given, emitted) > 0
            total += (emitted[has_both] / given[has_both]).sum()
            count += has_both.sum()
        return float(total / count)

    def sample(self, options: TrainOptions) -> "Shards":
        """Return `options.sample` of the usable pairs, the same ones however the corpus is cut."""
        usable_tasks = [(handle, options) for handle in self.handles]
        usable_counts = np.array(list(self.runner.stream(_count_usable, usable_tasks)))
        # A pair's rank is its number among the usable pairs of the whole corpus.
        first_ranks = offsets_of(usable_counts)
        if options.sample is None or options.sample >= first_ranks[-1]:
            return self.copy()
        generator = np.random.default_rng(options.seed)
        chosen = np.sort(generator.choice(first_ranks[-1], options.sample, replace=False))
        cuts = np.searchsorted(chosen, first_ranks)
        tasks = [
            (handle, options, chosen[cuts[index] : cuts[index + 1]] - first_ranks[index])
            for index, handle in enumerate(self.handles)
        ]
        handles = self.runner.map(_chosen_rows, tasks)
        return replace(self, handles=handles, lengths=np.diff(cuts).tolist()).joined()

    def joined(self) -> "Shards":
        """Return the same pairs in as few shards as memory allows."""
        runner = self.runner
        sizes = runner.stream(attrgetter("nbytes"), [(handle,) for handle in self.handles])
        groups: list[list[int]] = []
        group_bytes = 0
        for index, size in enumerate(sizes):
            if not groups or group_bytes + size > runner.shard_bytes:
                groups.append([])
                group_bytes = 0
            groups[-1].append(index)
            group_bytes += size
        tasks = [([self.handles[index] for index in group], runner.threads) for group in groups]
        lengths = [sum(self.lengths[index] for index in group) for group in groups]
        return replace(self, handles=runner.map(Corpus.concatenate, tasks), lengths=lengths)

    def split(self, part_count: int) -> "Shards":
        """Return the same pairs on disk, with each shard cut into `part_count` smaller ones."""
        self.runner.on_disk = True
        tasks = [
            (handle, length * part // part_count, length * (part + 1) // part_count)
            for handle, length in zip(self.handles, self.lengths, strict=True)
            for part in range(part_count)
        ]
        lengths = [stop - start for _, start, stop in tasks]
        return replace(self, handles=self.runner.map(_row_range, tasks), lengths=lengths)


def _checksum(shard: Corpus) -> int:
    return checksum(shard.sides)


def _count_usable(shard: Corpus, options: TrainOptions) -> int:
    return int(usable_pairs(shard, options.max_length, options.keep_empty).sum())


def _chosen_rows(shard: Corpus, options: TrainOptions, ranks: I64) -> Corpus:
    """Return the pairs that have these ranks among the usable ones."""
    usable = usable_pairs(shard, options.max_length, options.keep_empty)
    return compacted(shard.take(np.flatnonzero(usable)[ranks]))


def _row_range(shard: Corpus, start: int, stop: int) -> Corpus:
    return compacted(shard[start:stop])


def load_shards(
    runner: Runner, source: CorpusSource, rules: LengthRules | None, for_sampling: bool
) -> Shards:
    """Read a corpus through, hand its parts to the runner, and warn of its odd lines."""
    if not runner.shares_memory and (portions := source.portions(runner.threads)):
        return _load_on_workers(runner, portions, rules)
    # Small shards spread over a cluster's workers. They also go to disk before a sample is drawn,
    # so that memory follows the size of the sample and not that of the corpus.
    wants_small_shards = for_sampling or not runner.shares_memory
    shard_bytes = min(runner.shard_bytes, _SMALL_SHARD_BYTES if wants_small_shards else inf)
    lengths: list[int] = []

    def measured(part: Corpus) -> Corpus:
        lengths.append(len(part))
        return part

    parts = map(measured, source.checked_parts(rules, shard_bytes))
    first_two = list(islice(parts, 2))
    if len(first_two) > 1 and runner.shares_memory:
        runner.on_disk = True
        log.info("the corpus passes through in shards, from temporary files")
    # Popping lets each of the first two be freed as soon as it is on disk.
    handed_over = (first_two.pop(0) for _ in range(len(first_two)))
    return Shards(runner, runner.hold(chain(handed_over, parts)), lengths, source.text_options)


def _load_on_workers(
    runner: Runner, portions: Sequence[CorpusSource], rules: LengthRules | None
) -> Shards:
    """Have each portion read by a worker, so that the corpus never passes through this process."""
    handles = runner.map(_read_portion, [(portion, runner.threads) for portion in portions])
    input_warnings, lengths = InputWarnings(), []
    for length, warnings in runner.stream(_check_shard, [(handle, rules) for handle in handles]):
        lengths.append(length)
        input_warnings.merge(warnings)
    input_warnings.report()
    return Shards(runner, handles, lengths, portions[0].text_options)


def _read_portion(portion: CorpusSource, threads: int) -> Corpus:
    parts = list(portion.parts(InputWarnings())) or [Corpus.from_pairs([])]
    return Corpus.concatenate(parts, threads)


def _check_shard(shard: Corpus, rules: LengthRules | None) -> tuple[int, InputWarnings]:
    input_warnings = InputWarnings()
    if rules:
        input_warnings.check_lengths(shard, rules)
    return len(shard), input_warnings
