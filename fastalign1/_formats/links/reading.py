"""Reading a file of links in whichever format it has."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import cast

from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step, one_behind
from fastalign1._base.input_stream import Stream, can_be_read_again, open_input
from fastalign1._base.log import log
from fastalign1._base.options import Columns, PathLike, ReadOptions
from fastalign1._corpus.corpus import Corpus, is_blank, numbered_from
from fastalign1._corpus.encode import checked_strings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._formats.links import record_readers
from fastalign1._formats.links.pharaoh import parsed
from fastalign1._formats.text_lines import read_lines, strings
from fastalign1._links.links import AlignedBatch, Links, sorted_links
from fastalign1._links.range_checks import check_links_fit, seems_counted_by_whitespace

JSON_START = re.compile(rb'\s*\{\s*"')
_A3_START = re.compile(rb"(\xef\xbb\xbf)?# Sentence pair \(")
_NEED_CORPUS = {
    re.compile(rb"\s*\d+:\d+-\d+:\d+\s"): record_readers.of_offsets,
    re.compile(rb"\s*\S+<sep>"): record_readers.of_words,
}


def is_parquet_or_a3(stream: Stream) -> bool:
    """Tell whether a file has one of the two formats that do not give a line to each pair."""
    return bool(stream.head.startswith(b"PAR1") or _A3_START.match(stream.head))


@dataclass(frozen=True)
class _CorpusBoundLines:
    """Lines in a format that names tokens and not positions, so that reading needs the corpus."""

    lines: Lines
    read: Callable[[list[str], Corpus, str, int], Links]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice) -> "_CorpusBoundLines":
        return replace(self, lines=self.lines[rows])


def _is_blank(block: Links | _CorpusBoundLines) -> bool:
    return not (len(block.positions) if isinstance(block, Links) else block.lines.data.strip())


def _can_stream_a3(path: str) -> bool:
    """Tell by a first look through a file whether its pairs need no sorting. A pipe allows none."""
    if not can_be_read_again(path):
        return False
    with open_input(path) as stream:
        return record_readers.is_a3_in_order(read_lines(stream))


def _unbound_blocks(stream: Stream, eager: bool = False) -> Iterator[Links | _CorpusBoundLines]:
    """Yield a file's links some pairs at a time, or its lines where they need the corpus."""
    path = stream.path
    if stream.head.startswith(b"PAR1"):
        yield from record_readers.of_parquet(stream)
        return
    blocks = read_lines(stream, eager=eager)
    if _A3_START.match(stream.head):
        if _can_stream_a3(path):
            yield from record_readers.of_a3_in_order(strings(blocks, path), path)
        else:
            yield record_readers.of_a3(strings(blocks, path), path)
        return
    line = 1
    for block in blocks:
        start = block.data[:4096] if len(block[0]) else block.data
        reader = next(
            (read for pattern, read in _NEED_CORPUS.items() if pattern.match(start)), None
        )
        if JSON_START.match(start):
            yield record_readers.of_jsonl(checked_strings(block, path, line), path, line)
        elif reader:
            yield _CorpusBoundLines(block, reader)
        else:
            yield sorted_links(parsed(block, path, line)[0])
        line += len(block)


def blocks_of_stream(stream: Stream, eager: bool = False) -> Iterator[Links]:
    """Yield a file's links, some pairs at a time, and refuse a format that needs the corpus."""
    line = 1
    for block in _unbound_blocks(stream, eager):
        yield block if isinstance(block, Links) else parsed(block.lines, stream.path, line)[0]
        line += len(block)


def link_blocks(path: PathLike, eager: bool = False) -> Iterator[Links]:
    """Open a file, and do as `blocks_of_stream` does."""
    with open_input(path) as stream:
        yield from blocks_of_stream(stream, eager)


def _links_in_step(parts: Iterable[Corpus], links: Links | PathLike) -> Iterator[AlignedBatch]:
    with ExitStack() as stack:
        path, blocks = None, cast(Iterable[Links | _CorpusBoundLines], [links])
        if not isinstance(links, Links):
            path, blocks = os.fspath(links), _unbound_blocks(stack.enter_context(open_input(links)))
        given = Input(
            blocks,
            _is_blank,
            path,
            "links for {} pairs",
            lambda count: Links.from_lists([[]] * count),
        )
        first_row = 0
        for pairs, block in in_step(Input(parts, is_blank), given):
            if not isinstance(block, Links):
                texts = checked_strings(block.lines, path, first_row + 1)
                block = block.read(texts, pairs, str(path), first_row + 1)
            yield AlignedBatch(numbered_from(pairs, first_row), block)
            first_row += len(pairs)


def with_given_links(
    parts: Iterable[Corpus], links: Links | PathLike, must_fit: bool = True
) -> Iterator[AlignedBatch]:
    """Yield the pairs of a corpus with their links, which are in memory or in a file.

    If they `must_fit`, links that point past the tokens of their pair are refused.
    """
    path = None if isinstance(links, Links) else os.fspath(links)
    batches = one_behind(_links_in_step(parts, links))
    for batch in batches:
        pairs = batch.corpus
        if path and pairs.origin.line == 1 and seems_counted_by_whitespace(batch.links, pairs):
            cause = "seems to count whitespace-separated words, but is read as counting finer"
            log.warning("%s: %s tokens (was it made without --tokenize?)", path, cause)
        try:
            if must_fit:
                lengths = pairs.source.lengths, pairs.target.lengths
                check_links_fit(batch.links, *lengths, path, pairs.origin.line)
        except InputError:
            # If a line is missing, that is the likelier cause, and reading on will show it.
            deque(batches, maxlen=0)
            raise
        yield batch


def read_links(
    path: PathLike, *, corpus: AnyCorpus | None = None, columns: Columns | None = None
) -> Links:
    """Read links in any format that `write_links` writes, or from the last column of a table.

    Args:
        path: The file, which may be compressed. '-' is stdin.
        corpus: The sentence pairs, which the formats 'offsets' and 'words' need.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> write_links([[(0, 0), (1, 2)]], "links.txt")
        >>> read_links("links.txt")[0]
        [(0, 0), (1, 2)]
    """
    if corpus is None:
        return Links.concatenate(list(link_blocks(path)))
    parts = open_source(corpus, ReadOptions(columns=columns)).parts(ReadRequest(keep_text=True))
    return Links.concatenate([batch.links for batch in _links_in_step(parts, path)])


def zipped_links(paths: tuple[str, str]) -> Iterator[tuple[Links, Links]]:
    """Yield the same lines of two files, as they arrive."""
    first, second = (Input(link_blocks(path, eager=True), _is_blank, path) for path in paths)
    return in_step(first, second)
