"""Projecting a file that has a line of tags or of spans for each sentence pair.

Labels count the user's own tokens, so they are carried between the words that whitespace parts,
however finely the links' text was split.
"""

import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._links.retokenize import by_whitespace
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection import project_spans, project_tags


class _LinkedPair(NamedTuple):
    """All that projecting needs to know of one sentence pair."""

    links: list[tuple[int, int]]
    source_length: int
    target_length: int


def _pairs(batch: AlignedBatch) -> Iterator[_LinkedPair]:
    source, target = batch.corpus.sides
    return map(_LinkedPair, batch.links, source.lengths.tolist(), target.lengths.tolist())


def _project_tag_line(line: str, pair: _LinkedPair) -> str:
    tags = line.split()
    if len(tags) != pair.source_length:
        raise InputError(f"has {len(tags)} tags for {pair.source_length} source tokens")
    return " ".join(project_tags(pair.links, tags, pair.target_length))


def _project_span_line(line: str, pair: _LinkedPair) -> str:
    try:
        spans = [(start, stop, label) for start, stop, label in json.loads(line.strip() or "[]")]
        if not all(type(start) is type(stop) is int for start, stop, _ in spans):
            raise ValueError
    except (ValueError, TypeError, RecursionError):
        raise InputError('is not a JSON list such as [[0, 2, "PER"]]') from None
    if any(stop > pair.source_length for _, stop, _ in spans):
        raise InputError(f"has a span past the {pair.source_length} source tokens")
    return json.dumps(project_spans(pair.links, spans), ensure_ascii=False)


def _projected(
    batches: list[AlignedBatch],
    lines: list[str],
    path: str,
    project_line: Callable[[str, _LinkedPair], str],
) -> Iterator[str]:
    line_number = 0
    for line_number, pair in enumerate(chain.from_iterable(map(_pairs, batches)), 1):
        is_past_the_end = line_number > len(lines)
        if is_past_the_end and pair.source_length:
            raise InputError(f"has {len(lines)} lines, and the corpus has more", path)
        try:
            yield project_line("" if is_past_the_end else lines[line_number - 1], pair)
        except InputError as error:
            raise InputError(error.cause, path, line_number) from None
    if "".join(lines[line_number:]).strip():
        raise InputError(f"has {len(lines)} lines, but the corpus has {line_number}", path)


def _in_both_splittings(batch: AlignedBatch) -> tuple[AlignedBatch, AlignedBatch]:
    return by_whitespace(batch), batch


def _tags_fit(batches: list[AlignedBatch], lines: list[str]) -> bool:
    lengths = chain.from_iterable(batch.corpus.source.lengths.tolist() for batch in batches)
    return all(len(line.split()) == length for line, length in zip(lines, lengths, strict=False))


def projected_tags(linked: LinkedCorpus, lines: list[str], path: str) -> Iterator[str]:
    """Project the `lines` of the file at `path`, which have a BIO tag for each source token."""
    both = list(linked.batches(_in_both_splittings))
    words, tokens = [batch for batch, _ in both], [batch for _, batch in both]
    if _tags_fit(words, lines) or not _tags_fit(tokens, lines):
        return _projected(words, lines, path, _project_tag_line)
    log.warning(
        "%s: the tags fit the tokens of --tokenize, not the words, so the result counts those",
        path,
    )
    return _projected(tokens, lines, path, _project_tag_line)


def projected_spans(
    linked: LinkedCorpus, lines: list[str], path: str, count_tokens: bool
) -> Iterator[str]:
    """Project lines of JSON lists of spans. They count words, unless told to `count_tokens`."""
    if count_tokens:
        log.warning(
            "%s: with --tokenize or --strip-punctuation, spans count those tokens, not the words",
            path,
        )
    batches = [
        batch if count_tokens else by_whitespace(batch) for batch in linked.batches(unchanged)
    ]
    return _projected(batches, lines, path, _project_span_line)
