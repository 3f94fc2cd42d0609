"""A user's dictionary: a corpus of entries, or two words on each line."""

from dataclasses import asdict

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.errors import InputError
from fastalign1._base.options import ReadOptions, TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._formats.corpora.registry import FORMATS
from fastalign1._formats.text_lines import open_strings

_CORPUS_SUFFIXES = {".parquet", ".arrow", ".xlsx", ".ods", ".mo"}.union(
    *(row.suffixes for row in FORMATS)
)
"""A dictionary with one of these suffixes is read as any corpus is."""
_HEADER = ["source", "target"]


def _unquoted(cell: str) -> str:
    quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if quoted else cell


def read_dictionary(path: str, text: TextOptions, encoding: str | None) -> Corpus:
    """Read entries whose sides are parted by a tab, ' ||| ' or, for single words, a space.

    Columns after the second, such as counts, are ignored.
    """
    if format_suffix(path) in _CORPUS_SUFFIXES:
        return CorpusReader([path], ReadOptions(encoding=encoding), text).read(quiet=True)
    entries: list[tuple[str, str]] = []
    with open_strings(path, encoding) as lines:
        for line_number, line in enumerate(lines, 1):
            separator = " ||| " if " ||| " in line else "\t" if "\t" in line.strip() else None
            cells = [_unquoted(cell.strip()) for cell in line.split(separator)]
            if line.strip() and separator is None and len(cells) != 2:
                raise InputError("is not an entry: source, a tab, and target", path, line_number)
            if line.strip() and (entries or [cell.lower() for cell in cells[:2]] != _HEADER):
                entries.append((cells[0], cells[1]))
    if not entries:
        raise InputError("the dictionary is empty", path)
    return Corpus.from_pairs(entries, **asdict(text))
