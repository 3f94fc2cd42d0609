"""The text of a segment in TMX or XLIFF, without the codes that stand for the original's markup."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

_PAIRED_CODES = {"bpt", "ept", "it", "bx", "ex", "sc", "ec", "sm", "em"}
_LONE_CODES = {"ph", "ut", "x"}
_TYPEFACE = re.compile(
    r"(</?|\bx-|^)(b|i|u|em|strong|span|font|su[bp]|cf|rpr|bold|italic|ulined|underlined|color)\b",
    re.IGNORECASE,
)
_LAYOUT = re.compile(r"(</?|\bx-|^)(br|lb|pb|p|li|div|t[dhr]|h[1-6]|tab)\b", re.IGNORECASE)


def _parts_words(code: Element) -> bool:
    """Tell whether a code stands between two words, as a line break does, or may be inside one."""
    descriptions = [code.get("type", ""), code.get("ctype", ""), code.text or ""]
    if code.tag in _LONE_CODES:
        return not any(_TYPEFACE.search(text) for text in descriptions)
    return any(_LAYOUT.search(text) for text in descriptions)


def _is_deleted(element: Element) -> bool:
    """Tell whether an element is a tracked deletion of Trados or memoQ."""
    return element.get("mtype") == "x-sdl-deleted" or element.get("mq:tctype") == "del"


def _runs(element: Element) -> Iterator[str | None]:
    """Yield the runs of text in an element, and None for each code that parts words."""
    yield element.text or ""
    for child in element:
        if child.tag in _LONE_CODES or child.tag in _PAIRED_CODES:
            if _parts_words(child):
                yield None
        elif child.tag == "cp":  # XLIFF 2 writes a control character so.
            yield None
        elif not _is_deleted(child):
            yield from _runs(child)
        yield child.tail or ""


def segment_text(segment: Element | None) -> str:
    """Return a segment's text, with a space where only a code stood between two words."""
    if segment is None:
        return ""
    if not len(segment):
        return segment.text or ""
    runs: list[str] = []
    is_parted = False
    for run in _runs(segment):
        if run is None:
            is_parted = True
        elif run:
            if is_parted and runs and not runs[-1][-1].isspace() and run[0].isalnum():
                runs.append(" ")
            runs.append(run)
            is_parted = False
    return "".join(runs)
