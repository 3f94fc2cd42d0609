"""From rows of cells to sentence pairs: finding the header and the two columns of text."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.options import ReadOptions
from fastalign1._formats.corpora.columns import (
    as_languages,
    by_name,
    choose_columns,
    is_plainly_a_header,
)
from fastalign1._formats.corpora.rows import Block, Row, RowLayout, batched
from fastalign1._formats.corpora.text_file import TextFile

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
    return [str(name) for name in options.columns or () if not str(name).isdecimal()]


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
    if options.header is None and not wanted_names(options):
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
    usable = _usable_columns(names, body)
    columns = choose_columns(names, usable, file.options.columns, file.path, first_line)
    source, target = columns
    file.languages = as_languages([names[source], names[target]])
    _report_first_rows(file, sample, header, columns, counted)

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
                yield Row(line, cells[source], cells[target], cells)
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
    )
    return batched(pairs(), counted, layout if file.keep_rows else None)
