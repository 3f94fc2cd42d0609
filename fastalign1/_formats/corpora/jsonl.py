"""JSON lines: an object for each pair, perhaps with the text under 'translation'."""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.sentences import Sentence
from fastalign1._formats.corpora.columns import choose_columns, lifted_fields
from fastalign1._formats.corpora.rows import Block, Row, RowLayout, batched
from fastalign1._formats.corpora.text_file import TextFile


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


def read_jsonl(file: TextFile) -> Iterator[Block]:
    """Yield a pair for each line, but for blank lines at the end."""
    path, keys, widths = file.path, list[str](), list[int]()

    def pair(text: str, line: int) -> Row:
        fields, nested_names = lifted_fields(json_object(text, path, line))
        if not keys:
            names = list(fields)
            widths.append(len(names))
            text_names = nested_names or [
                k for k in names if isinstance(fields[k], str | list | None)
            ]
            usable = [names.index(name) for name in text_names]
            keys.extend(
                names[k] for k in choose_columns(names, usable, file.options.columns, path, line)
            )
        # Under 'translation', a row may lack a language.
        source, target = (_sentence(fields, key, bool(nested_names), path, line) for key in keys)
        return Row(line, source, target, text.removesuffix("\r"))

    def pairs() -> Iterator[Row | None]:
        blank_rows: list[Row] = []
        line = 0
        for block in file.lines():
            for text in checked_text(block, path, line + 1).split("\n")[:-1]:
                line += 1
                if not text.strip():
                    blank_rows.append(Row(line, "", "", "{}"))
                    continue
                yield from blank_rows
                blank_rows.clear()
                try:
                    yield pair(text, line)
                except InputError as error:
                    if not keys:
                        raise
                    file.bad_line(error)
                    yield Row(line, "", "", "{}")
            if file.eager:
                yield from blank_rows
                blank_rows.clear()
            yield None

    # The layout names the two keys, which are known once the first object has been read.
    rows, first_rows = pairs(), []
    for row in rows if file.keep_rows else ():
        first_rows.append(row)
        if keys:
            break
    layout = RowLayout("jsonl", (keys[0], keys[1]), widths[0]) if keys else None
    return batched(chain(first_rows, rows), layout=layout)
