"""Naming the kinds of file that people give as a corpus, but that are not read."""

import re

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream

_SIGNATURES = {
    rb"%PDF-\d": "a PDF document",
    rb"\{\\rtf1": "an RTF document",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Word file; save a spreadsheet as XLSX or CSV",
    rb"SQLite format 3\0": "an SQLite database; export a Trados memory (SDLTM) as TMX",
    rb"7z\xbc\xaf": "a 7z archive; unpack it",
    rb"Rar!\x1a": "a RAR archive; unpack it",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; unpack it",
    rb"PK\x03\x04": "a zip archive inside an archive; unpack it",
    rb"(?s)[^\0]{1,99}\0.{0,98}(?<=^.{100})[0-7 ]{6,7}[\0 ]": "a tar archive; unpack it",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x08\x0b-\x1f]": "an ORC file",
    rb"(\xef\xbb\xbf)?WEBVTT\s": "a file of subtitles, whose lines are not sentence pairs",
}


def check_is_readable(stream: Stream) -> None:
    """Refuse a file whose first bytes show a format that is known, but not read."""
    for signature, description in _SIGNATURES.items():
        if re.match(signature, stream.head):
            kind, _, advice = description.partition("; ")
            cause = f"is {kind}, which is not read as a corpus"
            raise InputError(f"{cause}; {advice}" if advice else cause, stream.path)
