"""Reading a file of links in whichever format it has."""

import os
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike, Stream, open_input
from fastalign1._base.options import Columns
from fastalign1._base.pairing import paired_blocks
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.encode import checked_strings, checked_text
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus
from fastalign1._formats.links import record_readers
from fastalign1._formats.links.pharaoh import parsed
from fastalign1._formats.text_lines import read_lines, strings
from fastalign1._links.links import Links, sorted_links

JSON_START = re.compile(rb'\s*\{\s*"')
_A3_START = re.compile(rb"(\xef\xbb\xbf)?# Sentence pair \(")
_NEED_CORPUS = {
    re.compile(rb"\s*\d+:\d+-\d+:\d+\s"): record_readers.of_offsets,
    re.compile(rb"\s*\S+<sep>"): record_readers.of_words,
}


def is_parquet_or_a3(stream: Stream) -> bool:
    """Tell whether a file has one of the two formats that do not give a line to each pair."""
    return bool(stream.head.startswith(b"PAR1") or _A3_START.match(stream.head))


class CorpusBoundLines(NamedTuple):
    """Lines in a format that names tokens and not positions, so that reading needs the corpus."""

    lines: Lines
    read: Callable[[list[str], Corpus, str, int], Links]


def _can_stream_a3(path: str) -> bool:
    """Tell by a first look through a file whether its pairs need no sorting. A pipe allows none."""
    if path == "-" or path.startswith("/dev/") or not os.path.isfile(path):
        return False
    with open_input(path) as stream:
        return record_readers.is_a3_in_order(read_lines(stream))


def unbound_blocks(stream: Stream, eager: bool = False) -> Iterator[Links | CorpusBoundLines]:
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
            yield CorpusBoundLines(block, reader)
        else:
            yield sorted_links(parsed(block, path, line)[0])
        line += len(block)


def blocks_of_stream(
    stream: Stream, eager: bool = False, corpus: Corpus | None = None
) -> Iterator[Links]:
    """Yield a file's links, some pairs at a time. Two formats need the `corpus`."""
    path, line = stream.path, 1
    for block in unbound_blocks(stream, eager):
        if isinstance(block, Links):
            yield block
            line += len(block)
            continue
        if corpus is None:
            yield parsed(block.lines, path, line)[0]  # This refuses the lines, and says why.
        else:
            rows = corpus[line - 1 : line - 1 + len(block.lines)]
            texts = checked_text(block.lines, path, line).split("\n")
            if "".join(texts[len(rows) :]).strip():
                raise InputError(f"has links for more than the {len(corpus)} pairs", path)
            yield block.read(texts[: len(rows)], rows, path, line)
        line += len(block.lines)


def link_blocks(
    path: PathLike, eager: bool = False, corpus: Corpus | None = None
) -> Iterator[Links]:
    """Open a file, and do as `blocks_of_stream` does."""
    with open_input(path) as stream:
        yield from blocks_of_stream(stream, eager, corpus)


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
    pairs = None if corpus is None else as_corpus(corpus, columns=columns)
    return Links.concatenate(list(link_blocks(path, corpus=pairs)))


def without_blank_end(links: Links, pairs: int) -> Links:
    """Drop blank lines after the first `pairs` lines, if that is all there is."""
    if len(links) > pairs and links.offsets[pairs] == links.offsets[-1]:
        return links[:pairs]
    return links


def zipped_links(paths: tuple[str, str]) -> Iterator[tuple[Links, Links]]:
    """Yield the same lines of two files, as they arrive."""
    return paired_blocks(
        [link_blocks(path, eager=True) for path in paths],
        paths,
        cut=lambda links, start, stop: links[start:stop],
        is_blank=lambda links: not len(links.positions),
    )
