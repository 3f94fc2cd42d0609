"""Projecting a file that has a line of tags or of spans for each sentence pair.

Labels count the user's own tokens, so they are carried between the words that whitespace parts,
however finely the links' text was split.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import index
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._links.links import AlignedBatch
from fastalign1._links.retokenize import by_whitespace
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection.pairs import WordPair, word_pairs
from fastalign1._tools.projection.words import (
    TAG_SAMPLE_SENTENCES,
    LabelledSpan,
    TagKind,
    project_spans,
)

_BYTES_IN_MEMORY = 1 << 20
_NOT_SPANS = 'is not a JSON list such as [[0, 2, "PER"]]'
_ProjectLine = Callable[[str, WordPair], str]


def tags_of_target(tags: Sequence[str], pair: WordPair, kind: TagKind) -> list[str]:
    """Project one pair's tags, of which there must be one for each source word."""
    if len(tags) != pair.source_length:
        raise InputError(f"has {len(tags)} tags for {pair.source_length} source tokens")
    return kind.projected(pair.links, tags, pair.target_length, pair.word_lengths)


def spans_of_target(spans: Any, pair: WordPair) -> list[LabelledSpan | None]:
    """Project one pair's spans, which are checked first."""
    try:
        checked = [(index(start), index(stop), label) for start, stop, label in spans]
    except (ValueError, TypeError):
        raise InputError(_NOT_SPANS) from None
    if any(stop > pair.source_length for _, stop, _ in checked):
        raise InputError(f"has a span past the {pair.source_length} source tokens")
    return project_spans(pair.links, checked)


def _project_span_line(line: str, pair: WordPair) -> str:
    try:
        spans = json.loads(line.strip() or "[]")
    except (ValueError, RecursionError):
        raise InputError(_NOT_SPANS) from None
    return json.dumps(spans_of_target(spans, pair), ensure_ascii=False)


class _Labels(NamedTuple):
    """The lines of a file of labels that go with one batch. They are fewer if the file ends."""

    lines: list[str]
    lines_before: int
    path: str

    def fit_as_tags(self, batch: AlignedBatch) -> bool:
        lengths: list[int] = batch.corpus.source.lengths.tolist()
        return [len(line.split()) for line in self.lines] == lengths[: len(self.lines)]

    def projected(self, batch: AlignedBatch, project_line: _ProjectLine) -> bytes:
        results = []
        for row, pair in enumerate(word_pairs(batch)):
            is_past_the_end = row >= len(self.lines)
            if is_past_the_end and pair.source_length:
                line_count = self.lines_before + len(self.lines)
                raise InputError(f"has {line_count} lines, and the corpus has more", self.path)
            try:
                results.append(project_line("" if is_past_the_end else self.lines[row], pair))
            except InputError as error:
                raise InputError(error.cause, self.path, self.lines_before + row + 1) from None
        return "".join(line + "\n" for line in results).encode(errors="replace")


class _Splittings(NamedTuple):
    """One batch over the words that whitespace parts, and over the tokens that were aligned."""

    words: AlignedBatch
    tokens: AlignedBatch

    @staticmethod
    def of(batch: AlignedBatch) -> "_Splittings":
        return _Splittings(by_whitespace(batch), batch)

    @staticmethod
    def of_tokens_only(batch: AlignedBatch) -> "_Splittings":
        return _Splittings(batch, batch)

    def project_alike(self) -> bool:
        sides = zip(self.words.corpus.sides, self.tokens.corpus.sides, strict=True)
        same_lengths = all(np.array_equal(one.offsets, other.offsets) for one, other in sides)
        return same_lengths and self.words.links == self.tokens.links


def _labelled(
    batches: Iterator[_Splittings], lines: Iterator[str], path: str
) -> Iterator[tuple[_Splittings, _Labels]]:
    """Yield each batch with its labels, and refuse labels that go on after the corpus."""
    line_count = 0
    for batch in batches:
        own_lines = list(islice(lines, len(batch.words.corpus)))
        yield batch, _Labels(own_lines, line_count, path)
        line_count += len(own_lines)
    pair_count, has_more_labels = line_count, False
    for line in lines:
        line_count, has_more_labels = line_count + 1, has_more_labels or bool(line.strip())
    if has_more_labels:
        raise InputError(f"has {line_count} lines, but the corpus has {pair_count}", path)


def _tags_of_tokens(
    first: tuple[_Splittings, _Labels],
    rest: Iterator[tuple[_Splittings, _Labels]],
    project_line: _ProjectLine,
) -> Iterator[bytes]:
    """Project tags over tokens, given that the `first` batch's do not fit its words."""
    for batch, labels in chain([first], rest):
        if not labels.fit_as_tags(batch.tokens):
            # Tags that fit neither way are taken to be for words, so this raises their error.
            first[1].projected(first[0].words, project_line)
        yield labels.projected(batch.tokens, project_line)
    log.warning(
        "%s: the tags fit the tokens of --tokenize, not the words, so the result counts those",
        first[1].path,
    )


def _read_back(file: SpooledTemporaryFile[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _BYTES_IN_MEMORY), b"")


def projected_tags(linked: LinkedCorpus, lines: Iterator[str], path: str) -> Iterator[bytes]:
    """Project the `lines` of the file at `path`, which have a tag for each source word.

    They may have one for each token instead. For as long as they fit both ways and it matters which
    is meant, both results wait in temporary files.
    """
    sample = list(islice(lines, TAG_SAMPLE_SENTENCES))
    kind = TagKind.of(line.split() for line in sample)

    def project_line(line: str, pair: WordPair) -> str:
        return " ".join(tags_of_target(line.split(), pair, kind))

    labelled = _labelled(linked.batches(_Splittings.of), chain(sample, lines), path)
    with (
        SpooledTemporaryFile(_BYTES_IN_MEMORY) as as_words,
        SpooledTemporaryFile(_BYTES_IN_MEMORY) as as_tokens,
    ):
        for batch, labels in labelled:
            if not labels.fit_as_tags(batch.tokens):
                labelled = chain([(batch, labels)], labelled)
                break
            if not labels.fit_as_tags(batch.words):
                yield from _read_back(as_tokens)
                yield from _tags_of_tokens((batch, labels), labelled, project_line)
                return
            text = labels.projected(batch.words, project_line)
            is_alike = batch.project_alike()
            if is_alike and not as_words.tell():
                yield text
            else:
                as_words.write(text)
                as_tokens.write(text if is_alike else labels.projected(batch.tokens, project_line))
        yield from _read_back(as_words)
    for batch, labels in labelled:
        yield labels.projected(batch.words, project_line)


def projected_spans(
    linked: LinkedCorpus, lines: Iterator[str], path: str, count_tokens: bool
) -> Iterator[bytes]:
    """Project lines of JSON lists of spans. They count words, unless told to `count_tokens`."""
    if count_tokens:
        log.warning(
            "%s: with --tokenize or --strip-punctuation, spans count those tokens, not the words",
            path,
        )
    batches = linked.batches(_Splittings.of_tokens_only if count_tokens else _Splittings.of)
    for batch, labels in _labelled(batches, lines, path):
        yield labels.projected(batch.words, _project_span_line)
