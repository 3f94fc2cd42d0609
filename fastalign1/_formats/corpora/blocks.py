"""What every format is handed and what it yields: an open file, and blocks of sentence pairs."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.log import located, log
from fastalign1._base.options import PathLike, ReadOptions
from fastalign1._base.spill import Spill
from fastalign1._corpus.encode import Sentence, checked_text
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.text_lines import read_lines

_MOST_FAULTS_NAMED = 10


class TextFile:
    """What a format is handed, first to recognise and then to read.

    A format reads either the bytes of `stream` or the `lines`. Looking at `stream.head` uses
    nothing up, but after `first_lines` only the `lines` can still be read.
    """

    def __init__(self, stream: Stream, options: ReadOptions, request: ReadRequest) -> None:
        self.stream = stream
        self.path = stream.path
        self.options = options
        self.eager = request.eager
        """Whether the file is a pipe whose every line must be answered before the next comes."""
        self.keep_rows = request.take_rows is not None
        """Whether the whole rows are wanted, beside the two sentences."""
        self.languages: tuple[str, str] | None = None
        """The codes of the source and of the target, once the format has found them."""
        self._warnings = InputWarnings()
        self._skips_bad_lines = request.eager and not request.strict
        self._fault_count = 0
        self._unread_lines = read_lines(stream, options.encoding, request.eager)
        if self._skips_bad_lines:
            self._unread_lines = self._without_invalid_lines(self._unread_lines)

    @cached_property
    def first_lines(self) -> Lines:
        """The first block of lines, which is empty only if the file is."""
        return next(self._unread_lines, Lines.of([]))

    def lines(self) -> Iterator[Lines]:
        """Return all blocks of lines, from the first. This can be done only once."""
        return chain([self.first_lines] if len(self.first_lines) else [], self._unread_lines)

    def warn(self, cause: str, line: int | None = None, counted: str = "line") -> None:
        """Log a warning about the file at once."""
        log.warning("%s", located(cause, self.path, line, counted))

    def note(self, message: str, line: int, counted: str = "line") -> None:
        """Count a pair towards one warning at the end. The count replaces {} in `message`."""
        self._warnings.note(message, self.path, line, counted)

    def report(self) -> None:
        """Log what was noted."""
        self._warnings.report()

    def bad_line(self, error: InputError) -> None:
        """Raise the error, unless the line is to become an empty pair so that a stream goes on."""
        if not self._skips_bad_lines:
            raise error
        self._fault_count += 1
        if self._fault_count <= _MOST_FAULTS_NAMED:
            log.warning("%s; the line is skipped (--strict would stop)", error)
        else:
            self.note("{} could not be read either", error.line or 0)

    def _without_invalid_lines(self, blocks: Iterator[Lines]) -> Iterator[Lines]:
        line = 1
        for block in blocks:
            try:
                block.data.decode()
            except UnicodeDecodeError:
                block = Lines.of(
                    self._text_or_blank(block.part(row, row + 1), line + row)
                    for row in range(len(block))
                )
            yield block
            line += len(block)

    def _text_or_blank(self, single_line: Lines, line: int) -> str:
        try:
            return checked_text(single_line, self.path, line)[:-1]
        except InputError as error:
            self.bad_line(error)
            return ""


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
    text_indices: tuple[int, int] | None = None
    """Which cells are the source and the target, since cells may have no names."""
    has_guards: bool = False
    """Whether an apostrophe was taken from the cells that a spreadsheet would run as formulas."""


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
    id: str | None = None


class Block(NamedTuple):
    """The two sides of some consecutive pairs, and the line of the first."""

    source: Sentences
    target: Sentences
    line: int
    counted: str = "line"
    whole: WholeRows | None = None
    languages: tuple[str, str] | None = None
    ids: Lines | None = None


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
            lines, sources, targets, wholes, ids = zip(*batch, strict=True)
            whole = WholeRows(layout, list(wholes)) if layout else None
            block = Block(as_sentences(sources), as_sentences(targets), lines[0], counted, whole)
            has_ids = any(one is not None for one in ids)
            yield block._replace(ids=Lines.of(one or "" for one in ids)) if has_ids else block
            batch, size = [], 0


def chosen_sides(columns: Sequence[object] | None, names: Sequence[str]) -> tuple[int, int] | None:
    """Return the order in which `--columns` wants two columns, or None if it names others."""
    wanted = [str(name).lower().replace("_", "-") for name in columns or ()]
    codes = [name.lower().replace("_", "-") for name in names]
    source_names, target_names = (
        {str(side + 1), role, code, code.partition("-")[0]}
        for side, (role, code) in enumerate(zip(SIDE_NAMES, codes, strict=True))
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


class RowStore:
    """First in, first out. It goes to disk when much waits, as while a model is being trained."""

    def __init__(self, folder: PathLike | None) -> None:
        self._spill = Spill(folder)
        self._waiting: deque[Callable[[], WholeRows]] = deque()
        self._front: WholeRows | None = None

    def put(self, whole: WholeRows) -> None:
        """Append the rows of one block."""
        self._waiting.append(self._spill.put(whole))

    def take(self, count: int) -> Iterator[WholeRows]:
        """Yield the next `count` rows in runs, or nothing if the format has no whole rows."""
        while count and (self._front or self._waiting):
            layout, rows = self._front or self._waiting.popleft()()
            self._front = WholeRows(layout, rows[count:]) if len(rows) > count else None
            yield WholeRows(layout, rows[:count])
            count -= min(count, len(rows))
