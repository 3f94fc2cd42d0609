"""JSON lines: an object for each pair, perhaps with the text under 'translation'."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import checked_text
from fastalign1._formats.corpora.columns import choose_columns, lifted_fields
from fastalign1._formats.corpora.plain_text import Block, batched
from fastalign1._formats.corpora.text_file import TextFile


def is_jsonl(file: TextFile) -> bool:
    """Tell whether the first line that is not blank is a JSON object."""
    line = file.first_lines.data[: 1 << 20].lstrip().partition(b"\n")[0]
    try:
        return line.startswith(b"{") and bool(json.loads(line))
    except (ValueError, RecursionError):
        return False


def _fields(text: str, path: str, line: int) -> tuple[Mapping[str, Any], list[str]]:
    """Return a record's fields, with those of 'translation' lifted, and the names of those."""
    try:
        record = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        cause = f"is not a JSON object on one line ({getattr(error, 'msg', 'too large')})"
        raise InputError(cause, path, line) from None
    if not isinstance(record, dict):
        raise InputError("is not a JSON object", path, line)
    return lifted_fields(record)


def _text(fields: Mapping[str, Any], name: str, path: str, line: int) -> str:
    value = fields.get(name, False)
    if isinstance(value, list) and all(isinstance(token, str) for token in value):
        return " ".join(value)
    if value is None or isinstance(value, str):
        return value or ""
    raise InputError(f"has no text under {name!r}", path, line)


def read_jsonl(file: TextFile) -> Iterator[Block]:
    """Yield a pair for each line, but for blank lines at the end."""
    path, options = file.path, file.options

    def pairs() -> Iterator[tuple[int, str, str] | None]:
        keys: list[str] = []
        blank_rows = []
        line = 0
        for block in file.lines():
            for text in checked_text(block, path, line + 1).split("\n")[:-1]:
                line += 1
                if not text.strip():
                    blank_rows.append((line, "", ""))
                    continue
                fields, nested_names = _fields(text, path, line)
                if not keys:
                    names = list(fields)
                    texts = nested_names or [
                        k for k in names if isinstance(fields[k], str | list | None)
                    ]
                    usable = [names.index(name) for name in texts]
                    keys = [
                        names[k] for k in choose_columns(names, usable, options.columns, path, line)
                    ]
                yield from blank_rows
                blank_rows.clear()
                yield line, _text(fields, keys[0], path, line), _text(fields, keys[1], path, line)
            yield None

    return batched(pairs())
