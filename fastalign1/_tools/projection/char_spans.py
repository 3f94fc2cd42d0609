"""Projecting spans that count the characters of raw text."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.labels.span_records import RecordRewriter
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection.characters import Span, free_part, project_characters
from fastalign1._tools.projection.pairs import Labels, TextPair, text_pairs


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
