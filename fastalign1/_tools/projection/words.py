"""Carrying tags and spans from source words to target words, for one pair and for a corpus.

Such labels count the user's own words, however finely the links' text was split.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import index
from typing import Any

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._corpus.raw_text import kind_of_text
from fastalign1._formats.labels.tags import LabelledSpan, TagKind, bio_tags
from fastalign1._links.links import AlignedBatch, Links
from fastalign1._links.retokenize import by_whitespace
from fastalign1._tools.projection.evidence import Windows
from fastalign1._tools.projection.pairs import (
    Labels,
    Linking,
    Pair,
    Place,
    Projected,
    Sentence,
    Span,
    kept_apart,
    one_by_one,
    pairs_of,
    places_of,
    sentences_of,
)
from fastalign1._tools.projection.places import FOR_FIRM_LINKS
from fastalign1._tools.projection.traits import plain_traits

SAMPLE_PAIRS = 1000
"""So many pairs at the start of an input decide what kind its tags are, and what they count."""


def _places_by_links(
    links: Iterable[tuple[int, int]], spans: Sequence[LabelledSpan]
) -> list[Iterator[Place]]:
    """Return the places of each span in a pair whose text is not known."""
    for start, stop, _ in spans:
        _check_span(start, stop)
    own = Links.from_lists([links])
    lengths = own.positions.max(axis=0, initial=0) + 2
    # The last source token has no link, and stands for all later ones.
    edges = np.minimum([(start, stop - 1) for start, stop, _ in spans], lengths[0] - 1)
    firsts, lasts = edges.reshape(-1, 2).astype(np.int64).T
    windows = Windows(plain_traits(lengths[0]), plain_traits(lengths[1]), own, firsts, lasts)
    return list(map(one_by_one, places_of(windows, FOR_FIRM_LINKS)))


def _check_span(start: int, stop: int) -> None:
    if not 0 <= start < stop:
        raise InputError(f"the span {start}..{stop} is empty or starts before 0")


def _labelled(
    spans: Sequence[LabelledSpan], places: Iterable[Place | None]
) -> list[LabelledSpan | None]:
    return [
        place and (place[0], place[1], span[2]) for span, place in zip(spans, places, strict=True)
    ]


def _probabilities(places: Iterable[Place | None]) -> list[float | None]:
    return [place and place[2] for place in places]


def project_spans(
    links: Iterable[tuple[int, int]], spans: Iterable[LabelledSpan]
) -> list[LabelledSpan | None]:
    """Return each (start, stop, label) on the target side, or None if nothing in it is linked.

    A span grows over unlinked tokens, but not over tokens that are linked only outside it: then
    the part with the most linked tokens is taken. `project` does better, since it has the text.

    Args:
        links: One pair's (source, target) positions.
        spans: Labelled spans of source tokens. `stop` is the position after the last token.

    Example:
        >>> project_spans([(0, 1), (1, 0)], [(0, 1, "COLOUR")])
        [(1, 2, 'COLOUR')]
    """
    spans = list(spans)
    return _labelled(spans, (next(own, None) for own in _places_by_links(links, spans)))


def span_tags(
    spans: Sequence[LabelledSpan], places: list[Iterator[Place]], length: int
) -> Projected:
    """Return the BIO tags of `length` target words. The `places` of each span count those."""
    chosen = kept_apart([span[:2] for span in spans], places)
    return Projected(
        bio_tags(filter(None, _labelled(spans, chosen)), length), _probabilities(chosen)
    )


def plain_tags(
    links: Iterable[tuple[int, int]], tags: Sequence[str], words: Sequence[Span], blanks: list[str]
) -> list[str]:
    """Return the target's `blanks`, with the tag of a linked source word in place of each.

    Of several source `words`, the longest gives its tag, and of equals the last. That is usually
    the one with the meaning, as 'house' is in 'the house' for Swedish 'huset'.
    """
    by_target = {j: i for _, i, j in sorted((words[i][1] - words[i][0], i, j) for i, j in links)}
    return [tags[by_target[j]] if j in by_target else blank for j, blank in enumerate(blanks)]


def project_tags(links: Iterable[tuple[int, int]], tags: Sequence[str], length: int) -> list[str]:
    """Return a tag for each target token.

    BIO or BIOES tags become well-formed BIO tags, and where spans meet, the first wins. With any
    other tags, a target token gets that of the last source token that it is linked to, or '_'.
    `project` does this for a whole corpus.

    Args:
        links: One pair's (source, target) positions.
        tags: A tag for each source token, such as O, B-PER or I-PER, or such as NOUN.
        length: The number of target tokens.

    Example:
        >>> project_tags([(0, 1), (1, 0)], ["B-COLOUR", "O"], 2)
        ['O', 'B-COLOUR']
        >>> project_tags([(0, 1), (1, 0)], ["ADJ", "NOUN"], 3)
        ['NOUN', 'ADJ', '_']
    """
    pairs, kind = list(links), TagKind.of([tags])
    for i, j in pairs:
        if not (0 <= i < len(tags) and 0 <= j < length):
            raise InputError(
                f"the link {i}-{j} is out of range for {len(tags)} and {length} tokens"
            )
    spans = kind.spans(tags)
    if kind.marks_spans:
        return list(span_tags(spans, _places_by_links(pairs, spans), length).labels)
    return plain_tags(pairs, tags, [(0, 1)] * len(tags), [kind.unlinked_tag] * length)


def places_in_words(pair: Pair, spans: Iterable[Span], words: Sentence) -> list[Iterator[Place]]:
    """Return the places of some spans of characters, as runs of the translation's `words`."""

    def of_span(span: Span) -> Iterator[Place]:
        for start, stop, probability in pair.places(span):
            if run := words.tokens_in((start, stop)):
                yield run.start, run.stop, probability

    return list(map(of_span, spans))


def _placed(
    tokens: AlignedBatch, words: AlignedBatch, spans: list[list[LabelledSpan]], linking: Linking
) -> Iterator[list[Iterator[Place]]]:
    """Yield the places of each pair's spans. Both count the `words`."""
    sources, targets = map(sentences_of, words.corpus.sides)
    characters = [
        [(source.starts[start], source.stops[stop - 1]) for start, stop, _ in own]
        for source, own in zip(sources, spans, strict=True)
    ]
    return map(places_in_words, pairs_of(tokens, characters, linking), characters, targets)


def _counted(batch: AlignedBatch, linking: Linking, counts_tokens: bool) -> AlignedBatch:
    """Return the pairs with their firm links, split into what the labels count."""
    batch = AlignedBatch(batch.corpus, linking.firm(batch.links))
    if counts_tokens:
        return batch
    if (
        batch.corpus.text_options.tokenized_unasked == "unspaced"
        and kind_of_text(batch.corpus) == "unspaced"
    ):
        raise InputError(
            "the text has no spaces between its words, so labels would cover whole phrases:"
            " give --conll, --char-spans or --markup, whose results show their words",
            batch.corpus.origin.place,
        )
    return by_whitespace(batch)


def _fit_only_tokens(sample: list[list[str]], batches: list[AlignedBatch]) -> bool:
    """Tell whether the first pairs have a tag for each token, and not one for each word."""

    def fit(split: Iterable[AlignedBatch]) -> bool:
        lengths = chain.from_iterable(batch.corpus.source.lengths for batch in split)
        return all(len(tags) == length for tags, length in zip(sample, lengths, strict=False))

    return fit(batches) and not fit(map(by_whitespace, batches))


def projected_tags(linking: Linking, labels: Labels) -> Iterator[Projected]:
    """Project a list for each pair that has a tag for each source word, or else for each token."""
    sample, batches = list(islice(labels.items, SAMPLE_PAIRS)), linking.batches()
    first_batches: list[AlignedBatch] = []
    while sum(map(len, first_batches)) < len(sample) and (batch := next(batches, None)):
        first_batches.append(batch)
    kind, counts_tokens = TagKind.of(sample), _fit_only_tokens(sample, first_batches)
    if counts_tokens:
        cause = "the tags fit the tokens of --tokenize, not the words, so the result counts those"
        log.warning("%s: %s", labels.path, cause)

    def checked_spans(tags: list[str], length: int) -> list[LabelledSpan]:
        if len(tags) != length:
            raise InputError(f"has {len(tags)} tags for {length} source tokens")
        return kind.spans(tags)

    labels = labels._replace(items=chain(sample, labels.items))
    for tokens, items in labels.beside(chain(_emptying(first_batches), batches)):
        words = _counted(tokens, linking, counts_tokens)
        source, target = words.corpus.sides
        spans = labels.read(checked_spans, tokens, items, source.lengths.tolist())
        if kind.marks_spans:
            places = _placed(tokens, words, spans, linking)
            yield from map(span_tags, spans, places, target.lengths.tolist())
            continue
        for links, tags, own, length in zip(
            words.links, items, sentences_of(source), target.lengths.tolist(), strict=True
        ):
            edges = list(zip(own.starts, own.stops, strict=True))
            linked = {i for i, _ in links}
            # Where every word has a tag, as with parts of speech, those without a link are no loss.
            labelled = [i for i, tag in enumerate(tags) if tag != kind.unlinked_tag == "O"]
            yield Projected(
                plain_tags(links, tags, edges, [kind.unlinked_tag] * length),
                [1.0 if i in linked else None for i in labelled],
            )


def _emptying(batches: list[AlignedBatch]) -> Iterator[AlignedBatch]:
    """Yield the batches, and let go of each."""
    while batches:
        yield batches.pop(0)


def span_list(line: str) -> Any:
    """Return what a line of a file of spans holds. One that is not JSON is refused when used."""
    try:
        return json.loads(line.strip() or "[]")
    except (ValueError, RecursionError):
        return line


def _checked_spans(spans: Any, length: int) -> list[LabelledSpan]:
    try:
        checked = [(index(start), index(stop), label) for start, stop, label in spans]
    except (ValueError, TypeError):
        raise InputError('is not a JSON list such as [[0, 2, "PER"]]') from None
    for start, stop, _ in checked:
        _check_span(start, stop)
        if stop > length:
            raise InputError(f"has a span past the {length} source tokens")
    return checked


def projected_spans(linking: Linking, labels: Labels, counts_tokens: bool) -> Iterator[Projected]:
    """Project a list of spans for each pair. They count words, unless one `counts_tokens`."""
    if counts_tokens:
        cause = "with --tokenize or --strip-punctuation, spans count those tokens, not the words"
        log.warning("%s: %s", labels.path, cause)
    for tokens, items in labels.beside(linking.batches()):
        words = _counted(tokens, linking, counts_tokens)
        spans = labels.read(_checked_spans, tokens, items, words.corpus.source.lengths.tolist())
        for own, places in zip(spans, _placed(tokens, words, spans, linking), strict=True):
            best = [next(ranked, None) for ranked in places]
            yield Projected(_labelled(own, best), _probabilities(best))
