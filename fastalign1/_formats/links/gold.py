"""Gold links: in any format of links, in NAACL 2003's, or as the editor downloads them.

`_tools/view/editor/download.js` writes the file of checked pairs. The readers of corpora and of
links take it as they take any JSON lines. The reader here adds what only gold needs: possible
links, and which pairs they are for.
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool, offsets_of
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import can_be_read_again, open_input
from fastalign1._base.log import listed, located, log, muted
from fastalign1._base.options import Options, PathLike, TextOptions
from fastalign1._base.tool_options import EvaluateOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.encode import checked_text, side_of_sentences
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.jsonl import json_object
from fastalign1._formats.links.pharaoh import parsed
from fastalign1._formats.links.reading import (
    JSON_START,
    blocks_of_stream,
    is_parquet_or_a3,
    of_jsonl,
    read_links,
)
from fastalign1._formats.text_lines import read_lines
from fastalign1._links.evaluate import (
    CheckedPairs,
    Gold,
    Scores,
    evaluate,
    evaluate_checked_pairs,
    resolve_numbering,
)
from fastalign1._links.links import LinkLists, Links, filter_links, pair_numbers, sorted_links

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


def _last_copies(pairs: list[_CheckedPair]) -> tuple[list[int], set[int]]:
    """Return the row of each pair's last copy, and the corpus's lines whose copies disagree."""
    rows: dict[tuple[Any, ...], int] = {}
    conflicts = set()
    for row, pair in enumerate(pairs):
        key = pair.corpus_line, tuple(pair.source), tuple(pair.target)
        earlier, rows[key] = pairs[rows.get(key, row)], row
        if {*earlier.sure} != {*pair.sure} or {*earlier.only_possible} != {*pair.only_possible}:
            conflicts.add(pair.corpus_line)
    return sorted(rows.values()), conflicts


def read_checked_pairs(lines: Lines, path: str) -> Gold:
    """Read a download from the editor, as gold that knows its own sentence pairs."""
    texts = checked_text(lines, path, 1).rstrip().split("\n")
    pairs = []
    for line, text in enumerate(texts, 1):
        # The file is a corpus too, and to skip a line here would set the two out of step.
        if not text.strip():
            raise InputError("is blank, and each line must hold a checked pair", path, line)
        pairs.append(_checked_pair(json_object(text, path, line), path, line))
    file_rows, conflicts = _last_copies(pairs)
    if conflicts:
        lines_named = listed(len(conflicts), "pair", sorted(conflicts), "corpus line")
        cause = f"{lines_named} with copies whose links differ: the last copy counts"
        log.warning("%s", located(cause, path))
    kept = (pairs[row] for row in file_rows)
    corpus_lines, sources, targets, sure, only_possible = zip(*kept, strict=True)
    source, target = (
        side_of_sentences(side, TextOptions(), 1, path) for side in (sources, targets)
    )
    rows = np.array(corpus_lines, np.int64) - 1
    checked = CheckedPairs(Corpus(source, target), rows, np.array(file_rows), frozenset(conflicts))
    gold = Gold.from_lists(sure, only_possible)
    return Gold(gold.sure, gold.possible, path, checked_pairs=checked)


_NAACL_START = re.compile(rb"\s*\d+[ \t]+\d+[ \t]+\d+(?![-p?\d])")
_NAACL = re.compile(rb"\s*0*(\d{1,8})\s+(\d{1,6})\s+(\d{1,6})(?:\s+([SPsp]))?(?:\s+[\d.eE+-]+)?\s*")
_HIGHEST_USUAL_START = 50
"""A file whose first sentence has a higher number is taken for a part of a larger set."""
_MOST_GAPS = 100_000

_MOST_UNSEEN_PAIRS = 10
"""NAACL gold cannot show pairs without links at its end, so the links may have some more lines."""

_LINKS_AS_TEXT = re.compile(r"\s*(\d+[-p?]\d+(\s+|$))+")


AnyGold = Gold | PathLike | LinkLists | Iterable[str]


def _gold(links: Links, is_possible: Bool, base: int, swapped: bool, path: str | None) -> Gold:
    if not len(links.positions):
        raise InputError("holds no gold links", path)
    positions = links.positions - np.int32(base) if base else links.positions
    if positions.min() < 0:
        line = int(pair_numbers(links)[positions.min(1).argmin()]) + 1
        raise InputError("has a position 0, so it does not count from 1", path, line)
    links = replace(links, positions=positions[:, ::-1] if swapped else positions)
    possible = sorted_links(links)
    sure = sorted_links(filter_links(links, ~is_possible)) if is_possible.any() else possible
    return Gold(sure, possible, path)


def _naacl_table(lines: Lines, path: str) -> I64:
    """Return a row (sentence number, position, position, whether possible) for each link."""
    rows = []
    for line_number, line in enumerate(lines.data.split(b"\n"), 1):
        if not line.strip():
            continue
        if not (match := _NAACL.fullmatch(line)):
            raise InputError("is not 'sentence position position [S|P]'", path, line_number)
        rows.append([*map(int, match.groups()[:3]), match[4] in (b"P", b"p")])
    table = np.array(rows, np.int64)
    return table[np.argsort(table[:, 0], kind="stable")]


def _numberings(sentence_numbers: I64, first_id: int | None, path: str) -> list[I64]:
    """Return each link's pair, for every way to read the sentence numbers, the likeliest first.

    A number that is missing may be a pair without links, or a pair that is not in the set.
    """
    lowest = int(sentence_numbers.min())
    in_order = np.unique(sentence_numbers, return_inverse=True)[1]
    if first_id is not None:
        if lowest < first_id:
            raise InputError(f"has sentence {lowest}, before the first, {first_id}", path)
        return [sentence_numbers - first_id]
    from_lowest, from_one = sentence_numbers - lowest, sentence_numbers - min(lowest, 1)
    numberings = (
        [from_one, from_lowest, in_order]
        if lowest <= _HIGHEST_USUAL_START
        else [in_order, from_lowest, from_one]
    )
    # With the same start, two numberings differ exactly if they end differently.
    distinct = {
        (int(rows[0]), int(rows[-1])): rows
        for rows in numberings
        if rows[-1] - in_order[-1] <= _MOST_GAPS
    }
    return list(distinct.values())


def _naacl(lines: Lines, base: int, swapped: bool, first_id: int | None, path: str) -> Gold:
    table = _naacl_table(lines, path)
    is_link = table[:, 1:3].min(1) >= base  # Where positions count from 1, 0 is the null word.
    positions, is_possible = table[is_link, 1:3].astype(np.int32), table[is_link, 3] > 0
    readings = []
    for rows in _numberings(table[:, 0], first_id, path):
        links = Links(offsets_of(np.bincount(rows[is_link], minlength=rows[-1] + 1)), positions)
        readings.append(replace(_gold(links, is_possible, base, swapped, path), open_ended=True))
    return replace(readings[0], other_readings=tuple(readings[1:]))


def _line_for_each_pair(lines: Lines, path: str) -> tuple[Links, Bool]:
    """Return the links in JSON lines or in lines of i-j, and which are only possible."""
    if not JSON_START.match(lines.data):
        return parsed(lines, path, 1)
    links = of_jsonl(checked_text(lines, path, 1).split("\n")[:-1], path, 1)
    return links, np.zeros(len(links.positions), np.bool_)


def read_gold(
    path: PathLike, *, base: int | None = None, swapped: bool = False, first_id: int | None = None
) -> Gold:
    """Read gold links: a line for each pair (i-j is sure, ipj and i?j are possible), or NAACL's.

    Args:
        path: The file. It may also be A3, JSON lines or Parquet, whose links are all sure, or
            the checked pairs that the page of `view(edit=True)` downloads.
        base: Whether positions count from 0 or from 1. The default is 0, but 1 for NAACL's.
        swapped: Whether the file's links are target-source.
        first_id: The number of the first pair in a NAACL file.

    Example:
        >>> _ = Path("gold.txt").write_text("0-0 1p1")
        >>> read_gold("gold.txt").sure[0]
        [(0, 0)]
    """
    if base not in (None, 0, 1):
        raise OptionError(f"base must be 0 or 1, not {base}")
    with open_input(path) as stream:
        if is_parquet_or_a3(stream):
            links = Links.concatenate(list(blocks_of_stream(stream)))
            is_possible = np.zeros(len(links.positions), np.bool_)
        else:
            lines = Lines.joined(list(read_lines(stream)))
            if has_checked_pairs(lines):
                if base or swapped or first_id is not None:
                    log.warning("options for gold have no effect on the editor's checked pairs")
                return read_checked_pairs(lines, stream.path)
            if _NAACL_START.match(lines.data):
                return _naacl(lines, 1 if base is None else base, swapped, first_id, stream.path)
            links, is_possible = _line_for_each_pair(lines, stream.path)
    if first_id is not None:
        log.warning("--gold-first-id has no effect, since the gold is not in NAACL's format")
    return _gold(links, is_possible, base or 0, swapped, stream.path)


def as_gold(gold: AnyGold, options: Options) -> Gold:
    """Return gold that a caller gave as such, as a file, or as a list or string for each pair."""
    if isinstance(gold, str) and _LINKS_AS_TEXT.fullmatch(gold) and not os.path.exists(gold):
        raise InputError(
            "one string names a gold file; give links as a list with one for each pair"
        )
    if isinstance(gold, str | os.PathLike):
        return read_gold(
            gold,
            base=options.gold_base,
            swapped=options.gold_swapped,
            first_id=options.gold_first_id,
        )
    if isinstance(gold, Gold):
        return gold
    rows: Any = list(gold) if isinstance(gold, Iterable) else gold
    if isinstance(rows, list) and rows and all(isinstance(row, str) for row in rows):
        return _gold(*parsed(Lines.of(rows), None, 1), base=0, swapped=False, path=None)
    return Gold.from_lists(rows)


def evaluate_files(options: EvaluateOptions) -> Scores:
    """Compare a file of links with a file of gold, which may cover only the `first` pairs."""
    gold = as_gold(options.gold, options)
    if is_checked_pairs_file(options.links):
        return evaluate(read_gold(options.links), gold)
    links = read_links(options.links)
    if gold.checked_pairs is not None:
        if options.first:
            log.warning(
                "--first has no effect on the editor's checked pairs, which name their lines"
            )
        return evaluate_checked_pairs(links, gold, options.links)
    gold = resolve_numbering(gold, len(links), options.first)
    if options.first or not len(links[len(gold) :].positions):
        links = links[: len(gold)]
    if len(links) > len(gold) + (_MOST_UNSEEN_PAIRS if gold.open_ended else 0):
        cause = f"has {len(links)} lines, but {options.gold} covers {len(gold)} pairs"
        raise InputError(f"{cause} (see --first)", options.links)
    return evaluate(links, gold)
