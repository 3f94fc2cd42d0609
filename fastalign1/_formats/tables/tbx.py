"""Writing a glossary as TBX (ISO 30042:2008), which translators' tools import as a term base."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO, NamedTuple

from fastalign1._formats.xml_text import xml_attribute, xml_text

_START = """<?xml version="1.0" encoding="UTF-8"?>
<martif type="TBX" xml:lang={language}>
<martifHeader><fileDesc><sourceDesc><p>Found by fastalign1 in a parallel text.</p></sourceDesc>\
</fileDesc></martifHeader>
<text><body>
"""


class Concept(NamedTuple):
    """A term in each language, a sentence that uses each, and a note on the two."""

    terms: Sequence[str]
    contexts: Sequence[str]
    note: str


def write_tbx(file: BinaryIO, languages: Sequence[str], concepts: Iterable[Concept]) -> None:
    """Write a term entry for each concept. The first of the `languages` is the source's."""
    codes = [xml_attribute(language) for language in languages]
    file.write(_START.format(language=codes[0]).encode())
    for number, concept in enumerate(concepts, 1):
        sides = "".join(
            f"<langSet xml:lang={code}><tig><term>{xml_text(term)}</term>"
            f'<descrip type="context">{xml_text(context)}</descrip></tig></langSet>'
            for code, term, context in zip(codes, concept.terms, concept.contexts, strict=True)
        )
        note = f"<note>{xml_text(concept.note)}</note>"
        file.write(f'<termEntry id="c{number}">{note}{sides}</termEntry>\n'.encode())
    file.write(b"</body></text>\n</martif>\n")
