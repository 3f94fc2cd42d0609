"""Translation memories in TMX."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from fastalign1._base.errors import InputError
from fastalign1._formats.corpora.columns import as_languages
from fastalign1._formats.corpora.inline_codes import segment_text
from fastalign1._formats.corpora.rows import Block, Row, RowLayout, batched
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.corpora.xml_units import XmlUnits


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
