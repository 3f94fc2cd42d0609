"""Translation memories in TMX, and jobs in XLIFF 1.2 and 2, read a unit at a time and safely."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html.entities import html5
from itertools import chain, count, groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import ReadOptions
from fastalign1._formats.corpora.blocks import (
    Block,
    Row,
    RowLayout,
    TextFile,
    batched,
    chosen_sides,
    with_sides,
)
from fastalign1._formats.corpora.columns import as_languages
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


class _Unit(NamedTuple):
    texts: dict[str, str]
    """The unit's text by language code."""
    spellings: list[str]
    """Those codes as the file writes them."""
    source_language: str
    xml: str | None


def _code(language: str) -> str:
    return language.lower().replace("_", "-")


def _base(code: str) -> str:
    """Return a language's code without its region."""
    return code.partition("-")[0]


def _with_region(language: str, spellings: set[str]) -> str:
    """Return a language as the file writes it, if the file has it in only one region."""
    written = {_code(spelling): spelling for spelling in sorted(spellings)}
    own = [code for code in written if language in (code, _base(code))]
    return written[own[0]] if len(own) == 1 else language


def _unit(element: Element, file: TextFile, unit_number: int, default_source: str) -> _Unit:
    texts: dict[str, str] = {}
    spellings = []
    for variant in element.iterfind("tuv"):
        segment = variant.find("seg")
        if segment is None and (variant.text or "").strip():
            raise InputError(
                "has text outside a <seg>, where TMX needs it", file.path, unit_number, "unit"
            )
        spellings.append(variant.get("xml:lang") or variant.get("lang", ""))
        texts.setdefault(_code(spellings[-1]), segment_text(segment))
    source_language = _code(element.get("srclang", "*all*"))
    xml = tostring(element, "unicode") if file.keep_rows else None
    return _Unit(
        texts, spellings, default_source if source_language == "*all*" else source_language, xml
    )


def _unit_batches(file: TextFile, xml: XmlUnits) -> Iterator[list[_Unit]]:
    count = 0
    for elements in xml.batches():
        default_source = _code(xml.header.get("srclang", ""))
        yield [
            _unit(element, file, count + index, default_source)
            for index, element in enumerate(elements, 1)
        ]
        count += len(elements)


def _is_settled(wanted: Sequence[str], seen: Sequence[str]) -> bool:
    """Tell whether enough has been read to know which codes are meant."""
    bases = {_base(code) for code in seen}
    return all(code in seen or code in bases for code in wanted) if wanted else len(bases) >= 2


def _chosen_languages(
    wanted: Sequence[str], seen: Sequence[str], units: Sequence[_Unit], path: str
) -> list[str]:
    """Return the source's and the target's code. A code without a region takes every region."""
    shown, bases = ", ".join(seen) or "none", list(dict.fromkeys(map(_base, seen)))
    for code in wanted:
        if _base(code) not in bases:
            raise InputError(f"has no language {code!r}; it has: {shown}", path)
    if wanted:
        same_base = _base(wanted[0]) == _base(wanted[1])
        if same_base and not set(wanted) <= set(seen):
            raise InputError(
                f"does not have both {wanted[0]} and {wanted[1]}; it has: {shown}", path
            )
        return [code if code in seen else _base(code) for code in wanted]
    languages = list(seen) if len(bases) == 1 else bases
    if len(languages) != 2:
        raise InputError(f"needs two languages and has: {shown}; choose with --columns", path)
    source = next(
        (unit.source_language for unit in units if _base(unit.source_language) in bases), ""
    )
    return sorted(languages, key=lambda code: (code != source, _base(code) != _base(source)))


class _SideTexts:
    """Takes the source and the target from each unit, and warns where that needs a guess."""

    def __init__(self, file: TextFile, wanted: Sequence[str], source: str, target: str) -> None:
        self._file, self._wanted = file, wanted
        self._source, self._target = source, target
        self._takes_regions = _base(source) != _base(target)
        self._used_codes: dict[str, set[str]] = {source: set(), target: set()}

    def rows(self, units: Iterable[_Unit]) -> Iterator[Row]:
        """Yield a row for each unit."""
        spellings: set[str] = set()
        for unit_number, unit in enumerate(units, 1):
            if not spellings.issuperset(unit.spellings):
                spellings.update(unit.spellings)
                codes = [_with_region(code, spellings) for code in (self._source, self._target)]
                self._file.languages = as_languages(codes, are_codes=True)
            if not self._wanted:
                self._note_other_languages(unit, unit_number)
            source, target = self._text(unit, self._source), self._text(unit, self._target)
            yield Row(unit_number, source, target, unit.xml)
        self._warn_of_regions()

    def _text(self, unit: _Unit, language: str) -> str:
        regional = (code for code in unit.texts if self._takes_regions and _base(code) == language)
        code = language if language in unit.texts else next(regional, None)
        if code is None:
            return ""
        self._used_codes[language].add(code)
        return unit.texts[code]

    def _note_other_languages(self, unit: _Unit, unit_number: int) -> None:
        source, target = self._source, self._target
        bases = _base(source), _base(target)
        if any(_base(code) not in bases for code in unit.texts):
            message = "{} with a third language, which is left out (see --columns)"
            self._file.note(message, unit_number, "unit")
        if self._takes_regions and _base(unit.source_language) == _base(target):
            message = f"{{}} translated from {target}, but read with {source} as the source"
            self._file.note(message, unit_number, "unit")

    def _warn_of_regions(self) -> None:
        for language, codes in self._used_codes.items():
            if len(codes) > 1:
                merged = ", ".join(sorted(codes))
                self._file.warn(f"{merged} are merged as {language}; --columns can choose one")
            elif self._wanted and codes and not (codes | {language}) & set(self._wanted):
                self._file.warn(f"has no language of that region, so {min(codes)} is read")


def read_tmx(file: TextFile, xml: XmlUnits) -> Iterator[Block]:
    """Yield a pair for each translation unit. A language that it lacks gives an empty side."""
    wanted = [_code(str(name)) for name in file.options.columns or ()]
    batches, first_units = _unit_batches(file, xml), list[_Unit]()
    seen: dict[str, None] = {}
    for batch in batches:
        first_units += batch
        seen |= {code: None for unit in batch for code in unit.texts}
        if _is_settled(wanted, list(seen)):
            break
    if not first_units:
        raise InputError("holds no <tu> units", file.path)
    source, target = _chosen_languages(wanted, list(seen), first_units, file.path)
    first_units.reverse()  # They are popped from the end, and so freed as they are used.
    held_units = (first_units.pop() for _ in range(len(first_units)))
    units = chain(held_units, chain.from_iterable(batches))
    rows = _SideTexts(file, wanted, source, target).rows(units)
    return batched(rows, "unit", RowLayout("tmx", (source, target)) if file.keep_rows else None)


def _marked_segments(element: Element | None) -> dict[str, Element]:
    marks = () if element is None else element.iter("mrk")
    return {mark.get("mid", ""): mark for mark in marks if mark.get("mtype") == "seg"}


def _segments(unit: Element) -> Iterator[tuple[Element | None, Element | None]]:
    """Yield the source and target of each sentence. Suggestions and earlier versions lie deeper."""
    if unit.tag == "unit":
        yield from (
            (segment.find("source"), segment.find("target")) for segment in unit.iterfind("segment")
        )
        return
    target = unit.find("target")
    sources, targets = _marked_segments(unit.find("seg-source")), _marked_segments(target)
    if sources and (targets or not segment_text(target).strip()):
        yield from ((source, targets.get(segment_id)) for segment_id, source in sources.items())
    else:
        yield unit.find("source"), target


def _languages_of(unit: Element) -> tuple[str, str]:
    source = unit.get("source-language") or unit.get("srcLang") or "source"
    return source, unit.get("target-language") or unit.get("trgLang") or "target"


def _names_languages(columns: Sequence[object] | None) -> bool:
    """Tell whether `--columns` is given, and says more than '2,1' or 'source,target' would."""
    return chosen_sides(columns, SIDE_NAMES) is None


def read_xliff(file: TextFile, xml: XmlUnits) -> Iterator[Block]:
    """Yield a pair for each segment. One that is not translated yet has an empty target.

    A job may hold several files with languages of their own. Only one pair of languages is read:
    the one that `--columns` names, or else that of the first file.
    """
    segment_numbers = count(1)

    def pairs(units: Iterable[tuple[int, Element]]) -> Iterator[Row]:
        for unit_number, unit in units:
            if unit.get("translate") == "no":
                file.note('{} marked translate="no", and left out', unit_number, "unit")
                continue
            for source, target in _segments(unit):
                yield Row(next(segment_numbers), segment_text(source), segment_text(target))

    wanted: Sequence[object] | None = file.options.columns
    skipped_languages, has_match = [], False
    all_units = enumerate(chain.from_iterable(xml.batches()), 1)
    for languages, units in groupby(all_units, lambda numbered: _languages_of(numbered[1])):
        sides = chosen_sides(wanted, languages)
        if sides is None:
            skipped_languages.append(" and ".join(languages))
            for unit_number, _ in units:
                file.note(
                    "{} in other languages, and left out (see --columns)", unit_number, "unit"
                )
            continue
        if not has_match and not _names_languages(wanted):
            wanted = [languages[side] for side in sides]
        has_match = True
        file.languages = as_languages([languages[side] for side in sides], are_codes=True)
        yield from with_sides(batched(pairs(units), "segment"), sides)
    if skipped_languages and not has_match:
        held = "; ".join(dict.fromkeys(skipped_languages))
        raise InputError(f"has only the columns {held}", file.path)
