"""Parting a line with inline HTML or XLIFF tags into its plain text and a tree of its tags.

A tag is kept as the very characters that were written, which no XML or HTML parser hands back.
"""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf
from typing import Literal, NamedTuple

from fastalign1._base.errors import InputError

_VALUE = r"""=\s*+"[^"]*+"|=\s*+'[^']*+'"""
_ATTRIBUTES = rf"(?:(?=[\s=])(?:{_VALUE}|[^<>])*+|/)?"
"""In games' text, the name itself may have a value, as in <color=#00f>."""
_NAME = r"[^\W\d][\w:.-]*+|\d++(?=\s*/>|>)"
"""An element's name, or a number, as in the <0>...</0> of i18next and of translation tools."""
_PLAINLY_A_CODE = rf"""(?= [^<>]*? \s (?: (?:x|ctype|assoc|pos|equiv-text)\s*= | r?id\s*=\s*.\d )
    | {_ATTRIBUTES}> \s* (?: &lt; | &amp;\#?\w+; | <!\[CDATA | [{{%\\$] ) )"""
"""DITA's <ph> holds a phrase. That of XLIFF and TMX has their attributes, or holds no words."""
_MARKUP = re.compile(
    rf"""<!\[CDATA\[(?P<literal>.*?)\]\]>
    | <!--.*?--> | <\?.*?\?> | <!DOCTYPE\s[^<>]*+>
    # What these elements hold is no running text, so each counts as a single tag.
    | <(?P<code> bpt|ept|script|style|rt|rp | (?:ph|it|ut){_PLAINLY_A_CODE} )(?!=)
      {_ATTRIBUTES}(?<!/)>.*?</(?P=code)\s*>
    | <(?P<slash>/?)(?P<name>{_NAME}){_ATTRIBUTES}>""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_FOOTNOTE = re.compile(
    r"<sup\b[^<>]*>(?:<a\b[^<>]*>)?(?P<mark>\[\w{1,3}\]|\d{1,3}|[*†‡]{1,3})(?:</a>)?</sup>"
)
_BEFORE_FOOTNOTE = re.compile(r"(?:[^\W\d]{3}|[.,;:!?”\"])(?:</\w+>)*\s?$")
"""After less than that, as in m<sup>2</sup>, a raised number is a power."""
_TAG = re.compile(rf"</?(?:{_NAME}){_ATTRIBUTES}>")
_ORDINARY_TAG = re.compile(
    r"""(</?(?!(?i:bpt|ept|script|style|r[tp]|ph|it|ut|sup)\b)[a-z]+(?: [\w-]+="[^"<>]*")*>)"""
)
_UNQUOTED_SLASH = re.compile(r"""=[^\s"'=]*/[^\s"'=]*/>$""")
"""The end of a tag such as <a href=/news/>, whose last slash belongs to the address."""
_SPECIAL = re.compile("[&<>\r]")
_ENTITY = re.compile(r"&#?\w{1,32};")
_ATTRIBUTE = re.compile(r"""\s([\w:.-]++)\s*=\s*(["'])(.*?)\2""")
_VOID = {*"area base br col embed hr img input link meta param source track wbr".split()}
"""The elements of HTML that are written without a closing tag."""
_BLOCKS = {
    *"address article aside blockquote button caption dd details div dl dt figcaption".split(),
    *"figure footer form h1 h2 h3 h4 h5 h6 header label legend li main nav ol option p".split(),
    *"pre section select summary table td textarea th title tr ul".split(),
}
"""The elements of HTML whose tags never stand inside a word."""
_ENDED_BY = {
    "li": {"li"},
    "p": {"p"},
    "option": {"option"},
    "tr": {"tr"},
    "td": {"td", "th", "tr"},
    "th": {"td", "th", "tr"},
    "dt": {"dt", "dd"},
    "dd": {"dt", "dd"},
}
"""The elements whose closing tag HTML lets one omit, each with the opening tags that end it."""
_OPENING_CODES = {"bpt": "ept", "bx": "ex", "sc": "ec", "sm": "em"}
"""The codes of XLIFF and TMX that stand for an opening tag, each with the code that closes it."""
_PARTNER_ATTRIBUTES = ("startRef", "rid", "i", "id")
"""The first of these that a code has says which other code is its partner."""
_DEEPEST_NESTING, _MOST_TAGS = 100, 2000


class Element(NamedTuple):
    """A pair of tags round text[start:stop], or a lone tag, whose `closing` is empty."""

    opening: str
    closing: str
    start: int
    stop: int
    children: list["Element"]


class MarkedLine(NamedTuple):
    """A line without its tags, and its outermost elements."""

    text: str
    elements: list[Element]
    was_repaired: bool
    """Whether a tag lacked its partner, or two pairs of tags crossed."""


@dataclass(frozen=True)
class _Tag:
    written: str
    role: Literal["opens", "closes", "alone"]
    name: str = ""
    code_id: str | None = None
    """For a code such as <bx id="1"/>, what pairs it. Such a code is whole without a partner."""
    parts_words: bool = False

    @property
    def needs_partner(self) -> bool:
        """Whether this is unlike <br>, <bx/> and <sprite=1>, which are whole without one."""
        has_value = self.written.startswith("=", 1 + len(self.name))
        return self.code_id is None and self.name.lower() not in _VOID and not has_value

    @cached_property
    def key(self) -> tuple[str, str | None]:
        return self.name.lower(), self.code_id


@lru_cache(maxsize=1000)
def _tag(written: str) -> _Tag:
    match = _MARKUP.match(written)
    assert match
    name = match["code"] or match["name"]
    if not name:
        return _Tag(written, "alone")
    is_empty_element = written.endswith("/>") and not _UNQUOTED_SLASH.search(written)
    if match["name"] and not is_empty_element:
        role: Literal["opens", "closes"] = "closes" if match["slash"] else "opens"
        return _Tag(written, role, name, parts_words=name.lower() in _BLOCKS | _VOID - {"wbr"})
    opening_tag = _TAG.match(written)  # What follows it is code, with attributes of its own.
    assert opening_tag
    attributes = {key: value for key, _, value in _ATTRIBUTE.findall(opening_tag[0])}
    code_id = next((attributes[key] for key in _PARTNER_ATTRIBUTES if key in attributes), "")
    if name in _OPENING_CODES:
        return _Tag(written, "opens", _OPENING_CODES[name], code_id)
    if name in _OPENING_CODES.values():
        return _Tag(written, "closes", name, code_id)
    return _Tag(written, "alone", name, parts_words=name.lower() not in ("wbr", "rt", "rp"))


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text


def has_markup(text: str) -> bool:
    """Tell whether a text that should be plain holds a tag or an entity."""
    return bool(_TAG.search(text)) or _unescaped(text) != text


def _parts_words(before: str, tags: list[_Tag], after: str) -> bool:
    """Tell whether the tags between two characters stand for a space.

    There are two words in "door<br>open" and in "<a>Home</a><a>News</a>", but one in "<b>d</b>oor".
    """
    if not (before.strip() and after.isalnum()):
        return False
    is_between_elements = tags[0].role == "closes" and tags[-1].role == "opens"
    starts_a_word = before.islower() and (after.isupper() or after.isdigit())
    return any(tag.parts_words for tag in tags) or (is_between_elements and starts_a_word)


def _lacking_footnote(line: str, start: int, translation: str) -> re.Match[str] | None:
    """Return any footnote's mark that starts here, unless the translation has that mark too."""
    footnote = _FOOTNOTE.match(line, start)
    if not (footnote and _BEFORE_FOOTNOTE.search(line[max(start - 30, 0) : start])):
        return None
    return (
        None if re.search(rf"(?<!\d){re.escape(footnote['mark'])}(?!\d)", translation) else footnote
    )


def _text_and_tags(line: str, translation: str) -> tuple[str, list[_Tag], list[int]]:
    """Return the plain text, the tags, and the character of that text before which each stands."""
    runs, tags, read = [""], [], 0
    while match := _MARKUP.search(line, read):
        runs[-1] += _unescaped(line[read : match.start()]) + (match["literal"] or "")
        footnote = match["name"] == "sup" and _lacking_footnote(line, match.start(), translation)
        if match["literal"] is None:
            tags.append(_Tag(footnote[0], "alone") if footnote else _tag(match[0]))
            runs.append("")
        read = (footnote or match).end()
    runs[-1] += _unescaped(line[read:])
    text, positions, adjacent_tags = runs[0], [], []
    for tag, run in zip(tags, runs[1:], strict=True):
        positions.append(len(text))
        adjacent_tags.append(tag)
        if run:
            space = " " if _parts_words(text[-1:], adjacent_tags, run[0]) else ""
            text, adjacent_tags = text + space + run, []
    return text, tags, positions


class _Extent(NamedTuple):
    """An element, and from which tag of the line to which it reaches."""

    first: float
    last: float
    element: Element
    is_code: bool = False
    lacks_partner: bool = False


def _next_sibling(tags: list[_Tag], number: int) -> int | None:
    """Return the tag that ends an element with no closing tag, as the next <li> ends an <li>."""
    if not (enders := _ENDED_BY.get(tags[number].name.lower())):
        return None
    depth = 0  # The items of an inner list or table are not siblings.
    for later in range(number + 1, len(tags)):
        name, opens = tags[later].name.lower(), tags[later].role == "opens"
        if name in ("ul", "ol", "dl", "table") and tags[later].role != "alone":
            depth += 1 if opens else -1
        if depth < 0:
            break
        if opens and depth == 0 and name in enders:
            return later
    return None


def _extents(tags: list[_Tag], positions: list[int], length: int) -> Iterator[_Extent]:
    """Pair the tags. One that needs a partner and has none gets one, as far away as may be.

    A tag that is added stands between two of the line's, so its number ends in a half.
    """

    def alone(number: int) -> _Extent:
        place = positions[number]
        return _Extent(number, number, Element(tags[number].written, "", place, place, []))

    closed = {tag.key for tag in tags if tag.role == "closes"}
    waiting: dict[tuple[str, str | None], list[int]] = defaultdict(list)
    for number, tag in enumerate(tags):
        is_code = tag.code_id is not None
        if tag.role == "alone" or (tag.key[0] in _VOID and tag.key not in closed):
            yield alone(number)
        elif tag.role == "opens":
            waiting[tag.key].append(number)
        elif waiting[tag.key]:
            first = waiting[tag.key].pop()
            element = Element(
                tags[first].written, tag.written, positions[first], positions[number], []
            )
            yield _Extent(first, number, element, is_code)
        elif is_code:
            yield alone(number)
        else:
            parent = max((numbers[-1] for numbers in waiting.values() if numbers), default=-1)
            start = positions[parent] if parent >= 0 else 0
            element = Element(f"<{tag.name}>", tag.written, start, positions[number], [])
            yield _Extent(parent + 0.5, number, element, lacks_partner=True)
    for numbers in waiting.values():
        for number in numbers:
            tag = tags[number]
            if not tag.needs_partner:
                yield alone(number)
            else:
                sibling = _next_sibling(tags, number)
                last, stop = (sibling - 0.5, positions[sibling]) if sibling else (inf, length)
                element = Element(tag.written, f"</{tag.name}>", positions[number], stop, [])
                yield _Extent(number, last, element, lacks_partner=True)


def _as_well_nested(line: str) -> MarkedLine | None:
    """Parse a line quickly, if it has only pairs of inline tags that nest and do not touch."""
    pieces = _ORDINARY_TAG.split(line)
    text, tags, runs = _unescaped(pieces[0]), pieces[1::2], pieces[2::2]
    if line.count("<") != len(tags) or len(tags) > _DEEPEST_NESTING or not all(runs[:-1]):
        return None
    elements: list[Element] = []
    waiting: list[tuple[_Tag, int, list[Element]]] = []
    for tag, run in zip(map(_tag, tags), runs, strict=True):
        if tag.parts_words or tag.code_id is not None:
            return None
        if tag.role == "opens":
            waiting.append((tag, len(text), elements))
            elements = []
        elif tag.role == "closes" and waiting and waiting[-1][0].name == tag.name:
            opening, start, siblings = waiting.pop()
            siblings.append(Element(opening.written, tag.written, start, len(text), elements))
            elements = siblings
        else:
            return None
        text += _unescaped(run)
    return None if waiting else MarkedLine(text, elements, False)


def parse_markup(line: str, translation: str = "") -> MarkedLine:
    """Return a line's text and tags. An element that outlasts its parent is ended with it.

    A footnote's mark that the `translation` lacks is no text, but a lone tag.
    """
    if marked := _as_well_nested(line):
        return marked
    if line.count("<") > _MOST_TAGS:
        raise InputError(f"has over {_MOST_TAGS:,} tags: give a paragraph or less on each line")
    text, tags, positions = _text_and_tags(line, translation)
    root = Element("", "", 0, len(text), [])
    ancestors, was_repaired = [_Extent(-1, inf, root)], False
    extents = _extents(tags, positions, len(text))
    for extent in sorted(extents, key=lambda extent: (extent.first, -extent.last)):
        while ancestors[-1].last < extent.first:
            ancestors.pop()
        parent, element = ancestors[-1], extent.element
        crosses = extent.last > parent.last and not (extent.is_code or parent.is_code)
        was_repaired = was_repaired or crosses or extent.lacks_partner
        if extent.last > parent.last:
            element = element._replace(stop=min(element.stop, parent.element.stop))
            extent = extent._replace(last=parent.last, element=element)
        parent.element.children.append(element)
        if len(ancestors) > _DEEPEST_NESTING:
            raise InputError(f"has tags that are nested more than {_DEEPEST_NESTING} deep")
        ancestors.append(extent)
    return MarkedLine(text, root.children, was_repaired)


def escaped(text: str) -> str:
    """Return plain text as HTML and XML need it between tags."""
    return html.escape(text, quote=False).replace("\r", "&#13;") if _SPECIAL.search(text) else text
