"""A linked corpus that was read through once, with the counts that lexical weights come from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, offsets_of
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import in_order
from fastalign1._corpus.lines import SPARE, Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary, alphabetical
from fastalign1._kernels.phrases.layout import SideWords, WordLinks
from fastalign1._links.link_counts import NO_LINK, LinkCounter, LinkCounts, count_links, used_words
from fastalign1._links.links import AlignedBatch, cut_batch, joined_batches, sorted_links, unchanged
from fastalign1._pipeline.linking import LinkedCorpus

_SPECIAL_TO_MOSES = b"|[] "
"""A bar parts the fields, and a word in square brackets is a non-terminal."""
_SEPARATOR = "|||"


class TableWords(NamedTuple):
    """One side's words and the separator, numbered as `LC_ALL=C sort` orders the table's lines."""

    vocabulary: Vocabulary
    for_kernels: SideWords


class Extent(NamedTuple):
    """How much room some sentence pairs take in a shard."""

    positions: tuple[int, int]
    """For each side, its tokens and one barrier for each sentence."""
    text_bytes: tuple[int, int]
    """For each side, its text and some spare bytes, so that threads write nothing in common."""
    links: int

    @staticmethod
    def of(batch: AlignedBatch) -> "Extent":
        """Measure a batch."""
        source, target = batch.corpus.sides
        return Extent(
            (len(source.tokens) + len(source), len(target.tokens) + len(target)),
            (_text_bytes(source), _text_bytes(target)),
            len(batch.links.positions),
        )

    def plus(self, other: "Extent") -> "Extent":
        """Return the room that both take."""
        return Extent(
            (self.positions[0] + other.positions[0], self.positions[1] + other.positions[1]),
            (self.text_bytes[0] + other.text_bytes[0], self.text_bytes[1] + other.text_bytes[1]),
            self.links + other.links,
        )


class HeldBatch(NamedTuple):
    """A batch that a runner holds, and its size."""

    handle: Handle
    extent: Extent


@dataclass(frozen=True)
class CountedCorpus:
    """Batches whose words are escaped for Moses, and what is known of the words of them all."""

    runner: Runner
    batches: list[HeldBatch]
    words: tuple[TableWords, TableWords]
    word_links: WordLinks


def _text_bytes(side: Side) -> int:
    return int(np.diff(side.vocabulary.lines.bounds) @ side.vocabulary.counts) + SPARE


def _escaped(side: Side) -> Side:
    """Return a copy with only its own words, in which nothing would be misread by Moses."""
    words, ids = used_words(side)
    spelled = words.data
    for character in _SPECIAL_TO_MOSES:
        spelled = spelled.replace(bytes([character]), b"&#%d;" % character)
    counts = np.bincount(ids, minlength=len(words))
    return Side(ids, side.offsets, Vocabulary(Lines.of_bytes(spelled), counts))


def _escaped_and_counted(batch: AlignedBatch) -> tuple[AlignedBatch, LinkCounts]:
    source, target = map(_escaped, batch.corpus.sides)
    corpus = replace(batch.corpus, source=source, target=target)
    batch = AlignedBatch(corpus, sorted_links(batch.links))
    return batch, count_links(batch)


def _table_words(words: Lines, unlinked_counts: I64) -> tuple[TableWords, I32]:
    """Put one side's words in the order of the table, and return their new ids too."""
    words = Lines.joined([words, Lines.of([_SEPARATOR])])
    # In a line each word is followed by a space, which sorts above some other bytes.
    order = alphabetical(Lines.of_bytes(words.data.replace(b"\n", b" \n")))
    new_ids = np.argsort(order).astype(np.int32)
    words = words.take(order)
    spaced = words.text.copy()
    spaced[words.bounds[1:] - 1] = ord(" ")
    null_weights = np.append(unlinked_counts, 0)[order] / max(unlinked_counts.sum(), 1)
    vocabulary = Vocabulary(words, np.ones(len(words), np.int64))
    for_kernels = SideWords(spaced, words.bounds, int(new_ids[-1]), null_weights)
    return TableWords(vocabulary, for_kernels), new_ids


def _sums(ids: I32, counts: I64, id_count: int) -> I64:
    return np.bincount(ids, counts, id_count).astype(np.int64)


def _words_and_links(total: LinkCounts) -> tuple[tuple[TableWords, TableWords], WordLinks]:
    """Renumber the counted words in the order of the table, and index their links by source."""
    is_link = (total.source != NO_LINK) & (total.target != NO_LINK)
    sides, linked_words, totals = [], [], []
    for lines, ids in zip(total.words, (total.source, total.target), strict=True):
        is_unlinked = (ids != NO_LINK) & ~is_link
        unlinked_ids, unlinked_counts = ids[is_unlinked], total.counts[is_unlinked]
        words, new_ids = _table_words(lines, _sums(unlinked_ids, unlinked_counts, len(lines)))
        sides.append(words)
        linked_words.append(new_ids[ids[is_link]])
        totals.append(
            _sums(linked_words[-1], total.counts[is_link], len(new_ids))
            + _sums(new_ids[unlinked_ids], unlinked_counts, len(new_ids))
        )
    source, target = linked_words
    order = np.argsort(source.astype(np.int64) << 32 | target)
    row_offsets = offsets_of(np.bincount(source, minlength=len(totals[0])))
    counts = total.counts[is_link][order]
    return (sides[0], sides[1]), WordLinks(row_offsets, target[order], counts, *totals)


def read_and_count(linked: LinkedCorpus, runner: Runner, batch_tokens: int) -> CountedCorpus:
    """Go through a corpus once, and hold its batches. Those beyond `shard_bytes` go to disk."""
    counter = LinkCounter()
    extents: list[Extent] = []

    def counted_batches() -> Iterator[AlignedBatch]:
        batches = (
            batch
            for large in joined_batches(linked.batches(unchanged), batch_tokens // 2)
            for batch in cut_batch(large.corpus, large.links, batch_tokens)
        )
        held_bytes = 0
        for batch, link_counts in in_order(_escaped_and_counted, batches, runner.threads):
            counter.add(link_counts)
            extents.append(Extent.of(batch))
            held_bytes += batch.corpus.nbytes + batch.links.positions.nbytes
            runner.on_disk = held_bytes > runner.shard_bytes
            yield batch

    handles = runner.hold(counted_batches())
    batches = list(map(HeldBatch, handles, extents))
    return CountedCorpus(runner, batches, *_words_and_links(counter.total()))
