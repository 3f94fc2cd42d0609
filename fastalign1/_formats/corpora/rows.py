"""What every format yields: blocks of sentence pairs, and on request the whole rows behind them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, Literal, NamedTuple

from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import Sentence
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.text_file import TextFile

Sentences = Lines | list[Sentence]
"""One side of a block: lines of text, or a list if the file gives some as lists of tokens."""
_BLOCK_CHARACTERS = 1 << 21
_ROW_OVERHEAD = 50
"""Each row counts for this many more characters, so that empty rows fill a block too."""


class RowLayout(NamedTuple):
    """What a file's whole rows look like."""

    kind: Literal["cells", "jsonl", "tmx", "arrow"]
    """A row is a list of cells, a line of JSON or a unit's XML, or all rows are one Arrow batch."""
    text_names: tuple[str, str]
    """The names of the source's and the target's column, or their languages."""
    width: int = 2
    """The number of columns."""
    header: Sequence[str] | None = None
    delimiter: str | None = None
    """What parts the cells, if the file is text."""


class WholeRows(NamedTuple):
    """Consecutive rows with all their columns, for a filter to copy."""

    layout: RowLayout
    rows: Any


class Row(NamedTuple):
    """One sentence pair of a file."""

    line: int
    source: Sentence
    target: Sentence
    whole: Any = None


class Block(NamedTuple):
    """The two sides of some consecutive pairs, and the line of the first."""

    source: Sentences
    target: Sentences
    line: int
    counted: str = "line"
    whole: WholeRows | None = None
    languages: tuple[str, str] | None = None


def as_sentences(sentences: Sequence[Sentence]) -> Sentences:
    """Return strings as lines, and leave a column that has lists of tokens as it is."""
    strings = [sentence for sentence in sentences if isinstance(sentence, str)]
    return Lines.of(strings) if len(strings) == len(sentences) else list(sentences)


def batched(
    rows: Iterable[Row | None], counted: str = "line", layout: RowLayout | None = None
) -> Iterator[Block]:
    """Gather rows into blocks. A None ends a block early, when no more input is at hand.

    With a `layout`, the blocks also carry the whole rows.
    """
    batch: list[Row] = []
    size = 0
    for row in chain(rows, [None]):
        if row:
            batch.append(row)
            size += len(row.source) + len(row.target) + _ROW_OVERHEAD
        if batch and (row is None or size > _BLOCK_CHARACTERS):
            lines, sources, targets, wholes = zip(*batch, strict=True)
            whole = WholeRows(layout, list(wholes)) if layout else None
            yield Block(as_sentences(sources), as_sentences(targets), lines[0], counted, whole)
            batch, size = [], 0


def chosen_sides(columns: Sequence[object] | None, names: Sequence[str]) -> tuple[int, int] | None:
    """Return the order in which `--columns` wants two columns, or None if it names others."""
    wanted = [str(name).lower() for name in columns or ()]
    source_names, target_names = (
        {str(side + 1), role, name.lower(), name.lower().partition("-")[0]}
        for side, (role, name) in enumerate(zip(SIDE_NAMES, names, strict=True))
    )
    if not wanted or (wanted[0] in source_names and wanted[1] in target_names):
        return SOURCE, TARGET
    if wanted[0] in target_names and wanted[1] in source_names:
        return TARGET, SOURCE
    return None


def with_sides(blocks: Iterator[Block], sides: tuple[int, int]) -> Iterator[Block]:
    """Return the blocks with their two sides in this order."""
    if sides == (SOURCE, TARGET):
        return blocks
    return (block._replace(source=block.target, target=block.source) for block in blocks)


def in_chosen_order(
    file: TextFile, blocks: Iterator[Block], names: Sequence[str]
) -> Iterator[Block]:
    """Apply `--columns` to a format that has just a source and a target, with these `names`."""
    sides = chosen_sides(file.options.columns, names)
    if sides is None:
        raise InputError(f"has only the columns {names[0]} and {names[1]}", file.path)
    return with_sides(blocks, sides)
