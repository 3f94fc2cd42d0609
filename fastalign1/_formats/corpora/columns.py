"""Choosing the source and the target among named columns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from fastalign1._base.errors import InputError

NESTED_TEXT = "translation"
"""The column under which Hugging Face's data sets keep a field for each language."""
_SOURCE = {"source", "src", "original", "input", "from", "quelle", "quelltext", "ausgangstext"}
_TARGET = {"target", "tgt", "trg", "translation", "output", "to", "foreign", "ziel", "zieltext"}
_FILLERS = {
    "text",
    "sentence",
    "sentences",
    "segment",
    "language",
    "lang",
    "word",
    "column",
    "a",
    "b",
}
_LANGUAGES = set(
    """af am ar az be bg bn bs ca cs cy da de el en eo es et eu fa fi fr ga gl gu ha he hi hr hu hy
    id is it ja ka kk km kn ko lo lt lv mk ml mn mr ms mt my nb ne nl nn no pa pl ps pt ro ru si sk
    sl sq sr sv sw ta te th tl tr uk ur uz vi xh yo zh zu
    ara ces deu eng fin fra fre ger hin hun ita jpn kor nld pol por rus spa swe tur ukr zho
    arabic bengali bulgarian catalan chinese croatian czech danish dutch english estonian finnish
    french german greek hebrew hindi hungarian indonesian italian japanese korean latvian lithuanian
    norwegian persian polish portuguese romanian russian serbian slovak slovenian spanish swahili
    swedish tamil thai turkish ukrainian urdu vietnamese
    deutsch englisch französisch spanisch français anglais allemand espagnol español inglés francés
    alemán italiano inglese português inglês nederlands engels svenska русский английский""".split()
)


def is_title(cell: str) -> bool:
    """Tell whether a cell reads as the name of a text column: 'source', 'German', 'en-GB'."""
    cell = re.sub(r"(?<=[a-z])[-_][A-Z]{2}\b", "", cell).lower()
    words = re.findall(r"[^\W\d_]+", cell)
    known = _SOURCE | _TARGET | _FILLERS | _LANGUAGES
    return 0 < len(words) <= 2 and len(cell) > 1 and all(word in known for word in words)


def lifted_fields(record: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """Return a record with the fields under `NESTED_TEXT` lifted to its top, and their names."""
    nested = record.get(NESTED_TEXT)
    if not isinstance(nested, Mapping):
        return record, []
    others = {name: record[name] for name in record if name != NESTED_TEXT and name not in nested}
    return {**nested, **others}, list(nested)


def by_name(names: Sequence[str], wanted: str) -> int | None:
    """Return the index of the column called `wanted`, if need be ignoring case and spaces."""
    if wanted in names:
        return names.index(wanted)
    folded = [name.strip().lower() for name in names]
    return folded.index(wanted.strip().lower()) if wanted.strip().lower() in folded else None


def choose_columns(
    names: Sequence[str],
    usable: Sequence[int],
    wanted: Sequence[str | int] | None,
    path: str | None,
    line: int | None = None,
) -> tuple[int, int]:
    """Return the `wanted` columns (names, or numbers from 1), or the two plain `usable` ones."""
    shown = ", ".join(name.strip()[:30] or str(k + 1) for k, name in enumerate(names[:12]))
    if wanted is not None:
        chosen = []
        for name in map(str, wanted):
            index = by_name(names, name)
            if index is None and name.isdecimal() and 1 <= int(name) <= len(names):
                index = int(name) - 1
            if index is None:
                raise InputError(f"has no column {name!r}; its columns are: {shown}", path, line)
            chosen.append(index)
        return chosen[0], chosen[1]
    if len(usable) > 2:
        usable = [k for k in usable if is_title(names[k]) and names[k].strip().lower() != "id"]
    if len(usable) != 2:
        cause = f"cannot tell the source and target among its columns ({shown}); give --columns"
        raise InputError(cause, path, line)
    first, second = (set(re.findall(r"[^\W_]+", names[k].lower())) for k in usable)
    swapped = first & _TARGET and second & _SOURCE
    return (usable[1], usable[0]) if swapped else (usable[0], usable[1])
