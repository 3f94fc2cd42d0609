"""Memories in TMX, termbases in TBX and jobs in XLIFF 1.2 and 2, read safely, a unit at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from html import unescape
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
from fastalign1._formats.corpora.containers import PAIR_ITS_SENTENCES
from fastalign1._formats.text_lines import LINE_LIMIT, utf8_chunks

_UNIT_NAMES = {
    "tmx": ("tu",),
    "xliff": ("trans-unit", "unit"),
    "martif": ("termEntry",),
    "tbx": ("conceptEntry", "termEntry"),
}
"""For each root element that is read, the names of its units."""
_INHERITED = {"source-language", "target-language", "srcLang", "trgLang", "translate"}
"""The attributes of XLIFF that a unit takes from the groups and the file around it."""
_OTHER_ROOTS = {
    "TS": "a Qt Linguist file",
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
        self.source_language = ""
        """What the header of a TMX file, or the root of a TBX file, names as that."""
        self._prefix = ""
        """What stands before the name of the root and of its like, as 'x:' does in 'x:xliff'."""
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
        if not self.root:
            self._prefix = name[: name.find(":") + 1]
        name = name.removeprefix(self._prefix)
        if self._builder is None:
            if not self.root:
                self._check_root(name)
                self.source_language = attributes.get("xml:lang", "")
            elif name == "header":
                self.source_language = attributes.get("srclang", "")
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
        if name == "html":
            raise self._refusal(f"is a web page; {PAIR_ITS_SENTENCES}")
        if name not in _UNIT_NAMES:
            kind = _OTHER_ROOTS.get(name, f"XML with the root <{name[:30]}>")
            raise self._refusal(
                f"is {kind}, which is not read; of XML, only TMX, TBX and XLIFF are"
            )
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
            element = self._builder.end(name.removeprefix(self._prefix))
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
_CODES_AROUND_TEXT = {"g", "pc"}
_ENTITY = re.compile(r"&#?\w{1,30};")
_TYPEFACE = re.compile(
    r"(</?|\bx-(html-)?|xlf:|^)(b|i|u|em|strong|span|font|su[bp]|cf|rpr|bold|italic|ulined|underlined|color)\b",
    re.IGNORECASE,
)
_LAYOUT = re.compile(
    r"(</?|\bx-(html-)?|xlf:|^)(br|lb|pb|p|li|div|t[dhr]|h[1-6]|tab)\b", re.IGNORECASE
)


class _Gap(Enum):
    """A place at which a code stood between two runs of text."""

    BREAK = auto()
    """The code is a line break or the like, so it parts whatever is around it."""
    UNKNOWN = auto()
    """The code may be a variable or a picture. It parts words, but not a word from punctuation."""


def _meaning(code: Element) -> str | _Gap:
    """Return the text or the gap that a code stands for. One for a typeface stands for nothing."""
    own_text = None if code.tag in _CODES_AROUND_TEXT else code.text
    stand_in = code.get("equiv-text", "")  # This may be the name of a variable, such as 'color'.
    original = own_text or (stand_in if stand_in.startswith(("<", "&")) else "")
    if _ENTITY.fullmatch(original) and unescape(original) != original:
        return unescape(original)
    descriptions = [original, *(code.get(name, "") for name in ("type", "ctype", "subType"))]
    if any(map(_LAYOUT.search, descriptions)):
        return _Gap.BREAK
    is_unknown = code.tag in _LONE_CODES and not any(map(_TYPEFACE.search, descriptions))
    return _Gap.UNKNOWN if is_unknown else ""


def _is_deleted(element: Element) -> bool:
    """Tell whether an element is a tracked deletion of Trados or memoQ."""
    return element.get("mtype") == "x-sdl-deleted" or element.get("mq:tctype") == "del"


def _runs(element: Element) -> Iterator[str | _Gap]:
    """Yield the runs of text in an element, and the gaps between them."""
    yield element.text or ""
    for child in element:
        if child.tag in _LONE_CODES or child.tag in _PAIRED_CODES:
            yield _meaning(child)
        elif child.tag in _CODES_AROUND_TEXT:
            yield from (_meaning(child), *_runs(child), _meaning(child))
        elif child.tag == "cp":  # XLIFF 2 writes a control character so.
            yield _Gap.UNKNOWN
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
    gaps: set[_Gap] = set()
    for run in _runs(segment):
        if isinstance(run, _Gap):
            gaps.add(run)
        elif run:
            is_parted = not run[0].isspace() if _Gap.BREAK in gaps else gaps and run[0].isalnum()
            if is_parted and runs and not runs[-1][-1].isspace():
                runs.append(" ")
            runs.append(run)
            gaps.clear()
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


def _units_of_concept(entry: Element, source_language: str) -> Iterator[_Unit]:
    """Yield a unit for the first terms of a TBX entry, and more until every synonym is used."""
    terms: dict[str, list[str]] = {}
    for language in chain(entry.iterfind("langSet"), entry.iterfind("langSec")):
        for term in language.iter("term"):
            terms.setdefault(language.get("xml:lang", ""), []).append(segment_text(term))
    for rank in range(max(map(len, terms.values()), default=0)):
        texts = {_code(code): own[rank if rank < len(own) else 0] for code, own in terms.items()}
        yield _Unit(texts, list(terms), source_language, None)


def _unit_batches(file: TextFile, xml: XmlUnits) -> Iterator[list[_Unit]]:
    numbers = count(1)
    for elements in xml.batches():
        source = _code(xml.source_language)
        if xml.root == "tmx":
            yield [_unit(element, file, next(numbers), source) for element in elements]
        else:
            yield [unit for element in elements for unit in _units_of_concept(element, source)]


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


def read_memory(file: TextFile, xml: XmlUnits) -> Iterator[Block]:
    """Yield a pair for each unit of TMX or TBX. A language that it lacks gives an empty side."""
    wanted = [_code(str(name)) for name in file.options.columns or ()]
    batches, first_units = _unit_batches(file, xml), list[_Unit]()
    seen: dict[str, None] = {}
    for batch in batches:
        first_units += batch
        seen |= {code: None for unit in batch for code in unit.texts}
        if _is_settled(wanted, list(seen)):
            break
    if not first_units:
        raise InputError(f"holds no <{_UNIT_NAMES[xml.root][0]}> units", file.path)
    source, target = _chosen_languages(wanted, list(seen), first_units, file.path)
    first_units.reverse()  # They are popped from the end, and so freed as they are used.
    held_units = (first_units.pop() for _ in range(len(first_units)))
    units = chain(held_units, chain.from_iterable(batches))
    rows = _SideTexts(file, wanted, source, target).rows(units)
    return batched(
        rows,
        "unit",
        RowLayout("tmx", (source, target)) if file.keep_rows and xml.root == "tmx" else None,
    )


def _marked_segments(element: Element | None) -> dict[str | int, Element]:
    """Return the segments that are marked in an element, by their ids or else by their order."""
    marks = () if element is None else element.iter("mrk")
    segments = (mark for mark in marks if mark.get("mtype") == "seg")
    return {mark.get("mid", index): mark for index, mark in enumerate(segments)}


def _segments(unit: Element) -> Iterator[tuple[Element | None, Element | None, Element | None]]:
    """Yield the source and the target of each sentence, and the element that has its state.

    Suggestions and earlier versions lie deeper, and are passed over.
    """
    if unit.tag == "unit":
        # XLIFF 2 keeps the original of each code apart from it.
        originals = {data.get("id"): data.text for data in unit.iterfind("originalData/data")}
        for code in unit.iter() if originals else ():
            if original := originals.get(code.get("dataRef") or code.get("dataRefStart", "")):
                code.set("equiv-text", original)
        for segment in unit.iterfind("segment"):
            yield segment.find("source"), segment.find("target"), segment
        return
    target = unit.find("target")
    sources, targets = _marked_segments(unit.find("seg-source")), _marked_segments(target)
    if sources and (targets or not segment_text(target).strip()):
        yield from ((source, targets.get(key), target) for key, source in sources.items())
    else:
        yield unit.find("source"), target, target


_UNTRANSLATED = {"new", "initial", "needs-translation", "needs-l10n", "needs-adaptation"}
_APPROVED = {"translated", "signed-off", "final"}


def _is_translated(source: str, target: str, marked: Element | None) -> bool:
    """Tell a translation from a copy of the source, or a fuzzy match, that only waits for one."""
    state = {} if marked is None else marked.attrib
    is_copy = state.get("state") in _UNTRANSLATED and source.split() == target.split()
    is_fuzzy = state.get("state-qualifier") == "fuzzy-match" and state.get("state") not in _APPROVED
    return not (is_copy or is_fuzzy)


def _reason_to_leave_out(unit: Element) -> str | None:
    if unit.get("translate") == "no":
        return 'marked translate="no"'
    if (target := unit.find("target")) is not None and target.get("equiv-trans") == "no":
        return 'marked equiv-trans="no"'
    return None


def _with_languages(units: Iterable[Element]) -> Iterator[tuple[tuple[str, str], int, Element]]:
    """Yield each unit with its two languages and its number. An unknown one is its side's name.

    Where a file names no language, `xml:lang` does, and holds until another text names another.
    """
    of_texts = dict(zip(SIDE_NAMES, SIDE_NAMES, strict=True))

    def language(unit: Element, side: str, short_name: str) -> str:
        if named := unit.get(f"{side}-language") or unit.get(short_name):
            return named
        for text in chain(unit.iterfind(side), unit.iterfind(f"segment/{side}")):
            of_texts[side] = text.get("xml:lang", of_texts[side])
        return of_texts[side]

    for number, unit in enumerate(units, 1):
        yield (
            (language(unit, "source", "srcLang"), language(unit, "target", "trgLang")),
            number,
            unit,
        )


def _names_languages(columns: Sequence[object] | None) -> bool:
    """Tell whether `--columns` is given, and says more than '2,1' or 'source,target' would."""
    return chosen_sides(columns, SIDE_NAMES) is None


def read_xliff(file: TextFile, xml: XmlUnits) -> Iterator[Block]:
    """Yield a pair for each segment. One that is not translated yet has an empty target.

    A job may hold several files with languages of their own. Only one pair of languages is read:
    the one that `--columns` names, or else the first that is named.
    """
    segment_numbers = count(1)

    def pair(source: Element | None, target: Element | None, marked: Element | None) -> Row:
        row = Row(next(segment_numbers), segment_text(source), segment_text(target))
        if row.target and not _is_translated(str(row.source), str(row.target), marked):
            note = "{} marked as not translated yet, whose target is left out"
            file.note(note, row.line, "segment")
            return row._replace(target="")
        return row

    def pairs(units: Iterable[tuple[object, int, Element]]) -> Iterator[Row]:
        for _, unit_number, unit in units:
            if reason := _reason_to_leave_out(unit):
                file.note(f"{{}} {reason}, and left out", unit_number, "unit")
            elif unit.get("restype") != "x-gettext-domain-header":
                is_approved = unit.get("approved") == "yes"
                for source, target, marked in _segments(unit):
                    yield pair(source, target, None if is_approved else marked)

    wanted: Sequence[object] | None = file.options.columns
    skipped_languages, has_match = [], False
    all_units = _with_languages(chain.from_iterable(xml.batches()))
    for languages, units in groupby(all_units, lambda entry: entry[0]):
        sides = chosen_sides(wanted, languages)
        if sides is None:
            skipped_languages.append(" and ".join(languages))
            for _, unit_number, _ in units:
                file.note(
                    "{} in other languages, and left out (see --columns)", unit_number, "unit"
                )
            continue
        # A language that is still unknown is settled by the first file that names one.
        if not _names_languages(wanted) or set(wanted or ()) & set(SIDE_NAMES):
            wanted = [languages[side] for side in sides]
        has_match = True
        file.languages = as_languages([languages[side] for side in sides], are_codes=True)
        yield from with_sides(batched(pairs(units), "segment"), sides)
    if skipped_languages and not has_match:
        held = "; ".join(dict.fromkeys(skipped_languages))
        raise InputError(f"has only the columns {held}", file.path)
