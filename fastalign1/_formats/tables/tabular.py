"""Writing rows with named columns as CSV, JSON lines, Parquet, Arrow or XLSX."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Any, BinaryIO

from fastalign1._base.errors import InputError, import_extra
from fastalign1._base.options import PathLike

TABULAR_FORMATS = ("tsv", "csv", "jsonl", "parquet", "arrow", "xlsx")
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
"""Such a cell of CSV gets one more apostrophe when it is written, and loses one when it is read."""
_MOST_SHEET_ROWS, _MOST_CELL_CHARACTERS = 1_048_576, 32_767
_GROUP_ROWS, _RECORDS_AT_ONCE = 20_000, 5000
Record = Mapping[str, Any]


def json_line(record: Record) -> str:
    """Return an object on one line, without the characters at which some readers would end it."""
    text = json.dumps(record, ensure_ascii=False, default=str)
    return re.sub("[\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", text)


def cell_of(value: Any) -> str | float:
    """Return a value as text or a number. A list or an object becomes JSON."""
    if isinstance(value, str) or type(value) in (int, float):
        return value  # type: ignore[no-any-return]
    return "" if value is None else json.dumps(value, ensure_ascii=False, default=str).strip('"')


def _as_cell_text(cell: str | float) -> str | float:
    """Keep a spreadsheet from running text as a formula."""
    return "'" + cell if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def is_own_csv(head: bytes) -> bool:
    """Tell whether a file starts as the CSV that is written here does, with a mark and a quote."""
    return head.startswith('\ufeff"'.encode())


def without_guard(cell: str) -> str:
    """Return a cell of such a file without the apostrophe that it got before a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA_START.match(cell) else cell


def _tsv_cell(cell: str | float) -> str:
    return str(cell).replace("\t", " ").replace("\n", " ").replace("\r", " ")


def _write_csv(file: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    file.write("\ufeff".encode())  # Excel needs the mark to see UTF-8.
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow(map(_as_cell_text, row))
        file.write(text.getvalue().encode(errors="replace"))
        text.seek(text.truncate(0))


def _write_cell(sheet: Any, row: int, column: int, cell: str | float) -> None:
    if not isinstance(cell, str):
        sheet.write_number(row, column, cell)
    elif cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would take this for the XML of formatted text, and copy it in unescaped.
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:])
    else:
        sheet.write_string(row, column, cell)


def _write_xlsx(file: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    xlsxwriter = import_extra("xlsxwriter", "sheets")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # The bytes must not vary.
        sheet = workbook.add_worksheet()
        for row_index, row in enumerate(rows):
            if row_index >= _MOST_SHEET_ROWS or any(
                len(str(cell)) > _MOST_CELL_CHARACTERS for cell in row
            ):
                limits = (
                    f"{_MOST_SHEET_ROWS:,} rows and {_MOST_CELL_CHARACTERS:,} characters in a cell"
                )
                raise InputError(f"the output passes Excel's limits of {limits}; write CSV")
            for column, cell in enumerate(row):
                _write_cell(sheet, row_index, column, cell)
    file.write(buffer.getvalue())


def _regrouped(tables: Iterable[Any]) -> Iterator[Any]:
    """Yield the rows in batches of one size, so that a file does not depend on how they arrived."""
    import pyarrow as pa

    waiting = None
    for table in tables:
        waiting = table if waiting is None else pa.concat_tables([waiting, table])
        while len(waiting) >= _GROUP_ROWS:
            yield from waiting[:_GROUP_ROWS].combine_chunks().to_batches()
            waiting = waiting[_GROUP_ROWS:]
    if waiting:
        yield from waiting.combine_chunks().to_batches()


def write_batches(file: BinaryIO, format: str, schema: Any, batches: Iterable[Any]) -> None:
    """Write Arrow's record batches in one of the `TABULAR_FORMATS`."""
    if format not in ("parquet", "arrow"):
        write_records(
            file, format, schema.names, (row for batch in batches for row in batch.to_pylist())
        )
        return
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    writer = (
        ParquetWriter(file, schema, compression="zstd")
        if format == "parquet"
        else pa.ipc.new_file(file, schema)
    )
    with writer:
        for batch in batches:
            writer.write_batch(batch)


def write_tables(file: BinaryIO, format: str, tables: Iterator[Any]) -> None:
    """Write Arrow tables that have the same columns as one table."""
    if (first := next(tables, None)) is not None:
        write_batches(file, format, first.schema, _regrouped(chain([first], tables)))


def _arrow_column(values: list[Any], kind: Any = None) -> Any:
    import pyarrow as pa

    try:
        return pa.array(values, kind)
    except (pa.ArrowException, OverflowError):  # The values have no one type.
        return pa.array([None if value is None else str(cell_of(value)) for value in values])


def _common_type(one: Any, other: Any) -> Any:
    """Return an Arrow type for values of both types. If there is none, they are written as text."""
    import pyarrow as pa

    try:
        schemas = [pa.schema([("value", kind)]) for kind in (one, other)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()


def _as_tables(chunks: Iterable[list[Record]], types: dict[str, Any]) -> Iterator[Any]:
    import pyarrow as pa

    schema = pa.schema(types)
    for chunk in chunks:
        columns = [
            _arrow_column([record.get(name) for record in chunk], types[name]) for name in types
        ]
        yield pa.table(columns, schema)


def write_records(
    file: BinaryIO,
    format: str,
    names: Sequence[str] | None,
    records: Iterable[Record],
    header: bool = True,
    temp_dir: PathLike | None = None,
) -> None:
    """Write records in one of the `TABULAR_FORMATS`.

    Without `names`, the columns are all the keys that occur. To find those, or Arrow's types, the
    records first wait in a temporary file.
    """
    if format == "jsonl":
        file.writelines((json_line(record) + "\n").encode(errors="replace") for record in records)
        return
    is_arrow = format in ("parquet", "arrow")
    if names is None or is_arrow:
        from fastalign1._base.spill import Spill  # `--help` need not wait for numpy.

        spill, rest, types = Spill(temp_dir), iter(records), dict.fromkeys(names or ())
        stored: list[Callable[[], list[Record]]] = []
        while (chunk := list(islice(rest, _RECORDS_AT_ONCE))) or not stored:
            stored.append(spill.put(chunk))
            for name in names or dict.fromkeys(chain.from_iterable(chunk)):
                kind = _arrow_column([one.get(name) for one in chunk]).type if is_arrow else None
                types[name] = kind if types.get(name) is None else _common_type(types[name], kind)
        chunks = (fetch() for fetch in stored)
        if is_arrow:
            return write_tables(file, format, _as_tables(chunks, types))
        names, records = list(types), chain.from_iterable(chunks)
    cells = ([cell_of(record.get(name)) for name in names] for record in records)
    rows: Iterator[Sequence[str | float]] = chain([names] if header else [], cells)
    if format == "tsv":
        lines = ("\t".join(map(_tsv_cell, row)) + "\n" for row in rows)
        file.writelines(line.encode(errors="replace") for line in lines)
    else:
        (_write_csv if format == "csv" else _write_xlsx)(file, rows)
