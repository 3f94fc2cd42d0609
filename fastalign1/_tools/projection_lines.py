"""Projecting a file that has a line of tags or of spans for each sentence pair."""

import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection import project_spans, project_tags


class LinkedPair(NamedTuple):
    """All that projecting needs to know of one sentence pair."""

    links: list[tuple[int, int]]
    source_length: int
    target_length: int


def _linked_pairs(batch: AlignedBatch) -> list[LinkedPair]:
    source, target = batch.corpus.sides
    return list(map(LinkedPair, batch.links, source.lengths.tolist(), target.lengths.tolist()))


def project_tag_line(line: str, pair: LinkedPair) -> str:
    """Turn a line with a BIO tag for each source token into one for the target tokens."""
    tags = line.split()
    if len(tags) != pair.source_length:
        raise InputError(f"has {len(tags)} tags for {pair.source_length} source tokens")
    return " ".join(project_tags(pair.links, tags, pair.target_length))


def project_span_line(line: str, pair: LinkedPair) -> str:
    """Turn a JSON list of labelled source spans into one of target spans."""
    try:
        spans = [(start, stop, label) for start, stop, label in json.loads(line.strip() or "[]")]
        if not all(type(start) is type(stop) is int for start, stop, _ in spans):
            raise ValueError
    except (ValueError, TypeError, RecursionError):
        raise InputError('is not a JSON list such as [[0, 2, "PER"]]') from None
    if any(stop > pair.source_length for _, stop, _ in spans):
        raise InputError(f"has a span past the {pair.source_length} source tokens")
    return json.dumps(project_spans(pair.links, spans), ensure_ascii=False)


def projected_lines(
    linked: LinkedCorpus,
    lines: list[str],
    path: str,
    project_line: Callable[[str, LinkedPair], str],
) -> Iterator[str]:
    """Project each of the `lines` of the file at `path` through the links of its pair."""
    line_number = 0
    for line_number, pair in enumerate(chain.from_iterable(linked.batches(_linked_pairs)), 1):
        is_past_the_end = line_number > len(lines)
        if is_past_the_end and pair.source_length:
            raise InputError(f"has {len(lines)} lines, and the corpus has more", path)
        try:
            yield project_line("" if is_past_the_end else lines[line_number - 1], pair)
        except InputError as error:
            raise InputError(error.cause, path, line_number) from None
    if "".join(lines[line_number:]).strip():
        raise InputError(f"has {len(lines)} lines, but the corpus has {line_number}", path)
