"""Reading a corpus from files: it finds the format, encodes on threads and notes odd lines."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, can_be_read_again, open_input
from fastalign1._base.log import muted
from fastalign1._base.machine import release_freed
from fastalign1._base.options import ReadOptions, TextOptions
from fastalign1._base.threads import in_order, read_ahead
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, is_blank, joined_ids, resplit
from fastalign1._corpus.encode import (
    Encoded,
    SideBuilder,
    encode_block,
    side_of_lines,
    side_of_sentences,
)
from fastalign1._corpus.input_warnings import InputWarnings, note_oddities
from fastalign1._corpus.lines import Lines, WrittenLines
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._corpus.source import CorpusSource, ReadRequest, joined_up_to
from fastalign1._corpus.tokenizer import tokenized
from fastalign1._formats.corpora.blocks import Block, Sentences, TextFile
from fastalign1._formats.corpora.containers import (
    check_is_readable,
    folder_files,
    unpacked,
    with_contents,
)
from fastalign1._formats.corpora.registry import read_blocks, read_two_files

_LEAST_BYTES_TO_RELEASE = 1e5
"""Handing freed memory back takes longer than reading a few lines does."""


class _EncodedBlock(NamedTuple):
    """A block after the work that threads can do."""

    origin: Origin
    content: tuple[Encoded, Encoded] | Corpus
    """Plain text waits to be tokenised with its whole part. A block with token lists is done."""
    ids: Lines | None = None


class _PartBuilder:
    """Collects encoded blocks, in order, until `finish` makes one part of them."""

    def __init__(
        self,
        source: CorpusSource,
        paths: tuple[str | None, str | None],
        request: ReadRequest,
        input_warnings: InputWarnings,
    ) -> None:
        self._options = options = source.text_options
        self._paths, self._keep_text = paths, request.keep_text
        self._threads, self._input_warnings = source.threads, input_warnings
        # Tokenising changes nearly every line, and keeping all is quicker than choosing.
        self._keeps_all = request.exact_lines or options.splits_words
        self._finished: list[Corpus] = []
        self._builders: list[SideBuilder] = []
        self._origin = Origin()
        self._ids: list[tuple[Lines | None, int]] = []

    @property
    def size(self) -> int:
        """About how many bytes have been collected."""
        finished_bytes = sum(part.nbytes for part in self._finished)
        return finished_bytes + sum(builder.size for builder in self._builders)

    @property
    def has_blocks(self) -> bool:
        """Whether anything has been collected, if only an empty block."""
        return bool(self._finished or self._builders)

    def _kept(self, lines: Lines) -> WrittenLines | None:
        if not self._keep_text:
            return None
        return WrittenLines.of_all(lines) if self._keeps_all else WrittenLines.of_irregular(lines)

    def encode(self, block: Block) -> _EncodedBlock:
        """Encode one block. Several threads may call this at once."""
        origin = Origin(self._paths, block.line, block.counted, block.languages)
        if isinstance(block.source, Lines) and isinstance(block.target, Lines):
            source = encode_block(
                block.source, self._paths[0], block.line, self._kept(block.source)
            )
            target = encode_block(
                block.target, self._paths[1], block.line, self._kept(block.target)
            )
            return _EncodedBlock(origin, (source, target), block.ids)

        def side(sentences: Sentences, path: str | None) -> Side:
            if isinstance(sentences, Lines):
                return side_of_lines(sentences, self._options, path, block.line)
            return side_of_sentences(sentences, self._options, block.line, path)

        sides = side(block.source, self._paths[0]), side(block.target, self._paths[1])
        return _EncodedBlock(origin, Corpus(sides[0], sides[1], self._options, origin, block.ids))

    def add(self, block: _EncodedBlock) -> None:
        """Append a block."""
        if isinstance(block.content, Corpus):
            self._finish_text()
            self._finished.append(block.content)
            return
        if not self._builders:
            self._origin = block.origin
            self._builders = [SideBuilder(self._keep_text), SideBuilder(self._keep_text)]
        # A language may turn out to have several regions, so the latest word on it holds.
        self._origin = replace(self._origin, languages=block.origin.languages)
        for builder, encoded in zip(self._builders, block.content, strict=True):
            builder.add(encoded)
        self._ids.append((block.ids, len(block.content[0].lengths)))

    def _finish_text(self) -> None:
        if not self._builders:
            return
        threads = self._threads
        sides = on_both_sides(lambda builder: builder.finish(threads), self._builders, threads)
        self._builders = []
        note_oddities(
            Corpus(sides[0], sides[1], origin=self._origin), self._options, self._input_warnings
        )
        # Popping frees each side as soon as its tokenised copy exists.
        source = tokenized(sides.pop(0), self._options)
        target = tokenized(sides.pop(0), self._options)
        ids, self._ids = joined_ids(self._ids), []
        self._finished.append(Corpus(source, target, self._options, self._origin, ids))

    def finish(self) -> Corpus:
        """Return all that was collected as one part, and start afresh."""
        self._finish_text()
        part = Corpus.concatenate(self._finished, self._threads)
        self._finished = []
        if part.nbytes > _LEAST_BYTES_TO_RELEASE:
            release_freed()
        return part


def encoded_parts(
    source: CorpusSource,
    blocks: Iterable[Block],
    paths: tuple[str | None, str | None],
    request: ReadRequest,
    input_warnings: InputWarnings,
) -> Iterator[Corpus]:
    """Encode a source's blocks of text on its threads, and gather them in order into parts."""
    builder = _PartBuilder(source, paths, request, input_warnings)

    def without_whole_rows(block: Block) -> Block:
        if request.take_rows and block.whole:
            request.take_rows(block.whole)
        return block._replace(whole=None)

    # Threads would read ahead, and so hold back the lines that an eager caller waits for.
    threads = 1 if request.eager else source.threads
    for encoded in in_order(builder.encode, map(without_whole_rows, blocks), threads):
        builder.add(encoded)
        if request.eager or builder.size >= request.part_bytes:
            yield builder.finish()
    if builder.has_blocks:
        yield builder.finish()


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


def _check_kinds(streams: Sequence[Stream], options: ReadOptions) -> None:
    """Refuse a kind of file that is not read, or that cannot be one of two files."""
    for stream in streams:
        if len(streams) == 2 and _is_zip(stream):
            cause = "is a zip file or a workbook, so must hold both sides; give it alone"
            raise InputError(cause, stream.path)
        if len(streams) == 2 and _is_columnar(stream):
            raise InputError("holds both sides of a corpus; give it alone", stream.path)
        if options.input_format not in ("xlsx", "ods"):
            check_is_readable(stream)


@dataclass(frozen=True)
class CorpusReader(CorpusSource):
    """A corpus on disk, and how to read it."""

    paths: Sequence[str]
    options: ReadOptions = field(default_factory=ReadOptions)
    model_splitting: TextOptions = field(default_factory=TextOptions)
    """How text is split where the `options` do not say."""
    threads: int = 1
    row_groups: range | None = None
    """The part of one Parquet or Arrow file to read, or None for all."""
    first_line: int = 1
    """The number of the first row of those groups."""

    @property
    def text_options(self) -> TextOptions:  # type: ignore[override]
        """How text is split. An encoded corpus may have been split more finely."""
        return self.options.splitting(self.model_splitting)

    @property
    def is_stream(self) -> bool:
        """Whether any of the files is a pipe."""
        return not all(map(can_be_read_again, self.paths))

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the corpus in parts, and refuse it at the end if it held no words."""
        # A file on disk never keeps its reader waiting, so it is read in full blocks.
        request = request._replace(eager=request.eager and self.is_stream)
        has_words = False
        for part in self._parts(request, input_warnings):
            has_words = has_words or not is_blank(part)
            yield part
            del part
        may_be_empty = self.row_groups is not None or (request.eager and "-" in self.paths)
        if not has_words and not may_be_empty:
            raise InputError("the corpus is empty: it holds no words", self.paths[0])

    def count_pairs(self) -> int | None:
        """Read the files once more, only to count their pairs. A pipe cannot be counted."""
        if self.is_stream:
            return None
        with muted():
            return sum(
                map(len, self._parts(ReadRequest(part_bytes=_COUNTED_BYTES), InputWarnings()))
            )

    def portions(self, threads: int) -> Sequence["CorpusReader"]:
        """Return a reader for each run of row groups, or none unless all is Parquet or Arrow."""
        from fastalign1._formats.corpora.columnar import ColumnarFile

        if len(self.paths) > 1 or self.is_stream:
            return []
        self._check_same_columns()
        readers = []
        for path in with_contents(self.paths):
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

        columns = self.options.columns
        if columns and not any(str(name).isdecimal() for name in columns):
            return
        first_names = None
        for path in with_contents(self.paths):
            with open_input(path) as stream:
                file = ColumnarFile(stream) if _is_columnar(stream) else None
                if file is None or file.is_encoded:
                    continue
                first_names = first_names or file.column_names
                if file.column_names != first_names:
                    names, earlier = ", ".join(file.column_names), ", ".join(first_names)
                    cause = f"has the columns {names}, but the files before it have {earlier}"
                    raise InputError(f"{cause}; name two with --columns", path)

    def _parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        if len(self.paths) == 1 and os.path.isdir(self.paths[0]):
            self._check_same_columns()
            for path in folder_files(self.paths[0]):
                yield from replace(self, paths=[path])._parts(request, input_warnings)
            return
        with ExitStack() as stack:
            streams = [stack.enter_context(open_input(path)) for path in self.paths]
            options = self.options
            if len(streams) == 1 and _is_zip(streams[0]):
                streams, options = unpacked(streams[0], options, stack)
            _check_kinds(streams, options)
            if _is_columnar(streams[0]):
                yield from self._columnar_parts(
                    streams[0], request._replace(eager=False), input_warnings
                )
                return
            files = [TextFile(stream, options, request) for stream in streams]
            if len(files) == 2:
                blocks = read_two_files(files)
            else:
                blocks = (
                    read_blocks(files[0]) if request.eager else read_ahead(read_blocks(files[0]))
                )
            paths = self.paths[0], self.paths[-1]
            yield from encoded_parts(self, blocks, paths, request, input_warnings)

    def _columnar_parts(
        self, stream: Stream, request: ReadRequest, input_warnings: InputWarnings
    ) -> Iterator[Corpus]:
        from fastalign1._formats.corpora.columnar import ColumnarFile

        file, options = ColumnarFile(stream), self.options
        origin = Origin((stream.path, stream.path))
        unused = {
            "--input-format": options.input_format,
            "--encoding": options.encoding,
            "--header": options.header,
            "--columns": options.columns if file.is_encoded else None,
            "--id": options.id if file.is_encoded else None,
        }
        for flag, value in unused.items():
            if value is not None:
                input_warnings.remark(origin, f"{flag} has no effect on this Parquet or Arrow file")
        groups = range(file.group_count) if self.row_groups is None else self.row_groups
        if not file.is_encoded:
            blocks = file.blocks(groups, self.first_line, options, request.take_rows is not None)
            yield from encoded_parts(self, blocks, origin.paths, request, input_warnings)
            return
        stored = file.text_options
        wanted = options.splitting(self.model_splitting, stored, file.has_text)
        needs_text = request.keep_text or stored.or_finer(wanted) != wanted
        corpora = file.corpora(groups, self.first_line, needs_text)
        for part in joined_up_to(corpora, request.part_bytes, self.threads):
            if needs_text and not (file.has_text or stored.splits_words):
                message = "was encoded without its lines, so they are taken to have single spaces"
                input_warnings.remark(origin, message)
                source, target = (replace(side, text=WrittenLines.none()) for side in part.sides)
                part = replace(part, source=source, target=target)
            # A stored group may be far larger than a part should be.
            yield from blocks_of(resplit(part, wanted), request.part_bytes * 1.5)
            del part
