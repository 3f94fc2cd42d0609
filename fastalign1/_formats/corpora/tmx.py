"""Translation memories in TMX."""

import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.parsers import expat

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import FileOptions
from fastalign1._formats.corpora.plain_text import Block, batched
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import LINE_LIMIT, utf8_chunks

# These hold the original file's markup, not text.
_CODES = {"bpt", "ept", "it", "ph", "ut"}


def is_tmx(head: bytes) -> bool:
    """Tell whether a file starts like XML, in UTF-8, -16 or -32."""
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"<\?x|<tmx|<!DOC", start))


def _base(language: str) -> str:
    return re.split("[-_]", language)[0]


def _segment(unit: dict[str, str], language: str, other_language: str) -> str:
    """Return a unit's text in `language`, or failing that in a regional variant of it."""
    near = (v for k, v in unit.items() if _base(k) == _base(language) != _base(other_language))
    return unit[language] if language in unit else next(near, "")


class _Units:
    """Collects each translation unit's text by language."""

    def __init__(self, path: str) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._entity
        self.done: list[dict[str, str]] = []
        self.source = ""
        self.read_at_last_unit = 0
        self._path = path
        self._unit: dict[str, str] = {}
        self._language = ""
        self._text: list[str] | None = None
        self._codes = 0

    def refuse(self, cause: str) -> InputError:
        return InputError(cause, self._path, self.parser.CurrentLineNumber)

    def _entity(self, *_: Any) -> None:
        raise self.refuse("uses an XML entity of its own; these are refused, as they can explode")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "header":
            self.source = attributes.get("srclang", "").lower()
        elif name == "tuv":
            self._language = attributes.get("xml:lang", attributes.get("lang", "")).lower()
        elif name == "seg":
            self._text = []
        self._codes += name in _CODES

    def _characters(self, text: str) -> None:
        if self._text is not None and not self._codes:
            self._text.append(text)

    def _end(self, name: str) -> None:
        self._codes -= name in _CODES
        if name == "seg":
            self._unit.setdefault(self._language, "".join(self._text or ()))
            self._text = None
        elif name == "tu":
            self.done.append(self._unit)
            self._unit = {}
            self.read_at_last_unit = self.parser.CurrentByteIndex


def _languages(units: _Units, wanted: Sequence[str | int] | None, path: str) -> list[str]:
    seen = list(dict.fromkeys(language for unit in units.done for language in unit))
    shown = ", ".join(seen) or "none"
    if wanted:
        names = [str(name).lower() for name in wanted]
        if missing := [name for name in names if _base(name) not in map(_base, seen)]:
            raise InputError(f"has no language {missing[0]!r}; it has: {shown}", path)
        return names
    languages = seen if len(seen) == 2 else list(dict.fromkeys(map(_base, seen)))
    if len(languages) != 2:
        raise InputError(f"needs two languages and has: {shown}; choose with --columns", path)
    return sorted(
        languages, key=lambda name: (name != units.source, _base(name) != _base(units.source))
    )


def read_tmx(file: TextFile) -> Iterator[Block]:
    """Yield a pair for each translation unit; a language that it lacks gives an empty side."""
    stream, options = file.stream, file.options
    units = _Units(stream.path)

    def parsed() -> Iterator[None]:
        size = 0
        try:
            for chunk in utf8_chunks(stream, options.encoding or _declared(stream), False):
                units.parser.Parse(bytes(chunk), False)
                size += len(chunk)
                if size - units.read_at_last_unit > LINE_LIMIT:
                    raise units.refuse(f"a unit passes the limit of {LINE_LIMIT:,} bytes")
                yield
            units.parser.Parse(b"", True)
            yield
        except expat.ExpatError as error:
            cause = f"is not valid XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, stream.path, error.lineno) from None

    def pairs() -> Iterator[tuple[int, str, str]]:
        languages: list[str] = []
        unit_number = 0
        for _ in parsed():
            if units.done and not languages:
                languages = _languages(units, options.columns, stream.path)
            for unit in units.done:
                unit_number += 1
                yield unit_number, _segment(unit, *languages), _segment(unit, *languages[::-1])
            units.done.clear()

    return batched(pairs())


def _declared(stream: Stream) -> str | None:
    """Return the 8-bit encoding that the XML declaration names, if any."""
    match = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", stream.head)
    if not match or match[1].lower().startswith(b"utf"):
        return None
    try:
        return FileOptions(encoding=match[1].decode()).encoding
    except ValueError as error:
        raise InputError(str(error), stream.path, 1) from None
