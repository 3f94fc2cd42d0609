"""The phrases and the phrase pairs of as many sentence pairs as fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from operator import call
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastalign1._base.arrays import I32, U32, U64, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._corpus.lines import SPARE
from fastalign1._kernels.phrases.extraction import (
    MOST_BYTES_OF_LINKS,
    OCCURRENCE_FIELDS,
    IndexedText,
    Scratch,
    find_variants,
)
from fastalign1._kernels.phrases.index import (
    DIGIT_VALUES,
    KEY_SHIFT,
    OPEN_PHRASE_FIELDS,
    Phrases,
    Suffixes,
    hash_phrases,
    list_phrases,
    number_spans,
    sort_suffixes,
)
from fastalign1._kernels.phrases.layout import (
    TOKEN,
    LinkedSide,
    Sentences,
    add_links,
    count_partners,
    finish_tokens,
    place_tokens,
)
from fastalign1._kernels.phrases.variants import VARIANT, Variants, text_span
from fastalign1._links.links import AlignedBatch, token_indices
from fastalign1._tools.phrase_table.counted_corpus import (
    CountedCorpus,
    Extent,
    HeldBatch,
    TableWords,
)

Result = TypeVar("Result")
Totals = Callable[[int], U32]
"""Returns the counts in the whole corpus of the phrases that a shard has on one side."""
OCCURRENCES_AT_ONCE = 16_000
"""About how many occurrences of pairs a thread turns into variants and lines at a time."""
_PHRASES_KEPT_TOGETHER = 64
"""Work is cut only between groups of so many phrases, which keeps the running totals small."""
_USUAL_TEXT_BYTES = 100
"""The room that a variant's text gets at first."""


class _LinkedText(NamedTuple):
    """Both sides, and a row (source position, target position) for each link."""

    sides: tuple[LinkedSide, LinkedSide]
    links: I32


class _PhraseIndex(NamedTuple):
    """One side's suffix array, and its phrases in the order of the table."""

    starts: I32
    phrases: Phrases


def _empty_side(position_count: int, byte_count: int, words: TableWords) -> LinkedSide:
    """Return a side in which only the first barrier is written."""
    side = LinkedSide(
        np.empty(position_count, np.int32),
        np.empty(position_count, TOKEN),
        np.empty(byte_count, np.uint8),
    )
    no_words = Sentences(np.zeros(0, np.int32), np.zeros(2, np.int64), 0, 0, 0)
    place_tokens(no_words, words.for_kernels, side)
    finish_tokens(no_words, words.for_kernels, side)
    return side


def _lay_out(batch: AlignedBatch, corpus: CountedCorpus, start: Extent, out: _LinkedText) -> None:
    """Write a batch into `out`, after the batches that fill it up to `start`."""
    links = out.links[start.links : start.links + len(batch.links.positions)]
    placed = []
    for index, (side, words) in enumerate(zip(batch.corpus.sides, corpus.words, strict=True)):
        ids = words.vocabulary.find(side.vocabulary.lines)[side.tokens]
        first_position, first_byte = start.positions[index], start.text_bytes[index]
        placed.append(Sentences(ids, side.offsets, first_position, first_byte, start.links))
        place_tokens(placed[index], words.for_kernels, out.sides[index])
        position_offsets = first_position + side.offsets + np.arange(len(side.offsets))
        links[:, index] = token_indices(batch.links, index, position_offsets)
    add_links(*out.sides, links, corpus.word_links)
    for sentences, words, linked_side in zip(placed, corpus.words, out.sides, strict=True):
        finish_tokens(sentences, words.for_kernels, linked_side)


def _linked_text(corpus: CountedCorpus, batches: Sequence[HeldBatch]) -> _LinkedText:
    """Lay out the batches one after another, each on a thread."""
    first_barriers = Extent((1, 1), (0, 0), 0)
    extents = (batch.extent for batch in batches)
    *starts, whole = accumulate(extents, Extent.plus, initial=first_barriers)
    source, target = map(_empty_side, whole.positions, whole.text_bytes, corpus.words)
    text = _LinkedText((source, target), np.empty((whole.links, 2), np.int32))

    def lay_out_batch(index: int) -> None:
        _lay_out(corpus.runner.value(batches[index].handle), corpus, starts[index], text)

    for_each(lay_out_batch, range(len(batches)), corpus.runner.threads)
    return text


def _sorted_suffixes(words: I32, separator: int, longest: int) -> Suffixes:
    """Sort a side's suffixes by their first word here, and by their further words in a kernel."""
    items = words.astype(np.int64)
    items <<= KEY_SHIFT
    items |= np.arange(len(words), dtype=np.int32)
    items.sort()
    starts = items.astype(np.int32)
    word_counts = np.bincount(words)
    shared = np.ones(len(words), np.uint8)
    shared[offsets_of(word_counts[word_counts > 0])[:-1]] = 0
    suffixes = Suffixes(words, separator, longest, starts, shared)
    sort_suffixes(suffixes, items, np.empty(word_counts.max() + DIGIT_VALUES, np.int64))
    return suffixes


def _phrase_range(phrases: Phrases, start: int, stop: int) -> Phrases:
    return Phrases._make(column[start:stop] for column in phrases)


def _spans_of_work(counts: U32) -> list[Span]:
    """Cut phrases with these counts into runs that have about `OCCURRENCES_AT_ONCE` each."""
    step = _PHRASES_KEPT_TOGETHER
    whole_groups = counts[: len(counts) // step * step].reshape(-1, step)
    work = offsets_of(np.append(whole_groups.sum(1, np.int64), 1))
    bounds = spans(work, OCCURRENCES_AT_ONCE)
    return [(start * step, stop * step) for start, stop in bounds if start * step < len(counts)]


def _variants(text: IndexedText, phrases: Phrases, total_counts: U32) -> Variants:
    """Return the variants of some source phrases, which have `total_counts` in the whole corpus."""
    most_suffixes = int((phrases.stops - phrases.firsts).max())
    most_occurrences, total = int(phrases.counts.max()), int(phrases.counts.sum())
    scratch = Scratch(
        np.empty(most_suffixes, np.int64),
        np.empty((most_occurrences, OCCURRENCE_FIELDS), np.int32),
        np.empty(most_occurrences, np.int64),
        np.empty(max(most_suffixes, most_occurrences) + DIGIT_VALUES, np.int64),
        np.empty(MOST_BYTES_OF_LINKS, np.uint8),
    )
    rows, text_bytes = np.empty(total, VARIANT), _USUAL_TEXT_BYTES * total + 1000
    while True:
        out = Variants(rows, np.empty(text_bytes, np.uint8))
        count = find_variants(text, phrases._replace(counts=total_counts), scratch, out)
        if count >= 0:
            return Variants(rows[:count], out.text[: text_span(rows[:count])[1] + SPARE])
        text_bytes *= 4  # A negative count says that the text did not fit.


class PhraseShard:
    """Consecutive batches of a corpus, laid out for finding phrases of up to `longest` words."""

    def __init__(self, corpus: CountedCorpus, batches: Sequence[HeldBatch], longest: int) -> None:
        self._words, self._threads = corpus.words, corpus.runner.threads
        self._longest = longest
        self._sides, self._links = _linked_text(corpus, batches)
        release_freed()

    def _index(self, side_index: int) -> _PhraseIndex:
        """Return one side's phrases, with their counts in this shard."""
        side, longest = self._sides[side_index], self._longest
        suffixes = _sorted_suffixes(
            side.words, self._words[side_index].for_kernels.separator, longest
        )
        partner_counts = np.zeros((len(side.words), longest), np.uint16)
        count_partners(side.tokens, self._sides[1 - side_index].tokens, partner_counts)
        most_phrases = np.count_nonzero(partner_counts)
        types = np.int32, np.int32, np.uint8, np.uint32
        phrases = Phrases._make(np.empty(most_phrases, dtype) for dtype in types)
        open_phrases = np.empty((longest + 1, OPEN_PHRASE_FIELDS), np.int64)
        count = list_phrases(suffixes, partner_counts, open_phrases, phrases)
        return _PhraseIndex(suffixes.starts, _phrase_range(phrases, 0, count))

    def hashes_and_counts(self, side_index: int) -> tuple[U64, U32]:
        """Return one side's phrases as hashes that are the same in every shard, and counts."""
        starts, phrases = self._index(side_index)
        hashes = np.empty(len(phrases.counts), np.uint64)
        hash_phrases(self._sides[side_index].words, starts, phrases, hashes)
        return hashes, phrases.counts

    def _numbered_targets(self) -> tuple[I32, U32]:
        """Return the number of the target phrase at each start and length, and their counts."""
        starts, phrases = self._index(TARGET)
        numbers = np.empty((len(starts), self._longest), np.int32)
        number_spans(starts, phrases, numbers)
        return numbers, phrases.counts

    def variants(
        self, convert: Callable[[Variants], Result], totals: Totals | None = None
    ) -> Iterator[Result]:
        """Yield what `convert` makes of all the variants, some at a time and on the threads.

        `totals` is needed if there are other shards. It replaces the counts of the phrases.
        """
        # The two sides are indexed at the same time, each on a thread.
        jobs: list[Callable[[], Any]] = [self._numbered_targets, partial(self._index, SOURCE)]
        (target_numbers, target_counts), (starts, phrases) = in_order(call, jobs, self._threads)
        release_freed()
        if not len(phrases.counts):
            return
        source_counts = totals(SOURCE) if totals else phrases.counts
        text = IndexedText(
            *self._sides,
            self._links,
            starts,
            target_numbers,
            totals(TARGET) if totals else target_counts,
        )
        del target_counts

        def converted(span: Span) -> Result:
            start, stop = span
            some_phrases = _phrase_range(phrases, start, stop)
            return convert(_variants(text, some_phrases, source_counts[start:stop]))

        yield from in_order(converted, _spans_of_work(phrases.counts), self._threads)
