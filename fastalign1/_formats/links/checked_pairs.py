"""The file that the editor downloads: JSON lines, each a checked pair with its gold links.

`_tools/view/editor/download.js` writes it. The readers of corpora and of links take it as they take
any JSON lines. This reader adds what only gold needs: possible links, and which pairs they are for.
"""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import can_be_read_again, open_input
from fastalign1._base.log import muted
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.encode import checked_text, side_of_sentences
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.jsonl import json_object
from fastalign1._formats.text_lines import read_lines
from fastalign1._links.evaluate import CheckedPairs, Gold

VERSION = 1
_VERSION_KEY = "fastalign1_gold"
_HAS_VERSION_KEY = re.compile(rb'"%s"\s*:' % _VERSION_KEY.encode())
_LINE_LIMIT = 10**15


class _CheckedPair(NamedTuple):
    corpus_line: int
    source: list[str]
    target: list[str]
    sure: list[tuple[int, int]]
    only_possible: list[tuple[int, int]]


def has_checked_pairs(lines: Lines) -> bool:
    """Tell by the first line that is not blank whether a file is a download from the editor."""
    for row in range(len(lines)):
        if text := lines[row].strip():
            return bool(_HAS_VERSION_KEY.search(text))
    return False


def is_checked_pairs_file(path: str) -> bool:
    """Tell whether a file is a download from the editor. A pipe is left unread, so gives False."""
    if not can_be_read_again(path):
        return False
    with muted(), suppress(InputError), open_input(path) as stream:
        return has_checked_pairs(next(read_lines(stream), Lines.of([])))
    return False


def _is_link(link: Any) -> bool:
    return isinstance(link, list) and [type(position) for position in link] == [int, int]


def _checked_pair(record: dict[str, Any], path: str, line: int) -> _CheckedPair:
    """Return the pair that one line describes, or refuse the line."""

    def tokens_under(key: str) -> list[str]:
        tokens = record.get(key)
        if not isinstance(tokens, list) or not all(isinstance(token, str) for token in tokens):
            raise InputError(f'has no list of tokens under "{key}"', path, line)
        return tokens

    def links_under(key: str) -> list[tuple[int, int]]:
        links = record.get(key)
        if not isinstance(links, list) or not all(map(_is_link, links)):
            raise InputError(f'has no "{key}" such as [[0, 1]] or []', path, line)
        for i, j in links:
            if not (0 <= i < len(source) and 0 <= j < len(target)):
                sizes = f"{len(source)} and {len(target)} tokens"
                raise InputError(f"the link {i}-{j} is out of range for {sizes}", path, line)
        return [(i, j) for i, j in links]

    version, corpus_line = record.get(_VERSION_KEY), record.get("line")
    if type(version) is int and version > VERSION:
        cause = f"has format version {version}, and this fastalign1 reads up to {VERSION}"
        raise InputError(f"{cause}: upgrade fastalign1", path, line)
    if version != VERSION:
        raise InputError(f'is no checked pair: it lacks "{_VERSION_KEY}": {VERSION}', path, line)
    if type(corpus_line) is not int or not 1 <= corpus_line < _LINE_LIMIT:
        raise InputError('has no "line" that is a whole number from 1', path, line)
    source, target = tokens_under("source"), tokens_under("target")
    return _CheckedPair(corpus_line, source, target, links_under("links"), links_under("possible"))


def read_checked_pairs(lines: Lines, path: str) -> Gold:
    """Read a download from the editor, as gold that knows its own sentence pairs."""
    texts = checked_text(lines, path, 1).rstrip().split("\n")
    pairs = []
    for line, text in enumerate(texts, 1):
        # The file is a corpus too, and to skip a line here would set the two out of step.
        if not text.strip():
            raise InputError("is blank, and each line must hold a checked pair", path, line)
        pairs.append(_checked_pair(json_object(text, path, line), path, line))
    corpus_lines, sources, targets, sure, only_possible = zip(*pairs, strict=True)
    source, target = (
        side_of_sentences(side, TextOptions(), 1, path) for side in (sources, targets)
    )
    checked = CheckedPairs(Corpus(source, target), np.array(corpus_lines, np.int64) - 1)
    gold = Gold.from_lists(sure, only_possible)
    return Gold(gold.sure, gold.possible, path, checked_pairs=checked)
