"""Writing terms as TBX, and any text so that XML can hold it."""

import re
from collections.abc import Iterable, Sequence
from typing import BinaryIO, NamedTuple
from xml.sax.saxutils import escape, quoteattr

UNKNOWN_LANGUAGES = ("qaa", "qab")
"""Two codes for private use, which stand in where a format needs languages and none are known."""
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """Return the content of an element. A character that XML cannot hold becomes a space."""
    return escape(_NOT_IN_XML.sub(" ", text))


def xml_attribute(text: str) -> str:
    """Return the value of an attribute, with its quotes."""
    return quoteattr(_NOT_IN_XML.sub(" ", text))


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
