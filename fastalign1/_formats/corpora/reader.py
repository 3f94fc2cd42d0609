"""Reading a corpus from files: it finds the format, encodes on threads and notes odd lines."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import inf

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._base.log import muted
from fastalign1._base.options import FileOptions, TextOptions
from fastalign1._base.threads import in_order, read_ahead
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.resplit import finer_of, resplit
from fastalign1._corpus.source import CorpusSource, joined_up_to
from fastalign1._corpus.written_lines import WrittenLines
from fastalign1._formats.corpora.folders import folder_files, with_contents
from fastalign1._formats.corpora.part_builder import PartBuilder
from fastalign1._formats.corpora.registry import read_blocks
from fastalign1._formats.corpora.row_store import RowStore
from fastalign1._formats.corpora.rows import Block
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.corpora.two_files import read_two_files
from fastalign1._formats.corpora.unread_formats import check_is_readable

_COUNTED_BYTES = 16e6
_PORTION_ROWS = 250_000
"""About how many rows of a Parquet or Arrow file one worker of a cluster reads at a time."""


def _is_columnar(stream: Stream) -> bool:
    """Tell whether a file is Parquet or Arrow, and not text that starts with the same letters."""
    head = stream.head
    return head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")) or (
        head.startswith(b"PAR1") and head[4:5] < b" "
    )


def _is_zip(stream: Stream) -> bool:
    return stream.head.startswith(b"PK\x03\x04")


def _check_kinds(streams: Sequence[Stream], options: FileOptions) -> None:
    """Refuse a kind of file that is not read, or that cannot be one of two files."""
    for stream in streams:
        if len(streams) == 2 and _is_zip(stream):
            cause = "is a zip file or a workbook, so must hold both sides; give it alone"
            raise InputError(cause, stream.path)
        if len(streams) == 2 and _is_columnar(stream):
            raise InputError("holds both sides of a corpus; give it alone", stream.path)
        if options.format not in ("xlsx", "ods"):
            check_is_readable(stream)


def check_corpus_paths(paths: Sequence[str]) -> None:
    """Refuse a list of paths that cannot be one corpus."""
    if not 1 <= len(paths) <= 2:
        raise OptionError("a corpus is one file, or two line-parallel files")
    if list(paths) == ["-", "-"]:
        raise OptionError("only one of the two files can be stdin")


@dataclass(frozen=True)
class CorpusReader(CorpusSource):
    """A corpus on disk, and how to read it."""

    paths: Sequence[str]
    file_options: FileOptions = field(default_factory=FileOptions)
    text_options: TextOptions = field(default_factory=TextOptions)
    threads: int = 1
    keep_text: bool = False
    """Whether each line is kept as it was written, beside its tokens."""
    overrules_stored_splitting: bool = False
    """Whether an encoded corpus is split as `text_options` say, even if it was split finer."""
    row_groups: range | None = None
    """The part of one Parquet or Arrow file to read, or None for all."""
    first_line: int = 1
    """The number of the first row of those groups."""
    row_store: RowStore | None = None
    """Where the whole rows go, if they are wanted."""
    exact_lines: bool = False
    """Whether the text that is kept must even have the spaces at the ends of its lines."""

    def __post_init__(self) -> None:
        check_corpus_paths(self.paths)

    @property
    def input_paths(self) -> Sequence[str]:
        """The files that are read, with a folder replaced by those in it."""
        return list(with_contents(self.paths))

    @property
    def is_stream(self) -> bool:
        """Whether any of the files is a pipe."""
        return not all(os.path.isfile(path) or os.path.isdir(path) for path in self.paths)

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the corpus in parts, and refuse it at the end if it held no words."""
        has_words = False
        for part in self._parts(input_warnings, part_bytes, eager):
            input_warnings.check_drift(part, self.threads)
            has_words = has_words or any(len(side.tokens) for side in part.sides)
            yield part
            del part
        may_be_empty = self.row_groups is not None or (eager and "-" in self.paths)
        if not has_words and not may_be_empty:
            raise InputError("the corpus is empty: it holds no words", self.paths[0])

    def count_pairs(self) -> int | None:
        """Read the files once more, only to count their pairs. A pipe cannot be counted."""
        if self.is_stream:
            return None
        bare = replace(self, keep_text=False, row_store=None)
        with muted():
            return sum(map(len, bare._parts(InputWarnings(), _COUNTED_BYTES, eager=False)))

    def portions(self, threads: int) -> Sequence["CorpusReader"]:
        """Return a reader for each run of row groups, or none unless all is Parquet or Arrow."""
        from fastalign1._formats.corpora.columnar import ColumnarFile

        if len(self.paths) > 1 or self.is_stream or self.row_store:
            return []
        self._check_same_columns()
        readers = []
        for path in self.input_paths:
            with open_input(path) as stream:
                if not _is_columnar(stream):
                    return []
                group_sizes = ColumnarFile(stream).group_rows()
            file_reader = replace(self, paths=[os.path.abspath(path)], threads=threads)
            first_group, first_line, rows = 0, 1, 0
            for group, group_size in enumerate(group_sizes):
                rows += group_size
                if rows >= _PORTION_ROWS or group == len(group_sizes) - 1:
                    groups = range(first_group, group + 1)
                    readers.append(replace(file_reader, row_groups=groups, first_line=first_line))
                    first_group, first_line, rows = group + 1, first_line + rows, 0
        return readers

    def _check_same_columns(self) -> None:
        """Refuse a folder whose files differ in their columns, unless those are chosen by name."""
        from fastalign1._formats.corpora.columnar import ColumnarFile

        columns = self.file_options.columns
        if columns and not any(str(name).isdecimal() for name in columns):
            return
        first_names = None
        for path in self.input_paths:
            with open_input(path) as stream:
                file = ColumnarFile(stream) if _is_columnar(stream) else None
                if file is None or file.is_encoded:
                    continue
                first_names = first_names or file.column_names
                if file.column_names != first_names:
                    names, earlier = ", ".join(file.column_names), ", ".join(first_names)
                    cause = f"has the columns {names}, but the files before it have {earlier}"
                    raise InputError(f"{cause}; name two with --columns", path)

    def _parts(
        self, input_warnings: InputWarnings, part_bytes: float, eager: bool
    ) -> Iterator[Corpus]:
        if len(self.paths) == 1 and os.path.isdir(self.paths[0]):
            self._check_same_columns()
            for path in folder_files(self.paths[0]):
                yield from replace(self, paths=[path])._parts(
                    input_warnings, part_bytes, eager=False
                )
            return
        with ExitStack() as stack:
            streams = [stack.enter_context(open_input(path)) for path in self.paths]
            options = self.file_options
            if len(streams) == 1 and _is_zip(streams[0]):
                from fastalign1._formats.corpora.archive import unpacked

                streams, options = unpacked(streams[0], options, stack)
            _check_kinds(streams, options)
            if _is_columnar(streams[0]):
                yield from self._columnar_parts(streams[0], input_warnings, part_bytes)
                return
            # A file on disk never keeps its reader waiting, so it is read in full blocks.
            eager = eager and self.is_stream
            files = [TextFile(stream, options, eager, bool(self.row_store)) for stream in streams]
            if len(files) == 2:
                blocks = read_two_files(files)
            else:
                blocks = read_blocks(files[0]) if eager else read_ahead(read_blocks(files[0]))
            yield from self._encoded_parts(blocks, input_warnings, 0 if eager else part_bytes)

    def _columnar_parts(
        self, stream: Stream, input_warnings: InputWarnings, part_bytes: float
    ) -> Iterator[Corpus]:
        from fastalign1._formats.corpora.columnar import ColumnarFile

        file, options = ColumnarFile(stream), self.file_options
        origin = Origin((stream.path, stream.path))
        unused = {
            "--input-format": options.format,
            "--encoding": options.encoding,
            "--header": options.header,
            "--columns": options.columns if file.is_encoded else None,
        }
        for flag, value in unused.items():
            if value is not None:
                input_warnings.remark(origin, f"{flag} has no effect on this Parquet or Arrow file")
        groups = range(file.group_count) if self.row_groups is None else self.row_groups
        if not file.is_encoded:
            blocks = file.blocks(groups, self.first_line, options, bool(self.row_store))
            yield from self._encoded_parts(blocks, input_warnings, part_bytes)
            return
        corpora = file.corpora(
            groups, self.first_line, self.keep_text or self.overrules_stored_splitting
        )
        for part in joined_up_to(corpora, part_bytes, self.threads):
            part = self._split_as_asked(part, input_warnings)
            # A stored group may be far larger than a part should be.
            yield from blocks_of(part, part_bytes * 1.5)
            del part

    def _split_as_asked(self, corpus: Corpus, input_warnings: InputWarnings) -> Corpus:
        stored = corpus.text_options
        has_whitespace_tokens = not (stored.tokenize or stored.strip_punctuation)
        if self.keep_text and corpus.source.text is None and has_whitespace_tokens:
            message = "was encoded without its lines, so they are taken to have single spaces"
            input_warnings.remark(corpus.origin, message)
            source, target = (replace(side, text=WrittenLines.none()) for side in corpus.sides)
            corpus = replace(corpus, source=source, target=target)
        if self.overrules_stored_splitting:
            return resplit(corpus, self.text_options)
        return resplit(corpus, finer_of(stored, self.text_options))

    def _encoded_parts(
        self, blocks: Iterator[Block], input_warnings: InputWarnings, part_bytes: float
    ) -> Iterator[Corpus]:
        """Encode blocks of text on the threads, and gather them in order into parts."""
        builder = PartBuilder(
            (self.paths[0], self.paths[-1]),
            self.text_options,
            keep_text=self.keep_text,
            exact_lines=self.exact_lines,
            threads=self.threads,
            input_warnings=input_warnings,
        )
        # Threads would read ahead, and so hold back the lines that an eager caller waits for.
        threads = self.threads if part_bytes else 1

        def stored_blocks() -> Iterator[Block]:
            for block in blocks:
                if self.row_store and block.whole:
                    self.row_store.put(block.whole)
                yield block._replace(whole=None)

        for encoded in in_order(builder.encode, stored_blocks(), threads):
            builder.add(encoded)
            if builder.size >= part_bytes:
                yield builder.finish(release_memory=part_bytes > 0)
        if builder.size:
            yield builder.finish(release_memory=True)
