"""A whole corpus as inverted indexes that a runner holds, and running a task over all of them.

The emitted words are dealt out to *slices*: with s slices, word w is row w // s of slice w % s.
A slice's postings and its rows of the table stay on one worker. The given sentences are cut into
*blocks*, which all slices read. In one process there is one slice, and each shard is a block.
"""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.direction import Direction
from fastalign1._base.runner import Handle, Runner, Task
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.postings import Postings
from fastalign1._models.ibm.inverted_index import (
    InvertedIndex,
    NumberedSide,
    Uses,
    build_inverted_index,
    joined_postings,
    joined_sentences,
    postings_of_words,
)


class IndexSettings(NamedTuple):
    """How every shard is indexed."""

    direction: Direction
    uses: Uses
    slice_count: int
    threads: int


def index_shard(shard: Corpus, lexicon: Lexicon, settings: IndexSettings) -> InvertedIndex:
    """Index a shard. Its emitted words are numbered slice by slice, with as many for each slice."""
    options, (direction, uses, slice_count, threads) = lexicon.options, settings

    def numbered(side_index: int) -> NumberedSide:
        side = shard.sides[side_index]
        ids = lexicon.ids(side.vocabulary.lines, side_index)
        side = side.without(ids < 0) if options.drop_rare else side
        return NumberedSide(side, ids, len(lexicon.vocabularies[side_index]))

    given, emitted = numbered(direction.given_side), numbered(direction.emitted_side)
    if slice_count > 1:
        row_count = -(-emitted.size // slice_count)
        rows, slices = np.divmod(emitted.ids, slice_count)
        emitted = NumberedSide(emitted.side, slices * row_count + rows, slice_count * row_count)
    chosen = np.flatnonzero(lexicon.usable(shard, options.keep_empty))
    if uses is Uses.POSITIONS:
        chosen = chosen[given.side.lengths[chosen] > 0]
    return build_inverted_index(given, emitted, chosen, uses, threads)


def _postings_of_slice(index: InvertedIndex, slice_index: int, slice_count: int) -> Postings:
    row_count = (len(index.postings.starts) - 1) // slice_count
    return postings_of_words(
        index.postings, (slice_index * row_count, (slice_index + 1) * row_count)
    )


class IndexedCorpus:
    """Handles to each block's sentences, and to each slice's postings in that block."""

    def __init__(
        self, runner: Runner, shards: list[Handle], lexicon: Lexicon, settings: IndexSettings
    ) -> None:
        """Index the shards. This empties their list, so that they can be freed."""
        self._runner, self._slice_count = runner, settings.slice_count
        self._sentences: list[Handle] = []
        self._postings: list[list[Handle]] = []
        if runner.shares_memory and settings.slice_count == 1:
            indexes = (runner.run(index_shard, shard, lexicon, settings) for shard in shards)
            handles = runner.hold(chain.from_iterable(indexes))
            shards.clear()
            # Each index was taken apart, so sentences and postings alternate.
            self._sentences = handles[::2]
            self._postings = [[postings] for postings in handles[1::2]]
            return
        shared_lexicon, first_shard = runner.share(lexicon), 0
        while shards:
            parts = [
                runner.run(index_shard, shards.pop(0), shared_lexicon, settings, worker=worker)
                for worker in range(first_shard, first_shard + len(shards))[: runner.block_shards]
            ]
            self._add_block(parts, first_shard)
            first_shard += runner.block_shards

    def _add_block(self, parts: list[Handle], first_shard: int) -> None:
        """Join some shards' indexes, and empty their list.

        Each step is waited for, so that few copies exist at once.
        """
        runner = self._runner

        def from_parts(function: Task, *arguments: object) -> list[Handle]:
            return [
                runner.run(function, part, *arguments, worker=worker)
                for worker, part in enumerate(parts, first_shard)
            ]

        sizes = from_parts(attrgetter("sentences.unit_count"))
        unit_counts = np.array([runner.value(size) for size in sizes])
        postings: list[Handle] = []
        for slice_index in range(self._slice_count):
            cuts = from_parts(_postings_of_slice, slice_index, self._slice_count)
            postings.append(runner.run(joined_postings, cuts, unit_counts, worker=slice_index))
            runner.wait(postings[: -runner.worker_count])
        self._postings.append(postings)
        sentences = from_parts(attrgetter("sentences"))
        runner.wait([*postings, *sentences])
        parts.clear()
        self._sentences.append(runner.run(joined_sentences, sentences, worker=self.block_count))
        runner.wait(self._sentences[-1:])

    @property
    def block_count(self) -> int:
        """The number of blocks."""
        return len(self._sentences)

    def fold(
        self, function: Task, *per_slice: list[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        """Call `function` for each slice on one block after another, and return its last results.

        Its arguments are, in this order:

        1. what it returned for this slice and the block before, or None for the first block;
        2. the block's sentences, and the slice's postings in that block;
        3. the slice's item of each list in `per_slice`;
        4. the `shared` arguments.
        """
        runner = self._runner
        results: list[Handle] = [None] * self._slice_count
        for block, (sentences, postings) in enumerate(
            zip(self._sentences, self._postings, strict=True)
        ):
            # If there is one block, the workers keep it. Otherwise they borrow each in its turn.
            lent = sentences if self.block_count == 1 else runner.lend(sentences, worker=block)
            results = [
                runner.run(function, earlier, lent, *slice_items, *shared, worker=slice_index)
                for slice_index, (earlier, *slice_items) in enumerate(
                    zip(results, postings, *per_slice, strict=True)
                )
            ]
            if self.block_count > 1:
                runner.wait(results)
        return results
