"""Projecting the tag columns of a CoNLL file, whose words are first found in the source lines."""

import re
from collections.abc import Iterator

import numpy as np

from fastalign1._base.arrays import offsets_of
from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import require_text
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.labels.conll import (
    DOCUMENT_START,
    NO_VALUE,
    ConllFile,
    ConllSentence,
    ConllToken,
)
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._links.retokenize import TokenSpans, by_whitespace, moved_links
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._tools.projection.characters import Span
from fastalign1._tools.projection.pairs import link_lists, located_texts
from fastalign1._tools.projection.words import TagKind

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


def _token_places(tokens: list[ConllToken], text: str, line: int, path: str) -> list[Span]:
    """Return where each token stands in the `text` of the pair with this `line`."""
    places = _spelled_out(tokens, text)
    rest = text[places[-1][1] if places else 0 :].strip()
    if len(places) == len(tokens) and not rest:
        return places
    # A treebank may write a few words in a way of its own, such as -LRB- for a bracket.
    words = list(_WORD.finditer(text))
    alike_count = sum(word[0] == token.form for word, token in zip(words, tokens, strict=False))
    if len(words) == len(tokens) and 2 * alike_count >= len(tokens):
        return [word.span() for word in words]
    token = tokens[min(len(places), len(tokens) - 1)]
    here = f"has {token.form[:40]!r}" if len(places) < len(tokens) else "ends its sentence"
    there = f"goes on with {rest[:40]!r}" if rest else "has ended"
    raise InputError(f"{here}, where source sentence {line} {there}", path, token.line)


def _word_places(tokens: list[ConllToken], places: list[Span]) -> Iterator[Span]:
    """Yield each word's place. Words that do not spell their token, as in 'du', share all of it."""
    for token, (start, stop) in zip(tokens, places, strict=True):
        if len(token.words) > 1 and "".join(token.words) == token.form:
            for word in token.words:
                yield min(start, stop - 1), min(start + len(word), stop)
                start += len(word)
        else:
            yield from [(start, stop)] * len(token.words)


class _Projector:
    """Goes through a CoNLL file in step with the batches of a corpus."""

    def __init__(self, file: ConllFile, splits_target: bool) -> None:
        self._file, self._splits_target = file, splits_target
        columns = zip(*(sentence.tag_columns for sentence in file.sample), strict=True)
        self._kinds = [
            TagKind(False, NO_VALUE) if file.layout.has_plain_tags(number) else TagKind.of(column)
            for number, column in zip(file.layout.tag_columns, columns, strict=False)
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

    def _tag_columns(
        self, sentence: ConllSentence, links: list[tuple[int, int]], length: int
    ) -> list[list[str]]:
        word_lengths = [len(word.encode()) for token in sentence.tokens for word in token.words]
        try:
            return [
                kind.projected(links, tags, length, word_lengths)
                for kind, tags in zip(self._kinds, sentence.tag_columns, strict=True)
            ]
        except InputError as error:
            cause = f"in the sentence that starts here, {error.cause}"
            raise InputError(cause, self._file.path, sentence.tokens[0].line) from None

    def projected(self, batch: AlignedBatch) -> Iterator[str]:
        """Yield the lines for each pair of the next batch."""
        corpus = batch.corpus
        require_text(corpus)
        sentences, word_places = [], []
        for line, text in enumerate(corpus.source.lines().strings(), corpus.origin.line):
            sentences.append(self._next_sentence(text))
            tokens = sentences[-1].tokens
            places = _token_places(tokens, text, line, self._file.path) if tokens else []
            word_places.append(list(_word_places(tokens, places)))
        source_words = TokenSpans(
            offsets_of(np.array([len(places) for places in word_places], np.int64)),
            np.array([span for places in word_places for span in places], np.int32).reshape(-1, 2),
        )
        splits_target = self._splits_target or corpus.text_options.tokenized_unasked
        target = corpus.target if splits_target else by_whitespace(batch).corpus.target
        aligned_tokens = [TokenSpans.of(side) for side in corpus.sides]
        links = moved_links(batch.links, aligned_tokens, [source_words, TokenSpans.of(target)])
        pairs = zip(sentences, link_lists(links), located_texts(target), strict=True)
        for line, (sentence, own_links, translation) in enumerate(pairs, corpus.origin.line):
            words = list(zip(translation.starts, translation.stops, strict=True))
            if not sentence.tokens:
                yield ""
            elif not words:
                self._untranslated.note(
                    "{} with no translation, so left out of the result", None, line
                )
                starts = (own for own in sentence.preamble if not own.startswith("#"))
                yield "".join(own + "\n" for own in starts)
            else:
                columns = self._tag_columns(sentence, own_links, len(words))
                yield self._file.layout.written(sentence.preamble, translation.text, words, columns)

    def finish(self) -> None:
        """Refuse sentences that go on after the corpus, and give the warnings."""
        if tokens := next(self._file.sentences, _NO_SENTENCE).tokens:
            cause = f"goes on after the corpus's {self._sentence_count} sentences"
            raise InputError(cause, self._file.path, tokens[0].line)
        self._untranslated.report()


def projected_conll(linked: LinkedCorpus, file: ConllFile, splits_target: bool) -> Iterator[str]:
    """Yield each translation as a sentence in the layout of the `file`.

    Its words are the tokens of the links if it `splits_target` or is raw, and otherwise those that
    whitespace parts.
    """
    projector = _Projector(file, splits_target)
    for batch in linked.batches(unchanged):
        yield from projector.projected(batch)
    projector.finish()
