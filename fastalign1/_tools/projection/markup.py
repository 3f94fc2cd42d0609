"""Projecting inline tags: the corpus is aligned without them, and its translations get them.

The elements are placed from the outside in. Each gets a part of its parent's characters that no
sibling has, so the result is well nested whatever the links say. The translation is only ever cut
between two characters, so it stays as it was.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, islice, pairwise
from operator import attrgetter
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
from fastalign1._formats.labels.markup import Element, MarkedLine, escaped, has_markup, parse_markup
from fastalign1._links.retokenize import is_mark
from fastalign1._tools.projection.pairs import (
    Linking,
    Pair,
    Place,
    Projected,
    Span,
    in_words,
    kept_apart,
    pairs_of,
    without_spaces,
)

_STANDS_FOR_WORDS = re.compile(r"<(x|ph|\d+|img|input)\b(?s:.*)(/>|</ph>)$|<(img|input)\b")
_span: Callable[[Element], Span] = attrgetter("start", "stop")
_GAP = re.compile(r"(?<=[^\s.!?])  (?=\S)")


def _has_text(pair: Pair, span: Span) -> bool:
    return bool(pair.source.text[span[0] : span[1]].strip())


def _filling(text: str, places: dict[int, Span], region: Span) -> dict[int, Span]:
    """Widen some spans until they hold all of the region. A word between two joins the second."""
    order = sorted(places, key=places.__getitem__)
    cuts = [region[0]]
    for left, right in pairwise(order):
        gap = range(places[left][1], places[right][0])
        cuts.append(next((k for k in gap if text[k].isspace()), gap.stop))
    spans = pairwise([*cuts, region[1]])
    return {number: without_spaces(text, span) for number, span in zip(order, spans, strict=True)}


def _places_round_words(
    pair: Pair, parent: Element, region: Span, probabilities: list[float | None]
) -> dict[int, Span]:
    """Return, by their numbers, the places of those children that find words to stand round.

    For each child that has text, the probability of its place is added to `probabilities`.
    """
    text, numbers, spans, rest, read = pair.source.text, [], [], "", parent.start
    for number, (_, _, start, stop, _) in enumerate(parent.children):
        if text[start:stop].strip():
            numbers.append(number)
            spans.append((start, stop))
            rest, read = rest or text[read:start].strip(), stop
    # Children that hold all of the parent's text, as in <p>...</p>, get all of its translation.
    hold_all = not (rest or text[read : parent.stop].strip())
    chosen: list[Place | None]
    if hold_all and len(spans) == 1:
        start, stop = without_spaces(pair.target.text, region)
        chosen = [(start, stop, 1.0) if start < stop else None]
    else:
        chosen = kept_apart(spans, list(map(pair.places, spans)), region)
    probabilities += [place and place[2] for place in chosen]
    places = {number: place[:2] for number, place in zip(numbers, chosen, strict=True) if place}
    return _filling(pair.target.text, places, region) if hold_all and places else places


def _best_boundary(pair: Pair, position: int, region: Span, clings_to_next: bool) -> int:
    """Return the target token before which a source position falls: the fewest links cross there.

    Of equally good places, that nearest to the translation of the word beside it is taken.
    """
    next_word, allowed = bisect_left(pair.source.starts, position), pair.target.tokens_in(region)
    links = sorted([link for link in pair.links if link[1] in allowed])
    cut = bisect_left(links, (next_word,))
    before, after, passed = links[:cut], links[cut:], [0] * len(allowed)
    for i, j in links:
        passed[j - allowed.start] += 1 if i >= next_word else -1
    crossings = accumulate(passed, initial=0)
    if after and (clings_to_next or not before):
        nearest = after[0][1]
    elif before:
        nearest = before[-1][1] + 1
    else:
        nearest = round(next_word * len(pair.target.starts) / max(len(pair.source.starts), 1))
    boundaries = enumerate(crossings, allowed.start)
    return min((cost, abs(j - nearest), j) for j, cost in boundaries)[2]


def _place_between_words(pair: Pair, child: Element, parent: Element, region: Span) -> int:
    """Return the character of the translation before which a tag without words goes."""
    source, target, allowed = pair.source.text, pair.target, pair.target.tokens_in(region)
    if not allowed or not _has_text(pair, (parent.start, child.start)):
        return region[0]
    if not _has_text(pair, (child.stop, parent.stop)):
        return region[1]
    follows_space = source[child.start - 1].isspace()
    clings_to_next = follows_space and not source[child.start].isspace()
    j = _best_boundary(pair, child.start, region, clings_to_next)
    if (
        j in allowed
        and is_mark(mark := source[child.start - 1])
        and target.text[target.starts[j]] == mark
    ):
        j += 1  # A tag after a full stop stays after it, although the two stops have no link.
    gap_start = target.stops[j - 1] if j > allowed.start else region[0]
    gap_stop = target.starts[j] if j < allowed.stop else region[1]
    # If the translation has kept both of the spaces round a placeholder, it goes between them.
    position = gap_stop if clings_to_next else min(gap_start + follows_space, gap_stop)
    return min(max(position, region[0]), region[1])  # A region may end inside a token.


def _gaps_left(pair: Pair, parent: Element, region: Span) -> dict[int, int]:
    """Return, by their numbers, the places of the codes for which the translator left a gap.

    A gap is two spaces in a row. The gaps are used only if there is one for each code.
    """
    if "  " not in pair.target.text:
        return {}
    codes = [n for n, child in enumerate(parent.children) if _STANDS_FOR_WORDS.match(child.opening)]
    gaps = [gap.start() + 1 for gap in _GAP.finditer(pair.target.text, *region)]
    return dict(zip(codes, gaps, strict=True)) if len(codes) == len(gaps) else {}


def _placed_children(
    pair: Pair, parent: Element, region: Span, probabilities: list[float | None]
) -> list[Element]:
    """Return the parent's children in the `region` of the translation, in their new order."""
    places, placed = _places_round_words(pair, parent, region, probabilities), []
    gaps = _gaps_left(pair, parent, region)
    for number, child in enumerate(parent.children):
        place = places.get(number)
        if place is None:
            position = gaps.get(number) or _place_between_words(pair, child, parent, region)
            for start, stop in places.values():
                if start < position < stop:
                    position = start if position - start < stop - position else stop
            place = position, position
        children = child.children and _placed_children(pair, child, place, probabilities)
        placed.append(Element(child.opening, child.closing, *place, children))
    return sorted(placed, key=_span)


def _spans_within(elements: list[Element]) -> list[Span]:
    """Return the span of each element, at any depth."""
    spans = list(map(_span, elements))
    for element in elements:
        if element.children:
            spans += _spans_within(element.children)
    return spans


def _written(text: str, start: int, stop: int, elements: list[Element]) -> str:
    """Return a part of the text, escaped, with the tags of the elements in it."""
    pieces: list[str] = []
    for opening, closing, first, after, children in elements:
        inside = _written(text, first, after, children) if children else escaped(text[first:after])
        pieces += escaped(text[start:first]), opening, inside, closing
        start = after
    return "".join(pieces) + escaped(text[start:stop])


_BLOCK_BYTES = 4e6
_REPAIRED = "a tag that lacks its partner or crosses another"


class _Block(NamedTuple):
    """Consecutive pairs. Each of the two buffers has a line for each pair."""

    origin: Origin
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
        self._elements: list[Callable[[], list[list[Element]]]] = []
        """For each block, what fetches the outermost elements of each of its lines."""
        self._pair_count = 0
        self.path: str | None = None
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
            translations = target.strings()
            parsed = self._parsed(marked.strings(), translations, part.origin, input_warnings)
            tagged_rows = [row for row, line in enumerate(translations) if has_markup(line)]
            message = "{} with tags or entities in the translation, which are escaped as text"
            input_warnings.add(part.origin, message, np.array(tagged_rows, np.int64))
            plain = Lines.of(line.text for line in parsed)
            self._blocks.append(spill.put(_Block(part.origin, plain.data, target.data)))
            self._elements.append(spill.put([line.elements for line in parsed]))
            self._pair_count += len(part)
            self.path = part.origin.paths[0]
            has_tags = has_tags or any(line.elements for line in parsed)
        input_warnings.report()
        if self._pair_count and not has_tags:
            cause = "no source line has a tag (a TMX or XLIFF file is read without its inline tags)"
            log.warning("%s", located(cause, self.path))

    def _parsed(
        self,
        lines: list[str],
        translations: list[str],
        origin: Origin,
        input_warnings: InputWarnings,
    ) -> list[MarkedLine]:
        parsed: list[MarkedLine] = []
        try:
            for marked in map(parse_markup, lines, translations):
                if marked.was_repaired and self._strict:
                    raise InputError(f"has {_REPAIRED} (--strict)")
                parsed.append(marked)
        except InputError as error:
            place = origin.paths[0], origin.line + len(parsed), origin.counted
            raise InputError(error.cause, *place) from None
        message = f"{{}} with {_REPAIRED}: mended, so that the result is well nested"
        input_warnings.add(origin, message, np.flatnonzero([line.was_repaired for line in parsed]))
        return parsed

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the pairs without their tags."""

        def corpus_of(block: _Block) -> Corpus:
            source, target = (
                side_of_lines(Lines.of_bytes(data), self.text_options)
                for data in (block.plain_source, block.target)
            )
            return Corpus(source, target, self.text_options, block.origin)

        return joined_up_to((corpus_of(fetch()) for fetch in self._blocks), request.part_bytes)

    def translations(self, linking: Linking) -> Iterator[Projected]:
        """Yield each translation with its source's tags. `linking` has the links of these pairs."""
        of_each_line = chain.from_iterable(fetch() for fetch in self._elements)
        for batch in map(in_words, linking.batches()):
            outermost = list(islice(of_each_line, len(batch)))
            pairs = pairs_of(batch, list(map(_spans_within, outermost)), linking)
            for pair, elements in zip(pairs, outermost, strict=True):
                text, probabilities = pair.target.text, list[float | None]()
                whole_line = Element("", "", 0, len(pair.source.text), elements)
                placed = _placed_children(pair, whole_line, (0, len(text)), probabilities)
                yield Projected(_written(text, 0, len(text), placed), probabilities)
