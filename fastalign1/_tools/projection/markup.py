"""Projecting inline tags: the corpus is aligned without them, and its translations get them.

The elements are placed from the outside in. Each gets a part of its parent's characters that no
sibling has, so the result is well nested whatever the links say. The translation is only ever cut
between two characters, so it stays as it was.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._base.options import Options
from fastalign1._base.spill import Spill
from fastalign1._corpus.corpus import Corpus, Origin, require_text
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import CorpusSource, ReadRequest, joined_up_to
from fastalign1._formats.labels.markup import Element, escaped, has_markup, parse_markup
from fastalign1._links.links import unchanged
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._tools.projection.characters import (
    Span,
    free_part,
    project_characters,
    tokens_in,
    without_spaces,
)
from fastalign1._tools.projection.pairs import TextPair, text_pairs


def _span(element: Element) -> Span:
    return element.start, element.stop


def _has_text(pair: TextPair, span: Span) -> bool:
    return bool(pair.source.text[span[0] : span[1]].strip())


def _guessed(pair: TextPair, span: Span, region: Span) -> Span | None:
    """Return for words without links the unlinked words beside their neighbours' translation."""
    own, allowed = tokens_in(pair.source, span), tokens_in(pair.target, region)
    linked = {j for _, j in pair.links}
    before = max((link for link in pair.links if link[0] < own.start), default=None)
    after = min((link for link in pair.links if link[0] >= own.stop), default=None)
    first_after = before[1] + 1 if before else allowed.start
    last_before = after[1] - 1 if after else allowed.stop - 1
    # The words may also have changed places with a neighbour, as adjectives do.
    tries = (first_after, 1), (last_before, -1), (last_before + 2, 1), (first_after - 2, -1)
    for first, step in tries:
        run = []
        for j in range(first, first + step * len(own), step):
            if j in linked or j not in allowed:
                break
            run.append(j)
        if run:
            return pair.target.starts[min(run)], pair.target.stops[max(run)]
    return None


def _filling(text: str, places: dict[int, Span], region: Span) -> dict[int, Span]:
    """Widen some spans until they hold all of the region. A word between two joins the second."""
    order = sorted(places, key=places.__getitem__)
    cuts = [region[0]]
    for left, right in pairwise(order):
        gap = range(places[left][1], places[right][0])
        cuts.append(next((k for k in gap if text[k].isspace()), gap.stop))
    spans = pairwise([*cuts, region[1]])
    return {number: without_spaces(text, span) for number, span in zip(order, spans, strict=True)}


def _places_round_words(pair: TextPair, parent: Element, region: Span) -> dict[int, Span]:
    """Return, by their numbers, the places of those children that find words to stand round."""
    spans = {n: _span(child) for n, child in enumerate(parent.children)}
    spans = {n: span for n, span in spans.items() if _has_text(pair, span)}
    text, places = pair.target.text, dict[int, Span]()

    def claim(number: int, wanted: Span | None) -> None:
        if wanted:
            inside = max(wanted[0], region[0]), min(wanted[1], region[1])
            if place := free_part(text, inside, places.values()):
                places[number] = place

    for number, span in spans.items():
        claim(number, project_characters(pair, span))
    for number, span in spans.items():
        if number not in places:
            claim(number, _guessed(pair, span, region))
    edges = [parent.start, *(edge for span in spans.values() for edge in span), parent.stop]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    if not spans or any(_has_text(pair, gap) for gap in gaps):
        return places
    # The children hold all of the parent's text, as in <p>...</p>, and so all of its translation.
    if not places:
        claim(min(spans), region)
    return _filling(text, places, region) if places else places


def _best_boundary(pair: TextPair, position: int, region: Span, clings_to_next: bool) -> int:
    """Return the target token before which a source position falls: the fewest links cross there.

    Of equally good places, that nearest to the translation of the word beside it is taken.
    """
    next_word, allowed = bisect_left(pair.source.starts, position), tokens_in(pair.target, region)
    passed: Counter[int] = Counter()
    for i, j in pair.links:
        passed[j] += 1 if i >= next_word else -1
    crossings = accumulate((passed[j] for j in allowed), initial=0)
    before = max((link for link in pair.links if link[0] < next_word), default=None)
    after = min((link for link in pair.links if link[0] >= next_word), default=None)
    if after and (clings_to_next or not before):
        nearest = after[1]
    elif before:
        nearest = before[1] + 1
    else:
        nearest = round(next_word * len(pair.target.starts) / max(len(pair.source.starts), 1))
    boundaries = enumerate(crossings, allowed.start)
    return min((cost, abs(j - nearest), j) for j, cost in boundaries)[2]


def _place_between_words(pair: TextPair, child: Element, parent: Element, region: Span) -> int:
    """Return the character of the translation before which a tag without words goes."""
    source, target, allowed = pair.source.text, pair.target, tokens_in(pair.target, region)
    if not allowed or not _has_text(pair, (parent.start, child.start)):
        return region[0]
    if not _has_text(pair, (child.stop, parent.stop)):
        return region[1]
    follows_space = source[child.start - 1].isspace()
    clings_to_next = follows_space and not source[child.start].isspace()
    j = _best_boundary(pair, child.start, region, clings_to_next)
    gap_start = target.stops[j - 1] if j > allowed.start else region[0]
    gap_stop = target.starts[j] if j < allowed.stop else region[1]
    # If the translation has kept both of the spaces round a placeholder, it goes between them.
    position = gap_stop if clings_to_next else min(gap_start + follows_space, gap_stop)
    return min(max(position, region[0]), region[1])  # A region may end inside a token.


def placed_children(pair: TextPair, parent: Element, region: Span) -> list[Element]:
    """Return the parent's children in the `region` of the translation, in their new order."""
    if not parent.children:
        return []
    allowed = tokens_in(pair.target, region)
    pair = pair._replace(links=[(i, j) for i, j in pair.links if j in allowed])
    places, placed = _places_round_words(pair, parent, region), []
    for number, child in enumerate(parent.children):
        place = places.get(number)
        if place is None:
            position = _place_between_words(pair, child, parent, region)
            for start, stop in places.values():
                if start < position < stop:
                    position = start if position - start < stop - position else stop
            place = position, position
        children = placed_children(pair, child, place)
        placed.append(Element(child.opening, child.closing, *place, children))
    return sorted(placed, key=_span)


def count_round_text(text: str, elements: list[Element]) -> int:
    """Count the elements, at any depth, that hold more than whitespace."""
    return sum(
        bool(text[element.start : element.stop].strip()) + count_round_text(text, element.children)
        for element in elements
    )


def written(text: str, element: Element) -> str:
    """Return an element's part of the text, escaped, with all its tags."""
    pieces, position = [element.opening], element.start
    for child in element.children:
        pieces += [escaped(text[position : child.start]), written(text, child)]
        position = child.stop
    return "".join([*pieces, escaped(text[position : element.stop]), element.closing])


_BLOCK_BYTES = 4e6
_REPAIRED = "a tag that lacks its partner or crosses another"


class _Block(NamedTuple):
    """Consecutive pairs. Each field but the first holds a line for each of them."""

    origin: Origin
    marked_source: bytes
    plain_source: bytes
    target: bytes


class MarkedCorpus(CorpusSource):
    """A corpus whose source has inline tags. As a source of pairs it yields them without those.

    The corpus is read once, and then waits in a temporary file. So a fault in the tags shows before
    any training, and the corpus may come from a pipe.
    """

    def __init__(self, source: CorpusSource, options: Options) -> None:
        self.text_options, self._strict = source.text_options, options.strict
        self._blocks: list[Callable[[], _Block]] = []
        self._pair_count = 0
        self._path: str | None = None
        self._read_all(source, Spill(options.temp_dir))

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return self._pair_count

    def _read_all(self, source: CorpusSource, spill: Spill) -> None:
        input_warnings, has_tags = InputWarnings(), False
        # The reader's own warnings are dropped, since they are about the tags as words.
        request = ReadRequest(keep_text=True, exact_lines=True, part_bytes=_BLOCK_BYTES, quiet=True)
        for part in source.parts(request):
            require_text(part)
            marked, target = (side.lines() for side in part.sides)
            plain, part_has_tags = self._without_tags(marked, part.origin, input_warnings)
            tagged_rows = [row for row, line in enumerate(target.strings()) if has_markup(line)]
            message = "{} with tags or entities in the translation, which are escaped as text"
            input_warnings.add(part.origin, message, np.array(tagged_rows, np.int64))
            block = _Block(part.origin, marked.data, plain.data, target.data)
            self._blocks.append(spill.put(block))
            self._pair_count += len(part)
            self._path, has_tags = part.origin.paths[0], has_tags or part_has_tags
        input_warnings.report()
        if self._pair_count and not has_tags:
            cause = "no source line has a tag (a TMX or XLIFF file is read without its inline tags)"
            log.warning("%s", located(cause, self._path))

    def _without_tags(
        self, lines: Lines, origin: Origin, input_warnings: InputWarnings
    ) -> tuple[Lines, bool]:
        """Return the plain lines, and whether any had a tag."""
        texts, repaired_rows, has_tags = [], [], False
        for row, line in enumerate(lines.strings()):
            try:
                marked = parse_markup(line)
                if marked.was_repaired and self._strict:
                    raise InputError(f"has {_REPAIRED} (--strict)")
            except InputError as error:
                place = origin.paths[0], origin.line + row, origin.counted
                raise InputError(error.cause, *place) from None
            texts.append(marked.text)
            repaired_rows += [row] * marked.was_repaired
            has_tags = has_tags or bool(marked.elements)
        message = f"{{}} with {_REPAIRED}: mended, so that the result is well nested"
        input_warnings.add(origin, message, np.array(repaired_rows, np.int64))
        return Lines.of(texts), has_tags

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the pairs without their tags."""

        def corpus_of(block: _Block) -> Corpus:
            source, target = (
                side_of_lines(Lines.of_bytes(data), self.text_options)
                for data in (block.plain_source, block.target)
            )
            return Corpus(source, target, self.text_options, block.origin)

        return joined_up_to((corpus_of(fetch()) for fetch in self._blocks), request.part_bytes)

    def translations(self, linked: LinkedCorpus) -> Iterator[str]:
        """Yield each translation with its source's tags. `linked` has the links of these pairs."""
        emptied, message = InputWarnings(), "{} with tags that found no words, and are left empty"
        lines = (
            line
            for fetch in self._blocks
            for line in Lines.of_bytes(fetch().marked_source).strings()
        )
        pairs = chain.from_iterable(map(text_pairs, linked.batches(unchanged)))
        for number, (pair, line) in enumerate(zip(pairs, lines, strict=True), 1):
            (source_text, elements, _), text = parse_markup(line), pair.target.text
            pair = pair._replace(source=pair.source._replace(text=source_text))
            whole_line = Element("", "", 0, len(source_text), elements)
            placed = placed_children(pair, whole_line, (0, len(text)))
            if count_round_text(text, placed) < count_round_text(source_text, elements):
                emptied.note(message, self._path, number)
            yield written(text, Element("", "", 0, len(text), placed))
        emptied.report()
