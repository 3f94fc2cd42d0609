"""The table of formats that hold both sides of a corpus, and how each is recognised.

A new format is a module beside this one, and a row here. Its name also goes into the type
`InputFormat`, which editors and `--help` read without loading any reader.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastalign1._base.atomic_output import format_suffix
from fastalign1._formats.corpora import catalogues, jsonl, plain_text, sheet
from fastalign1._formats.corpora.columns import as_languages
from fastalign1._formats.corpora.rows import Block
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
    has_header: bool = False
    """Whether `--header` means anything to it."""


def _is_xml(head: bytes) -> bool:
    """Tell whether a file starts like XML, in UTF-8, -16 or -32. An HTML page does not."""
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_html = start[:20].lower().startswith(b"<!doctype html")
    return start.startswith((b"<?x", b"<tmx", b"<xliff", b"<!DOC")) and not is_html


# These two import their readers late, to keep the start of every other run quick.
def _read_xml(file: TextFile) -> Iterator[Block]:
    from fastalign1._formats.corpora import tmx, xliff, xml_units

    xml = xml_units.XmlUnits(file)
    return tmx.read_tmx(file, xml) if xml.root == "tmx" else xliff.read_xliff(file, xml)


def _read_workbook(file: TextFile) -> Iterator[Block]:
    from fastalign1._formats.corpora.workbook import read_workbook

    return read_workbook(file)


FORMATS = (
    # Any XML has this signature. The reader then tells TMX from XLIFF by the root element.
    CorpusFormat("tmx", _read_xml, (".tmx",), has_signature=_is_xml),
    CorpusFormat("xliff", _read_xml, (".xlf", ".xliff", ".sdlxliff", ".mqxliff")),
    CorpusFormat("mo", catalogues.read_mo, has_signature=catalogues.is_mo),
    CorpusFormat("po", catalogues.read_po, (".po", ".pot"), resembles=catalogues.is_po),
    CorpusFormat(
        "jsonl", jsonl.read_jsonl, (".jsonl", ".ndjson", ".json"), resembles=jsonl.is_jsonl
    ),
    CorpusFormat("tabs", sheet.read_tabs, resembles=plain_text.has_mostly_tabs, has_header=True),
    CorpusFormat("bars", sheet.read_bars, resembles=plain_text.has_bars, has_header=True),
    CorpusFormat("csv", sheet.read_csv, (".csv",), resembles=sheet.is_csv, has_header=True),
    # These are zip archives, and `archive` knows them by what they hold.
    CorpusFormat("xlsx", _read_workbook, has_header=True),
    CorpusFormat("ods", _read_workbook, has_header=True),
)
"""Where several formats would fit a file, the earlier one wins."""


def whole_corpus_description(file: TextFile) -> str | None:
    """Describe a file for an error message if it certainly holds both sides, or return None."""
    if any(row.has_signature and row.has_signature(file.stream.head) for row in FORMATS):
        return "a translation memory or catalogue"
    return "a gettext catalogue" if format_suffix(file.path) in (".po", ".pot") else None


def _candidates(file: TextFile) -> Iterator[CorpusFormat]:
    """Yield the formats that fit, from the strongest evidence to the weakest."""
    yield from (row for row in FORMATS if row.name == file.options.input_format)
    yield from (row for row in FORMATS if row.has_signature and row.has_signature(file.stream.head))
    yield from (row for row in FORMATS if format_suffix(file.path) in row.suffixes)
    yield from (row for row in FORMATS if row.resembles and row.resembles(file))


def read_blocks(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a file, in the format that the user named or that it is found to have."""
    # The drop-in for fast_align is lenient: like the original, it reads only separated lines.
    chosen = None if file.options.lenient else next(_candidates(file), None)
    if chosen and file.options.header is not None and not chosen.has_header:
        file.warn("--header and --no-header have no effect, since this format has no header row")
    # Without a format, the first lines may be blank. The first that has a separator then decides.
    for block in chosen.read(file) if chosen else plain_text.separated(file, None):
        yield block._replace(languages=as_languages(file.options.columns or ()) or file.languages)
    file.report()
