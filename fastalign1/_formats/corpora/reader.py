"""Reading a corpus from files: it finds the format, encodes on threads and notes odd lines."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._base.memory import release_freed
from fastalign1._base.options import FileOptions, TextOptions
from fastalign1._base.threads import in_order, read_ahead
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of
from fastalign1._corpus.encode import Encoded, SideBuilder, encode_block
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import CorpusSource, joined_up_to
from fastalign1._corpus.tokenize import odd_space_lines, tokenized
from fastalign1._formats.corpora.folders import folder_files, with_contents
from fastalign1._formats.corpora.plain_text import Block, read_two_files
from fastalign1._formats.corpora.registry import read_blocks
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import read_lines

_ODD_SPACE_WARNINGS = {
    "unicode": "{} with a Unicode space, such as a no-break space: it splits tokens here, but not"
    " in fast_align or with --split ascii",
    "ascii": "{} with a Unicode space, such as a no-break space: it is kept inside its token",
}
_PIECE_ROWS = 250_000
"""About how many rows of a Parquet or Arrow file one worker of a cluster reads at a time."""


def _is_columnar(stream: Stream) -> bool:
    """Tell whether a file is Parquet or Arrow, and not text that starts with the same letters."""
    head = stream.head
    return head.startswith(b"ARROW1\0") or (head.startswith(b"PAR1") and head[4:5] < b" ")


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
    row_groups: range | None = None
    """The part of one Parquet or Arrow file to read, or None for all."""
    first_line: int = 1
    """The number of the first row of those groups."""

    def __post_init__(self) -> None:
        check_corpus_paths(self.paths)

    @property
    def input_paths(self) -> Sequence[str]:
        """The files that are read, with a folder replaced by those in it."""
        return list(with_contents(self.paths))

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the corpus in parts, and refuse it at the end if it held no words."""
        has_words = False
        for part in self._parts(input_warnings, part_bytes, eager):
            input_warnings.check_drift(part)
            has_words = has_words or any(len(side.tokens) for side in part.sides)
            yield part
            del part
        may_be_empty = self.row_groups is not None or (eager and "-" in self.paths)
        if not has_words and not may_be_empty:
            raise InputError("the corpus is empty: it holds no words", self.paths[0])

    def pieces(self, threads: int) -> Sequence["CorpusReader"]:
        """Return a reader for each run of row groups, or none unless all is Parquet or Arrow."""
        from fastalign1._formats.corpora.columnar import ColumnarFile

        if len(self.paths) > 1 or not (
            os.path.isdir(self.paths[0]) or os.path.isfile(self.paths[0])
        ):
            return []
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
                if rows >= _PIECE_ROWS or group == len(group_sizes) - 1:
                    groups = range(first_group, group + 1)
                    readers.append(replace(file_reader, row_groups=groups, first_line=first_line))
                    first_group, first_line, rows = group + 1, first_line + rows, 0
        return readers

    def _parts(
        self, input_warnings: InputWarnings, part_bytes: float, eager: bool
    ) -> Iterator[Corpus]:
        if len(self.paths) == 1 and os.path.isdir(self.paths[0]):
            for path in folder_files(self.paths[0]):
                yield from replace(self, paths=[path])._parts(input_warnings, part_bytes, False)
            return
        with ExitStack() as stack:
            streams = [stack.enter_context(open_input(path)) for path in self.paths]
            if len(streams) == 1 and _is_columnar(streams[0]):
                yield from self._columnar_parts(streams[0], input_warnings, part_bytes)
                return
            # A file on disk never keeps its reader waiting, so it is read in full blocks.
            eager = eager and not all(os.path.isfile(path) for path in self.paths)
            blocks = self._text_blocks(streams, eager)
            yield from self._encoded_parts(blocks, input_warnings, 0 if eager else part_bytes)

    def _text_blocks(self, streams: Sequence[Stream], eager: bool) -> Iterator[Block]:
        if len(streams) == 1:
            blocks = read_blocks(TextFile(streams[0], self.file_options, eager))
            return blocks if eager else read_ahead(blocks)
        for stream in streams:
            if _is_columnar(stream):
                raise InputError("holds both sides of a corpus; give it alone", stream.path)
        files = [read_lines(stream, self.file_options.encoding, eager) for stream in streams]
        return read_two_files(files if eager else [read_ahead(file) for file in files], self.paths)

    def _columnar_parts(
        self, stream: Stream, input_warnings: InputWarnings, part_bytes: float
    ) -> Iterator[Corpus]:
        from fastalign1._formats.corpora.columnar import ColumnarFile

        file = ColumnarFile(stream)
        groups = range(file.group_count) if self.row_groups is None else self.row_groups
        if not file.is_encoded:
            blocks = file.blocks(groups, self.first_line, self.file_options)
            yield from self._encoded_parts(blocks, input_warnings, part_bytes)
            return
        stored_parts = joined_up_to(file.corpora(groups, self.first_line), part_bytes, self.threads)
        for part in map(self._split_further, stored_parts):
            # A stored group may be far larger than a part should be.
            yield from blocks_of(part, part_bytes * 1.5)
            del part

    def _split_further(self, corpus: Corpus) -> Corpus:
        """Split a stored corpus further, if more is asked for than was done before storing."""
        stored, asked = corpus.text_options, self.text_options
        combined = replace(
            stored,
            tokenize=stored.tokenize or asked.tokenize,
            strip_punctuation=stored.strip_punctuation or asked.strip_punctuation,
        )
        if combined == stored:
            return corpus
        source, target = (tokenized(side, combined) for side in corpus.sides)
        return Corpus(source, target, combined, corpus.origin)

    def _encoded_parts(
        self, blocks: Iterator[Block], input_warnings: InputWarnings, part_bytes: float
    ) -> Iterator[Corpus]:
        """Encode blocks of text on the threads, and gather them in order into parts."""
        paths = self.paths[0], self.paths[-1]

        def encode(block: Block) -> tuple[int, Encoded, Encoded]:
            source = encode_block(block.source, paths[0], block.line, self.keep_text)
            target = encode_block(block.target, paths[1], block.line, self.keep_text)
            return block.line, source, target

        def finish_part() -> Corpus:
            sides = [builder.finish(self.threads) for builder in builders]
            builders.clear()
            odd_rows = np.union1d(odd_space_lines(sides[0]), odd_space_lines(sides[1]))
            input_warnings.add(origin, _ODD_SPACE_WARNINGS[self.text_options.split], odd_rows)
            # Popping frees each side as soon as its tokenised copy exists.
            source = tokenized(sides.pop(0), self.text_options)
            target = tokenized(sides.pop(0), self.text_options)
            if part_bytes:
                release_freed()
            return Corpus(source, target, self.text_options, origin)

        builders: list[SideBuilder] = []
        # Threads would read ahead, and so hold back the lines that an eager caller waits for.
        threads = self.threads if part_bytes else 1
        for line, source, target in in_order(encode, blocks, threads):
            if not builders:
                origin = Origin(paths, line)
                builders += SideBuilder(), SideBuilder()
            builders[0].add(source)
            builders[1].add(target)
            if builders[0].size + builders[1].size >= part_bytes:
                yield finish_part()
        if builders:
            yield finish_part()
