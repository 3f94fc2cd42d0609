"""Finding out which languages a corpus is in, for an output that must name them."""

import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.options import FileOptions
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._formats.corpora.row_store import RowStore
from fastalign1._formats.xml_text import LANGUAGE_CODE

_SHORT_CODE = re.compile(r"[a-z]{2}([-_][A-Za-z0-9]{2,8})*")
"""A name of three letters, such as src or txt, is too often something other than a language."""


def _names_in_file(reader: CorpusReader) -> list[str]:
    """Return what a file's first rows call their two texts: languages, or names of columns."""
    with RowStore(None) as store:
        parts = replace(reader, row_store=store).parts(InputWarnings(), part_bytes=1)
        with closing(parts):  # type: ignore[type-var]
            next(parts, None)
        for layout, _ in store.take(1):
            pattern = LANGUAGE_CODE if layout.kind == "tmx" else _SHORT_CODE
            return [name for name in layout.text_names if pattern.fullmatch(name)]
    return []


def corpus_languages(paths: Sequence[str], options: FileOptions) -> tuple[str, str] | None:
    """Return the languages that a TMX, a table's columns or the suffixes of two files name."""
    names = [str(name) for name in options.columns or ()]
    if len(paths) == 2:
        names = [format_suffix(path)[1:] for path in paths]
    codes = list(filter(_SHORT_CODE.fullmatch, names))
    if len(codes) < 2 and len(paths) == 1 and paths[0] != "-" and os.path.isfile(paths[0]):
        codes = _names_in_file(CorpusReader(paths, options))
    return (codes[0], codes[1]) if len(set(codes)) == 2 else None
