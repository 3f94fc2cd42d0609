"""The table of text formats that hold both sides of a corpus, and how each is recognised.

A new format is a module beside this one, and a row here. Its name also goes into the type
`InputFormat`, which editors and `--help` read without loading any reader.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastalign1._base.atomic_output import format_suffix
from fastalign1._formats.corpora import jsonl, plain_text, sheet, tmx
from fastalign1._formats.corpora.plain_text import Block
from fastalign1._formats.corpora.text_file import TextFile


class CorpusFormat(NamedTuple):
    """One way to write sentence pairs in a file."""

    name: str
    """The value of `--input-format`."""
    read: Callable[[TextFile], Iterator[Block]]
    suffixes: tuple[str, ...] = ()
    has_signature: Callable[[bytes], bool] | None = None
    """Tells the format for certain from a file's first bytes, whatever the file is called."""
    resembles: Callable[[TextFile], bool] | None = None
    """Guesses the format from the first lines of a file whose suffix says nothing."""


FORMATS = (
    CorpusFormat("tmx", tmx.read_tmx, (".tmx",), has_signature=tmx.is_tmx),
    CorpusFormat(
        "jsonl", jsonl.read_jsonl, (".jsonl", ".ndjson", ".json"), resembles=jsonl.is_jsonl
    ),
    CorpusFormat("tabs", sheet.read_tabs, resembles=plain_text.has_mostly_tabs),
    CorpusFormat("bars", plain_text.read_bars, resembles=plain_text.has_bars),
    CorpusFormat("csv", sheet.read_csv, (".csv",), resembles=sheet.is_csv),
)
"""Where several formats would fit a file, the earlier one wins."""


def _candidates(file: TextFile) -> Iterator[CorpusFormat]:
    """Yield the formats that fit, from the strongest evidence to the weakest."""
    yield from (row for row in FORMATS if row.name == file.options.format)
    yield from (row for row in FORMATS if row.has_signature and row.has_signature(file.stream.head))
    yield from (row for row in FORMATS if format_suffix(file.path) in row.suffixes)
    yield from (row for row in FORMATS if row.resembles and row.resembles(file))


def read_blocks(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a file, in the format that the user named or that it is found to have."""
    chosen = None if file.options.lenient else next(_candidates(file), None)
    if chosen:
        yield from chosen.read(file)
    else:
        # The first lines may be blank, so the separator is left to the first that has one.
        yield from plain_text.separated(file.lines(), file.path, None, file.options.lenient)
