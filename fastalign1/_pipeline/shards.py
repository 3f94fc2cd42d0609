"""A corpus as parts that a runner holds within a limit on memory: one if it fits, or else many."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from math import inf
from operator import attrgetter

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.declarations import parse_size
from fastalign1._base.direction import Direction
from fastalign1._base.errors import TooLargeError
from fastalign1._base.log import log
from fastalign1._base.machine import in_words, memory_limit
from fastalign1._base.options import Options, RunOptions, TextOptions, TrainOptions
from fastalign1._base.runner import THREADS_SHARE, Handle, Runner
from fastalign1._base.threads import thread_count
from fastalign1._base.tool_options import LinkOutputOptions
from fastalign1._corpus.corpus import Corpus, compacted, given_and_emitted, usable_pairs
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import checksum
from fastalign1._corpus.source import CorpusSource, ReadRequest

LEAST_MEMORY = 300e6
_LIBRARY_BYTES = 220e6
"""What Python, numba and pyarrow take before any work is done."""
_OUTPUT_BYTES = 100e6
"""What Parquet's writer takes, and so do the counts for lexical tables or a language model."""
_SHARD_SHARE = 1 / 16
_TABLE_SHARE = 0.62
"""What one shard and what the tables may take of the memory that the libraries leave."""
_SHARE_OF_MACHINE = 0.9
"""The budget when the user sets none."""
_TEXT_THREAD_BYTES = 17e6
"""What a thread is allowed for the blocks of text that it reads or prints."""
_FEWEST_THREADS = 2
"""Even `LEAST_MEMORY` has room for this many."""


def shares_of(budget: float) -> tuple[float, float]:
    """Return the bytes that the tables and that one shard may take, out of a process's `budget`."""
    if budget < LEAST_MEMORY:
        what = f"{in_words(budget)} is allowed, and even the smallest runs"
        raise TooLargeError(what, LEAST_MEMORY, "allow more, with a unit, as in --memory 400M")
    free_bytes = budget - _LIBRARY_BYTES
    return _TABLE_SHARE * free_bytes, _SHARD_SHARE * free_bytes


def budget_of(table_bytes: float) -> int:
    """Return the budget for which `shares_of` would give the tables so many bytes."""
    return round(table_bytes / _TABLE_SHARE + _LIBRARY_BYTES)


def bytes_for_outputs(run: RunOptions) -> float:
    """Return what is set aside of `--memory` for those of a job's outputs that take much."""
    if not isinstance(run, Options):
        return 0
    is_columnar = format_suffix(run.output) in (".parquet", ".arrow")
    counts_links = isinstance(run, LinkOutputOptions) and bool(run.moses or run.marian)
    is_columnar |= getattr(run, "format", None) in ("parquet", "arrow")
    return _OUTPUT_BYTES * (is_columnar + counts_links + run.language_model)


def local_budget(run: RunOptions) -> float:
    """Return the bytes that this process may take, less what its outputs need of `--memory`."""
    if run.memory is None:
        return _SHARE_OF_MACHINE * memory_limit()
    return parse_size(run.memory) - bytes_for_outputs(run)


def require_room(run: RunOptions, what: str, byte_count: float, share_done: float = 1) -> None:
    """Refuse counts that have outgrown the memory, and say about how much all of them will need."""
    if _LIBRARY_BYTES + byte_count > local_budget(run):
        # Later steps need room too, so the estimate is generous.
        budget = max(_LIBRARY_BYTES + 1.5 * byte_count / share_done, LEAST_MEMORY)
        raise TooLargeError(what, budget + bytes_for_outputs(run), "allow more (--memory)")


def bytes_for_threads(run: RunOptions) -> float:
    """Return the memory that all threads of this process together may take for their own work."""
    table_bytes, _ = shares_of(max(local_budget(run), LEAST_MEMORY))
    return THREADS_SHARE * table_bytes


def threads_for_text(run: RunOptions) -> int:
    """Return how many of the threads may read a corpus or print a table within the memory."""
    affordable_threads = max(bytes_for_threads(run) / _TEXT_THREAD_BYTES, _FEWEST_THREADS)
    return int(min(thread_count(run.threads), affordable_threads))


def local_runner(run: RunOptions) -> Runner:
    """Return a runner that keeps to the given memory, or else to what the machine allows."""
    if (set_aside := bytes_for_outputs(run)) and local_budget(run) < LEAST_MEMORY:
        what = "with Parquet, Arrow, --moses, --marian or --language-model, even the smallest runs"
        raise TooLargeError(what, LEAST_MEMORY + set_aside, "allow more (--memory)")
    folder = None if run.temp_dir is None else os.fspath(run.temp_dir)
    table_bytes, shard_bytes = shares_of(local_budget(run))
    return Runner(thread_count(run.threads), table_bytes, shard_bytes, folder)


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

    def parts(self, request: ReadRequest) -> Generator[Corpus, None, None]:
        """Yield the shards as they are, without warning of their odd lines a second time."""
        yield from map(self.runner.value, self.handles)

    def copy(self) -> "Shards":
        """Return the same shards under a list of handles that can be emptied separately."""
        return replace(self, handles=list(self.handles))

    def handed_over(self) -> "Shards":
        """Return a `copy`, and let go of the shards here."""
        copy = self.copy()
        self.handles.clear()
        return copy

    def checksums(self) -> list[int]:
        """Return a number for each shard that changes with its tokens."""
        return list(self.runner.stream(_checksum, [(handle,) for handle in self.handles]))

    def length_ratio(self, direction: Direction) -> float:
        """Return the mean of emitted over given length, in the pairs that have both sides."""
        total = count = 0.0
        for shard in self.parts(ReadRequest()):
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


@contextmanager
def open_shards(
    source: CorpusSource, request: ReadRequest, run: RunOptions, for_sampling: bool = False
) -> Iterator[Shards]:
    """Read a source once, and hold it so that it can be gone through again and again.

    The shards last until the `with` block ends. A source that is shards already is passed on.
    """
    if isinstance(source, Shards):
        yield source
    elif run.cluster is None:
        yield _load_shards(local_runner(run), source, request, for_sampling)
    else:
        from fastalign1._pipeline.cluster import connect  # This is the only place that loads Dask.

        with connect(run) as runner:
            if not request.take_rows and (portions := source.portions(runner.threads)):
                yield _load_on_workers(runner, portions, request)
            else:
                yield _load_shards(runner, source, request, for_sampling)


def _load_shards(
    runner: Runner, source: CorpusSource, request: ReadRequest, for_sampling: bool
) -> Shards:
    """Read a corpus through, hand its parts to the runner, and warn of its odd lines."""
    # Small shards spread over a cluster's workers. They also go to disk before a sample is drawn,
    # so that memory follows the size of the sample and not that of the corpus.
    wants_small_shards = for_sampling or not runner.shares_memory
    shard_bytes = min(runner.shard_bytes, _SMALL_SHARD_BYTES if wants_small_shards else inf)
    lengths: list[int] = []

    def measured(part: Corpus) -> Corpus:
        lengths.append(len(part))
        return part

    parts = map(measured, source.parts(request._replace(part_bytes=shard_bytes)))
    first_two = list(islice(parts, 2))
    if len(first_two) > 1 and runner.shares_memory:
        runner.on_disk = True
        log.info("the corpus passes through in shards, from temporary files")
    # Popping lets each of the first two be freed as soon as it is on disk.
    handed_over = (first_two.pop(0) for _ in range(len(first_two)))
    return Shards(runner, runner.hold(chain(handed_over, parts)), lengths, source.text_options)


def _load_on_workers(
    runner: Runner, portions: Sequence[CorpusSource], request: ReadRequest
) -> Shards:
    """Have each portion read by a worker, so that the corpus never passes through this process."""
    handles = runner.map(
        _read_portion, [(portion, request, runner.threads) for portion in portions]
    )
    input_warnings, lengths = InputWarnings(), []
    for length, warnings in runner.stream(_check_shard, [(handle, request) for handle in handles]):
        lengths.append(length)
        input_warnings.merge(warnings)
    if request.must_match:
        input_warnings.refuse_if_mismatched()
    input_warnings.report()
    return Shards(runner, handles, lengths, portions[0].text_options)


def _read_portion(portion: CorpusSource, request: ReadRequest, threads: int) -> Corpus:
    parts = list(
        portion.parts(request._replace(max_length=None, must_match=False, quiet=True))
    ) or [Corpus.from_pairs([])]
    return Corpus.concatenate(parts, threads)


def _check_shard(shard: Corpus, request: ReadRequest) -> tuple[int, InputWarnings]:
    input_warnings = InputWarnings()
    input_warnings.check_sides(shard, request.strict)
    if request.max_length:
        input_warnings.check_lengths(shard, request.max_length, request.strict)
    return len(shard), input_warnings
