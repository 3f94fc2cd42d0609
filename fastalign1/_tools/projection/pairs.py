"""Aligned pairs one at a time, each with the places that its spans may go to."""

import re
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, islice, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import Array
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import require_text, resplit
from fastalign1._corpus.lines import WrittenLines
from fastalign1._corpus.side import Side
from fastalign1._links.links import AlignedBatch, Links, filter_links, joined_batches, unchanged
from fastalign1._links.retokenize import SplitWords, TokenSpans, moved_links
from fastalign1._pipeline.linking import BATCH_TOKENS, LinkedCorpus
from fastalign1._tools.projection.evidence import Windows
from fastalign1._tools.projection.places import FOR_FIRM_LINKS, Weights, ranked_places
from fastalign1._tools.projection.traits import Describer, Traits

Span = tuple[int, int]
Place = tuple[int, int, float]
"""A start and a stop in the translation, and the probability that a span belongs there."""
_LABELS_AT_ONCE = 5000
_MOST_COPIES = 5
_LETTERS = re.compile("[a-z]{2}")
_SLOTS_AT_ONCE = 1_000_000


class Projected(NamedTuple):
    """What has become of one pair's labels."""

    labels: Any
    probabilities: Sequence[float | None] = ()
    """For each of the source's spans, that of its place, or None if it has found none."""

    @property
    def lost_count(self) -> int:
        """The number of spans that have found no place."""
        return self.probabilities.count(None)

    @property
    def probability(self) -> float:
        """How probable it is that all spans are in their right places."""
        return round(prod(one or 0.0 for one in self.probabilities), 3) + 0.0


def _with_all_lines(batch: AlignedBatch) -> AlignedBatch:
    """Spell out, once, the lines that were kept only as tokens. Many steps read them."""
    source, target = (
        side if side.text is None else replace(side, text=WrittenLines.of_all(side.lines()))
        for side in batch.corpus.sides
    )
    return replace(batch, corpus=replace(batch.corpus, source=source, target=target))


@dataclass(frozen=True)
class Linking:
    """A corpus with its links, and what is known of those."""

    linked: LinkedCorpus
    weights: Weights = FOR_FIRM_LINKS
    describer: Describer = field(default_factory=Describer)
    threshold: float = 0
    """Links below this probability are only evidence. The model would not print them."""

    def batches(self) -> Iterator[AlignedBatch]:
        """Yield the pairs, in batches that are large enough to be worth the arrays."""
        batches = self.linked.batches(unchanged)
        if not self.linked.is_stream:
            batches = joined_batches(batches, BATCH_TOKENS)
        return map(_with_all_lines, batches)

    def firm(self, links: Links) -> Links:
        """Return the links that the model would print."""
        if links.link_probabilities is None:
            return links
        return filter_links(links, links.link_probabilities >= self.threshold)


class Sentence(NamedTuple):
    """A sentence as it was written, and the characters at which its tokens start and stop."""

    text: str
    starts: Sequence[int]
    stops: Sequence[int]

    def tokens_in(self, span: Span) -> range:
        """Return the tokens that share a character with a span."""
        first = bisect_right(self.stops, span[0])
        return range(first, bisect_left(self.starts, span[1]) if span[0] < span[1] else first)


def sentences_of(side: Side, tokens: TokenSpans | None = None) -> list[Sentence]:
    """Return each sentence of a side that has kept its lines."""
    tokens = tokens or TokenSpans.of(side)
    # Views are quicker to make than lists, and quicker to search than arrays.
    starts, stops = tokens.spans[:, 0].data, tokens.spans[:, 1].data
    runs = zip(side.lines().strings(), pairwise(tokens.offsets.tolist()), strict=True)
    return [Sentence(text, starts[first:stop], stops[first:stop]) for text, (first, stop) in runs]


def without_spaces(text: str, span: Span) -> Span:
    """Return a span without the whitespace at its ends."""
    inside = text[span[0] : span[1]]
    start = span[1] - len(inside.lstrip())
    return start, start + len(inside.strip())


def in_words(batch: AlignedBatch) -> AlignedBatch:
    """Return the pairs split into words and marks, however the links had them split."""
    old, options = batch.corpus, batch.corpus.text_options
    require_text(old)
    if options.finds_words and not options.strip_punctuation:
        return batch
    new = resplit(old, TextOptions(split=options.split, tokenize=True))
    if options.splits_words:
        old_tokens, new_tokens = ([*map(TokenSpans.of, own.sides)] for own in (old, new))
        return AlignedBatch(new, moved_links(batch.links, old_tokens, new_tokens))
    return AlignedBatch(new, SplitWords(old, new).to_tokens(batch.links))


@dataclass
class Pair:
    """All that is known of one sentence pair."""

    source: Sentence
    target: Sentence
    _firm_links: Links
    _row: int
    _ranked: dict[Span, Array]
    _copy_is_right: float

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """The links that the model would print."""
        return self._firm_links[self._row]

    def copy_of(self, span: Span) -> Span | None:
        """Return where the translation has the span's own text, if it is plain which that is."""
        source, target = self.source, self.target
        text = source.text[span[0] : span[1]]
        if text not in target.text or not any(map(str.isalnum, text)):
            return None
        copies, originals = _as_whole_tokens(text, target), _as_whole_tokens(text, source)
        if not copies or span not in originals:
            return None
        is_only_one = len(copies) == len(originals) == 1
        if is_only_one and not text.isalpha():
            return copies[0]
        own, runs = source.tokens_in(span), map(target.tokens_in, copies)
        partners = [[i in own for i, j in self.links if j in run] for run in runs]
        # A word may be another that is only spelt alike, as German 'war' is.
        if is_only_one and not (partners[0] or text.islower()):
            return copies[0]
        linked = [copy for copy, are_own in zip(copies, partners, strict=True) if any(are_own)]
        return linked[0] if len(linked) == 1 else None

    def _cut_as_the_source(self, span: Span, place: Place) -> Place:
        """Where a span ends inside a word that is copied, as in CO<sub>2</sub>, do the same."""
        source, target, edges = self.source, self.target, list(place[:2])
        own, others = source.tokens_in(span), target.tokens_in(place[:2])
        for end, i, j in (0, own[0], others[0]), (1, own[-1], others[-1]):
            word = source.text[source.starts[i] : source.stops[i]]
            if word == target.text[target.starts[j] : target.stops[j]]:
                edges[end] = target.starts[j] + min(max(span[end] - source.starts[i], 0), len(word))
        return (edges[0], edges[1], place[2]) if edges[0] < edges[1] else place

    def places(self, span: Span) -> Iterator[Place]:
        """Return the places that a span may go to, the best first."""
        text, places = self.source.text, one_by_one(self._ranked[span])
        start, stop = trimmed = without_spaces(text, span)
        cuts_first = start and text[start - 1 : start + 1].isalnum()
        if cuts_first or (stop < len(text) and text[stop - 1 : stop + 1].isalnum()):
            places = map(partial(self._cut_as_the_source, trimmed), places)
        copy = self.copy_of(trimmed)
        return chain([(*copy, self._copy_is_right)], places) if copy else places


def _as_whole_tokens(text: str, sentence: Sentence) -> list[Span]:
    """Return the first few places at which a sentence has this text between its tokens' edges."""
    found, start = list[Span](), -1
    while len(found) < _MOST_COPIES and (start := sentence.text.find(text, start + 1)) >= 0:
        span = start, start + len(text)
        if _LETTERS.match(sentence.text, span[1] - 1) or (
            start and _LETTERS.match(sentence.text, start - 1)
        ):
            continue  # It is plainly inside a word, so the tokens need not be listed.
        own = sentence.tokens_in(span)
        if own and (sentence.starts[own[0]], sentence.stops[own[-1]]) == span:
            found.append(span)
    return found


def kept_apart(
    spans: Sequence[Span], places: Sequence[Iterator[Place]], region: Span = (0, sys.maxsize)
) -> list[Place | None]:
    """Give each span the best of its `places` that is free, and within the `region`.

    The surest span chooses first. Two may overlap only if they did in the source.
    """
    chosen = [next(own, None) for own in places]
    taken: list[tuple[Span, Place]] = []
    for _, number in sorted([(-best[2], n) for n, best in enumerate(chosen) if best]):
        span, place = spans[number], chosen[number]
        while place and not _is_free(span, place, region, taken):
            place = next(places[number], None)
        chosen[number] = place
        if place:
            taken.append((span, place))
    return chosen


def _is_free(span: Span, place: Place, region: Span, taken: list[tuple[Span, Place]]) -> bool:
    for (start, stop), there in taken:
        if place[0] < there[1] and there[0] < place[1] and (stop <= span[0] or span[1] <= start):
            return False
    return region[0] <= place[0] and place[1] <= region[1]


def windows_of(
    source: Traits, target: Traits, links: Links, spans: Sequence[Sequence[Span]]
) -> Iterator[tuple[list[int], Windows]]:
    """Yield the windows of each pair's spans, some at a time and with the numbers of those spans.

    A span that has no token is left out.
    """
    edges = np.array(list(chain.from_iterable(spans)), np.int32).reshape(-1, 2)
    wanted = TokenSpans(np.cumsum([0, *map(len, spans)]), edges)
    firsts, counts = wanted.overlaps(TokenSpans(source.offsets, source.characters))
    numbers = np.flatnonzero(counts)
    sizes = np.repeat(np.diff(target.offsets) + 1, np.diff(wanted.offsets))[numbers]
    cuts = np.flatnonzero(np.diff(np.cumsum(np.maximum(sizes, 20)) // _SLOTS_AT_ONCE)) + 1
    for own in filter(len, np.split(numbers, cuts)):
        lasts = firsts[own] + counts[own] - 1
        yield own.tolist(), Windows(source, target, links, firsts[own], lasts)


def places_of(windows: Windows, weights: Weights) -> list[Array]:
    """Return the places of each span of some windows, as the rows of an array."""
    offsets, first_slots, last_slots, probabilities = ranked_places(windows, weights)
    places = np.empty(len(probabilities), "i4, i4, f8")
    places["f0"] = windows.target.characters[windows.token[first_slots], 0]
    places["f1"] = windows.target.characters[windows.token[last_slots], 1]
    places["f2"] = 1 if weights.any_is_right is None else probabilities * weights.any_is_right
    return [places[start:stop] for start, stop in pairwise(offsets.tolist())]


def one_by_one(places: Array) -> Iterator[Place]:
    """Return the rows of such an array. Mostly only the first is needed."""
    return map(places.item, range(len(places)))


def pairs_of(batch: AlignedBatch, spans: Sequence[Sequence[Span]], linking: Linking) -> list[Pair]:
    """Return the pairs of a batch. Each knows the places of its `spans`, which count characters."""
    source, target = traits = [linking.describer.traits(side) for side in batch.corpus.sides]
    ranked: list[Array] = [np.empty(0)] * sum(map(len, spans))
    for numbers, windows in windows_of(source, target, batch.links, spans):
        for number, places in zip(numbers, places_of(windows, linking.weights), strict=True):
            ranked[number] = places
    links, in_order = linking.firm(batch.links), iter(ranked)
    tokens = (TokenSpans(side.offsets, side.characters) for side in traits)
    sentences = zip(*map(sentences_of, batch.corpus.sides, tokens), strict=True)
    copy_is_right = linking.weights.copy_is_right
    return [
        Pair(one, other, links, row, dict(zip(spans[row], in_order, strict=False)), copy_is_right)
        for row, (one, other) in enumerate(sentences)
    ]


class Labels(NamedTuple):
    """The labels of one pair after another. A pair without any has an empty list."""

    items: Iterator[Any]
    path: str
    """The file that they are in, or the keyword that a Python program gave them by."""
    counted: str = "line"

    def beside(self, batches: Iterable[AlignedBatch]) -> Iterator[tuple[AlignedBatch, list[Any]]]:
        """Yield each batch of a corpus with the labels of its pairs."""
        blocks = iter(lambda: list(islice(self.items, _LABELS_AT_ONCE)), [])
        return in_step(
            Input(batches, lambda batch: not len(batch.corpus.source.tokens), is_slow=True),
            Input(
                blocks, _are_empty, self.path, f"{{}} {self.counted}s", lambda count: [[]] * count
            ),
        )

    def located(self, error: InputError, line: int) -> InputError:
        """Return an error about the labels of one pair, with its place."""
        return error if error.path else InputError(error.cause, self.path, line, self.counted)

    def read(
        self, read: Callable[..., Any], batch: AlignedBatch, *arguments: Iterable[Any]
    ) -> list[Any]:
        """Call `read` for each pair of a batch, as `map` does. An error is given its place."""
        results: list[Any] = []
        try:
            results.extend(map(read, *arguments))
        except InputError as error:
            raise self.located(error, batch.corpus.origin.line + len(results)) from None
        return results


def _are_empty(items: list[Any]) -> bool:
    return all(item is None or (isinstance(item, Sized) and not len(item)) for item in items)
