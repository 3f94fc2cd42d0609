"""Reading back the formats of links that `records` writes."""

import re
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.log import listed, located, log
from fastalign1._corpus.corpus import Corpus, require_text
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.jsonl import json_object
from fastalign1._links.links import POSITION_LIMIT, Links, pair_numbers, sorted_links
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
