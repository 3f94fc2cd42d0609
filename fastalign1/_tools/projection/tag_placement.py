"""Putting the inline tags of one source line into its translation.

The elements are placed from the outside in. Each gets a part of its parent's characters that no
sibling has, so the result is well nested whatever the links say. The translation is only ever cut
between two characters, so it stays as it was.
"""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate, pairwise

from fastalign1._formats.labels.markup import Element, escaped
from fastalign1._tools.projection.characters import (
    Span,
    free_part,
    project_characters,
    tokens_in,
    without_spaces,
)
from fastalign1._tools.projection.pairs import TextPair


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
