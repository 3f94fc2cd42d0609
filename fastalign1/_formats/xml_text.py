"""Putting the user's text into XML, so that it stays text and the file stays well formed."""

import re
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
