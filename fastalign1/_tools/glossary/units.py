"""Pairs of words, in which the tokens that translate one word together are joined."""

from collections.abc import Sequence

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._corpus.encode import is_unspaced_letter
from fastalign1._tools.glossary.spans import (
    BatchSide,
    Spans,
    translated_spans,
    without_loose_links,
)
from fastalign1._tools.glossary.stored_corpus import StoredCorpus
from fastalign1._tools.glossary.tally import BatchTally, Candidate, Tally, count_spans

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
    tally = Tally(corpus.kinds)
    for batch in corpus.map(_count_units):
        tally.add(batch)
    candidates = without_overlaps(tally.candidates(min_links, threshold))
    return sorted(candidates, key=lambda pair: (pair.source, -pair.link_count, pair.target))
