"""The table of formats that hold both sides of a corpus, and pairing two files that hold one each.

A new format is a module beside this one, and a row here. Its name also goes into the type
`InputFormat`, which editors and `--help` read without loading any reader.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step
from fastalign1._base.options import Columns
from fastalign1._base.threads import read_ahead
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora import catalogues, jsonl, plain_text, spreadsheets
from fastalign1._formats.corpora.blocks import Block, Sentences, TextFile, chosen_sides
from fastalign1._formats.corpora.columns import as_languages
from fastalign1._formats.corpora.ids import (
    Peeked,
    column_beside_id,
    have_id_and_text,
    have_same_keys,
    joined_by_id,
    share_ids,
)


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
    from fastalign1._formats.corpora.translation_memories import XmlUnits, read_memory, read_xliff

    xml = XmlUnits(file)
    return read_xliff(file, xml) if xml.root == "xliff" else read_memory(file, xml)


def _read_workbook(file: TextFile) -> Iterator[Block]:
    from fastalign1._formats.corpora.spreadsheets import read_workbook

    return read_workbook(file)


FORMATS = (
    # Any XML has this signature. The reader then tells the three apart by the root element.
    CorpusFormat("tmx", _read_xml, (".tmx",), has_signature=_is_xml),
    CorpusFormat("xliff", _read_xml, (".xlf", ".xliff", ".sdlxliff", ".mqxliff")),
    CorpusFormat("tbx", _read_xml, (".tbx",)),
    CorpusFormat("mo", catalogues.read_mo, has_signature=catalogues.is_mo),
    CorpusFormat("po", catalogues.read_po, (".po", ".pot"), resembles=catalogues.is_po),
    CorpusFormat(
        "jsonl", jsonl.read_jsonl, (".jsonl", ".ndjson", ".json"), resembles=jsonl.is_jsonl
    ),
    CorpusFormat(
        "tabs", spreadsheets.read_tabs, resembles=plain_text.has_mostly_tabs, has_header=True
    ),
    CorpusFormat("bars", spreadsheets.read_bars, resembles=plain_text.has_bars, has_header=True),
    CorpusFormat(
        "csv", spreadsheets.read_csv, (".csv",), resembles=spreadsheets.is_csv, has_header=True
    ),
    # These are zip archives, and `containers` knows them by what they hold.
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
    if file.options.id and not (chosen and (chosen.has_header or chosen.name == "jsonl")):
        file.warn("--id has no effect, since this format has no columns")
    # Without a format, the first lines may be blank. The first that has a separator then decides.
    for block in chosen.read(file) if chosen else plain_text.separated(file, None):
        yield block._replace(languages=as_languages(file.options.columns or ()) or file.languages)
    file.report()


_TABLE_SUFFIXES = (".csv", ".jsonl", ".ndjson", ".json")


def _is_blank(sentences: Sentences) -> bool:
    return sentences.data.isspace() if isinstance(sentences, Lines) else not any(sentences)


def _is_table(file: TextFile) -> bool:
    is_named_so = (
        file.options.input_format is not None or format_suffix(file.path) in _TABLE_SUFFIXES
    )
    return is_named_so or b"\t" in file.first_lines.data.partition(b"\n")[0]


def _one_column(file: TextFile, column: str | int) -> Iterator[Block]:
    file.options = replace(file.options, columns=(column, column))
    return read_blocks(file)


def _columns_of_two_files(files: Sequence[TextFile]) -> Columns | None:
    """Return each file's column of text, if they are tables. An id and a text need no naming."""
    options = files[0].options
    if options.columns:
        return options.columns if options.id or all(map(_is_table, files)) else None
    if options.input_format and not options.id:
        return None
    columns = list(filter(None, map(column_beside_id, files)))
    if len(columns) == 2:
        return columns
    if options.id or all(map(jsonl.is_jsonl, files)):
        cause = "has other columns than an id and a text: name the texts with --columns"
        raise InputError(cause, files[0].path)
    if have_id_and_text(files):
        return 2, 2
    if have_same_keys(files):
        for file in files:
            file.options = replace(file.options, id=1)
        return 2, 2
    return None


def _whole_lines(file: TextFile) -> Iterator[Sentences]:
    blocks = file.lines()
    if file.options.header and (first := next(blocks, None)):
        blocks = chain([first.part(1, len(first))] if len(first) > 1 else [], blocks)
    yield from blocks
    file.report()


def read_two_files(files: Sequence[TextFile]) -> Iterator[Block]:
    """Pair the files' lines or, if they are tables, a column of each: by id if they have ids."""
    for file in files:
        if name := whole_corpus_description(file):
            raise InputError(
                f"is {name}, which holds both sides of a corpus; give it alone", file.path
            )
    options, paths = files[0].options, [file.path for file in files]
    if columns := _columns_of_two_files(files):
        tables = [Peeked.of(_one_column(*one)) for one in zip(files, columns, strict=True)]
        if files[0].options.id is not None or share_ids(*tables):
            yield from joined_by_id(tables, files)
            return
        sides: list[Iterator[Sentences]] = [
            (block.source for block in one.blocks) for one in tables
        ]
    else:
        sides = [_whole_lines(file) for file in files]
        if [str(column) for column in options.columns or ()] == ["2", "1"]:
            sides, paths = sides[::-1], paths[::-1]
        elif options.columns:
            files[0].warn("--columns has no effect, since the two files are plain text")
        elif options.input_format:
            files[0].warn("--input-format has no effect on two files, unless --columns is given")
    if not files[0].eager:
        sides = [read_ahead(side) for side in sides]
    line = 2 if options.header else 1
    is_by_suffix = chosen_sides(options.columns, SIDE_NAMES) is not None
    languages = as_languages([format_suffix(path)[1:] for path in paths if is_by_suffix])
    advice = "; `fastalign1 sentences` finds the sentences that go together"
    first, second = (
        Input(side, _is_blank, path, advice=advice) for side, path in zip(sides, paths, strict=True)
    )
    for source, target in in_step(first, second):
        yield Block(source, target, line, languages=languages)
        line += len(source)
