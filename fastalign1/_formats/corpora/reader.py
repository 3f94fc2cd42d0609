"""The one reader of corpora: it tells the format, encodes on threads and notes odd lines."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import chain
from math import inf

import numpy as np

from fastalign1._base.atomic_output import check_distinct, format_suffix, open_output
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import PathLike, Stream, open_input
from fastalign1._base.memory import release_freed
from fastalign1._base.options import FileOptions, TextOptions
from fastalign1._base.threads import in_order, read_ahead, thread_count
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of
from fastalign1._corpus.encode import Encoded, SideBuilder, encode_block
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import odd_space_lines, tokenized
from fastalign1._formats.corpora.folders import folder_files
from fastalign1._formats.corpora.jsonl import is_record, read_jsonl
from fastalign1._formats.corpora.plain_text import Block, separated, separators, zipped
from fastalign1._formats.corpora.sheet import has_header, is_sheet, read_sheet
from fastalign1._formats.corpora.tmx import is_tmx, read_tmx
from fastalign1._formats.text_lines import read_lines

_SUFFIXES = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl", ".tmx": "tmx"}
_SPACES = {
    "unicode": "{} with a Unicode space, such as a no-break space: it splits tokens here, but not"
    " in fast_align or with --split ascii",
    "ascii": "{} with a Unicode space, such as a no-break space: it is kept inside its token",
}


def is_columnar(stream: Stream) -> bool:
    """Tell whether a file is Parquet or Arrow, and not text that starts with the same letters."""
    head = stream.head
    return head.startswith(b"ARROW1\0") or (head.startswith(b"PAR1") and head[4:5] < b" ")


def _one_file(stream: Stream, options: FileOptions, eager: bool) -> Iterator[Block]:
    path = stream.path
    kind = options.format or (None if options.lenient else _SUFFIXES.get(format_suffix(path)))
    if kind == "tmx" or (not options.format and not options.lenient and is_tmx(stream.head)):
        yield from read_tmx(stream, options)
        return
    rest = read_lines(stream, options.encoding, eager)
    if (first := next(rest, None)) is None:
        return
    blocks = chain([first], rest)
    if options.lenient:
        yield from separated(blocks, path, None, lenient=True)
        return
    if kind is None and is_record(first.data[: 1 << 20].lstrip().partition(b"\n")[0]):
        kind = "jsonl"
    if kind is None:
        bars, tabs = (np.count_nonzero(separators(first, bars)[1]) for bars in (True, False))
        if tabs > bars:
            kind = "tabs" if not is_sheet(first, options) else "sheet"
        elif not bars and (options.columns or options.header is not None or has_header(first)):
            kind = "csv"
    elif kind == "tabs" and (options.columns or options.header):
        kind = "sheet"
    if kind == "jsonl":
        yield from read_jsonl(blocks, path, options)
    elif kind in ("csv", "sheet"):
        yield from read_sheet(first, rest, path, options, tabs=kind == "sheet")
    else:
        yield from separated(blocks, path, None if kind is None else kind == "bars")


@dataclass(frozen=True)
class CorpusReader:
    """A corpus on disk, and how to read it. `groups` picks part of one columnar file."""

    paths: Sequence[str]
    file_options: FileOptions = field(default_factory=FileOptions)
    text_options: TextOptions = field(default_factory=TextOptions)
    threads: int = 1
    groups: range | None = None
    line: int = 1

    def __post_init__(self) -> None:
        if not 1 <= len(self.paths) <= 2:
            raise OptionError("a corpus is one file, or two line-parallel files")
        if list(self.paths) == ["-", "-"]:
            raise OptionError("only one of the two files can be stdin")

    def parts(
        self, input_warnings: InputWarnings, size: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the corpus in parts of about `size` bytes; if `eager`, as lines arrive."""
        empty = True
        for part in self._parts(input_warnings, size, eager):
            input_warnings.check_drift(part)
            empty = empty and not (len(part.source.tokens) or len(part.target.tokens))
            yield part
            del part
        if empty and self.groups is None and not (eager and "-" in self.paths):
            raise InputError("the corpus is empty: it holds no words", self.paths[0])

    def read(self) -> Corpus:
        """Return the whole corpus, and warn of its odd lines."""
        input_warnings = InputWarnings()
        corpus = Corpus.concatenate(list(self.parts(input_warnings)), self.threads)
        input_warnings.report()
        return corpus

    def _parts(self, input_warnings: InputWarnings, size: float, eager: bool) -> Iterator[Corpus]:
        if len(self.paths) == 1 and os.path.isdir(self.paths[0]):
            for path in folder_files(self.paths[0]):
                yield from replace(self, paths=[path])._parts(input_warnings, size, False)
            return
        with ExitStack() as stack:
            streams = [stack.enter_context(open_input(path)) for path in self.paths]
            eager = eager and not all(os.path.isfile(path) for path in self.paths)
            for stream in streams:
                if len(streams) == 2 and is_columnar(stream):
                    raise InputError("holds both sides of a corpus; give it alone", stream.path)
            if len(streams) == 2:
                files = [read_lines(s, self.file_options.encoding, eager) for s in streams]
                source, target = files if eager else map(read_ahead, files)
                blocks = zipped(source, target, list(self.paths))
            elif is_columnar(streams[0]):
                yield from self._columnar(streams[0], input_warnings, size)
                return
            else:
                blocks = _one_file(streams[0], self.file_options, eager)
                blocks = blocks if eager else read_ahead(blocks)
            yield from self._encoded(blocks, input_warnings, 0 if eager else size)

    def _columnar(
        self, stream: Stream, input_warnings: InputWarnings, size: float
    ) -> Iterator[Corpus]:
        from fastalign1._formats.corpora.columnar import ColumnarFile

        file = ColumnarFile(stream)
        groups = range(file.groups) if self.groups is None else self.groups
        if not file.is_encoded:
            blocks = file.blocks(groups, self.line, self.file_options)
            yield from self._encoded(blocks, input_warnings, size)
            return
        held: list[Corpus] = []
        for group in chain(file.corpora(groups, self.line), [None]):
            held += [] if group is None else [group]
            if held and (group is None or sum(part.nbytes for part in held) >= size):
                held = [self._resplit(Corpus.concatenate(held, self.threads))]
                yield from blocks_of(held.pop(), size * 1.5)

    def _resplit(self, corpus: Corpus) -> Corpus:
        """Split a stored corpus further, if more is asked for than was done before storing."""
        stored, asked = corpus.text_options, self.text_options
        both = replace(
            stored,
            tokenize=stored.tokenize or asked.tokenize,
            strip_punctuation=stored.strip_punctuation or asked.strip_punctuation,
        )
        if both == stored:
            return corpus
        source, target = (tokenized(side, both) for side in corpus.sides)
        return Corpus(source, target, both, corpus.origin)

    def _encoded(
        self, blocks: Iterator[Block], input_warnings: InputWarnings, size: float
    ) -> Iterator[Corpus]:
        paths, keep = (self.paths[0], self.paths[-1]), self.file_options.keep_text

        def encode(block: Block) -> tuple[int, Encoded, Encoded]:
            source = encode_block(block.source, paths[0], block.line, keep)
            return block.line, source, encode_block(block.target, paths[1], block.line, keep)

        def finished() -> Corpus:
            origin = Origin(paths, first)
            sides: list[Side] = [builder.finish(self.threads) for builder in builders]
            builders.clear()
            odd = np.union1d(*map(odd_space_lines, sides))
            input_warnings.add(origin, _SPACES[self.text_options.split], odd)
            sides = [tokenized(sides.pop(0), self.text_options) for _ in range(2)]
            if size:
                release_freed()
            return Corpus(sides[0], sides[1], self.text_options, origin)

        builders: list[SideBuilder] = []
        for line, source, target in in_order(encode, blocks, self.threads if size else 1):
            if not builders:
                first = line
                builders += SideBuilder(), SideBuilder()
            builders[0].add(source)
            builders[1].add(target)
            if builders[0].size + builders[1].size >= size:
                yield finished()
        if builders:
            yield finished()


def read_corpus(
    source: PathLike,
    target: PathLike | None = None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    split: str = "unicode",
    tokenize: bool = False,
    strip_punctuation: bool = False,
    threads: int | None = None,
) -> Corpus:
    """Read two line-parallel files, or one file that holds both sides, in any supported format."""
    return CorpusReader(
        [os.fspath(path) for path in (source, target) if path is not None],
        FileOptions(format=format, encoding=encoding, columns=columns, header=header),
        TextOptions(split=split, tokenize=tokenize, strip_punctuation=strip_punctuation),
        thread_count(threads),
    ).read()


def stores_parquet(path: PathLike) -> bool:
    """Tell by its suffix whether an encoded corpus is to be Parquet, or else Arrow."""
    if format_suffix(path) not in (".parquet", ".arrow"):
        raise OptionError(f"the name of an encoded corpus must end in .parquet or .arrow: {path}")
    return format_suffix(path) == ".parquet"


def save_corpus(corpus: Corpus, path: PathLike) -> None:
    """Store an encoded corpus as FILE.parquet or FILE.arrow; `read_corpus` opens it."""
    from fastalign1._formats.corpora.columnar import write_corpus

    parquet = stores_parquet(path)
    check_distinct([path], filter(None, corpus.origin.paths))
    with open_output(path) as file:
        write_corpus(iter([corpus]), file, parquet)
