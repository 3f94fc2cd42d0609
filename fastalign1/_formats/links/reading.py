"""Reading a file of links in whichever format it has."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any, cast

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step, one_behind
from fastalign1._base.input_stream import Stream, can_be_read_again, open_input
from fastalign1._base.log import listed, located, log
from fastalign1._base.options import Columns, PathLike, ReadOptions
from fastalign1._corpus.corpus import Corpus, is_blank, numbered_from, require_text
from fastalign1._corpus.encode import checked_strings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.jsonl import json_object
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._formats.links.pharaoh import parsed
from fastalign1._formats.text_lines import read_lines, strings
from fastalign1._links.links import POSITION_LIMIT, AlignedBatch, Links, pair_numbers, sorted_links
from fastalign1._links.range_checks import check_links_fit, seems_counted_by_whitespace
from fastalign1._links.retokenize import TokenSpans, moved_links

PairLinks = list[tuple[int, int]]
_A3_TITLE = re.compile(r"# Sentence pair \((\d{1,8})\)")
_A3_PAIRS_AT_ONCE = 5000
_A3_WORD = re.compile(r"\(\{ ((?:\d{1,6} )*)\}\)")
_CHARACTER_SPANS = re.compile(r"(\d{1,8}):(\d{1,8})-(\d{1,8}):(\d{1,8})")


def of_jsonl(lines: list[str], path: str, first_line: int) -> Links:
    """Read objects that have their `links` as a list of [source, target], or as a line of i-j."""
    pairs: list[PairLinks] = []
    for line, text in enumerate(lines, first_line):
        links: Any = json_object(text, path, line).get("links") if text.strip() else []
        try:
            if isinstance(links, str):
                links = [map(int, link.split("-")) for link in links.split()]
            pairs.append([(i, j) for i, j in links])
            if not all(
                type(k) is int and 0 <= k < POSITION_LIMIT for link in pairs[-1] for k in link
            ):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError('has no "links" such as [[0, 1]]', path, line) from None
    return Links.from_lists(pairs)


def _a3_pairs(lines: Iterator[str], path: str) -> Iterator[tuple[int, PairLinks]]:
    """Yield the number and the links of each pair, from its three lines."""
    numbered = enumerate(lines, 1)
    for line, title in numbered:
        if not title.strip():
            continue
        match = _A3_TITLE.match(title)
        next(numbered, None)  # The second line is the target sentence, which is not needed.
        _, words = next(numbered, (0, ""))
        partners = _A3_WORD.findall(words)
        if not match or not int(match[1]) or not words.startswith("NULL ({") or not partners:
            raise InputError("does not start the three lines of a pair in A3", path, line)
        links = [
            (i, int(j) - 1) for i, positions in enumerate(partners[1:]) for j in positions.split()
        ]
        yield int(match[1]), links


def is_a3_in_order(blocks: Iterator[Lines]) -> bool:
    """Tell whether the pairs of an A3 file are numbered 1, 2, 3 and so on, in lines 1, 4, 7."""
    titles = islice((line for block in blocks for line in block.data.split(b"\n")[:-1]), 0, None, 3)
    return all(
        title.startswith(b"# Sentence pair (%d)" % number) for number, title in enumerate(titles, 1)
    )


def of_a3_in_order(lines: Iterator[str], path: str) -> Iterator[Links]:
    """Read a file of which `is_a3_in_order` is true, some pairs at a time."""
    pairs = (links for _, links in _a3_pairs(lines, path))
    while batch := list(islice(pairs, _A3_PAIRS_AT_ONCE)):
        yield Links.from_lists(batch)


def of_a3(lines: Iterator[str], path: str) -> Links:
    """Read GIZA++'s three lines for each pair. mgiza may leave pairs out, or repeat them."""
    by_pair_number: dict[int, PairLinks] = {}
    for number, links in _a3_pairs(lines, path):
        by_pair_number.setdefault(number, links)
    if max(by_pair_number) > 100 * len(by_pair_number) + 1000:
        raise InputError("holds only a few of its pairs: join all of mgiza's parts", path)
    pair_numbers_in_order = range(1, max(by_pair_number) + 1)
    if missing := [k for k in pair_numbers_in_order if k not in by_pair_number]:
        cause = (
            f"{listed(len(missing), 'pair', missing, 'number')} not in the file, so with no links"
        )
        log.warning("%s", located(cause, path))
    return Links.from_lists(by_pair_number.get(k, []) for k in pair_numbers_in_order)


def of_parquet(stream: Stream) -> Iterator[Links]:
    """Read a column `links` of lists, whose structs have a `source` and a `target`."""
    from pyarrow.parquet import ParquetFile

    from fastalign1._formats.corpora.arrow_text import checked_array
    from fastalign1._formats.storage.arrow import (
        read_mark,
        refusing_damage,
        require,
        seekable_source,
    )

    with refusing_damage(stream.path, "file of links"):
        file = ParquetFile(seekable_source(stream))
        read_mark(file.schema_arrow, "set of links", 1, stream.path)
        if "links" not in file.schema_arrow.names:
            raise InputError("has no column 'links'", stream.path)
        for batch in file.iter_batches(columns=["links"]):
            column = checked_array(batch["links"])
            structs, offsets = column.flatten(), np.array(column.offsets, np.int64)
            positions = np.column_stack(
                [structs.field(name).to_numpy() for name in ("source", "target")]
            )
            require(
                ((positions >= 0) & (positions < POSITION_LIMIT)).all(), "positions out of range"
            )
            yield sorted_links(Links(offsets - offsets[0], positions.astype(np.int32)))


def of_offsets(lines: list[str], corpus: Corpus, path: str, first_line: int) -> Links:
    """Read `start:stop-start:stop`, and link the tokens of `corpus` that have those characters."""
    require_text(corpus)
    spans, counts = [], []
    for line, text in enumerate(lines, first_line):
        matches = [_CHARACTER_SPANS.fullmatch(link) for link in text.split()]
        if not all(matches):
            raise InputError("has something that is not a link such as 0:3-0:2", path, line)
        spans += [match.groups() for match in matches if match]
        counts.append(len(matches))
    all_spans = np.array(spans, np.int32).reshape(-1, 2, 2)
    offsets = np.cumsum([0, *counts])
    # Each link has a span of its own on each side, so the k-th link joins the two k-th spans.
    places = (np.arange(len(all_spans)) - np.repeat(offsets[:-1], counts)).astype(np.int32)
    links = Links(offsets, np.column_stack([places, places]))
    for side_index, side in enumerate(corpus.sides):
        lengths = np.array([len(text) for text in side.lines().strings()], np.int64)
        if (past_end := all_spans[:, side_index, 1] > lengths[pair_numbers(links)]).any():
            line = first_line + int(pair_numbers(links)[past_end.argmax()])
            raise InputError("has a link past the end of its line", path, line)
    given = [TokenSpans(offsets, all_spans[:, side]) for side in (0, 1)]
    return moved_links(links, given, [TokenSpans.of(side) for side in corpus.sides])


def _only_rising_choice(candidates: list[PairLinks]) -> PairLinks | None:
    """Return one link from each sorted list so that they rise, if there is just one way to."""
    earliest: PairLinks = []
    latest: PairLinks = []
    try:
        for links in candidates:
            earliest.append(next(link for link in links if not earliest or link > earliest[-1]))
        for links in reversed(candidates):
            latest.append(next(link for link in reversed(links) if not latest or link < latest[-1]))
    except StopIteration:
        return None
    return earliest if earliest == latest[::-1] else None


def _links_with_words(link: str, source: list[str], target: list[str]) -> PairLinks:
    """Return in order every link of a pair that `source<sep>target` may stand for."""
    source_word, _, target_word = link.partition("<sep>")
    target_word = target_word.rstrip("\r")
    source_positions = [i for i, word in enumerate(source) if word == source_word]
    target_positions = [j for j, word in enumerate(target) if word == target_word]
    return list(product(source_positions, target_positions))


def of_words(lines: list[str], corpus: Corpus, path: str, first_line: int) -> Links:
    """Read `source<sep>target`, and find those words in `corpus` wherever that leaves no doubt."""
    pairs = []
    for line, (text, (source, target)) in enumerate(zip(lines, corpus, strict=True), first_line):
        candidates = [_links_with_words(link, source, target) for link in text.split(" ") if link]
        if (links := _only_rising_choice(candidates)) is None:
            cause = (
                "has a word that its pair repeats, and this format does not say which is meant"
                if all(candidates)
                else "has a word that is not in its pair"
            )
            raise InputError(cause, path, line)
        pairs.append(links)
    return Links.from_lists(pairs)


JSON_START = re.compile(rb'\s*\{\s*"')
_A3_START = re.compile(rb"(\xef\xbb\xbf)?# Sentence pair \(")
_NEED_CORPUS = {
    re.compile(rb"\s*\d+:\d+-\d+:\d+\s"): of_offsets,
    re.compile(rb"\s*\S+<sep>"): of_words,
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
        return is_a3_in_order(read_lines(stream))


def _unbound_blocks(stream: Stream, eager: bool = False) -> Iterator[Links | _CorpusBoundLines]:
    """Yield a file's links some pairs at a time, or its lines where they need the corpus."""
    path = stream.path
    if stream.head.startswith(b"PAR1"):
        yield from of_parquet(stream)
        return
    blocks = read_lines(stream, eager=eager)
    if _A3_START.match(stream.head):
        if _can_stream_a3(path):
            yield from of_a3_in_order(strings(blocks, path), path)
        else:
            yield of_a3(strings(blocks, path), path)
        return
    line = 1
    for block in blocks:
        start = block.data[:4096] if len(block[0]) else block.data
        reader = next(
            (read for pattern, read in _NEED_CORPUS.items() if pattern.match(start)), None
        )
        if JSON_START.match(start):
            yield of_jsonl(checked_strings(block, path, line), path, line)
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
