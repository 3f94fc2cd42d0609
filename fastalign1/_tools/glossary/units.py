"""Counting pairs of spans over all batches, and among them the words with their translations."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._base.keyed_sums import KeyedSums, summed_by_key
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.tokenizer import is_unspaced_letter
from fastalign1._corpus.vocabulary import VocabularyBuilder
from fastalign1._pipeline.shards import require_room
from fastalign1._tools.glossary.spans import (
    BatchSide,
    Spans,
    translated_spans,
    without_loose_links,
)
from fastalign1._tools.glossary.stored_corpus import StoredCorpus
from fastalign1._tools.glossary.word_kinds import WordKinds

_IDEAL_EXAMPLE_TOKENS = 16
"""An example of about this many tokens on its two sides shows a use, and is read at a glance."""
_ROW_BITS, _LOW_HALF = 40, (1 << 32) - 1
"""How two numbers are packed in the `examples` and in the `keys` of `_Rows`."""


class _Rows(NamedTuple):
    keys: I64
    """A source id in the high half, and a target id in the low half."""
    counts: I64
    examples: I64
    """A row of the corpus, below high bits that say how poor an example it is."""


_WAYS_TO_TOTAL = np.add, np.minimum
"""Rows with one key add up their counts, and keep the best example."""


class BatchTally(NamedTuple):
    """The counts of one batch. An id past a side's words stands for one of its `phrases`."""

    rows: _Rows
    phrases: tuple[Lines, Lines]


def _span_ids(side: BatchSide, spans: Spans) -> tuple[I64, Lines]:
    ids = side.words[spans.firsts].astype(np.int64)
    longer = np.flatnonzero(spans.lasts > spans.firsts)
    builder = VocabularyBuilder()
    phrase_ids = builder.add(side.written(spans.take(longer)), np.ones(len(longer), np.int64))
    ids[longer] = len(side.kinds.words) + phrase_ids
    return ids, builder.vocabulary.lines


def count_spans(
    source: BatchSide, target: BatchSide, source_spans: Spans, target_spans: Spans
) -> BatchTally:
    """Count the pairs of spans of one batch."""
    source_ids, source_phrases = _span_ids(source, source_spans)
    target_ids, target_phrases = _span_ids(target, target_spans)
    lengths = np.diff(source.offsets) + np.diff(target.offsets)
    rows = source.first_row + np.arange(len(lengths))
    examples = np.abs(lengths - _IDEAL_EXAMPLE_TOKENS) << _ROW_BITS | rows
    uses = _Rows(
        source_ids << 32 | target_ids,
        np.ones(len(source_ids), np.int64),
        examples[source.sentences[source_spans.firsts]],
    )
    return BatchTally(
        _Rows(*summed_by_key(*uses, ways=_WAYS_TO_TOTAL)), (source_phrases, target_phrases)
    )


_SIEVE_SIZE = 1 << 23


class Sieve:
    """Counts pairs by their hashes in a fixed room, to tell which need not be tallied at all.

    Most terms occur once. Such a pair matters only if one of its sides is in a commoner pair too.
    """

    def __init__(self, kinds: Iterable[WordKinds], min_links: int) -> None:
        self._word_hashes = [_hashes(side.words) for side in kinds]
        self._least = min(min_links, 255)
        self._counts, self._matters = np.zeros((2, _SIEVE_SIZE), np.uint8)

    def _places(self, batch: BatchTally) -> list[I64]:
        ids = batch.rows.keys >> 32, batch.rows.keys & _LOW_HALF
        sides = zip(self._word_hashes, batch.phrases, ids, strict=True)
        return [np.append(words, _hashes(phrases))[own] for words, phrases, own in sides]

    def add(self, batch: BatchTally) -> None:
        """Count one batch in."""
        source, target = self._places(batch)
        pairs = (31 * source + target) % _SIEVE_SIZE
        counts = np.minimum(self._counts[pairs] + batch.rows.counts, self._least)
        np.maximum.at(self._counts, pairs, counts.astype(np.uint8))
        self._matters[source[counts == self._least]] |= 1
        self._matters[target[counts == self._least]] |= 2

    def sifted(self, batch: BatchTally) -> BatchTally:
        """Return the rows that may matter, once all batches have been added."""
        source, target = self._places(batch)
        is_kept = (self._matters[source] & 1 | self._matters[target] & 2) > 0
        return batch._replace(rows=_Rows(*(column[is_kept] for column in batch.rows)))


def _hashes(lines: Lines) -> I64:
    return np.fromiter(map(hash, lines.data.split(b"\n")), np.int64, len(lines)) % _SIEVE_SIZE


class Candidate(NamedTuple):
    """A counted pair of words or phrases, with its share of the pairs of each."""

    source: str
    target: str
    link_count: int
    p_target_given_source: float
    p_source_given_target: float
    example_row: int


_BYTES_PER_PAIR, _BYTES_PER_PHRASE, _BYTES_PER_ENTRY = 70, 230, 1200
"""What each takes at the peak, as measured on Europarl. An entry includes its example."""


class Tally:
    """Adds up the counts of a corpus's batches, or refuses them if they outgrow the memory."""

    def __init__(self, corpus: StoredCorpus) -> None:
        self._corpus, self._batches_added = corpus, 0
        self._builders, self._word_ids = [], []
        for side in corpus.kinds:
            self._builders.append(VocabularyBuilder())
            self._word_ids.append(self._builders[-1].add(side.words, side.counts))
        self._sums = KeyedSums(*_WAYS_TO_TOTAL)

    def add(self, batch: BatchTally) -> None:
        """Count one batch in."""
        ids = [batch.rows.keys >> 32, batch.rows.keys & _LOW_HALF]
        for own, phrases, builder, word_ids in zip(
            ids, batch.phrases, self._builders, self._word_ids, strict=True
        ):
            used = np.unique(own[own >= len(word_ids)]) - len(word_ids)
            phrase_ids = np.zeros(len(phrases), np.int64)
            phrase_ids[used] = builder.add(phrases.take(used), np.ones(len(used), np.int64))
            own[:] = np.append(word_ids, phrase_ids)[own]
        self._sums.add(ids[0] << 32 | ids[1], batch.rows.counts, batch.rows.examples)
        self._batches_added += 1
        phrase_count = sum(len(builder.vocabulary) for builder in self._builders)
        require_room(
            self._corpus.run,
            "the glossary's counts",
            _BYTES_PER_PAIR * len(self._sums) + _BYTES_PER_PHRASE * phrase_count,
            self._batches_added / self._corpus.batch_count,
        )

    def candidates(self, min_links: int, threshold: float) -> list[Candidate]:
        """Return the pairs that were seen so often, and have that share in both directions."""
        keys, counts, examples = self._sums.total()
        ids = keys >> 32, keys & _LOW_HALF
        shares = [counts / np.bincount(own, counts)[own] for own in ids]
        kept = np.flatnonzero((counts >= min_links) & (np.minimum(*shares) >= threshold))
        require_room(
            self._corpus.run,
            f"{len(kept):,} entries (see --min-links)",
            _BYTES_PER_ENTRY * len(kept),
        )
        texts = [
            builder.vocabulary.lines.take(own[kept]).strings()
            for builder, own in zip(self._builders, ids, strict=True)
        ]
        columns = [
            counts[kept],
            *(own[kept].round(6) for own in shares),
            examples[kept] & ((1 << _ROW_BITS) - 1),
        ]
        return list(map(Candidate, *texts, *(column.tolist() for column in columns)))


_MOST_JOINED_WORDS, _MOST_JOINED_TOKENS = 4, 16
"""A longer run that is linked to one word is not joined. Its links count one by one."""
_MOST_COMPARED_CHARACTERS = 60
"""A longer entry is not searched for overlaps, as its parts grow with the square of its length."""
_FIRST_UNSPACED_LETTER = "\u0e00"
"""Thai starts here. No earlier character needs the slower test for a script without spaces."""


def _units(side: BatchSide, other: BatchSide) -> tuple[Spans, Spans]:
    """Return the words that have several links, all to one phrase, and those phrases."""
    tokens = np.flatnonzero((side.link_counts > 1) & side.is_word)
    words = Spans(tokens, tokens)
    phrases, is_unit = translated_spans(side, other, words)
    words, phrases = words.take(is_unit), phrases.take(is_unit)
    is_unit = (
        (phrases.lasts - phrases.firsts < _MOST_JOINED_TOKENS)
        & (phrases.sums(other.follows_space) <= _MOST_JOINED_WORDS)
        & (phrases.sums(other.is_stray & ~other.is_unspaced) == 0)
        & ~other.has_function_word_at_an_end(phrases)
    )
    return words.take(is_unit), phrases.take(is_unit)


def _may_be_cut_short(side: BatchSide, spans: Spans) -> Bool:
    """Tell which spans touch an unlinked letter, in a script whose words have no visible ends."""
    is_stray = side.is_stray & side.is_unspaced
    before = side.of_previous(is_stray) & side.is_attached & side.is_unspaced
    after = side.of_next(is_stray & side.is_attached) & side.is_unspaced
    return np.asarray(before[spans.firsts] | after[spans.lasts])


def _count_units(source: BatchSide, target: BatchSide) -> BatchTally:
    """Count a batch's words with their joined translations, and its remaining single links."""
    source, target = without_loose_links(source, target)
    source_words, target_phrases = _units(source, target)
    target_words, source_phrases = _units(target, source)
    # Every other link counts by itself, but for a letter that is only a part of a translation.
    is_alone = np.ones(len(source.linked), np.bool_)
    for side, other, joined in ((source, target, source_words), (target, source, target_words)):
        is_joined = np.zeros(len(side.words), np.bool_)
        is_joined[joined.firsts] = True
        is_alone &= ~is_joined[side.linked]
        if other.is_bonded is not None:
            is_alone &= (side.link_counts == 1)[side.linked]
    spans = [
        Spans(*map(np.concatenate, zip(Spans(alone, alone), *joined, strict=True)))
        for alone, joined in (
            (source.linked[is_alone], (source_words, source_phrases)),
            (target.linked[is_alone], (target_phrases, target_words)),
        )
    ]
    for index, side in enumerate((source, target)):
        if side.is_bonded is not None:
            own = spans[index]
            is_whole = ~(side.cuts_a_compound(own) | _may_be_cut_short(side, own))
            spans = [own.take(is_whole) for own in spans]
    return count_spans(source, target, *spans)


def _parts_of(text: str) -> set[str]:
    """Return the shorter runs of an entry's words, or of its letters where it has no spaces."""
    if len(text) > _MOST_COMPARED_CHARACTERS or (text.isascii() and text.isalpha()):
        return set()
    starts, stops = {0}, {len(text)}
    for place, character in enumerate(text):
        if character in " '’-":
            starts.add(place + 1)
            stops.add(place)
        elif character >= _FIRST_UNSPACED_LETTER and is_unspaced_letter(character):
            starts |= {place, place + 1}
            stops |= {place, place + 1}
    return {text[start:stop] for start in starts for stop in stops} - {text, ""}


def without_overlaps(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Of two translations of one word, of which one is a part of the other, keep the commoner."""
    by_texts = {(pair.source, pair.target): pair for pair in candidates}
    dropped = set()
    for (source, target), whole in by_texts.items():
        shorter = [(part, target) for part in _parts_of(source)]
        shorter += [(source, part) for part in _parts_of(target)]
        for part in filter(None, map(by_texts.get, shorter)):
            dropped.add(part if whole.link_count >= part.link_count else whole)
    return [candidate for candidate in candidates if candidate not in dropped]


def word_pairs(corpus: StoredCorpus, min_links: int, threshold: float) -> list[Candidate]:
    """Return the pairs that have a single word on at least one side, by source and by count."""
    tally = Tally(corpus)
    for batch in corpus.map(_count_units):
        tally.add(batch)
    candidates = without_overlaps(tally.candidates(min_links, threshold))
    return sorted(candidates, key=lambda pair: (pair.source, -pair.link_count, pair.target))
