"""Recognising the names of columns, and choosing the source and the target among them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import located, log
from fastalign1._base.options import Columns

NESTED_TEXT = "translation"
"""The column under which Hugging Face's data sets keep a field for each language."""
_SOURCE = {"source", "src", "original", "input", "from", "quelle", "quelltext", "ausgangstext"}
_TARGET = {"target", "tgt", "trg", "translation", "output", "to", "foreign", "ziel", "zieltext"}
_FILLERS = set("text sentence sentences segment language lang word column a b".split())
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
_ALSO_WORDS = set("a am b be da el es et from ha he hi is it ja ka lo my ne no si ta te to".split())
"""Titles that might as well be the words of a first pair."""
_SCRIPT_CODE = re.compile(
    r"(?<![a-z])[a-z]{3}_[A-Z][a-z]{3}\b|(?i:\b[a-z]{3}[_ ](latn|cyrl|hans|hant|jpan)\b)"
)
LANGUAGE_CODE = re.compile(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{2,8})*")
_SHORT_CODE = re.compile(r"[a-z]{2}([-_][A-Za-z0-9]{2,8})*")
_REGION = re.compile(r"(?<=[a-z])[-_](?:[A-Z]{2}|[A-Z][a-z]{3})\b")
_SENTENCE_PUNCTUATION = re.compile(r"[!?¿¡…;\"]|[.,](?![^\W\d])")


def _title_words(cell: str) -> list[str]:
    """Return the words of a cell that reads as a text column's name, or else none."""
    cell = _REGION.sub("", _SCRIPT_CODE.sub("eng", cell.strip()))  # As in FLORES's deu_Latn.
    words = re.findall(r"[^\W\d_]+", cell.lower())
    known = _SOURCE | _TARGET | _FILLERS | _LANGUAGES
    is_title = 0 < len(words) <= 2 and len(cell) > 1 and all(word in known for word in words)
    return words if is_title and not _SENTENCE_PUNCTUATION.search(cell) else []


def is_title(cell: str) -> bool:
    """Tell whether a cell reads as the name of a text column: 'source', 'German', 'en-GB'."""
    return bool(_title_words(cell))


def as_languages(names: Sequence[object], are_codes: bool = False) -> tuple[str, str] | None:
    """Return the names of two columns or files as languages, if they plainly are two.

    Unless the format says that they `are_codes`, a name of three letters is not trusted: it is too
    often something like src or txt. Wrong languages are worse than none.
    """
    codes, pattern = [str(name) for name in names], LANGUAGE_CODE if are_codes else _SHORT_CODE
    is_pair = len(set(codes)) == 2 and all(map(pattern.fullmatch, codes))
    return (codes[0], codes[1]) if is_pair else None


def check_languages(named: Sequence[str] | None, format: str | None, needing_format: str) -> None:
    """Refuse languages that a file cannot have, and warn if the output has no use for them."""
    if named is None:
        return
    if len(named) != 2 or not all(LANGUAGE_CODE.fullmatch(str(code)) for code in named):
        raise OptionError("languages must be two codes, such as en and zh-CN")
    if named[0].lower().replace("_", "-") == named[1].lower().replace("_", "-"):
        raise OptionError(f"languages must be two different codes, and both are {named[0]}")
    if format != needing_format:
        log.warning("the languages have no effect on any output but %s", needing_format.upper())


def is_plainly_a_header(cells: Sequence[str], later_rows: Sequence[Sequence[str]]) -> bool:
    """Tell whether there is strong evidence that a row names columns, and is no sentence pair."""
    titles = {cell.strip().lower(): index for index, cell in enumerate(cells) if is_title(cell)}
    has_a_sentence = any(
        len(cell.split()) > 4 or (len(cell.split()) > 1 and cell.strip()[-1] in ".!?")
        for cell in cells
    )
    might_be_words = all(
        set(_title_words(cells[index])) <= _ALSO_WORDS and "-" not in title
        for title, index in titles.items()
    )
    # A column of language codes repeats its first cell, as no header does.
    repeats = [
        index
        for index in titles.values()
        if len(later_rows) > 1
        and all(row[index : index + 1] == cells[index : index + 1] for row in later_rows[:2])
    ]
    return len(titles) >= 2 and not (has_a_sentence or might_be_words or repeats)


def lifted_fields(record: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """Return a record with the fields under `NESTED_TEXT` lifted to its top, and their names.

    Those fields are named by language, or else are two lists: the languages and their sentences.
    """
    nested = record.get(NESTED_TEXT)
    if not isinstance(nested, Mapping):
        return record, []
    languages, sentences = nested.get("language"), nested.get(NESTED_TEXT)
    if isinstance(languages, list) and isinstance(sentences, list):
        nested = {}
        for language, sentence in zip(languages, sentences, strict=False):
            nested.setdefault(str(language), sentence)
    others = {name: record[name] for name in record if name != NESTED_TEXT and name not in nested}
    return {**nested, **others}, list(nested)


def by_name(names: Sequence[str], wanted: str) -> int | None:
    """Return the index of the column called `wanted`, if need be ignoring case and spaces."""
    if wanted in names:
        return names.index(wanted)
    folded = [name.strip().lower() for name in names]
    return folded.index(wanted.strip().lower()) if wanted.strip().lower() in folded else None


def _by_titles(names: Sequence[str], usable: Sequence[int]) -> list[int]:
    """Return the columns that are named by a language, or else those named source and target."""
    words = {
        index: set(_title_words(names[index]))
        for index in usable
        if names[index].strip().lower() != "id"
    }
    by_language = [index for index in words if words[index] & _LANGUAGES]
    plain = [index for index in words if names[index] in ("source", "target")]
    about_languages = {"lang", "language"}
    by_role = [
        index
        for index in words
        if words[index] & (_SOURCE | _TARGET) and not words[index] & about_languages
    ]
    return next((own for own in (by_language, plain) if len(own) >= 2), by_role)


def _shown(names: Sequence[str]) -> str:
    """List the first columns for a message. One without a name is shown by its number."""
    return ", ".join(name.strip()[:30] or str(number) for number, name in enumerate(names[:12], 1))


def _wanted_column(names: Sequence[str], wanted: str, path: str | None, line: int | None) -> int:
    """Return the index of the column that has this name, or else this number from 1."""
    if (index := by_name(names, wanted)) is not None:
        return index
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    hint = " (numbers count from 1)" if wanted == "0" else ""
    cause = f"has no column {wanted!r}{hint}; its columns are: {_shown(names)}"
    raise InputError(cause, path, line)


def choose_columns(
    names: Sequence[str],
    usable: Sequence[int],
    wanted: Columns | None,
    path: str | None,
    line: int | None = None,
) -> tuple[int, int]:
    """Return the indices of the `wanted` columns, or else guess them among the `usable` ones."""
    if wanted is not None:
        source, target = (_wanted_column(names, str(name), path, line) for name in wanted)
        return source, target
    chosen = _by_titles(names, usable) if len(usable) > 2 else list(usable)
    if len(chosen) != 2:
        cause = f"cannot tell the source and target among its columns ({_shown(names)})"
        raise InputError(f"{cause}; give --columns", path, line)
    first_words, second_words = (set(re.findall(r"[^\W_]+", names[k].lower())) for k in chosen)
    source, target = chosen[::-1] if first_words & _TARGET and second_words & _SOURCE else chosen
    if len(usable) > 2 or source > target:
        choice = f"the source is the column {names[source]!r}, and the target {names[target]!r}"
        log.info("%s", located(choice, path))
    return source, target


ID_TITLE = re.compile(r"(?i:(.*[ _-])?(id|u?uid|guid|key|ref|reference|verse))|.*[a-z]I[Dd]")
_ID = re.compile(r"\S{1,200}( \S{1,20}){0,2}")
_FRACTION = re.compile(r"-?[01]?[.,]\d+")


def look_like_ids(cells: Iterable[object], needs_digits: bool = True) -> bool:
    """Tell whether the first cells of a column are short and distinct, as 17 and 'GEN 1:1' are."""
    ids = [text for cell in cells if (text := id_text(cell))]
    numbered = sum(any(map(str.isdigit, one)) and not _FRACTION.fullmatch(one) for one in ids)
    are_numbered = len(ids) > 1 and numbered >= 0.9 * len(ids)
    are_short = all(map(_ID.fullmatch, ids))
    return 0 < len(ids) == len(set(ids)) and are_short and (are_numbered or not needs_digits)


def id_text(cell: object) -> str:
    """Return the id in a cell of any type."""
    return "" if cell is None else str(cell).strip()


def choose_id(
    names: Sequence[str],
    text_columns: Collection[int],
    first_cells: Callable[[int], Iterable[object]],
    wanted: str | int | None,
    path: str | None,
) -> int | None:
    """Return the index of the `wanted` column of ids, or else of one that plainly is one."""
    if wanted is not None:
        index = _wanted_column(names, str(wanted), path, None)
        if index in text_columns:
            raise InputError(f"the column {wanted} cannot hold both the ids and the text", path)
        return index
    others = [index for index in range(len(names)) if index not in text_columns]
    for index in others:
        if ID_TITLE.fullmatch(names[index].strip()) and look_like_ids(first_cells(index), False):
            return index
    return 0 if 0 in others and look_like_ids(first_cells(0)) else None


def without_id(names: Sequence[str], usable: Sequence[int], wanted: str | int | None) -> list[int]:
    """Return the columns that may hold text, which the user's column of ids may not."""
    if wanted is None:
        return list(usable)
    named = by_name(names, str(wanted))
    return [index for index in usable if index != named and str(index + 1) != str(wanted)]
