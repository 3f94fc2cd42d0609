"""Joining two files by their ids, where one may lack a row or have its rows in another order."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import Sentence, checked_strings
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.blocks import Block, Row, RowLayout, TextFile, batched
from fastalign1._formats.corpora.columns import ID_TITLE, look_like_ids, without_id
from fastalign1._formats.corpora.jsonl import is_jsonl, json_object

_SAMPLE_LINES = 5000
_LAYOUT = RowLayout("cells", SIDE_NAMES, 3, ["id", *SIDE_NAMES], "\t", (1, 2))
"""How a filter writes joined rows."""


def _first_rows(file: TextFile, delimiter: str) -> Iterator[list[str]]:
    lines = file.first_lines
    texts = (lines[row].decode(errors="replace") for row in range(min(len(lines), _SAMPLE_LINES)))
    return (text.split(delimiter) for text in texts if text.strip())


def _first_ids(file: TextFile) -> list[str]:
    """Return what stands before the tab, if each of a file's first lines has just one."""
    if not all(len(cells) == 2 for cells in _first_rows(file, "\t")):
        return []
    return [cells[0] for cells in _first_rows(file, "\t")]


def have_id_and_text(files: Sequence[TextFile]) -> bool:
    """Tell whether the lines of both files are an id, a tab and a sentence."""
    return all(look_like_ids(_first_ids(file)) for file in files)


def have_same_keys(files: Sequence[TextFile]) -> bool:
    """Tell the same of ids without digits, which only both files together can show."""
    source, target = map(_first_ids, files)
    are_keys = look_like_ids(source, False) and look_like_ids(target, False)
    return are_keys and _mostly_shared(set(source), set(target))


def _mostly_shared(source: set[str], target: set[str]) -> bool:
    return 2 * len(source & target) > min(len(source), len(target))


def column_beside_id(file: TextFile) -> int | None:
    """Return the number of the other column, if a file has just a column of ids and one more."""
    if is_jsonl(file):
        first_rows = [list(json_object(next(_first_rows(file, "\n"))[0], file.path, 1))]
    else:
        first_rows = [next(_first_rows(file, delimiter), []) for delimiter in "\t;,"]
    for cells in first_rows:
        names = [cell.strip(' "\r') for cell in cells]
        wanted = file.options.id or next(filter(ID_TITLE.fullmatch, names), None)
        if len(names) == 2 and len(others := without_id(names, [0, 1], wanted)) == 1:
            return others[0] + 1
    return None


class Peeked(NamedTuple):
    """All blocks of one file's column, and the ids of the first, which are none if it has none."""

    blocks: Iterator[Block]
    first_ids: set[str]

    @staticmethod
    def of(blocks: Iterator[Block]) -> "Peeked":
        """Look at the first block."""
        if (first := next(blocks, None)) is None:
            return Peeked(blocks, set())
        return Peeked(chain([first], blocks), set(first.ids.strings() if first.ids else ()) - {""})


def share_ids(source: Peeked, target: Peeked) -> bool:
    """Tell whether two files count their rows alike. Some give each sentence an id of its own."""
    return _mostly_shared(source.first_ids, target.first_ids)


class _Entry(NamedTuple):
    """One row of one of the two files."""

    id: str
    text: Sentence
    line: int


def _entries(table: Peeked, file: TextFile) -> Iterator[_Entry]:
    """Yield the rows that are not blank."""
    for block in table.blocks:
        texts: Sequence[Sentence] = (
            checked_strings(block.source, file.path, block.line)
            if isinstance(block.source, Lines)
            else block.source
        )
        ids = block.ids.strings() if block.ids else [""] * len(texts)
        for line, (row_id, text) in enumerate(zip(ids, texts, strict=True), block.line):
            if row_id:
                yield _Entry(row_id, text, line)
            elif text:
                raise InputError("has no id, so its partner cannot be found", file.path, line)


def _by_id(entries: Iterator[_Entry | None], path: str) -> dict[str, _Entry]:
    by_id: dict[str, _Entry] = {}
    for entry in filter(None, entries):
        if (earlier := by_id.setdefault(entry.id, entry)) is not entry:
            cause = (
                f"has the id {entry.id!r}, as line {earlier.line} has, so its partner is in doubt"
            )
            raise InputError(cause, path, entry.line)
    return by_id


def _joined(
    sources: Iterator[_Entry], targets: Iterator[_Entry], files: Sequence[TextFile]
) -> Iterator[tuple[str, Sentence, Sentence]]:
    """Yield each id with its texts. From the first ids that differ, both files are held in memory.

    The order is the source's. A target without a source follows the target before it.
    """
    has_joined = False
    for source, target in zip_longest(sources, targets):
        if not (source and target and source.id == target.id):
            break
        has_joined = True
        yield source.id, source.text, target.text
    else:
        return
    if files[0].options.id is None:
        files[0].warn(f"its ids differ from those of {files[1].path}, so rows are joined by id")
    later_sources = _by_id(chain([source], sources), files[0].path)
    later_targets = _by_id(chain([target], targets), files[1].path)
    if source and target and not has_joined and later_sources.keys().isdisjoint(later_targets):
        cause = (
            f"has no id in common with {files[1].path}: they start {source.id!r} and {target.id!r}"
        )
        raise InputError(cause, files[0].path)
    alone_after: dict[str | None, list[tuple[str, Sentence, Sentence]]] = {}
    previous = None
    for entry in later_targets.values():
        if entry.id in later_sources:
            previous = entry.id
        else:
            alone_after.setdefault(previous, []).append((entry.id, "", entry.text))
    yield from alone_after.get(None, ())
    for entry in later_sources.values():
        partner = later_targets.get(entry.id)
        yield entry.id, entry.text, partner.text if partner else ""
        yield from alone_after.get(entry.id, ())


def joined_by_id(tables: Sequence[Peeked], files: Sequence[TextFile]) -> Iterator[Block]:
    """Yield a pair for each id. One that a file lacks has an empty side."""
    sources, targets = map(_entries, tables, files)

    def rows() -> Iterator[Row | None]:
        for number, (row_id, source, target) in enumerate(_joined(sources, targets, files), 1):
            yield Row(number, source, target, [row_id, source, target], row_id)
            if files[0].eager:
                yield None

    return batched(rows(), "pair", _LAYOUT if files[0].keep_rows else None)
