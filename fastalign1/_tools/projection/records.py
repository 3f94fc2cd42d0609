"""Carrying records with spans of characters, as SQuAD, spaCy and annotation tools write them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.labels.span_records import MoveSpans, RecordRewriter
from fastalign1._tools.projection.pairs import (
    Labels,
    Linking,
    Pair,
    Projected,
    Sentence,
    Span,
    in_words,
    kept_apart,
    pairs_of,
    sentences_of,
)

_MOST_BAD_IN_A_ROW = 10
"""After so many bad records, the file is taken not to belong to the corpus."""


def _rewriter(
    source: Sentence, target: Sentence, move: MoveSpans, counts_utf16: bool
) -> RecordRewriter:
    return RecordRewriter(
        source.text,
        target.text,
        move,
        lambda: [*source.starts, *source.stops],
        lambda: [*target.starts, *target.stops],
        counts_utf16,
    )


def _moved(
    pair: Pair, outcomes: dict[Span, float | None], spans: list[Span], keeps_apart: bool
) -> list[Span | None]:
    """Place some spans, and note in `outcomes` how surely."""
    ranked = list(map(pair.places, spans))
    places = kept_apart(spans, ranked) if keeps_apart else [next(own, None) for own in ranked]
    outcomes.update((span, place and place[2]) for span, place in zip(spans, places, strict=True))
    return [place and place[:2] for place in places]


class _Reader:
    """Finds the spans of one record after another, and passes over the bad records."""

    def __init__(self, labels: Labels, strict: bool) -> None:
        self._labels, self._strict = labels, strict
        self._warnings = InputWarnings()
        self._first_fault: InputError | None = None
        self._faults_in_a_row: list[InputError] = []
        self._line = 0
        self._counts_utf16 = False

    def read(
        self, record: Any, source: Sentence, target: Sentence
    ) -> tuple[list[Span], bool] | None:
        """Return the next record's spans and whether it counts in UTF-16, or None if it is bad."""
        found: list[Span] = []

        def note(spans: list[Span], keeps_apart: bool) -> list[Span | None]:
            found.extend(spans)
            return [None] * len(spans)

        rewriter = _rewriter(source, target, note, self._counts_utf16)
        self._line += 1
        place = self._labels.path, self._line, self._labels.counted
        try:
            rewriter.rewritten(record)
            if rewriter.was_mended and self._strict:
                raise InputError("has a span whose text is not at its position (--strict)")
        except InputError as error:
            self._faults_in_a_row.append(self._labels.located(error, self._line))
            self._first_fault = self._first_fault or self._faults_in_a_row[0]
            if self._strict or len(self._faults_in_a_row) == _MOST_BAD_IN_A_ROW:
                raise self._faults_in_a_row[0] from None
            self._warnings.note("{} with a record that cannot be used, so passed over", *place)
            return None
        if rewriter.was_mended:
            self._warnings.note("{} with a span whose position was mended from its text", *place)
        self._faults_in_a_row.clear()
        self._counts_utf16 = rewriter.counts_utf16
        return found, self._counts_utf16

    def finish(self) -> None:
        """Give the warnings, or refuse a file that has nothing but bad records."""
        if self._first_fault and len(self._faults_in_a_row) == self._line:
            raise self._first_fault
        self._warnings.report()
        if self._first_fault:
            log.warning("%s", self._first_fault)


def projected_records(linking: Linking, labels: Labels, strict: bool) -> Iterator[Projected]:
    """Yield each pair's record for its translation, or None in place of one that would be false.

    A record is gone through twice, since the spans of a whole batch are placed at once.
    """
    reader = _Reader(labels, strict)
    for batch, records in labels.beside(map(in_words, linking.batches())):
        readings = list(map(reader.read, records, *map(sentences_of, batch.corpus.sides)))
        pairs = pairs_of(batch, [reading[0] if reading else [] for reading in readings], linking)
        for record, reading, pair in zip(records, readings, pairs, strict=True):
            if reading is None:
                yield Projected(None, [None])
                continue
            outcomes: dict[Span, float | None] = {}
            move = partial(_moved, pair, outcomes)
            result = _rewriter(pair.source, pair.target, move, reading[1]).rewritten(record)
            yield Projected(result, list(outcomes.values()))
    reader.finish()
