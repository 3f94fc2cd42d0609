"""Character spans in JSON, in the shapes that SQuAD, spaCy and annotation tools give them.

A *record* is the JSON value of one sentence pair. It is rewritten for the translation in the shape
in which it came, so that whatever read the source's records can read the new ones.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise, zip_longest
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.lines import Lines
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
_SOURCE_ONLY_KEYS_OF_EXAMPLES = {
    *"words spaces tags pos morphs lemmas heads deps sent_starts links".split()
}
"""The same for spaCy's training examples. In other records these names may mean anything."""
_START_KEYS = ("answer_start", "start", "start_offset")
_STOP_KEYS = ("answer_end", "end", "end_offset")
_SHAPES = 'spans such as [[0, 5, "PER"]], or an object with "entities", "spans" or "answers"'
_ONE_ON_EACH_LINE = "each pair's record needs a line of its own (jq -c '.[]' splits a list)"
_SPACY_WORD = re.compile(r"(\S+) ?|(\s+)")
"""In spaCy one space belongs to the token before it, and any other whitespace is a token."""


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_training_example(value: Any) -> bool:
    """Tell whether this is spaCy's (text, annotations)."""
    is_pair = _is_list(value) and len(value) == 2
    return is_pair and isinstance(value[0], str) and isinstance(value[1], Mapping)


def _is_whole_record(value: Any) -> bool:
    """Tell a record from a span, which may have a "text" and "labels" too."""
    if isinstance(value, Mapping):
        return _first_of(value, _START_KEYS) is None and any(map(_holds_spans, value.items()))
    return _is_training_example(value)


def _first_of(span: Mapping[str, Any], keys: Sequence[str]) -> Any:
    return next((span[key] for key in keys if key in span), None)


def _shown(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _evenly_spaced(text: str) -> str:
    """Return a text as it would stand on one line, with every character in its place."""
    return re.sub(r"\s", " ", text).rstrip()


@dataclass
class RecordRewriter:
    """Rewrites the record of one pair, and counts the spans that find no place."""

    source_text: str
    target_text: str
    move: MoveSpans
    target_edges: Sequence[int]
    """The characters at which the target's tokens start or stop."""
    lost_count: int = 0
    _span_edges: set[int] = field(default_factory=set)

    def rewritten(self, record: Any) -> Any:
        """Return the record for the translation."""
        if isinstance(record, Mapping):
            if record and not any(map(_holds_spans, record.items())):
                raise InputError(f'has no {_SHAPES}; to have none, it needs "spans": []')
            return self._object(record)
        if not _is_list(record):
            raise InputError(f"is not a list of {_SHAPES}")
        if _is_training_example(record):
            text, annotations = self._text(record[0]), self.rewritten(record[1])
            for key in _SOURCE_ONLY_KEYS_OF_EXAMPLES:
                annotations.pop(key, None)
            return [text, annotations]
        if any(map(_is_whole_record, record)):
            raise InputError(f"is a list of records, but {_ONE_ON_EACH_LINE}")
        return self._spans(record, keeps_apart=False)

    def _text(self, text: str) -> str:
        """Return the translation, having checked that a record's `text` is the source's."""
        texts = [_evenly_spaced(text), _evenly_spaced(self.source_text)]
        if texts[0] != texts[1]:
            if len({unicodedata.normalize("NFC", whole) for whole in texts}) == 1:
                raise InputError(
                    "has the source's text in another Unicode normal form, so positions differ"
                )
            differences = (k for k, (a, b) in enumerate(zip_longest(*texts)) if a != b)
            start = max(next(differences) - 20, 0)
            own, source = ("..." * bool(start) + whole[start : start + 40] for whole in texts)
            raise InputError(f"has the text {own!r}, which is not the source's: {source!r}")
        return self.target_text

    def _spacy_tokens(self) -> list[dict[str, int]]:
        """Return the tokens without which `Doc.from_json` fails. No span ends inside one."""
        edges, tokens = self._span_edges.union(self.target_edges), list[Span]()
        for word in _SPACY_WORD.finditer(self.target_text):
            start, stop = word.span(1 if word[1] else 2)
            cuts = [k for k in range(start + 1, stop) if k in edges] if word[1] else []
            tokens += pairwise([start, *cuts, stop])
        return [{"id": n, "start": start, "end": stop} for n, (start, stop) in enumerate(tokens)]

    def _object(self, record: Mapping[str, Any]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in record.items():
            if key in _TEXT_KEYS and isinstance(value, str):
                result[key] = self._text(value)
            elif key == "qas" and _is_list(value):
                result[key] = [self.rewritten(question) for question in value]
            elif _holds_spans((key, value)):
                result[key] = self._group(value, keeps_apart=key in _ENTITY_KEYS)
            elif key not in _SOURCE_ONLY_KEYS:
                result[key] = value
        if {"text", "ents", "tokens"} <= record.keys():
            result["tokens"] = self._spacy_tokens()
        return result

    def _group(self, group: Any, keeps_apart: bool) -> Any:
        """Rewrite the spans under one key, and leave out those that find no place."""
        if group is None:
            return None
        if _is_list(group):
            return [span for span in self._spans(group, keeps_apart) if span is not None]
        if not isinstance(group, Mapping) or not all(map(_is_list, group.values())):
            raise InputError(f"has {_shown(group)} where a list of spans should be")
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
        self._span_edges.update(*filter(None, places))
        moved = list(zip(places, spans, strict=True))
        if keeps_apart:
            moved.sort(key=lambda place_and_span: place_and_span[0] or (0, 0))
        return [place and self._moved(span, *place) for place, span in moved]

    def _characters(self, span: Any) -> Span:
        """Return where a span starts and stops, having checked that against the source."""
        start = stop = quoted = None
        if isinstance(span, Mapping):
            start, stop = _first_of(span, _START_KEYS), _first_of(span, _STOP_KEYS)
            quoted = span["text"] if isinstance(span.get("text"), str) else None
            if stop is None and quoted is not None and isinstance(start, Integral):
                stop = int(start) + len(quoted)
        elif _is_list(span) and len(span) >= 2:
            start, stop = span[:2]
        if not (isinstance(start, Integral) and isinstance(stop, Integral)):
            raise InputError(f'has {_shown(span)}, which is not a span such as [0, 5, "PER"]')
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
        new = dict.fromkeys(_START_KEYS, start) | dict.fromkeys(_STOP_KEYS, stop) | {"text": text}
        return {
            key: new.get(key, value) for key, value in span.items() if key not in _SOURCE_ONLY_KEYS
        }


def _holds_spans(item: tuple[str, Any]) -> bool:
    """Tell whether a key of a record, with its value, is one of those for spans."""
    key, value = item
    if key in _KEYS_THAT_MAY_HOLD_SPANS:  # Other tools put a class of the whole text there.
        return _is_list(value) and all(
            _is_list(span)
            or (isinstance(span, Mapping) and _first_of(span, _START_KEYS) is not None)
            for span in value
        )
    return key in (*_SPAN_KEYS, "qas")


def _parsed(text: str, path: str, first_line: int) -> Any:
    try:
        return json.loads(text if text.strip() else "[]")
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        hint = f"; {_ONE_ON_EACH_LINE}" if text.strip() in ("[", "{") else ""
        raise InputError(f"is not JSON: {error.msg.lower()}{hint}", path, line) from None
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
    # After other keys, "data" may as well be a field of one record, unless it holds articles.
    usual_start = rb'\{("version":[^,]*,)?"data":\['
    after_other_keys = rb'\{[^][{}]*"data":\[\{[^][{}]*"paragraphs":'
    return bool(re.match(usual_start, start) or re.match(after_other_keys, start))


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
