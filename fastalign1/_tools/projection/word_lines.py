"""Projecting labels on whole words: a list of tags or of spans for each sentence pair.

Labels count the user's own tokens, so they are carried between the words that whitespace parts,
however finely the links' text was split.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import index
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.spill import Spill
from fastalign1._links.links import AlignedBatch
from fastalign1._links.retokenize import by_whitespace
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection.pairs import Labels, WordPair, word_pairs
from fastalign1._tools.projection.words import (
    TAG_SAMPLE_SENTENCES,
    LabelledSpan,
    TagKind,
    project_spans,
)

_NOT_SPANS = 'is not a JSON list such as [[0, 2, "PER"]]'


def _tags_of_target(tags: Sequence[str], pair: WordPair, kind: TagKind) -> list[str]:
    """Project one pair's tags, of which there must be one for each source word."""
    if len(tags) != pair.source_length:
        raise InputError(f"has {len(tags)} tags for {pair.source_length} source tokens")
    return kind.projected(pair.links, tags, pair.target_length, pair.word_lengths)


def _spans_of_target(spans: Any, pair: WordPair) -> list[LabelledSpan | None]:
    """Project one pair's spans, which are checked first."""
    try:
        checked = [(index(start), index(stop), label) for start, stop, label in spans]
    except (ValueError, TypeError):
        raise InputError(_NOT_SPANS) from None
    if any(stop > pair.source_length for _, stop, _ in checked):
        raise InputError(f"has a span past the {pair.source_length} source tokens")
    return project_spans(pair.links, checked)


def span_list(line: str) -> Any:
    """Return what a line of a file of spans holds. One that is not JSON is refused when used."""
    try:
        return json.loads(line.strip() or "[]")
    except (ValueError, RecursionError):
        return line


def _fit_as_tags(items: list[list[str]], batch: AlignedBatch) -> bool:
    return bool(list(map(len, items)) == batch.corpus.source.lengths.tolist())


def projected_tags(linked: LinkedCorpus, labels: Labels, spill: Spill) -> Iterator[list[str]]:
    """Project a list for each pair that has a tag for each source word.

    They may have one for each token instead. For as long as they fit both ways and it matters which
    is meant, both results wait in the `spill`.
    """
    sample = list(islice(labels.items, TAG_SAMPLE_SENTENCES))
    project_pair = partial(_tags_of_target, kind=TagKind.of(sample))
    labelled = labels._replace(items=chain(sample, labels.items)).beside(linked)

    def projected(batch: AlignedBatch, items: list[list[str]]) -> list[list[str]]:
        return labels.projected(project_pair, batch, items, word_pairs)

    waiting: list[Callable[[], tuple[list[list[str]], list[list[str]]]]] = []
    for tokens, items in labelled:
        words = by_whitespace(tokens)
        if not _fit_as_tags(items, tokens):
            labelled = chain([(tokens, items)], labelled)
            break
        if not _fit_as_tags(items, words):
            yield from chain.from_iterable(fetch()[1] for fetch in waiting)
            for batch, later_items in chain([(tokens, items)], labelled):
                if not _fit_as_tags(later_items, batch):
                    # Tags that fit neither way are taken to be for words, which raises their error.
                    projected(words, items)
                yield from projected(batch, later_items)
            cause = (
                "the tags fit the tokens of --tokenize, not the words, so the result counts those"
            )
            log.warning("%s: %s", labels.path, cause)
            return
        for_words = projected(words, items)
        for_tokens = for_words if words is tokens else projected(tokens, items)
        if waiting or for_words != for_tokens:
            waiting.append(spill.put((for_words, for_tokens)))
        else:
            yield from for_words
    yield from chain.from_iterable(fetch()[0] for fetch in waiting)
    for tokens, items in labelled:
        yield from projected(by_whitespace(tokens), items)


def projected_spans(
    linked: LinkedCorpus, labels: Labels, count_tokens: bool
) -> Iterator[list[LabelledSpan | None]]:
    """Project a list of spans for each pair. They count words, unless told to `count_tokens`."""
    if count_tokens:
        cause = "with --tokenize or --strip-punctuation, spans count those tokens, not the words"
        log.warning("%s: %s", labels.path, cause)
    for batch, items in labels.beside(linked):
        counted = batch if count_tokens else by_whitespace(batch)
        yield from labels.projected(_spans_of_target, counted, items, word_pairs)
