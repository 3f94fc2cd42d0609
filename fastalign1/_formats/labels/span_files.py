"""Files of records with character spans: JSON lines, a SQuAD data set, or Label Studio's export."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.lines import Lines
from fastalign1._formats.labels.span_records import ONE_ON_EACH_LINE
from fastalign1._formats.text_lines import read_lines, strings, utf8_chunks

_SQUAD = rb'\{("version":[^,]*,)?"data":\[|\{[^][{}]*"data":\[\{[^][{}]*"paragraphs":'
"""After other keys, "data" may as well be a field of one record, unless it holds articles."""
_LABEL_STUDIO = rb'(?s)\[\{.*"(annotations|annotation_id)":'


def _parsed(text: str, path: str, first_line: int) -> Any:
    """Return the value, or else the error, which is raised when the record is used."""
    try:
        return json.loads(text if text.strip() else "[]")
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        hint = f"; {ONE_ON_EACH_LINE}" if text.strip() in ("[", "{") else ""
        fault = InputError(f"is not JSON: {error.msg.lower()}{hint}", path, line)
        if hint:
            raise fault from None
        return fault
    except (ValueError, RecursionError):
        cause = "holds JSON that is nested too deeply, or a number that is too long"
        return InputError(cause, path, first_line)


class SpanFile(NamedTuple):
    """The records of a file."""

    records: Iterator[Any]
    counted: str = "line"
    """What messages call a record."""
    squad: dict[str, Any] | None = None

    def written(self, records: Iterator[Any]) -> Iterator[str]:
        """Yield the text of a file like this one, with other `records`.

        A record of None keeps its line, so that line n is pair n. Other files leave it out.
        """
        values: Any = records
        if self.squad is not None:
            paragraphs = iter(list(records))
            articles = [
                article
                | {"paragraphs": [*filter(None, islice(paragraphs, len(article["paragraphs"])))]}
                for article in self.squad["data"]
            ]
            values = [self.squad | {"data": articles}]
        elif self.counted == "task":
            values = [[*filter(None, records)]]
        return (json.dumps(value, ensure_ascii=False) + "\n" for value in values)


def _one_value(stream: Stream, encoding: str | None) -> Any:
    """Read a file that is one JSON value, and so is held in memory."""
    data = b"".join(bytes(chunk) for chunk in utf8_chunks(stream, encoding, eager=False))
    text = checked_text(Lines.of_bytes(data + b"\n"), stream.path, 1)
    if isinstance(value := _parsed(text.removeprefix("\ufeff"), stream.path, 1), InputError):
        raise value
    return value


def _of_squad(squad: dict[str, Any], path: str) -> SpanFile:
    articles = squad["data"]
    if not isinstance(articles, list) or not all(
        isinstance(article, dict) and isinstance(article.get("paragraphs"), list)
        for article in articles
    ):
        raise InputError('has "data" that is not a list of articles with "paragraphs"', path)
    paragraphs = chain.from_iterable(article["paragraphs"] for article in articles)
    return SpanFile(paragraphs, "paragraph", squad)


@contextmanager
def open_span_file(path: str, encoding: str | None) -> Iterator[SpanFile]:
    """Open a file of any of the three kinds. In JSON lines, a blank line has no spans."""
    with open_input(path) as stream:
        start = re.sub(rb"[\0\s\xef\xbb\xbf\xff\xfe]", b"", stream.head)  # It may be UTF-16.
        if re.match(_SQUAD, start):
            yield _of_squad(_one_value(stream, encoding), path)
        elif re.match(_LABEL_STUDIO, start):
            yield SpanFile(iter(_one_value(stream, encoding)), "task")
        else:
            lines = enumerate(strings(read_lines(stream, encoding), path), 1)
            yield SpanFile(_parsed(line, path, number) for number, line in lines)
