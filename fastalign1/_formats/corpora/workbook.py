"""Spreadsheets in XLSX and ODS."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from fastalign1._base.errors import InputError, import_extra
from fastalign1._formats.corpora.cell_rows import CellRow, read_cell_rows
from fastalign1._formats.corpora.rows import Block
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._formats.text_lines import LINE_LIMIT

_MOST_UNPACKED_BYTES = 2_000_000_000
_MOST_CELLS = 50_000_000
_CELL_PLACE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"')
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
    """Yield the pairs of the longest sheet that has two columns or more."""
    calamine = import_extra("python_calamine", "sheets")
    data = file.stream.readall()
    try:
        _check_limits(data, file.path)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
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
        raise InputError("has no sheet with two columns", file.path)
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
