"""Translation jobs in XLIFF 1.2 and 2, with the kinds that Trados and memoQ write."""

from collections.abc import Iterator
from itertools import chain
from xml.etree.ElementTree import Element

from fastalign1._formats.corpora.inline_codes import segment_text
from fastalign1._formats.corpora.rows import Block, Row, batched, in_chosen_order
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


def read_xliff(file: TextFile, xml: XmlUnits) -> Iterator[Block]:
    """Yield a pair for each segment. One that is not translated yet has an empty target."""

    def pairs() -> Iterator[Row]:
        segment_number = 0
        for unit_number, unit in enumerate(chain.from_iterable(xml.batches()), 1):
            if unit.get("translate") == "no":
                file.note('{} marked translate="no", and left out', unit_number, "unit")
                continue
            for source, target in _segments(unit):
                segment_number += 1
                yield Row(segment_number, segment_text(source), segment_text(target))

    return in_chosen_order(file, batched(pairs(), "segment"), xml.languages)
