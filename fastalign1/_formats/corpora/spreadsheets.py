"""Rows of cells, as CSV, TSV, XLSX and ODS hold them: finding the header and the text."""

import csv
import io
import re
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError, import_extra
from fastalign1._base.options import ReadOptions
from fastalign1._corpus.encode import checked_strings
from fastalign1._formats.corpora.blocks import Block, Row, RowLayout, TextFile, batched
from fastalign1._formats.corpora.columns import (
    as_languages,
    by_name,
    choose_columns,
    choose_id,
    is_plainly_a_header,
    without_id,
)
from fastalign1._formats.corpora.plain_text import separated
from fastalign1._formats.tables.tabular import is_own_csv, without_guard
from fastalign1._formats.text_lines import LINE_LIMIT

SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 10
_NOT_A_NUMBER = re.compile(r"[^\d\s.]")


class CellRow(NamedTuple):
    """A row of a spreadsheet, and the line on which it starts."""

    line: int
    cells: list[str]


def _filled(cells: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell.strip()]


def _cell(row: CellRow, column: int) -> str:
    """Return a row's cell, which is empty if the row is too short to have it."""
    return row.cells[column] if column < len(row.cells) else ""


def wanted_names(options: ReadOptions) -> list[str]:
    """Return those of the user's columns that are given by name, and not by number."""
    columns = *(options.columns or ()), options.id or 0
    return [str(name) for name in columns if not str(name).isdecimal()]


def find_header(rows: Sequence[CellRow], options: ReadOptions) -> int | None:
    """Return the index of the header row, if there is one. Rows above it are a title."""
    if options.header is False:
        return None
    names = wanted_names(options)
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if names and all(by_name(cells, name) is not None for name in names):
            return index
        if not names and len(_filled(cells)) >= 2:
            later_rows = [row.cells for row in rows[index + 1 : index + 3]]
            return index if options.header or is_plainly_a_header(cells, later_rows) else None
    # The names are in no row. Taking the first as the header lets the error list what it has.
    full_rows = (index for index, row in enumerate(rows) if len(_filled(row.cells)) >= 2)
    return next(full_rows, None) if names else None


def _usable_columns(names: Sequence[str], body: Sequence[CellRow]) -> list[int]:
    """Return the columns that are in use or, if just two of those hold words, those two."""
    if len(names) == 2:
        return [0, 1]
    filled = {column for row in body for column in _filled(row.cells[: len(names)])}
    used = sorted(filled.union(_filled(names)))
    with_words = [
        column for column in used if any(_NOT_A_NUMBER.search(_cell(row, column)) for row in body)
    ]
    return with_words if len(with_words) == 2 else used


def _first_row_stands_out(sample: Sequence[CellRow], columns: tuple[int, int]) -> bool:
    """Tell whether the first row has single words where most rows have several."""
    has_spaces = [any(" " in _cell(row, column).strip() for column in columns) for row in sample]
    return len(sample) > 2 and not has_spaces[0] and sum(has_spaces) > len(sample) / 2


def _report_first_rows(
    file: TextFile,
    sample: Sequence[CellRow],
    header: int | None,
    columns: tuple[int, int],
    counted: str,
) -> None:
    """Say which rows were left out by a guess, and whether a first pair looks like a header."""
    options = file.options
    if header is None:
        if options.header is None and _first_row_stands_out(sample, columns):
            file.warn("read as a sentence pair; if it is a header, give --header", 1, counted)
        return
    for row in sample[:header]:
        if _filled(row.cells):
            file.warn("left out, as a title above the header", row.line, counted)
    is_plain = {sample[header].cells[column].strip().lower() for column in columns} == {*SIDE_NAMES}
    if options.header is None and not (wanted_names(options) or is_plain):
        cause = "read as a header (give --header to confirm that, or --no-header to keep it)"
        file.warn(cause, sample[header].line, counted)


def read_cell_rows(
    file: TextFile, rows: Iterator[CellRow | None], delimiter: str | None, counted: str = "line"
) -> Iterator[Block]:
    """Yield a pair for each row under the header, but for empty rows at the end.

    A None among the rows says that no more are at hand. Nothing after it is waited for to guess.
    """
    sample = list(filter(None, takewhile(bool, islice(rows, SAMPLE_ROWS))))
    header = find_header(sample, file.options)
    body = sample if header is None else sample[header + 1 :]
    widths = Counter(len(row.cells) for row in body if _filled(row.cells))
    if not widths and not (file.eager and header is not None):
        raise InputError("holds no sentence pairs", file.path)
    if header is None:
        usual_width = widths.most_common(1)[0][0]
        first_line, names = body[0].line, [""] * usual_width
    else:
        first_line, names = sample[header]
    usable = without_id(names, _usable_columns(names, body), file.options.id)
    columns = choose_columns(names, usable, file.options.columns, file.path, first_line)
    source, target = columns
    id_column = choose_id(
        names,
        columns,
        lambda index: (_cell(row, index) for row in body),
        file.options.id,
        file.path,
    )
    file.languages = as_languages([names[source], names[target]])
    _report_first_rows(file, sample, header, columns, counted)

    has_guards = delimiter == "," and is_own_csv(file.stream.head)

    def pairs() -> Iterator[Row | None]:
        blank_rows: list[Row] = []
        for row in chain(body, [None] if file.eager else [], rows):
            if row is None:
                yield from (*blank_rows, None)
                blank_rows.clear()
                continue
            line, cells = row
            if not "".join(cells).strip():
                blank_rows.append(Row(line, "", "", cells))
                continue
            yield from blank_rows
            blank_rows.clear()
            if len(cells) > max(columns) and not "".join(cells[len(names) :]).strip():
                cells = list(map(without_guard, cells)) if has_guards else cells
                row_id = (
                    None if id_column is None else _cell(CellRow(line, cells), id_column).strip()
                )
                yield Row(line, cells[source], cells[target], cells, row_id)
            else:
                cause = f"has {len(cells)} columns where {len(names)} are expected"
                file.bad_line(InputError(cause, file.path, line, counted))
                yield Row(line, "", "", cells)

    layout = RowLayout(
        kind="cells",
        text_names=(names[source], names[target]),
        width=len(names),
        header=None if header is None else names,
        delimiter=delimiter,
        text_indices=columns,
        has_guards=has_guards,
    )
    return batched(pairs(), counted, layout if file.keep_rows else None)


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
    if file.options.columns or file.options.id or file.options.header is not None:
        return True
    text = _first_text(file, 1 << 16)
    return find_header(_sample(text, _delimiter(text), True), ReadOptions()) is not None


def read_csv(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a spreadsheet, whose delimiter is found from its first rows."""
    return _read_sheet(file, _delimiter(_first_text(file, 1 << 18)))


def read_tabs(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a tab-separated file, which may be plain or a spreadsheet's export."""
    options, text = file.options, _first_text(file)
    is_sheet = bool(options.columns or options.id or options.header)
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
    if not (file.options.columns or file.options.id or file.options.header) or not len(
        file.first_lines
    ):
        return separated(file, bars=True)
    queue = _LineQueue(file)
    return read_cell_rows(file, queue.rows(lambda: _BARS.split(queue.take())), " ||| ")


_MOST_UNPACKED_BYTES = 2_000_000_000
_MOST_CELLS = 50_000_000
_CELL_PLACE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*+(?<!/)>(?!</)')
"""This finds the cells that hold something. One that only has a format takes no memory."""
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*)>(.*?)</table:table-row>", re.DOTALL)
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^>]*)>")
_REPEATS = re.compile(rb'-repeated="(\d{1,12})"')


def _xlsx_area(xml: bytes) -> int:
    places = _CELL_PLACE.findall(xml)
    last_column = max(
        {letters for letters, _ in places}, key=lambda name: (len(name), name), default=b""
    )
    width = sum(
        (letter - ord("A") + 1) * 26**power for power, letter in enumerate(last_column[::-1])
    )
    return int(width * max((int(row) for _, row in places), default=0))


def _repeats(attributes: bytes) -> int:
    match = _REPEATS.search(attributes)
    return int(match[1]) if match else 1


def _ods_area(xml: bytes) -> int:
    """Return the cells up to the last that holds a value. Repeats of empty ones may follow it."""
    if not re.search(rb'-repeated="\d{3}', xml):
        return 0
    height = used_height = used_width = 0
    for row in _ODS_ROW.finditer(xml):
        height, width = height + _repeats(row[1]), 0
        for attributes in _ODS_CELL.findall(row[2]):
            width += _repeats(attributes)
            if b"value-type" in attributes:
                used_height, used_width = height, max(used_width, width)
    return used_height * used_width


def _check_limits(data: bytes, path: str) -> None:
    """Refuse a workbook that would fill the memory, since a sheet is unpacked as a full grid."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".xml")]
        if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {_MOST_UNPACKED_BYTES:,} bytes", path
            )
        for member in members:
            xml = archive.read(member)
            if b"<!ENTITY" in xml:
                raise InputError(
                    "uses an XML entity of its own; these are refused, as they can explode", path
                )
            if (_ods_area if member.filename == "content.xml" else _xlsx_area)(xml) > _MOST_CELLS:
                raise InputError(
                    f"has a sheet that spans more than the limit of {_MOST_CELLS:,} cells", path
                )


def _cell_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def read_workbook(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of the longest visible sheet that has two columns or more."""
    calamine = import_extra("python_calamine", "sheets")
    data = file.stream.readall()
    try:
        _check_limits(data, file.path)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        is_shown = calamine.SheetVisibleEnum.Visible
        visible = [one.name for one in workbook.sheets_metadata if one.visible == is_shown]
        sheets = [workbook.get_sheet_by_name(name, load_merged_cells=False) for name in visible]
    except InputError:
        raise
    except Exception as error:  # Unpacking and parsing raise errors of many kinds.
        raise InputError(
            f"the workbook is cut short or damaged ({str(error)[:100]})", file.path
        ) from None
    sheets = sorted(
        (sheet for sheet in sheets if sheet.width >= 2), key=lambda sheet: -sheet.height
    )
    if not sheets:
        raise InputError("has no visible sheet with two columns", file.path)
    if len(sheets) > 1:
        others = ", ".join(repr(sheet.name) for sheet in sheets[1:])
        file.warn(f"only the longest sheet, {sheets[0].name!r}, is read, and not {others}")

    def rows() -> Iterator[CellRow]:
        first_row = sheets[0].start[0]
        all_rows = sheets[0].to_python(skip_empty_area=False)[first_row:]
        for row_number, values in enumerate(all_rows, first_row + 1):
            cells = [_cell_text(value) for value in values]
            if sum(map(len, cells)) > LINE_LIMIT:
                raise InputError(
                    f"passes the limit of {LINE_LIMIT:,} characters", file.path, row_number, "row"
                )
            yield CellRow(row_number, cells)

    return read_cell_rows(file, rows(), None, "row")
