"""Reading the units of a translation memory in XML one at a time, safely and in little memory."""

import re
from collections.abc import Iterator
from html.entities import html5
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import ReadOptions
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import LINE_LIMIT, utf8_chunks

_UNIT_NAMES = {"tmx": ("tu",), "xliff": ("trans-unit", "unit")}
"""For each root element that is read, the names of its units."""
_INHERITED = {"source-language", "target-language", "srcLang", "trgLang", "translate"}
"""The attributes of XLIFF that a unit takes from the groups and the file around it."""
_OTHER_ROOTS = {
    "martif": "a TBX termbase",
    "tbx": "a TBX termbase",
    "TS": "a Qt Linguist file",
    "html": "a web page",
    "resources": "an Android resource file",
    "cesAlign": "an XCES file of sentence links (OPUS also offers Moses and TMX files)",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_CONTROL_REFERENCE = re.compile(
    rb"&#(?:x0*(?:1[0-9a-f]|[0-8bcef])|0*(?:[0-8]|1[124-9]|2\d|3[01]));", re.IGNORECASE
)
_DEEPEST_UNIT = 100


def _declared_encoding(stream: Stream) -> str | None:
    """Return the 8-bit encoding that the XML declaration names, if any."""
    match = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", stream.head)
    if not match or match[1].lower().startswith(b"utf"):
        return None
    try:
        return ReadOptions(encoding=match[1].decode()).encoding
    except ValueError as error:
        raise InputError(str(error), stream.path, 1) from None


class XmlUnits:
    """A file's units as small trees. Entities that it defines are refused, as they can explode."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self.root = ""
        self.header: dict[str, str] = {}
        """The attributes of a TMX file's header."""
        self._inherited: list[dict[str, str]] = [{}]
        """For each open element outside the units, the attributes that it hands down to them."""
        self._finished: list[Element] = []
        self._builder: TreeBuilder | None = None
        self._depth = 0
        self._unit_start = 0
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.UseForeignDTD(True)  # An unknown entity is then reported, and not fatal.
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._refuse_entity
        parser.SkippedEntityHandler = self._named_character
        self._batches = self._parsed_batches()
        self._first_batches: list[list[Element]] = []
        while not self.root:
            self._first_batches.append(next(self._batches))

    def batches(self) -> Iterator[list[Element]]:
        """Yield the units of each few megabytes of the file. A batch may be empty."""
        yield from self._first_batches
        self._first_batches.clear()
        yield from self._batches

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, self._file.path, self._parser.CurrentLineNumber)

    def _refuse_entity(self, *_: Any) -> None:
        raise self._refusal("uses an XML entity of its own; these are refused, as they can explode")

    def _named_character(self, name: str, _: bool) -> None:
        if f"{name};" not in html5:
            self._refuse_entity()
        message = "{} with an entity of HTML, such as &nbsp;, which is read as its character"
        self._file.note(message, self._parser.CurrentLineNumber)
        self._characters(html5[f"{name};"])

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._builder is None:
            if not self.root:
                self._check_root(name)
            elif name == "header":
                self.header = attributes
            inherited = self._inherited[-1]
            self._unit_start = self._parser.CurrentByteIndex
            if name not in _UNIT_NAMES[self.root]:
                handed_down = {key: attributes[key] for key in attributes.keys() & _INHERITED}
                self._inherited.append(inherited | handed_down if handed_down else inherited)
                return
            self._builder, attributes = TreeBuilder(), inherited | attributes
        self._depth += 1
        if self._depth > _DEEPEST_UNIT:
            raise self._refusal(f"a unit is nested deeper than the limit of {_DEEPEST_UNIT}")
        self._builder.start(name, attributes)

    def _check_root(self, name: str) -> None:
        if name not in _UNIT_NAMES:
            kind = _OTHER_ROOTS.get(name, f"XML with the root <{name[:30]}>")
            raise self._refusal(f"is {kind}, which is not read; of XML, only TMX and XLIFF are")
        self.root = name

    def _characters(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)
        else:
            # Text outside the units, such as the file that Trados embeds, takes no memory.
            self._unit_start = self._parser.CurrentByteIndex

    def _end(self, name: str) -> None:
        if self._builder is None:
            self._inherited.pop()
        else:
            element = self._builder.end(name)
            self._depth -= 1
            if not self._depth:
                self._finished.append(element)
                self._builder = None

    def _clean_chunks(self) -> Iterator[bytes]:
        """Yield the file in UTF-8, with spaces for the control characters that XML forbids."""
        stream, unfinished, line = self._file.stream, b"", 1
        encoding = self._file.options.encoding or _declared_encoding(stream)
        for chunk in utf8_chunks(stream, encoding, eager=False):
            data = unfinished + chunk
            # A reference may be cut in two by the end of the chunk.
            cut = data.find(b"&", max(len(data) - 12, 0))
            data, unfinished = (data[:cut], data[cut:]) if cut >= 0 else (data, b"")
            yield self._without_controls(data, line)
            line += data.count(b"\n")
        yield self._without_controls(unfinished, line)

    def _without_controls(self, data: bytes, first_line: int) -> bytes:
        clean = _CONTROL_REFERENCE.sub(b" ", data.translate(_AS_SPACES))
        if clean != data:
            for line, (before, after) in enumerate(
                zip(data.split(b"\n"), clean.split(b"\n"), strict=True), first_line
            ):
                if before != after:
                    self._file.note("{} with a control character, which is read as a space", line)
        return clean

    def _parsed_batches(self) -> Iterator[list[Element]]:
        size = 0
        try:
            for chunk in self._clean_chunks():
                self._parser.Parse(chunk, False)
                size += len(chunk)
                if size - self._unit_start > LINE_LIMIT:
                    raise self._refusal(f"a unit passes the limit of {LINE_LIMIT:,} bytes")
                batch, self._finished = self._finished, []
                yield batch
            self._parser.Parse(b"", True)
            yield self._finished
        except expat.ExpatError as error:
            cause = f"is not valid XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, self._file.path, error.lineno) from None
