"""CSV and TSV as spreadsheets save them, and `|||` files whose columns the user chooses."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from fastalign1._base.errors import InputError
from fastalign1._base.options import ReadOptions
from fastalign1._corpus.encode import checked_strings
from fastalign1._formats.corpora.cell_rows import (
    SAMPLE_ROWS,
    CellRow,
    find_header,
    read_cell_rows,
    wanted_names,
)
from fastalign1._formats.corpora.columns import by_name
from fastalign1._formats.corpora.plain_text import separated
from fastalign1._formats.corpora.rows import Block
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import LINE_LIMIT

_QUOTED_CELL = re.compile(r'(?<![^\t\n])"(?:[^"]|"")*+"(?![^\t\r\n])')
_BARS = re.compile(r" ?(?<!\S)\|\|\|(?!\S) ?")
_NAMED_DELIMITER = re.compile(r'"?sep=([^\r\n"])"?\r?\n')
_MOST_LINES_IN_A_ROW = 100
_MERGED = "{} with a line break inside quotes, so that several lines are one pair"


class _LineQueue:
    """A file's lines, one at a time, with a view of those that are at hand."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._blocks = file, file.lines()
        self.at_hand: deque[str] = deque()
        self.next_line = 1

    def fill(self, count: int) -> bool:
        """Read until `count` lines are at hand, and tell whether the file has that many."""
        while len(self.at_hand) < count and (block := next(self._blocks, None)):
            lines = checked_strings(block, self._file.path, self.next_line + len(self.at_hand))
            self.at_hand.extend(line.removesuffix("\r") for line in lines)
        return len(self.at_hand) >= count

    def take(self) -> str:
        self.next_line += 1
        return self.at_hand.popleft()

    def rows(self, next_cells: Callable[[], list[str]]) -> Iterator[CellRow | None]:
        """Yield what `next_cells` takes from the queue, and None whenever a pipe might wait."""
        while self.fill(1):
            line = self.next_line
            cells = next_cells()
            if self.next_line > line + 1:
                self._file.note(_MERGED, line)
            yield CellRow(line, cells)
            if self._file.eager and not self.at_hand:
                yield None


def _allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LINE_LIMIT))


def _csv_reader(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    _allow_long_cells()
    ended = (line.replace("\r", " ") + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, strict=True, skipinitialspace=delimiter != "\t")


def _csv_rows(file: TextFile, queue: _LineQueue, delimiter: str) -> Iterator[CellRow | None]:
    def lines() -> Iterator[str]:
        while queue.fill(1):
            yield queue.take()

    reader = _csv_reader(lines(), delimiter)

    def next_cells() -> list[str]:
        line = queue.next_line
        try:
            return next(reader)
        except csv.Error as error:
            file.bad_line(InputError(f"is not valid CSV: {error}", file.path, line))
            return []

    return queue.rows(next_cells)


def _take_quoted_row(queue: _LineQueue, width: int) -> list[str] | None:
    """Take the next row as quoted cells between tabs, or take nothing if it cannot be read so."""
    lines = (line + "\n" for line in islice(queue.at_hand, _MOST_LINES_IN_A_ROW))
    reader = csv.reader(lines, delimiter="\t", strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    widths = {line.count("\t") + 1 for line in islice(queue.at_hand, reader.line_num)}
    if reader.line_num > 1 and (len(cells) != width or widths == {width}):
        return None
    for _ in range(reader.line_num):
        queue.take()
    return cells


def _quoted_tab_rows(file: TextFile, queue: _LineQueue, width: int) -> Iterator[CellRow | None]:
    """Read cells that may be quoted. Lines are merged only if they cannot be rows by themselves."""

    def next_cells() -> list[str]:
        if '"' in queue.at_hand[0]:
            if not file.eager:
                queue.fill(_MOST_LINES_IN_A_ROW)
            if (cells := _take_quoted_row(queue, width)) is not None:
                return cells
        return queue.take().split("\t")

    _allow_long_cells()
    return queue.rows(next_cells)


def _is_quoted(text: str) -> bool:
    """Tell a spreadsheet's quoting of tab-separated cells from quotes that belong to the text."""
    if '"' not in text:
        return False
    rest = _QUOTED_CELL.sub("", text)
    # The sample may end inside a quoted cell.
    if '"' in rest[: max(rest.rfind("\n", 0, -1), 0)] or rest.count('"') > 1:
        return False
    cells = [cell[1:-1] for cell in _QUOTED_CELL.findall(text)]
    if any("\n" in cell and "\t" in cell for cell in cells):
        return False  # These are two stray quotes, with whole rows between them.
    return not rest.strip() or any('"' in cell or "\n" in cell for cell in cells)


def _sample(text: str, delimiter: str, quoted: bool) -> list[CellRow]:
    lines = (line.removesuffix("\r") for line in text.split("\n"))
    all_cells = (
        _csv_reader(lines, delimiter) if quoted else (line.split(delimiter) for line in lines)
    )
    rows: list[CellRow] = []
    with suppress(csv.Error):
        for cells in islice(all_cells, SAMPLE_ROWS):
            rows.append(CellRow(len(rows) + 1, cells))
    return rows


def _usual_width(text: str, delimiter: str, quoted: bool) -> tuple[int, int]:
    """Return the commonest number of cells above one, and how many rows have it."""
    widths = Counter(
        len(row.cells) for row in _sample(text, delimiter, quoted) if len(row.cells) > 1
    )
    return widths.most_common(1)[0] if widths else (0, 0)


def _delimiter(text: str) -> str:
    """Return the delimiter that gives the most rows one width; on a tie, the rarer in text."""
    if named := _NAMED_DELIMITER.match(text):
        return named[1]
    return max(
        "\t;|,", key=lambda mark: _usual_width(text, mark, mark != "\t" or _is_quoted(text))[1]
    )


def _first_text(file: TextFile, most_bytes: int | None = None) -> str:
    return file.first_lines.data[:most_bytes].decode(errors="replace")


def _read_sheet(file: TextFile, delimiter: str) -> Iterator[Block]:
    if not len(file.first_lines):
        return iter([])
    text, queue = _first_text(file), _LineQueue(file)
    if _NAMED_DELIMITER.match(text) and queue.fill(1):
        queue.take()
    if delimiter != "\t":
        rows = _csv_rows(file, queue, delimiter)
    elif (is_quoted := _is_quoted(text)) or file.options.input_format == "csv":
        rows = _quoted_tab_rows(file, queue, _usual_width(text[: 1 << 18], "\t", is_quoted)[0])
    else:
        rows = queue.rows(lambda: queue.take().split("\t"))
    return read_cell_rows(file, rows, delimiter)


def is_csv(file: TextFile) -> bool:
    """Tell whether a file has a header as CSV does, or the user speaks of columns or a header."""
    if file.options.columns or file.options.header is not None:
        return True
    text = _first_text(file, 1 << 16)
    return find_header(_sample(text, _delimiter(text), True), ReadOptions()) is not None


def read_csv(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a spreadsheet, whose delimiter is found from its first rows."""
    return _read_sheet(file, _delimiter(_first_text(file, 1 << 18)))


def read_tabs(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a tab-separated file, which may be plain or a spreadsheet's export."""
    options, text = file.options, _first_text(file)
    is_sheet = bool(options.columns or options.header)
    if options.input_format is None and not is_sheet:
        has_header = find_header(_sample(text[: 1 << 16], "\t", False), options) is not None
        is_sheet = has_header or _is_quoted(text) or text.startswith("sep=")
    return _read_sheet(file, "\t") if is_sheet else separated(file, bars=False)


def read_bars(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a file whose columns are parted by ' ||| '."""
    first_cells = _BARS.split(_first_text(file, 1 << 16).partition("\n")[0])
    lacks_a_name = any(by_name(first_cells, name) is None for name in wanted_names(file.options))
    if lacks_a_name and not file.options.header:
        file.warn("--columns has no effect, since no header has those names")
        file.options = replace(file.options, columns=None)
    if not (file.options.columns or file.options.header) or not len(file.first_lines):
        return separated(file, bars=True)
    queue = _LineQueue(file)
    return read_cell_rows(file, queue.rows(lambda: _BARS.split(queue.take())), " ||| ")
