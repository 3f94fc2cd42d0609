"""Writing the rows that a filter keeps, whole, in the format that the output's suffix names."""

import csv
import io
import json
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.options import PathLike
from fastalign1._formats.corpora.blocks import RowLayout
from fastalign1._formats.corpora.columns import LANGUAGE_CODE
from fastalign1._formats.tables.tabular import (
    TABULAR_FORMATS,
    Record,
    cell_of,
    write_records,
    write_tables,
)
from fastalign1._formats.tables.tbx import UNKNOWN_LANGUAGES, xml_attribute, xml_text

ROW_FORMATS = (*TABULAR_FORMATS, "tmx")


class KeptRows(NamedTuple):
    """Some pairs that a filter keeps."""

    sources: list[str]
    targets: list[str]
    layout: RowLayout | None
    """This is None if the input has nothing but the two sentences."""
    rows: Any
    """The whole rows, as the layout describes them."""


def _text_names(layout: RowLayout | None) -> tuple[str, str]:
    return layout.text_names if layout else SIDE_NAMES


def _column_names(layout: RowLayout, width: int) -> list[str]:
    """Return a distinct name for each of so many cells. One without a header is named by number."""
    names: list[str] = []
    for index, name in enumerate(chain(layout.header or (), [""] * width)):
        names.append(name if name.strip() and name not in names else str(index + 1))
    return names[: max(width, len(layout.header or ()))]


def _records(kept: KeptRows) -> list[Record]:
    layout = kept.layout
    if layout is None or layout.kind == "tmx":
        names = _text_names(layout)
        return [
            dict(zip(names, pair, strict=True))
            for pair in zip(kept.sources, kept.targets, strict=True)
        ]
    if layout.kind == "cells":
        columns = _column_names(layout, max(map(len, kept.rows), default=0))
        return [dict(zip(columns, cells, strict=False)) for cells in kept.rows]
    if layout.kind == "jsonl":
        return [json.loads(line, strict=False) for line in kept.rows]
    return list(kept.rows.to_pylist())


def _tmx_property(name: str, value: Any) -> str:
    kind = xml_attribute(f"x-{name}")
    return f"<prop type={kind}>{xml_text(str(cell_of(value)))}</prop>"


def _tmx_unit(languages: list[str], source: str, target: str, others: Record) -> str:
    properties = "".join(_tmx_property(name, value) for name, value in others.items())
    variants = "".join(
        f"<tuv xml:lang={xml_attribute(language)}><seg>{xml_text(text)}</seg></tuv>"
        for language, text in zip(languages, (source, target), strict=True)
    )
    return f"<tu>{properties}{variants}</tu>"


def _write_tmx(file: BinaryIO, layout: RowLayout | None, runs: Iterator[KeptRows]) -> None:
    names = _text_names(layout)
    are_codes = layout is not None and (
        layout.kind == "tmx" or all(map(LANGUAGE_CODE.fullmatch, names))
    )
    languages = [name.replace("_", "-") for name in (names if are_codes else UNKNOWN_LANGUAGES)]
    text_keys = list(names)
    if layout and layout.text_indices:
        text_keys = [_column_names(layout, layout.width)[index] for index in layout.text_indices]
    tool = 'creationtool="fastalign1" creationtoolversion="1" o-tmf="fastalign1" adminlang="en"'
    content = f'segtype="sentence" datatype="plaintext" srclang={xml_attribute(languages[0])}'
    header = f"<header {tool} {content}/>"
    file.write(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">{header}<body>\n'.encode()
    )
    for kept in runs:
        units = kept.rows
        if layout is None or layout.kind != "tmx":
            others = (
                {name: record[name] for name in record if name not in text_keys}
                for record in _records(kept)
            )
            units = [
                _tmx_unit(languages, *row)
                for row in zip(kept.sources, kept.targets, others, strict=True)
            ]
        file.write("".join(f"{unit}\n" for unit in units).encode(errors="replace"))
    file.write(b"</body></tmx>\n")


def _copied_cells(rows: list[list[str]], delimiter: str) -> str:
    """Return rows of a text file as it had them. Cells are quoted only where they must be."""
    text = io.StringIO()
    for cells in rows:
        is_plain = delimiter == "\t" and not any("\t" in cell or "\n" in cell for cell in cells)
        if is_plain or len(delimiter) > 1:
            text.write(delimiter.join(cells) + "\n")
        else:
            csv.writer(text, delimiter=delimiter, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _input_format(layout: RowLayout) -> str | None:
    """Return the format in which these rows can be copied as they are."""
    if layout.kind == "cells" and layout.delimiter:
        return {"\t": "tsv", " ||| ": "bars"}.get(layout.delimiter, "csv")
    return "jsonl" if layout.kind == "jsonl" else None


def _write_copies(file: BinaryIO, layout: RowLayout, runs: Iterator[KeptRows]) -> None:
    if layout.header and layout.delimiter:
        file.write(_copied_cells([list(layout.header)], layout.delimiter).encode())
    for kept in runs:
        text = (
            _copied_cells(kept.rows, layout.delimiter)
            if layout.delimiter
            else "".join(f"{row}\n" for row in kept.rows)
        )
        file.write(text.encode())


def _arrow_table(kept: KeptRows, schema: Any) -> Any:
    import pyarrow as pa

    if not kept.rows.schema.equals(schema):
        raise InputError("the corpus's files have different columns, so one file cannot hold them")
    return pa.Table.from_batches([kept.rows], schema)


def _write_sentences(file: BinaryIO, runs: Iterator[KeptRows]) -> None:
    """Write only the two sentences of each row, with a tab between them."""
    for kept in runs:
        pairs = zip(kept.sources, kept.targets, strict=True)
        lines = ("\t".join(text.replace("\t", " ") for text in pair) + "\n" for pair in pairs)
        file.write("".join(lines).encode())


def _write_converted(
    file: BinaryIO,
    format: str,
    layout: RowLayout | None,
    runs: Iterator[KeptRows],
    temp_dir: PathLike | None,
) -> None:
    """Write rows in another format than they were read in, by way of records."""
    names, has_header = None, True
    if layout is None or layout.kind == "tmx":
        names = list(_text_names(layout))
    elif layout.kind == "cells":
        names, has_header = _column_names(layout, layout.width), layout.header is not None
    records = (record for kept in runs for record in _records(kept))
    write_records(file, format, names, records, has_header, temp_dir)


def write_kept_rows(
    file: BinaryIO, format: str | None, runs: Iterator[KeptRows], temp_dir: PathLike | None = None
) -> None:
    """Write rows in one of the `ROW_FORMATS`.

    With no format, two sentences alone are parted by a tab, and rows that have other columns keep
    the input's format if that is text.
    """
    if (first := next(runs, None)) is None:
        return
    layout, runs = first.layout, chain([first], runs)
    if format is None and layout and layout.width > 2:
        format = _input_format(layout) or "tsv"
    if format == "tmx":
        _write_tmx(file, layout, runs)
    elif format is None or (format == "tsv" and (layout is None or layout.kind == "tmx")):
        _write_sentences(file, runs)
    elif layout and format == _input_format(layout) and not layout.has_guards:
        _write_copies(file, layout, runs)
    elif layout and layout.kind == "arrow":
        write_tables(file, format, (_arrow_table(kept, first.rows.schema) for kept in runs))
    else:
        _write_converted(file, format, layout, runs, temp_dir)
