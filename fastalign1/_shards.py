"""A corpus as parts that a runner holds: one in memory if it fits, or else many on disk."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from ._arrays import I64, offsets_of
from ._corpus import Corpus, Origin
from ._errors import InputError, TooLargeError
from ._findings import Findings
from ._formats.corpus import Reader
from ._lexicon import Vocabularies, count_forms
from ._memory import in_words, memory_limit
from ._options import LEAST_MEMORY, RunOptions, TextOptions, TrainOptions, parse_size
from ._report import log
from ._runner import Held, Runner
from ._side import checksum
from ._threads import thread_count

_START = 220e6
"""What Python, numba and pyarrow take."""
_PARTS_IN_MEMORY = 16
_TABLE_SHARE = 0.62
_SMALL_PART = 32e6
_LENGTH_BITS = 15


def shares_of(budget: float) -> tuple[float, float]:
    """Return the bytes that tables and that one part may take, in a process of `budget` bytes."""
    if budget < LEAST_MEMORY:
        raise TooLargeError(
            f"{in_words(budget)} is allowed, and even the smallest runs", LEAST_MEMORY
        )
    return _TABLE_SHARE * (budget - _START), (budget - _START) / _PARTS_IN_MEMORY


def local_runner(options: RunOptions) -> Runner:
    """Return a runner that keeps to the given memory, or else to what the machine allows."""
    budget = 0.9 * memory_limit() if options.memory is None else parse_size(options.memory)
    if options.temp_dir is not None and not os.path.isdir(options.temp_dir):
        raise InputError("is not a folder, so temporary files cannot go there", options.temp_dir)
    folder = None if options.temp_dir is None else os.fspath(options.temp_dir)
    return Runner(thread_count(options.threads), *shares_of(budget), folder)


class Survey(NamedTuple):
    """What training must know of a part before it starts."""

    pairs: int
    size: int
    shapes: I64
    """A row (source length, target length, count) for the pairs that are trained on."""
    forms: Vocabularies
    text_options: TextOptions
    origin: Origin


def merged_shapes(shapes: I64) -> I64:
    """Add up the rows that have the same two lengths."""
    keys, places = np.unique(shapes[:, 0] << _LENGTH_BITS | shapes[:, 1], return_inverse=True)
    counts = np.bincount(places, shapes[:, 2], len(keys)).astype(np.int64)
    return np.column_stack([keys >> _LENGTH_BITS, keys & (1 << _LENGTH_BITS) - 1, counts])


def survey(part: Corpus, options: TrainOptions) -> Survey:
    """Count a part's words and sentence lengths."""
    usable = part._usable(options.max_length, options.keep_empty)
    source, target = (side.lengths[usable] for side in part._sides())
    keys, counts = np.unique(source << _LENGTH_BITS | target, return_counts=True)
    shapes = np.column_stack([keys >> _LENGTH_BITS, keys & (1 << _LENGTH_BITS) - 1, counts])
    forms = count_forms(part, options)
    return Survey(len(part), part.__sizeof__(), shapes, forms, part._text_options, part._origin)


def fingerprint(part: Corpus) -> int:
    """Return a number that changes with the part's tokens."""
    return checksum(part._sides())


def _sampled(part: Corpus, chosen: I64) -> Corpus:
    return part._take(chosen)._compacted()


def _piece(part: Corpus, number: int, pieces: int) -> Corpus:
    return part._part(len(part) * number // pieces, len(part) * (number + 1) // pieces)._compacted()


@dataclass
class Shards:
    """Consecutive parts of a corpus, and the number of pairs in each."""

    runner: Runner
    parts: list[Held]
    lengths: list[int]

    @staticmethod
    def load(
        runner: Runner, source: Corpus | Reader, options: TrainOptions, strict: bool = False
    ) -> "Shards":
        """Read a corpus through, and warn of its odd lines."""
        if loaded := runner.load(source, options, strict):
            return cast(Shards, loaded)
        findings, lengths = Findings(), []
        # A sample is drawn from parts on disk, so that memory does not follow the corpus.
        small_parts = options.sample or not runner.shares_memory
        size = min(runner.part_size, _SMALL_PART if small_parts else math.inf)
        small = isinstance(source, Corpus) and source.__sizeof__() <= size
        if isinstance(source, Reader):
            read = source.parts(findings, size)
        else:
            read = iter([source]) if small else (p._compacted() for p in source._blocks(size))

        def checked() -> Iterator[Corpus]:
            for part in read:
                findings.check_lengths(part, options.max_length, strict)
                lengths.append(len(part))
                yield part
                del part

        parts = checked()
        head = [part for _, part in zip(range(2), parts, strict=False)]
        if len(head) > 1 and runner.shares_memory:
            runner.on_disk = True
            log.info("the corpus passes through in shards, from temporary files")
        held = runner.hold(chain((head.pop(0) for _ in range(len(head))), parts))
        findings.report()
        return Shards(runner, held, lengths)

    def length_ratio(self, reverse: bool) -> float:
        """Return the mean of emitted over given length, in the pairs that have both sides."""
        total = count = 0.0
        for part in map(self.runner.value, self.parts):
            given, emitted = (side.lengths for side in part._sides(reverse))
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
        for k, size in enumerate(runner.stream(Corpus.__sizeof__, [(p,) for p in self.parts])):
            if used + size > runner.part_size or not groups:
                groups.append([])
                used = 0
            groups[-1].append(k)
            used += size
        tasks = [([self.parts[k] for k in group], runner.threads) for group in groups]
        lengths = [sum(self.lengths[k] for k in group) for group in groups]
        return Shards(runner, runner.map(Corpus._joined, tasks), lengths)

    def split(self, pieces: int) -> "Shards":
        """Return the same pairs in smaller parts, on disk."""
        self.runner.on_disk = True
        tasks = [(part, k, pieces) for part in self.parts for k in range(pieces)]
        cuts = [np.arange(pieces + 1) * length // pieces for length in self.lengths]
        lengths = np.diff(cuts).ravel().tolist()
        return Shards(self.runner, self.runner.map(_piece, tasks), lengths)
