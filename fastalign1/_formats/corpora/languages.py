"""Finding out which languages a corpus is in, for an output that must name them.

Wrong languages are worse than none, so whatever is in doubt here gives None.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from xml.etree.ElementTree import Element

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import open_input
from fastalign1._base.log import muted
from fastalign1._base.options import FileOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._formats.corpora.row_store import RowStore
from fastalign1._formats.corpora.rows import chosen_sides
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.corpora.xml_units import XmlUnits
from fastalign1._formats.xml_text import LANGUAGE_CODE

Languages = tuple[str, str]
"""The codes of the source and of the target."""

_SHORT_CODE = re.compile(r"[a-z]{2}([-_][A-Za-z0-9]{2,8})*")
"""A name of three letters, such as src or txt, is too often something other than a language."""
_MOST_PAIRS_COMPARED = 100


def _as_languages(names: Sequence[str], pattern: re.Pattern[str]) -> Languages | None:
    """Return the names if they are two different codes."""
    are_codes = len(set(names)) == 2 and all(map(pattern.fullmatch, names))
    return (names[0], names[1]) if are_codes else None


def _first_part(reader: CorpusReader) -> Corpus | None:
    parts = reader.parts(InputWarnings(), part_bytes=1)
    with closing(parts):  # type: ignore[type-var]
        return next(parts, None)


def _xml_units(path: str, options: FileOptions) -> Iterator[Element]:
    """Yield the units of a TMX or XLIFF file, and nothing for any other file."""
    with suppress(InputError), open_input(path) as stream:
        for batch in XmlUnits(TextFile(stream, options, eager=False)).batches():
            yield from batch


def _with_regions(languages: Sequence[str], path: str, options: FileOptions) -> list[str]:
    """Give back the region that the reader of TMX drops, where a language has only one."""
    written = {
        variant.get("xml:lang") or variant.get("lang", "")
        for unit in _xml_units(path, options)
        for variant in unit.iterfind("tuv")
    }
    spellings = {code.lower().replace("_", "-"): code for code in sorted(written)}
    codes = []
    for language in languages:
        own = [code for code in spellings if language in (code, code.partition("-")[0])]
        codes.append(spellings[own[0]] if len(own) == 1 else language)
    return codes


def _xliff_languages(path: str, options: FileOptions) -> Languages | None:
    """Return the languages of the first unit that is read, if the file is XLIFF."""
    for unit in _xml_units(path, options):
        names = (
            unit.get("source-language") or unit.get("srcLang") or "source",
            unit.get("target-language") or unit.get("trgLang") or "target",
        )
        if sides := chosen_sides(options.columns, names):
            return _as_languages([names[side] for side in sides], LANGUAGE_CODE)
    return None


def _languages_in_file(path: str, options: FileOptions) -> Languages | None:
    """Return the languages that a TMX or XLIFF file declares, or that head a table's columns."""
    with RowStore(None) as store:
        _first_part(CorpusReader([path], options, row_store=store))
        first_row = next(store.take(1), None)
    if first_row is None:  # The reader of XLIFF keeps no whole rows.
        return _xliff_languages(path, options)
    names = first_row.layout.text_names
    if first_row.layout.kind == "tmx":
        return _as_languages(_with_regions(names, path, options), LANGUAGE_CODE)
    return _as_languages(names, _SHORT_CODE)


def corpus_languages(paths: Sequence[str], options: FileOptions) -> Languages | None:
    """Return the languages that `--columns`, a single file or the suffixes of two files name."""
    if len(paths) == 2:
        sides = chosen_sides(options.columns, SIDE_NAMES) or ()
        return _as_languages([format_suffix(paths[side])[1:] for side in sides], _SHORT_CODE)
    chosen = _as_languages([str(name) for name in options.columns or ()], _SHORT_CODE)
    if chosen is None and len(paths) == 1 and paths[0] != "-" and os.path.isfile(paths[0]):
        with muted():
            return _languages_in_file(paths[0], options)
    return chosen


def loaded_corpus_languages(corpus: Corpus) -> Languages | None:
    """Return the languages of the files from which a corpus was read.

    A corpus does not remember which columns were chosen. So the files are read again, and their
    languages hold only if they start with the corpus's own pairs, in either order of the sides.
    """
    paths = list(dict.fromkeys(corpus.origin.files))
    if not paths or not all(map(os.path.isfile, paths)):
        return None
    try:
        languages = corpus_languages(paths, FileOptions())
        with muted():
            start = languages and _first_part(CorpusReader(paths, text_options=corpus.text_options))
    except InputError:  # The files need options, such as two columns out of three.
        return None
    if not languages or not start:
        return None
    rows = range(min(len(start), len(corpus), _MOST_PAIRS_COMPARED))
    if all(corpus[row] == start[row] for row in rows):
        return languages
    if all(corpus[row] == start[row][::-1] for row in rows):
        return languages[1], languages[0]
    return None
