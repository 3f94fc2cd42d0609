"""Carrying spans of source characters to target characters, for one pair and for a corpus."""

import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.labels.span_records import RecordRewriter
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._tools.projection.pairs import Labels, LocatedText, TextPair, text_pairs
from fastalign1._tools.projection.words import project_spans

Span = tuple[int, int]
_BRACKETS_AND_QUOTES = ("Ps", "Pe", "Pi", "Pf")
_SENTENCE_MARKS = ".,;:!?\"'¿¡…。、，；：！？،؛؟।"


def tokens_in(sentence: LocatedText, span: Span) -> range:
    """Return the tokens that share a character with a span."""
    first = bisect_right(sentence.stops, span[0])
    return range(first, bisect_left(sentence.starts, span[1]) if span[0] < span[1] else first)


def without_spaces(text: str, span: Span) -> Span:
    """Return a span without the whitespace at its ends."""
    inside = text[span[0] : span[1]]
    start = span[1] - len(inside.lstrip())
    return start, start + len(inside.strip())


def _is_punctuation(character: str) -> bool:
    return character in _SENTENCE_MARKS or unicodedata.category(character) in _BRACKETS_AND_QUOTES


def _edge(pair: TextPair, span: Span, i: int, j: int, is_start: bool) -> int:
    """Return where in target token j to put one end of a span that ends in source token i."""
    source, target = pair.source, pair.target
    word = target.text[target.starts[j] : target.stops[j]]
    if word == source.text[source.starts[i] : source.stops[i]]:
        # A word that is copied can be cut at the same place, as in CO<sub>2</sub>.
        offset = span[0 if is_start else 1] - source.starts[i]
        return target.starts[j] + min(max(offset, 0), len(word))
    # Links that count whitespace-separated words take "final." as one. The full stop stays out.
    letters = [k for k, character in enumerate(word) if not _is_punctuation(character)]
    if not letters or _is_punctuation(source.text[span[0] if is_start else span[1] - 1]):
        return target.starts[j] if is_start else target.stops[j]
    return target.starts[j] + (letters[0] if is_start else letters[-1] + 1)


def project_characters(pair: TextPair, span: Span) -> Span | None:
    """Return the target's characters for a span of the source's, or None if it has no link."""
    span = without_spaces(pair.source.text, span)
    tokens = tokens_in(pair.source, span)
    run = project_spans(pair.links, [(tokens.start, tokens.stop, "")])[0] if tokens else None
    if run is None:
        return None
    first, last, _ = run
    start = _edge(pair, span, tokens[0], first, is_start=True)
    stop = _edge(pair, span, tokens[-1], last - 1, is_start=False)
    return (
        (start, stop) if start < stop else (pair.target.starts[first], pair.target.stops[last - 1])
    )


def free_part(text: str, wanted: Span, taken: Iterable[Span]) -> Span | None:
    """Return the longest part of the `wanted` span that is in none of those `taken`, if any."""
    parts, (start, stop) = [], wanted
    for taken_start, taken_stop in [*sorted(taken), (stop, stop)]:
        if start < min(taken_start, stop):
            parts.append(without_spaces(text, (start, min(taken_start, stop))))
        start = max(start, taken_stop)
    parts = [part for part in parts if part[0] < part[1]]
    return max(parts, key=lambda part: part[1] - part[0], default=None)


def _target_spans(pair: TextPair, spans: list[Span], keeps_apart: bool) -> list[Span | None]:
    """Place each span. With `keeps_apart`, two overlap only if they did in the source."""
    places: list[Span | None] = []
    for start, stop in spans:
        place = project_characters(pair, (start, stop))
        if place and keeps_apart:
            taken = [
                earlier_place
                for earlier_place, (earlier_start, earlier_stop) in zip(places, spans, strict=False)
                if earlier_place and (earlier_stop <= start or stop <= earlier_start)
            ]
            place = free_part(pair.target.text, place, taken)
        places.append(place)
    return places


def _target_record(record: Any, pair: TextPair) -> tuple[Any, int]:
    """Return the record for the translation, and the number of its spans that found no place."""
    target, move = pair.target, partial(_target_spans, pair)
    rewriter = RecordRewriter(pair.source.text, target.text, move, target.starts + target.stops)
    return rewriter.rewritten(record), rewriter.lost_count


def projected_records(linked: LinkedCorpus, labels: Labels) -> Iterator[Any]:
    """Yield each pair's record for its translation."""
    losses, message = InputWarnings(), "{} with a span that has no place in the translation"
    for batch, records in labels.beside(linked):
        results = labels.projected(_target_record, batch, records, text_pairs)
        for line, (record, lost_count) in enumerate(results, batch.corpus.origin.line):
            if lost_count:
                losses.note(message, labels.path, line, labels.counted)
            yield record
    losses.report()
