"""The phrase table of a linked corpus, as Moses' text or as an Arrow table."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from fastalign1._base.arrays import U8, U32
from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import TooLargeError
from fastalign1._base.log import log
from fastalign1._base.machine import release_freed
from fastalign1._base.options import Columns, PathLike
from fastalign1._base.threads import for_each
from fastalign1._base.tool_options import PhraseOptions
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._kernels.phrases.variants import MOST_BYTES_OF_NUMBERS, Variants, write_lines
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import Job, model_or_links
from fastalign1._pipeline.outputs import Outputs
from fastalign1._pipeline.shards import budget_of, local_runner
from fastalign1._tools.phrase_table.counted_corpus import (
    Extent,
    HeldBatch,
    read_and_count,
)
from fastalign1._tools.phrase_table.merging import PhraseTotals, SortedRuns
from fastalign1._tools.phrase_table.shard import PhraseShard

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
            what = f"{word_count:,} distinct words and {pair_count:,} pairs of linked words"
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


_SCORE_COLUMNS = (
    "p_source_given_target",
    "lexical_source_given_target",
    "p_target_given_source",
    "lexical_target_given_source",
)
_COUNT_COLUMNS = ("target_count", "source_count", "count")


def _parsed(text: bytes) -> Any:
    """Return lines of Moses' phrase table as an Arrow table."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from fastalign1._formats.arrow_strings import of_lines

    def split_cells(strings: Any, separator: str, count: int) -> list[Any]:
        lists = pc.split_pattern(strings, separator)
        return [pc.list_element(lists, index) for index in range(count)]

    source, target, scores, links, counts = split_cells(of_lines(Lines.of_bytes(text)), " ||| ", 5)
    columns = {"source": source, "target": target, "links": links}
    for names, numbers, number_type in (
        (_SCORE_COLUMNS, scores, np.float64),
        (_COUNT_COLUMNS, counts, np.int64),
    ):
        for name, cells in zip(names, split_cells(numbers, " ", len(names)), strict=True):
            columns[name] = cells.cast(pa.from_numpy_dtype(number_type))
    return pa.table(columns)


def phrases(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    *,
    columns: Columns | None = None,
    max_phrase: int = 7,
    min_links: int = 1,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Return the phrase pairs that are consistent with the links, as a pyarrow Table.

    Its columns are the fields of Moses' phrase table: source, target, links, p_source_given_target,
    lexical_source_given_target, p_target_given_source, lexical_target_given_source, target_count,
    source_count and count. As in Moses, | [ and ] are written `&#124;`, `&#91;` and `&#93;`.

    Args:
        corpus: The sentence pairs.
        links: Each pair's links, or an aligner to make them.
        columns: The source's and the target's column, if `corpus` is a table.
        max_phrase: The most words on each side of a phrase pair.
        min_links: How often a phrase pair must occur.
        threads: The number of threads. The default is one for each core.
        progress: Whether to show a progress bar while an aligner works.

    Example:
        >>> phrases([("the house", "la maison")], aligner)["target"].to_pylist()
        ['maison', 'la maison', 'la']
    """
    import pyarrow as pa

    chunks = PhraseTable(PhraseOptions.of(locals() | model_or_links(links))).lines()
    return pa.concat_tables([_parsed(chunk.tobytes()) for chunk in chunks] or [_parsed(b"")])


def write_phrase_table(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    path: PathLike,
    *,
    columns: Columns | None = None,
    max_phrase: int = 7,
    min_links: int = 1,
    threads: int | None = None,
    memory: str | float | None = None,
    temp_dir: PathLike | None = None,
    progress: bool = False,
) -> None:
    """Write a Moses phrase table, as `fastalign1 phrases` does.

    Args:
        corpus, links: As for `phrases`.
        path: The file to write. The suffixes .gz, .bz2, .xz and .zst compress it.
        columns, max_phrase, min_links, threads, progress: As for `phrases`.
        memory: The memory to stay within, as bytes or as in '4G'. The default is the machine's.
        temp_dir: The folder where phrase pairs wait if the corpus does not fit in memory.

    Example:
        >>> write_phrase_table(open_corpus("small.en", "small.fr"), aligner, "phrase-table.gz")
    """
    write_phrases(PhraseOptions.of(locals() | model_or_links(links) | {"output": path}))


def write_phrases(options: PhraseOptions) -> None:
    """Run a job, and write its phrase table."""
    format_of_output(options.output)
    with Outputs(options, options.output) as files:
        for chunk in PhraseTable(options).lines():
            files[options.output].write(chunk.data)
