"""Catalogues of gettext, as PO or compiled to MO."""

import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._formats.corpora.blocks import Block, Row, TextFile, batched, in_chosen_order

_CHARSET = re.compile(rb"Content-Type:[^\n]*charset=([\w.:-]+)")
_STARTS_STRING = re.compile(r'\s*(msg\S+\s+)?"')
_WHOLE_STRING = re.compile(r'[^"]*"(?:[^\\]|\\.)*"\s*')


def is_po(file: TextFile) -> bool:
    """Tell whether a file starts with gettext's comments or entries, and has a msgstr."""
    start = file.first_lines.data[: 1 << 16]
    return bool(
        re.match(rb'\s*(#|msgid "|msgctxt ")', start)
        and re.search(rb'^msgstr(\[0\])? "', start, re.MULTILINE)
    )


def is_mo(head: bytes) -> bool:
    """Tell whether a file starts with the magic number of MO, in either byte order."""
    return head[:4] in (b"\xde\x12\x04\x95", b"\x95\x04\x12\xde")


def _blocks(file: TextFile, catalogue: Any) -> Iterator[Block]:
    """Yield a pair for each entry, and a second for its plural. A fuzzy one has an empty target."""

    def pairs() -> Iterator[Row]:
        pair_number = 0
        for entry in catalogue:
            if entry.obsolete:
                continue
            texts = [(entry.msgid, entry.msgstr)]
            if entry.msgid_plural:
                forms = entry.msgstr_plural
                texts = [
                    (entry.msgid, forms.get(0, "")),
                    (entry.msgid_plural, forms.get(1, forms.get(0, ""))),
                ]
            for source, target in texts:
                pair_number += 1
                if is_fuzzy := "fuzzy" in entry.flags:
                    file.note(
                        "{} marked fuzzy, whose translation is left out", pair_number, "message"
                    )
                yield Row(pair_number, source, "" if is_fuzzy else target)

    return in_chosen_order(file, batched(pairs(), "message"), ("msgid", "msgstr"))


def _decoded_po(file: TextFile) -> str:
    """Return the text of a PO file, in the character set that its header names."""
    data = b"".join(block.data for block in file.lines())
    named = _CHARSET.search(data[: 1 << 16])
    has_utf16_mark = file.stream.head.startswith((b"\xff\xfe", b"\xfe\xff"))
    is_decoded_already = file.options.encoding or has_utf16_mark
    charset = "utf-8"
    if named and named[1] != b"CHARSET" and not is_decoded_already:
        charset = named[1].decode()
    try:
        return data.decode(charset)
    except UnicodeDecodeError as error:
        cause = f"is not valid {charset}; name the file's encoding with --encoding"
        raise InputError(cause, file.path, data.count(b"\n", 0, error.start) + 1) from None
    except LookupError:
        raise InputError(f"names the unknown character set {charset!r}", file.path) from None


def read_po(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a PO file."""
    import polib

    text = _decoded_po(file)
    # polib would take the last letter of an unclosed string for its closing quote.
    for line_number, line_text in enumerate(text.split("\n"), 1):
        if _STARTS_STRING.match(line_text) and not _WHOLE_STRING.fullmatch(line_text):
            raise InputError("has a string without its closing quote", file.path, line_number)
    try:
        # polib would also end a line at these characters, and takes a lone line for a path.
        catalogue = polib.pofile(
            re.sub("[\v\f\x1c-\x1e\x85\u2028\u2029]", " ", text) + "\n\n", encoding="utf-8"
        )
    except (OSError, ValueError, LookupError) as error:
        line = re.search(r"line (\d+)", str(error))
        raise InputError(
            "is not a valid PO entry", file.path, int(line[1]) if line else None
        ) from None
    return _blocks(file, catalogue)


def _check_mo_tables(data: bytes) -> None:
    """Raise ValueError unless the strings fit in the file. Overlaps could fill the memory."""
    byte_order = "<" if data[0] == 0xDE else ">"
    count, *table_starts = struct.unpack_from(f"{byte_order}3I", data, 8)
    tables = [np.frombuffer(data, f"{byte_order}u4", 2 * count, start) for start in table_starts]
    lengths, offsets = np.concatenate(tables, dtype=np.int64).reshape(-1, 2).T
    if lengths.sum() > len(data) or (offsets + lengths > len(data)).any():
        raise ValueError("the strings do not fit in the file")


def read_mo(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of an MO file, which holds them in the order of their source texts."""
    import polib

    data = file.stream.readall()
    try:
        _check_mo_tables(data)
        named = _CHARSET.search(data)
        catalogue = polib.mofile(
            data, encoding=file.options.encoding or (named[1].decode() if named else "utf-8")
        )
    except (OSError, ValueError, LookupError, struct.error):
        raise InputError("the MO file is cut short or damaged", file.path) from None
    for entry in catalogue:
        entry.obsolete, entry.flags = False, []
    return _blocks(file, catalogue)
