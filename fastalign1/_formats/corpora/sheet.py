"""CSV and TSV as spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import FileOptions
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.columns import by_name, choose_columns, is_title
from fastalign1._formats.corpora.plain_text import Block, batched, separated
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import LINE_LIMIT, strings

_SAMPLE_ROWS = 200
_TITLE_ROWS = 10
_QUOTED = re.compile(r'(?<![^\t\n])"(?:[^"]|"")*+"(?![^\t\r\n])')
Row = tuple[int, list[str]]


def _is_quoted(sample: str) -> bool:
    """Tell a spreadsheet's quoting of tab-separated cells from quotes that belong to the text."""
    if '"' not in sample:
        return False
    rest = _QUOTED.sub("", sample)
    if '"' in rest[: max(rest.rfind("\n", 0, -1), 0)] or rest.count('"') > 1:
        return False
    cells = [cell[1:-1] for cell in _QUOTED.findall(sample)]
    return not rest.strip() or any('"' in cell or "\n" in cell for cell in cells)


def _rows(lines: Iterable[str], delimiter: str, quoted: bool, path: str) -> Iterator[Row]:
    if not quoted:
        yield from enumerate((line.removesuffix("\r").split(delimiter) for line in lines), 1)
        return
    csv.field_size_limit(max(csv.field_size_limit(), LINE_LIMIT))
    ended = (line.removesuffix("\r").replace("\r", " ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, strict=True, skipinitialspace=delimiter != "\t")
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}", path, line) from None


def _sample(text: str, delimiter: str, quoted: bool) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):
        for row in islice(_rows(text.split("\n"), delimiter, quoted, ""), _SAMPLE_ROWS):
            rows.append(row)
    return rows


def _delimiter(text: str) -> str:
    """Return the delimiter that gives the most rows one width; on a tie, the rarer in text."""
    if named := re.match(r'"?sep=([^\r\n"])"?\r?\n', text):
        return named[1]

    def regularity(delimiter: str) -> int:
        rows = _sample(text, delimiter, delimiter != "\t" or _is_quoted(text))
        return max(Counter(len(cells) for _, cells in rows if len(cells) > 1).values(), default=0)

    return max("\t;|,", key=regularity)


def _filled(cells: list[str]) -> list[int]:
    return [k for k, cell in enumerate(cells) if cell.strip()]


def _header(rows: list[Row], options: FileOptions) -> int | None:
    """Return the index of the header row. Rows above it are a title."""
    names = [str(name) for name in options.columns or () if not str(name).isdecimal()]
    for index, (_, cells) in enumerate(rows[: _TITLE_ROWS * (options.header is not False)]):
        titles = {cell.strip().lower() for cell in cells if is_title(cell)}
        if names and all(by_name(cells, name) is not None for name in names):
            return index
        if len(_filled(cells)) >= 2 and not names:
            return index if options.header or len(titles) >= 2 else None
    if names and options.header is not False:
        return next((k for k, (_, cells) in enumerate(rows) if len(_filled(cells)) >= 2), None)
    return None


def _looks_like_sheet(first: Lines, options: FileOptions) -> bool:
    """Tell whether a tab-separated file needs more than a cut at each tab."""
    text = first.data.decode(errors="replace")
    if options.columns or _is_quoted(text) or text.startswith("sep="):
        return True
    rows = _sample(text[: 1 << 16], "\t", False)
    return _header(rows, options) is not None


def is_csv(file: TextFile) -> bool:
    """Tell whether a file has a header as CSV does, or the user speaks of columns or a header."""
    if file.options.columns or file.options.header is not None:
        return True
    text = file.first_lines.data[: 1 << 16].decode(errors="replace")
    return _header(_sample(text, _delimiter(text), True), FileOptions()) is not None


def read_csv(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a spreadsheet whose cells are parted by commas or semicolons."""
    lines = file.lines()
    if (first := next(lines, None)) is not None:
        yield from _read_sheet(first, lines, file.path, file.options, tabs=False)


def read_tabs(file: TextFile) -> Iterator[Block]:
    """Yield the pairs of a tab-separated file, which may be plain or a spreadsheet's export."""
    options, lines = file.options, file.lines()
    if options.format is None:
        is_sheet = _looks_like_sheet(file.first_lines, options)
    else:
        is_sheet = bool(options.columns or options.header)
    if not is_sheet:
        yield from separated(lines, file.path, bars=False)
    elif (first := next(lines, None)) is not None:
        yield from _read_sheet(first, lines, file.path, options, tabs=True)


def _warn_if_header(rows: list[Row], columns: tuple[int, int], path: str) -> None:
    spaced = [any(" " in cells[k].strip() for k in columns if k < len(cells)) for _, cells in rows]
    if len(rows) > 2 and not spaced[0] and sum(spaced) > len(rows) / 2:
        log.warning("%s, line 1: read as a sentence pair; if it is a header, give --header", path)


def _read_sheet(
    first: Lines, blocks: Iterator[Lines], path: str, options: FileOptions, tabs: bool
) -> Iterator[Block]:
    """Yield a pair for each row under the header, but for empty rows at the end."""
    text = first.data.decode(errors="replace")
    delimiter = "\t" if tabs else _delimiter(text[: 1 << 18])
    quoted = delimiter != "\t" or options.format == "csv" or _is_quoted(text)
    rows = _rows(strings(chain([first], blocks), path), delimiter, quoted, path)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if re.match('"?sep=', text):
        del sample[0]
    header = _header(sample, options)
    body = sample if header is None else sample[header + 1 :]
    if not any(_filled(cells) for _, cells in body):
        raise InputError("holds no sentence pairs", path)
    width = Counter(len(cells) for _, cells in body if _filled(cells)).most_common(1)[0][0]
    line, names = (body[0][0], [""] * width) if header is None else sample[header]
    used = sorted(
        {k for _, cells in body for k in _filled(cells[: len(names)])} | {*_filled(names)}
    )
    worded = [
        k for k in used if any(re.search(r"[^\d\s.]", "".join(c[k : k + 1])) for _, c in body)
    ]
    usable = [0, 1] if len(names) == 2 else worded if len(worded) == 2 else used
    columns = choose_columns(names, usable, options.columns, path, line)
    if header is not None and options.header is None and not options.columns:
        log.info("%s, line %d: read as a header (--no-header keeps it as a pair)", path, line)
    elif header is None and options.header is None:
        _warn_if_header(body, columns, path)

    def pairs() -> Iterator[tuple[int, str, str]]:
        blank_rows = []
        for line, cells in chain(body, rows):
            if not "".join(cells).strip():
                blank_rows.append((line, "", ""))
                continue
            if len(cells) <= max(columns) or "".join(cells[len(names) :]).strip():
                cause = f"has {len(cells)} columns where {len(names)} are expected"
                raise InputError(cause, path, line)
            yield from blank_rows
            blank_rows.clear()
            yield line, cells[columns[0]], cells[columns[1]]

    yield from batched(pairs())
