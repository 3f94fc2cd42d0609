"""Catalogues of gettext, as PO or compiled to MO.

They are read here as the manual of GNU gettext describes them. polib, Babel and the Translate
Toolkit each refuse or garble some files that `msgfmt` takes.
"""

import gettext
import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._formats.corpora.blocks import Block, Row, TextFile, batched, in_chosen_order

_CHARSET = re.compile(rb"Content-Type:[^\n]*charset=(?!CHARSET)([\w.:-]+)")
_PLURAL_RULE = re.compile(r"^Plural-Forms:.*\bplural\s*=([^;\n]+)", re.MULTILINE)
_MANY = 5
"""A number whose form is the usual plural. Arabic, Slovene and others have another for 2."""


class _Message(NamedTuple):
    sources: list[str]
    """The source text, and its plural if it has one. The header's source text is empty."""
    forms: dict[int, str]
    is_fuzzy: bool = False


def _forms_for_one_and_many(header: str) -> tuple[int, int]:
    """Return which forms of a translation stand opposite a singular and a plural."""
    rule = _PLURAL_RULE.search(header)
    try:
        form_for = gettext.c2py(rule[1] if rule else "")
        return form_for(1), form_for(_MANY)
    except (ValueError, ArithmeticError):
        return 0, 1  # This is also what gettext does without a rule that it can use.


def _blocks(file: TextFile, messages: Iterable[_Message]) -> Iterator[Block]:
    """Yield a pair for each message, and a second for its plural. A fuzzy one has no target."""

    def pairs() -> Iterator[Row]:
        pair_number, usual_forms = 0, (0, 1)
        for sources, forms, is_fuzzy in messages:
            if sources == [""]:
                usual_forms = _forms_for_one_and_many(forms.get(0, ""))
                continue
            for source, form in zip(
                sources, usual_forms if len(sources) > 1 else [0], strict=False
            ):
                pair_number += 1
                if is_fuzzy:
                    note = "{} marked fuzzy, whose translation is left out"
                    file.note(note, pair_number, "message")
                # A language with one form has it for any number, even if the header is silent.
                target = forms.get(form if len(forms) > 1 else 0, "")
                yield Row(pair_number, source, "" if is_fuzzy else target)

    return in_chosen_order(file, batched(pairs(), "message"), ("msgid", "msgstr"))


def _charset(file: TextFile, data: bytes) -> str:
    """Return the character set that the user names, or else the header, or else UTF-8."""
    named = _CHARSET.search(data)
    charset = file.options.encoding or (named[1].decode() if named else "utf-8")
    try:
        "".encode(charset)
    except LookupError:
        raise InputError(f"names the unknown character set {charset!r}", file.path) from None
    return charset


_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_STRINGS = rf"(?:\s*{_STRING})++"
_PO_ENTRY = re.compile(
    rf"""\s*(?:(?P<comment>\#[^\n]*) | domain{_STRINGS} | \Z
    | (?:msgctxt{_STRINGS}\s*)? msgid(?P<source>{_STRINGS})
      (?:\s*msgid_plural(?P<plural>{_STRINGS}))?
      (?P<forms>(?:\s*msgstr(?:\s*\[\s*\d+\s*\])?{_STRINGS})++))""",
    re.VERBOSE | re.DOTALL,
)
_PO_FORM = re.compile(rf'msgstr[\s\[]*(\d{{0,9}})[^"]*({_STRINGS})', re.DOTALL)
_PO_WORDS = re.compile(rf"(?:\s|msg\w+|\[\s*\d+\s*\]|{_STRING})*+", re.DOTALL)
_ESCAPE = re.compile(r"((?:\\[0-3]?[0-7]{1,2}|\\x[0-9a-fA-F]{1,2})+)|\\(.)", re.DOTALL)
_ESCAPED_LETTERS = dict(zip('abfnrtv"\\\n', [*'\a\b\f\n\r\t\v"\\', ""], strict=True))


def is_po(file: TextFile) -> bool:
    """Tell whether a file starts with gettext's comments or entries, and has a msgstr."""
    start = file.first_lines.data[: 1 << 16]
    return bool(
        re.match(rb'\s*(#|msgid ?"|msgctxt ?")', start)
        and re.search(rb'^msgstr(\[0\])? ?"', start, re.MULTILINE)
    )


def _po_text(strings: str, charset: str) -> str:
    """Join strings in quotes, and undo their escapes. Those with numbers stand for bytes.

    What is no valid escape is kept as it was written, since it is most likely a path.
    """

    def unescaped(escape: re.Match[str]) -> str:
        if escape[2]:
            return _ESCAPED_LETTERS.get(escape[2], escape[0])
        codes = escape[1].split("\\")[1:]
        data = bytes(int(code[1:], 16) if code[0] == "x" else int(code, 8) for code in codes)
        try:
            return data.decode(charset)
        except UnicodeDecodeError:
            return escape[0]

    joined = "".join(string[1:-1] for string in re.findall(_STRING, strings, re.DOTALL))
    return _ESCAPE.sub(unescaped, joined)


def _po_messages(text: str, charset: str, path: str) -> Iterator[_Message]:
    place, is_fuzzy = 0, False
    while place < len(text):
        if not (entry := _PO_ENTRY.match(text, place)):
            raise _po_fault(text, place, path)
        if comment := entry["comment"]:
            # The flags before an obsolete message are its own.
            flags = comment.replace(",", " ").split() if comment.startswith("#,") else []
            is_fuzzy = (is_fuzzy and not comment.startswith("#~")) or "fuzzy" in flags
        elif entry["source"]:
            sources = [_po_text(one, charset) for one in entry.group("source", "plural") if one]
            found = _PO_FORM.findall(entry["forms"])
            forms = {int(index or 0): _po_text(strings, charset) for index, strings in found}
            yield _Message(sources, forms, is_fuzzy)
            is_fuzzy = False
        place = entry.end()


def _po_fault(text: str, start: int, path: str) -> InputError:
    """Return the error for text at `start` that is no entry."""
    stop = start + len(_PO_WORDS.match(text, start)[0])  # type: ignore[index]
    if text.startswith('"', stop):
        return InputError(
            "has a string without its closing quote", path, text.count("\n", 0, stop) + 1
        )
    start = len(text) - len(text[start:].lstrip())
    return InputError("is not a valid PO entry", path, text.count("\n", 0, start) + 1)


def read_po(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a PO file."""
    data = b"".join(block.data for block in file.lines())
    charset = _charset(file, data[: 1 << 16])
    is_decoded = file.options.encoding or file.stream.head.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        text = data.decode("utf-8" if is_decoded else charset)
    except UnicodeDecodeError as error:
        cause = f"is not valid {charset}; name the file's encoding with --encoding"
        raise InputError(cause, file.path, data.count(b"\n", 0, error.start) + 1) from None
    return _blocks(file, _po_messages(text.replace("\r\n", "\n"), charset, file.path))


_LAST_SEGMENT = 0xFFFFFFFF


def is_mo(head: bytes) -> bool:
    """Tell whether a file starts with the magic number of MO, in either byte order."""
    return head[:4] in (b"\xde\x12\x04\x95", b"\x95\x04\x12\xde")


class _MoFile:
    """The strings of an MO file. A method raises ValueError if it is damaged."""

    def __init__(self, data: bytes) -> None:
        self._data, self._order = data, "<" if data[0] == 0xDE else ">"
        self._bytes_left = 4 * len(data)
        """Strings that overlap could fill the memory, so only so much is ever read."""

    def _bytes(self, size: int, start: int) -> bytes:
        self._bytes_left -= size
        if self._bytes_left < 0 or start + size > len(self._data):
            raise ValueError("the strings do not fit in the file")
        return self._data[start : start + size]

    def _numbers(self, start: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{count}I", self._bytes(4 * count, start))

    def _string(self, table: int, index: int) -> bytes:
        return self._bytes(*self._numbers(table + 8 * index, 2))

    def _segmented_string(self, table: int, index: int, names: int) -> bytes:
        """Put together a string that has holes for the system's own formats, as in %<PRIu64>."""
        (place,) = self._numbers(table + 4 * index, 1)
        (start,), pieces = self._numbers(place, 1), []
        while True:
            size, name_index = self._numbers(place + 4, 2)
            pieces.append(self._bytes(size, start))
            if name_index == _LAST_SEGMENT:
                return b"".join(pieces).removesuffix(b"\0")
            name = self._string(names, name_index).removesuffix(b"\0")
            pieces.append(name if name == b"I" else b"<%b>" % name)
            place, start = place + 8, start + size

    def pairs(self) -> Iterator[list[bytes]]:
        """Yield each source with its translation."""
        revision, count, *tables = self._numbers(4, 4)
        for index in range(count):
            yield [self._string(table, index) for table in tables]
        if revision & 0xFFFF:
            names, count, *tables = self._numbers(32, 4)
            for index in range(count):
                yield [self._segmented_string(table, index, names) for table in tables]


def read_mo(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of an MO file, which holds them in the order of their source texts."""
    try:
        pairs = list(_MoFile(file.stream.readall()).pairs())
    except ValueError:
        raise InputError("the MO file is cut short or damaged", file.path) from None
    charset = _charset(file, pairs[0][1] if pairs else b"")
    try:
        # A context ends at the byte 4, and the byte 0 parts the forms.
        texts = [
            [text.decode(charset).split("\4")[-1].split("\0") for text in pair] for pair in pairs
        ]
    except UnicodeDecodeError:
        cause = f"is not valid {charset}; name the file's encoding with --encoding"
        raise InputError(cause, file.path) from None
    return _blocks(file, (_Message(sources, dict(enumerate(forms))) for sources, forms in texts))
