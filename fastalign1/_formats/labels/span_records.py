"""Character spans in JSON, in the shapes that SQuAD, spaCy and annotation tools give them.

A *record* is the JSON value of one sentence pair. It is rewritten for the translation in the shape
in which it came, so that whatever read the source's records can read the new ones.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from numbers import Integral
from typing import Any, NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.text_lines import read_lines, strings, utf8_chunks

Span = tuple[int, int]
MoveSpans = Callable[[list[Span], bool], list[Span | None]]
"""Gives each source span's place in the target, if any. If told so, it keeps them apart."""

_TEXT_KEYS = ("text", "context")
_ENTITY_KEYS = ("ents", "entities")
_SPAN_KEYS = (*_ENTITY_KEYS, "spans", "answers", "plausible_answers")
_KEYS_THAT_MAY_HOLD_SPANS = ("label", "labels")
_SOURCE_ONLY_KEYS = ("tokens", "sents", "token_start", "token_end")
"""These count the source's tokens, and would be wrong beside the translation."""
_SHAPES = 'spans such as [[0, 5, "PER"]], or an object with "entities", "spans" or "answers"'


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _evenly_spaced(text: str) -> str:
    """Return a text as it would stand on one line, with every character in its place."""
    return re.sub(r"\s", " ", text).rstrip()


@dataclass
class RecordRewriter:
    """Rewrites the record of one pair, and counts the spans that find no place."""

    source_text: str
    target_text: str
    move: MoveSpans
    lost_count: int = 0

    def rewritten(self, record: Any) -> Any:
        """Return the record for the translation."""
        if isinstance(record, Mapping):
            if record and not any(map(_holds_spans, record.items())):
                raise InputError(f"has no {_SHAPES}")
            return self._object(record)
        if not _is_list(record):
            raise InputError(f"is not a list of {_SHAPES}")
        if len(record) == 2 and isinstance(record[0], str) and isinstance(record[1], Mapping):
            return [self._text(record[0]), self.rewritten(record[1])]  # spaCy's training examples
        return self._spans(record, keeps_apart=False)

    def _text(self, text: str) -> str:
        if _evenly_spaced(text) != _evenly_spaced(self.source_text):
            source = self.source_text[:40]
            raise InputError(f"has the text {text[:40]!r}, which is not the source's: {source!r}")
        return self.target_text

    def _object(self, record: Mapping[str, Any]) -> dict[str, Any]:
        result = {}
        for key, value in record.items():
            if key in _TEXT_KEYS and isinstance(value, str):
                result[key] = self._text(value)
            elif key == "qas" and _is_list(value):
                result[key] = [self.rewritten(question) for question in value]
            elif _holds_spans((key, value)):
                result[key] = self._group(value, keeps_apart=key in _ENTITY_KEYS)
            elif key not in _SOURCE_ONLY_KEYS:
                result[key] = value
        return result

    def _group(self, group: Any, keeps_apart: bool) -> Any:
        """Rewrite the spans under one key, and leave out those that find no place."""
        if group is None:
            return None
        if _is_list(group):
            return [span for span in self._spans(group, keeps_apart) if span is not None]
        if not isinstance(group, Mapping) or not all(map(_is_list, group.values())):
            raise InputError(f"has {group!r:.40} where a list of spans should be")
        if "answer_start" not in group:  # spaCy's groups of spans have names.
            return {name: self._group(spans, keeps_apart) for name, spans in group.items()}
        # Hugging Face's SQuAD has a list for each field, with an item for each answer.
        if len({len(values) for values in group.values()}) > 1:
            raise InputError("has answers whose lists are not equally long")
        answers = [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]
        moved = self._group(answers, keeps_apart)
        return {key: [answer[key] for answer in moved] for key in group}

    def _spans(self, spans: Sequence[Any], keeps_apart: bool) -> list[Any]:
        places = self.move([self._characters(span) for span in spans], keeps_apart)
        self.lost_count += places.count(None)
        moved = list(zip(places, spans, strict=True))
        if keeps_apart:
            moved.sort(key=lambda place_and_span: place_and_span[0] or (0, 0))
        return [place and self._moved(span, *place) for place, span in moved]

    def _characters(self, span: Any) -> Span:
        """Return where a span starts and stops, having checked that against the source."""
        start = stop = quoted = None
        if isinstance(span, Mapping):
            start, stop = span.get("answer_start", span.get("start")), span.get("end")
            quoted = span["text"] if isinstance(span.get("text"), str) else None
            if stop is None and quoted is not None and isinstance(start, Integral):
                stop = int(start) + len(quoted)
        elif _is_list(span) and len(span) >= 2:
            start, stop = span[:2]
        if not (isinstance(start, Integral) and isinstance(stop, Integral)):
            raise InputError(f'has {span!r:.40}, which is not a span such as [0, 5, "PER"]')
        first, last, length = int(start), int(stop), len(self.source_text)
        if not 0 <= first < last <= length:
            cause = f"is empty or not within the source's {length} characters"
            raise InputError(f"the span {first}..{last} {cause}")
        found = self.source_text[first:last]
        if quoted is not None and _evenly_spaced(quoted) != _evenly_spaced(found):
            cause = f"should be {quoted[:40]!r}, but there the source has {found[:40]!r}"
            raise InputError(f"the span {first}..{last} {cause}")
        return first, last

    def _moved(self, span: Any, start: int, stop: int) -> Any:
        if not isinstance(span, Mapping):
            return [start, stop, *span[2:]]
        text = self.target_text[start:stop]
        new = {"start": start, "answer_start": start, "end": stop, "text": text}
        return {
            key: new.get(key, value) for key, value in span.items() if key not in _SOURCE_ONLY_KEYS
        }


def _holds_spans(item: tuple[str, Any]) -> bool:
    """Tell whether a key of a record, with its value, is one of those for spans."""
    key, value = item
    if key in _KEYS_THAT_MAY_HOLD_SPANS:  # Other tools put a class of the whole text there.
        return _is_list(value) and all(map(_is_list, value))
    return key in (*_SPAN_KEYS, "qas")


def _parsed(text: str, path: str, first_line: int) -> Any:
    try:
        return json.loads(text if text.strip() else "[]")
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise InputError(f"is not JSON: {error.msg.lower()}", path, line) from None
    except (ValueError, RecursionError):
        cause = "holds JSON that is nested too deeply, or a number that is too long"
        raise InputError(cause, path, first_line) from None


class SpanFile(NamedTuple):
    """The records of a file: its lines, or the paragraphs of a whole SQuAD data set."""

    records: Iterator[Any]
    squad: dict[str, Any] | None = None

    @property
    def counted(self) -> str:
        """What messages call a record."""
        return "line" if self.squad is None else "paragraph"

    def written(self, records: Iterator[Any]) -> Iterator[str]:
        """Yield the text of a file like this one, with other `records`."""
        if self.squad is None:
            yield from (json.dumps(record, ensure_ascii=False) + "\n" for record in records)
            return
        paragraphs = iter(list(records))
        articles = [
            article | {"paragraphs": list(islice(paragraphs, len(article["paragraphs"])))}
            for article in self.squad["data"]
        ]
        yield json.dumps(self.squad | {"data": articles}, ensure_ascii=False) + "\n"


def _is_squad(stream: Stream) -> bool:
    """Tell whether a file starts like a whole SQuAD data set, in UTF-8, -16 or -32."""
    start = re.sub(rb"[\0\s\xef\xbb\xbf\xff\xfe]", b"", stream.head)
    return bool(re.match(rb'\{("version":[^,]*,)?"data":\[', start))


def _read_squad(stream: Stream, encoding: str | None) -> SpanFile:
    """Read a data set of SQuAD's own shape. It is one JSON value, so it is held in memory."""
    data = b"".join(bytes(chunk) for chunk in utf8_chunks(stream, encoding, eager=False))
    text = checked_text(Lines.of_bytes(data + b"\n"), stream.path, 1)
    squad = _parsed(text.removeprefix("\ufeff"), stream.path, 1)
    articles = squad["data"]
    if not _is_list(articles) or not all(
        isinstance(article, dict) and _is_list(article.get("paragraphs")) for article in articles
    ):
        raise InputError('has "data" that is not a list of articles with "paragraphs"', stream.path)
    return SpanFile(chain.from_iterable(article["paragraphs"] for article in articles), squad)


@contextmanager
def open_span_file(path: str, encoding: str | None) -> Iterator[SpanFile]:
    """Open a SQuAD data set, or a file with a record on each line. A blank line has no spans."""
    with open_input(path) as stream:
        if _is_squad(stream):
            yield _read_squad(stream, encoding)
        else:
            lines = enumerate(strings(read_lines(stream, encoding), path), 1)
            yield SpanFile(_parsed(line, path, number) for number, line in lines)
