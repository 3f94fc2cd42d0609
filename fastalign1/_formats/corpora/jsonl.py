"""JSON lines: an object for each pair, perhaps with the text under 'translation'."""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import Sentence, checked_strings
from fastalign1._formats.corpora.blocks import Block, Row, RowLayout, TextFile, batched
from fastalign1._formats.corpora.columns import (
    as_languages,
    choose_columns,
    choose_id,
    id_text,
    lifted_fields,
    without_id,
)


def is_jsonl(file: TextFile) -> bool:
    """Tell whether the first line that is not blank is a JSON object."""
    line = file.first_lines.data[: 1 << 20].lstrip().partition(b"\n")[0]
    try:
        return line.startswith(b"{") and bool(json.loads(line))
    except (ValueError, RecursionError):
        return False


def json_object(text: str, path: str, line: int) -> dict[str, Any]:
    """Return the object on one line, or refuse the line."""
    try:
        record = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        cause = f"is not a JSON object on one line ({getattr(error, 'msg', 'too large')})"
        if line == 1 and text.lstrip().startswith("["):
            cause = "starts a JSON array; only JSON lines are read, with an object on each line"
        raise InputError(cause, path, line) from None
    if not isinstance(record, dict):
        raise InputError(
            "is not a JSON object; only JSON lines are read, with an object on each line",
            path,
            line,
        )
    return record


def _sentence(
    fields: Mapping[str, Any], name: str, may_lack: bool, path: str, line: int
) -> Sentence:
    value = fields.get(name, None if may_lack else False)
    if value is None or isinstance(value, str | list):
        return value or ""
    raise InputError(f"has no text under {name!r}", path, line)


class _ObjectReader:
    """Takes a pair from each object of a file. The first object decides under which two keys."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._id_key: str | None = None
        self.layout: RowLayout | None = None
        """This is None until the first object has been read."""

    def _layout_of(
        self, fields: Mapping[str, Any], nested_names: list[str], line: int
    ) -> RowLayout:
        file, names = self._file, list(fields)
        text_names = nested_names or [
            name for name in names if isinstance(fields[name], str | list | None)
        ]
        usable = without_id(names, list(map(names.index, text_names)), file.options.id)
        source, target = choose_columns(names, usable, file.options.columns, file.path, line)
        id_column = choose_id(
            names,
            (source, target),
            lambda index: [fields[names[index]]],
            file.options.id,
            file.path,
        )
        self._id_key = None if id_column is None else names[id_column]
        file.languages = as_languages([names[source], names[target]])
        return RowLayout("jsonl", (names[source], names[target]), len(names))

    def _row(self, text: str, line: int) -> Row:
        path = self._file.path
        fields, nested_names = lifted_fields(json_object(text, path, line))
        self.layout = self.layout or self._layout_of(fields, nested_names, line)
        may_lack = bool(nested_names)  # Under 'translation', a row may lack a language.
        source, target = (
            _sentence(fields, key, may_lack, path, line) for key in self.layout.text_names
        )
        row_id = None if self._id_key is None else id_text(fields.get(self._id_key))
        return Row(line, source, target, text.removesuffix("\r"), row_id)

    def _row_or_blank(self, text: str, line: int) -> Row:
        try:
            return self._row(text, line)
        except InputError as error:
            if self.layout is None:
                raise
            self._file.bad_line(error)
            return _blank_row(line)

    def rows(self) -> Iterator[Row | None]:
        """Yield each line's row, and None at the end of each block of lines."""
        blank_rows: list[Row] = []
        line = 0
        for block in self._file.lines():
            for text in checked_strings(block, self._file.path, line + 1):
                line += 1
                if not text.strip():
                    blank_rows.append(_blank_row(line))
                    continue
                yield from blank_rows
                blank_rows.clear()
                yield self._row_or_blank(text, line)
            if self._file.eager:
                yield from blank_rows
                blank_rows.clear()
            yield None


def _blank_row(line: int) -> Row:
    return Row(line, "", "", "{}")


def read_jsonl(file: TextFile) -> Iterator[Block]:
    """Yield a pair for each line, but for blank lines at the end."""
    reader = _ObjectReader(file)
    rows = reader.rows()
    if not file.keep_rows:
        return batched(rows)
    # The layout names the two keys, which are known once the first object has been read.
    first_rows = []
    for row in rows:
        first_rows.append(row)
        if reader.layout:
            break
    return batched(chain(first_rows, rows), layout=reader.layout)
