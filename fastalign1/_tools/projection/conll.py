"""Projecting the tag columns of a CoNLL file, whose words are first found in the source lines."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import offsets_of
from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import require_text
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import Side
from fastalign1._formats.labels.conll import (
    DOCUMENT_START,
    NO_VALUE,
    ConllFile,
    ConllSentence,
    ConllToken,
    outlasting,
)
from fastalign1._formats.labels.tags import NUMBERS, LabelledSpan, TagKind
from fastalign1._links.links import AlignedBatch, Links
from fastalign1._links.retokenize import TokenSpans, by_whitespace, moved_links
from fastalign1._tools.projection.pairs import (
    Linking,
    Pair,
    Projected,
    Sentence,
    Span,
    pairs_of,
    sentences_of,
)
from fastalign1._tools.projection.words import places_in_words, plain_tags, span_tags

_SPACES = re.compile(r"\s*")
_WORD = re.compile(r"\S+")
_NO_SENTENCE = ConllSentence([], [], [])


def _spelled_out(tokens: list[ConllToken], text: str) -> list[Span]:
    """Return the places of the tokens, for as long as they spell the text."""
    places, stop = [], 0
    for token in tokens:
        start = _SPACES.match(text, stop).end()  # type: ignore[union-attr]
        stop = start + len(token.form)
        if text[start:stop].lower() != token.form.lower():
            break
        places.append((start, stop))
    return places


def _word_places(tokens: list[ConllToken], text: str, line: int, path: str) -> list[Span]:
    """Return where each word stands in the `text` of the pair with this `line`."""
    places = _spelled_out(tokens, text)
    rest = text[places[-1][1] if places else 0 :].strip()
    if len(places) == len(tokens) and not rest:
        return list(_shared_out(tokens, places))
    # The line may also have a range's words, as in 'de le', in place of its token.
    if any(len(token.words) > 1 for token in tokens):
        parted = [ConllToken(word, [word], token.line) for token in tokens for word in token.words]
        with suppress(InputError):
            return _word_places(parted, text, line, path)
    # A treebank may write a few words in a way of its own, such as -LRB- for a bracket.
    words = list(_WORD.finditer(text))
    alike_count = sum(word[0] == token.form for word, token in zip(words, tokens, strict=False))
    if len(words) == len(tokens) and 2 * alike_count >= len(tokens):
        return list(_shared_out(tokens, [word.span() for word in words]))
    token = tokens[min(len(places), len(tokens) - 1)]
    here = f"has {token.form[:40]!r}" if len(places) < len(tokens) else "ends its sentence"
    there = f"goes on with {rest[:40]!r}" if rest else "has ended"
    raise InputError(f"{here}, where source sentence {line} {there}", path, token.line)


def _shared_out(tokens: list[ConllToken], places: list[Span]) -> Iterator[Span]:
    """Yield each word's place. Words that do not spell their token, as in 'du', share all of it."""
    for token, (start, stop) in zip(tokens, places, strict=True):
        if len(token.words) > 1 and "".join(token.words) == token.form:
            for word in token.words:
                yield min(start, stop - 1), min(start + len(word), stop)
                start += len(word)
        else:
            yield from [(start, stop)] * len(token.words)


class _Source(NamedTuple):
    """A sentence of the file, and where its words stand in the source's line."""

    sentence: ConllSentence
    words: list[Span]
    spans: list[list[LabelledSpan]]
    """For each column of tags, the runs of words that it marks."""
    line: int

    def characters(self, spans: Iterable[LabelledSpan]) -> list[Span]:
        """Return where some runs of words stand in the line."""
        return [(self.words[start][0], self.words[stop - 1][1]) for start, stop, _ in spans]


class _Projector:
    """Goes through a CoNLL file in step with the batches of a corpus."""

    def __init__(self, file: ConllFile, linking: Linking, splits_target: bool) -> None:
        self._file, self._linking, self._splits_target = file, linking, splits_target
        columns = zip(*(sentence.tag_columns for sentence in file.sample), strict=True)
        self._kinds = [
            TagKind(False, NO_VALUE) if is_plain else TagKind.of(column)
            for is_plain, column in zip(file.layout.has_plain_tags, columns, strict=False)
        ]
        self._untranslated = InputWarnings()
        self._sentence_count = 0

    def _next_sentence(self, source_text: str) -> ConllSentence:
        # Lines that were made from a CoNLL file by a script may have these too.
        if source_text.strip() in ("", DOCUMENT_START):
            return _NO_SENTENCE
        sentence = next(self._file.sentences, _NO_SENTENCE)
        if not sentence.tokens:
            cause = f"has {self._sentence_count} sentences, and the corpus has more"
            raise InputError(cause, self._file.path)
        self._sentence_count += 1
        return sentence

    def _spans(self, sentence: ConllSentence) -> list[list[LabelledSpan]]:
        """Return the spans that each column of tags marks."""
        try:
            if NUMBERS in self._kinds and sentence.tokens:
                raise InputError(
                    "a column has only numbers, which would be false beside other words:"
                    " remove it, or put the names of its classes there"
                )
            columns = zip(self._kinds, sentence.tag_columns, strict=False)
            return [kind.spans(tags) for kind, tags in columns]
        except InputError as error:
            cause = f"in the sentence that starts here, {error.cause}"
            raise InputError(cause, self._file.path, sentence.tokens[0].line) from None

    def _word_links(self, batch: AlignedBatch, words: list[list[Span]], target: Side) -> Links:
        """Return the firm links between the file's words and those of the `target`."""
        source_words = TokenSpans(
            offsets_of(np.array([len(own) for own in words], np.int64)),
            np.array([span for own in words for span in own], np.int32).reshape(-1, 2),
        )
        tokens = [TokenSpans.of(side) for side in batch.corpus.sides]
        links = self._linking.firm(batch.links)
        return moved_links(links, tokens, [source_words, TokenSpans.of(target)])

    def projected(self, batch: AlignedBatch) -> Iterator[Projected]:
        """Yield the lines for each pair of the next batch."""
        corpus = batch.corpus
        require_text(corpus)
        sources: list[_Source] = []
        for line, text in enumerate(corpus.source.lines().strings(), corpus.origin.line):
            sentence = self._next_sentence(text)
            words = (
                _word_places(sentence.tokens, text, line, self._file.path)
                if sentence.tokens
                else []
            )
            sources.append(_Source(sentence, words, self._spans(sentence), line))
        splits_target = self._splits_target or corpus.text_options.tokenized_unasked
        target = corpus.target if splits_target else by_whitespace(batch).corpus.target
        links = self._word_links(batch, [source.words for source in sources], target)
        spans = [source.characters(chain.from_iterable(source.spans)) for source in sources]
        pairs = pairs_of(batch, spans, self._linking)
        return map(self._written, sources, pairs, links, sentences_of(target))

    def _written(
        self, source: _Source, pair: Pair, links: list[tuple[int, int]], translation: Sentence
    ) -> Projected:
        sentence, length = source.sentence, len(translation.starts)
        if not sentence.tokens:
            return Projected("")
        columns, probabilities = [], list[float | None]()
        for kind, tags, spans in zip(self._kinds, sentence.tag_columns, source.spans, strict=True):
            if kind.marks_spans:
                places = places_in_words(pair, source.characters(spans), translation)
                column = span_tags(spans, places, length)
                columns.append(column.labels)
                probabilities += column.probabilities
            else:
                columns.append(plain_tags(links, tags, source.words, [kind.unlinked_tag] * length))
        if not length:
            message = "{} with no translation, so left out of the result"
            self._untranslated.note(message, None, source.line)
        preamble = sentence.preamble if length else outlasting(sentence.preamble)
        words = list(zip(translation.starts, translation.stops, strict=True))
        lines = self._file.layout.written(preamble, translation.text, words, columns)
        return Projected(lines, probabilities)

    def finish(self) -> None:
        """Refuse sentences that go on after the corpus, and give the warnings."""
        if tokens := next(self._file.sentences, _NO_SENTENCE).tokens:
            cause = f"goes on after the corpus's {self._sentence_count} sentences"
            raise InputError(cause, self._file.path, tokens[0].line)
        self._untranslated.report()


def projected_conll(linking: Linking, file: ConllFile, splits_target: bool) -> Iterator[Projected]:
    """Yield each translation as a sentence in the layout of the `file`.

    Its words are the tokens of the links if it `splits_target` or is raw, and otherwise those that
    whitespace parts.
    """
    projector = _Projector(file, linking, splits_target)
    for batch in linking.batches():
        yield from projector.projected(batch)
    projector.finish()
