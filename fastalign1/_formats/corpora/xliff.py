"""Translation jobs in XLIFF 1.2 and 2, with the kinds that Trados and memoQ write."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, groupby
from xml.etree.ElementTree import Element

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._formats.corpora.columns import as_languages
from fastalign1._formats.corpora.inline_codes import segment_text
from fastalign1._formats.corpora.rows import Block, Row, batched, chosen_sides, with_sides
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.corpora.xml_units import XmlUnits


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
