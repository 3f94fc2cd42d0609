"""Character spans in JSON, in the shapes that SQuAD, spaCy and annotation tools give them.

A *record* is the JSON value of one sentence pair. It is rewritten for the translation in the shape
in which it came, so that whatever read the source's records can read the new ones.
"""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, zip_longest
from numbers import Integral
from typing import Any, TypeGuard

import numpy as np

from fastalign1._base.errors import InputError

Span = tuple[int, int]
MoveSpans = Callable[[list[Span], bool], list[Span | None]]
"""Gives each source span's place in the target, if any. If told so, it keeps them apart."""

_TEXT_KEYS = ("text", "context")
_ENTITY_KEYS = ("ents", "entities")
_SPAN_KEYS = (*_ENTITY_KEYS, "spans", "answers", "plausible_answers")
_KEYS_THAT_MAY_HOLD_SPANS = ("label", "labels")
_SOURCE_ONLY_KEYS = ("tokens", "sents", "token_start", "token_end", "offset_mapping")
"""These count the source's tokens, and would be wrong beside the translation."""
_SOURCE_ONLY_KEYS_OF_EXAMPLES = {
    *"words spaces tags pos morphs lemmas heads deps sent_starts links".split()
}
"""The same for spaCy's training examples. In other records these names may mean anything."""
_START_KEYS = ("answer_start", "start", "start_offset")
_STOP_KEYS = ("answer_end", "end", "end_offset")
_TASK_KEYS = ("annotations", "predictions", "drafts")
"""Label Studio's lists of annotations, each of which has a "result"."""
_NAMING_KEY = re.compile("label|type|group|class|tag|^entity$|^id$|_id$")
"""Under such a key, a span's words stay as they are, since they name it."""
_SHAPES = 'spans such as [[0, 5, "PER"]], or an object with "entities", "spans" or "answers"'
ONE_ON_EACH_LINE = "each pair's record needs a line of its own (jq -c '.[]' splits a list)"
_SPACY_WORD = re.compile(r"(\S+) ?|(\s+)")
"""In spaCy one space belongs to the token before it, and any other whitespace is a token."""


def _is_list(value: object) -> TypeGuard[Any]:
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


class _Units:
    """Turns positions in a text into JavaScript's, where an emoji counts as two, and back."""

    def __init__(self, text: str) -> None:
        self._starts = [0, *accumulate(1 + (character > "\uffff") for character in text)]

    def of_character(self, position: int) -> int:
        return self._starts[position]

    def character_at(self, position: int) -> int:
        return bisect_left(self._starts, position) if position > 0 else position


@dataclass
class RecordRewriter:
    """Rewrites the record of one pair."""

    source_text: str
    target_text: str
    move: MoveSpans
    source_edges: Callable[[], Collection[int]]
    target_edges: Callable[[], Collection[int]]
    """These give the characters at which each side's tokens start or stop."""
    counts_utf16: bool = False
    """Whether positions count UTF-16's units, as the last record that could tell did."""
    was_mended: bool = False
    """Whether a span had to be found by its text."""
    _span_edges: set[int] = field(default_factory=set)
    _lost_ids: list[Any] = field(default_factory=list)

    def rewritten(self, record: Any) -> Any:
        """Return the record for the translation, or None if that would be false."""
        if isinstance(record, InputError):
            raise record
        if (
            isinstance(record, Mapping)
            and isinstance(record.get("data"), Mapping)
            and record.keys() & _TASK_KEYS
        ):
            return self._task(record)
        if isinstance(record, Mapping):
            if record and not any(map(_holds_spans, record.items())):
                raise InputError(f'has no {_SHAPES}; to have none, it needs "spans": []')
            return self._object(record)
        if not _is_list(record):
            raise InputError(f"is not a list of {_SHAPES}")
        if _is_training_example(record):
            text, annotations = self._text(record[0]), self.rewritten(record[1])
            for key in _SOURCE_ONLY_KEYS_OF_EXAMPLES:
                (annotations or {}).pop(key, None)
            return [text, annotations]
        if any(map(_is_whole_record, record)):
            raise InputError(f"is a list of records, but {ONE_ON_EACH_LINE}")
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
        edges, tokens = self._span_edges.union(self.target_edges()), list[Span]()
        for word in _SPACY_WORD.finditer(self.target_text):
            start, stop = word.span(1 if word[1] else 2)
            cuts = [k for k in range(start + 1, stop) if k in edges] if word[1] else []
            tokens += pairwise([start, *cuts, stop])
        return [{"id": n, "start": start, "end": stop} for n, (start, stop) in enumerate(tokens)]

    def _is_source(self, value: Any) -> bool:
        return isinstance(value, str) and _evenly_spaced(value) == _evenly_spaced(self.source_text)

    def _counts_of_words(self, record: Mapping[str, Any]) -> set[int]:
        """Return the lengths of the record's lists that spell the source, word by word."""
        lists = (value for value in record.values() if _is_list(value) and len(value))
        spelled = "".join(self.source_text.split())
        return {
            len(own)
            for own in lists
            if all(isinstance(word, str) for word in own) and "".join(own) == spelled
        }

    def _object(self, record: Mapping[str, Any]) -> dict[str, Any] | None:
        result: dict[str, Any] = {}
        word_counts = self._counts_of_words(record)
        for key, value in record.items():
            if (key in _TEXT_KEYS and isinstance(value, str)) or self._is_source(value):
                result[key] = self._text(value)
            elif key == "qas" and _is_list(value):
                result[key] = [*filter(None, map(self.rewritten, value))]
            elif _holds_spans((key, value)):
                result[key] = self._group(value, keeps_apart=key in _ENTITY_KEYS)
            elif key == "relations" or not (
                key in _SOURCE_ONLY_KEYS or (_is_list(value) and len(value) in word_counts)
            ):
                result[key] = value
        if _is_list(result.get("relations")):
            result["relations"] = self._relations(result["relations"])
        if {"text", "ents", "tokens"} <= record.keys():
            result["tokens"] = self._spacy_tokens()
        # Without its answers, a question would pass for one that has none.
        return None if _answer_count(record) and not _answer_count(result) else result

    def _relations(self, relations: Sequence[Any]) -> list[Any]:
        """Move the spans inside relations, and leave out those that have lost an end."""
        kept = []
        for relation in relations:
            if not isinstance(relation, Mapping):
                continue  # A bare list counts the source's tokens or characters.
            ends = {key: value for key, value in relation.items() if _is_span(value)}
            moved = dict(zip(ends, self._spans(list(ends.values()), False), strict=True))
            ids = [relation[key] for key in ("from_id", "to_id") if key in relation]
            if (
                (moved or ids)
                and all(moved.values())
                and not any(one in self._lost_ids for one in ids)
            ):
                kept.append(
                    {
                        key: value
                        for key, value in {**relation, **moved}.items()
                        if key in moved or key not in ("head", "child")
                    }
                )
        return kept

    def _task(self, task: Mapping[str, Any]) -> dict[str, Any]:
        """Rewrite a task of Label Studio, whose text may have any key."""
        texts = {
            key: self.target_text for key, value in task["data"].items() if self._is_source(value)
        }
        if not texts:
            raise InputError(f"has no text that is the source's: {self.source_text[:40]!r}")
        result = {**task, "data": {**task["data"], **texts}}
        for key in filter(lambda key: _is_list(task.get(key)), _TASK_KEYS):
            result[key] = [
                {**one, "result": self._results(one["result"])}
                if isinstance(one, Mapping) and _is_list(one.get("result"))
                else one
                for one in task[key]
            ]
        return result

    def _results(self, results: Sequence[Any]) -> list[Any]:
        """Rewrite the results of one annotation: spans, relations, and classes of the text."""
        if not all(isinstance(one, Mapping) for one in results):
            raise InputError(f"has {_shown(results)} where Label Studio's results should be")
        spans = [one for one in results if _is_span(one.get("value"))]
        moved = list(zip(spans, self._spans([one["value"] for one in spans], False), strict=True))
        self._lost_ids = [one.get("id") for one, value in moved if value is None]
        return [
            *({**one, "value": value} for one, value in moved if value),
            *(one for one in results if "from_id" not in one and not _is_span(one.get("value"))),
            *self._relations([one for one in results if "from_id" in one]),
        ]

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
        """Return each span as it is in the translation, or None."""
        # Some data sets give a question without an answer an empty one at -1.
        blanks = [span for span in spans if _written_place(span)[::2] == (-1, "")]
        if blanks and len(blanks) == len(spans):
            return blanks
        self._choose_units(spans)
        found = [self._characters(span) for span in spans]
        places = self.move(found, keeps_apart)
        self._span_edges.update(*filter(None, places))
        moved = list(zip(places, found, spans, strict=True))
        self._lost_ids += [
            span.get("id") for place, _, span in moved if not place and isinstance(span, Mapping)
        ]
        if keeps_apart:
            moved.sort(key=lambda one: one[0] or (0, 0))
        return [
            place and self._moved(span, self.source_text[slice(*old)], *place)
            for place, old, span in moved
        ]

    def _choose_units(self, spans: Sequence[Any]) -> None:
        """After an emoji, take the way of counting by which more spans fit their text or words."""
        if max(self.source_text, default="") <= "\uffff":
            return
        edges, fits = set(self.source_edges()), []
        for character_at in (int, _Units(self.source_text).character_at):
            fits.append(0)
            for start, stop, quoted in map(_written_place, spans):
                if quoted:
                    fits[-1] += self.source_text.startswith(quoted, character_at(start))
                else:
                    fits[-1] += {character_at(start), character_at(stop)} <= edges
        self.counts_utf16 = self.counts_utf16 if fits[0] == fits[1] else fits[1] > fits[0]

    def _characters(self, span: Any) -> Span:
        """Return where a span starts and stops. If its text is elsewhere, the nearest is taken."""
        start, stop, quoted = _written_place(span)
        if self.counts_utf16:
            start, stop = map(_Units(self.source_text).character_at, (start, stop))
        if quoted and quoted.strip():
            source, wanted = _evenly_spaced(self.source_text), _evenly_spaced(quoted)
            if start < 0 or not source.startswith(wanted, start):
                places = [match.start() for match in re.finditer(re.escape(wanted), source)]
                if not places:
                    cause = f"should be {quoted[:40]!r}, which the source does not have"
                    raise InputError(f"the span {start}..{stop} {cause}")
                start, self.was_mended = min(places, key=lambda place: abs(place - start)), True
            return start, start + len(wanted)
        if not 0 <= start < stop <= len(self.source_text):
            cause = f"is empty or not within the source's {len(self.source_text)} characters"
            raise InputError(f"the span {start}..{stop} {cause}")
        return start, stop

    def _moved(self, span: Any, old_text: str, start: int, stop: int) -> Any:
        text = self.target_text[start:stop]
        if self.counts_utf16:
            start, stop = map(_Units(self.target_text).of_character, (start, stop))
        if not isinstance(span, Mapping):
            return [start, stop, *span[2:]]
        new = dict.fromkeys(_START_KEYS, start) | dict.fromkeys(_STOP_KEYS, stop)
        new_texts = {
            key: text
            for key, value in span.items()
            if key in ("text", "word")
            or (isinstance(value, str) and value == old_text and not _NAMING_KEY.search(key))
        }
        moved = {**span, **{key: new[key] for key in span if key in new}, **new_texts}
        return {
            key: value for key, value in moved.items() if key not in (*_SOURCE_ONLY_KEYS, "index")
        }


def _written_place(span: Any) -> tuple[int, int, str | None]:
    """Return a span's start, its stop and any text that it quotes, as they are written."""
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
    return int(start), int(stop), quoted


def _is_span(value: Any) -> bool:
    return isinstance(value, Mapping) and _first_of(value, _START_KEYS) is not None


def _answer_count(record: Mapping[str, Any]) -> int:
    answers = record.get("answers")
    answers = answers.get("answer_start") if isinstance(answers, Mapping) else answers
    return len(answers) if _is_list(answers) else 0


def _holds_spans(item: tuple[str, Any]) -> bool:
    """Tell whether a key of a record, with its value, is one of those for spans."""
    key, value = item
    if key in _KEYS_THAT_MAY_HOLD_SPANS:  # Other tools put a class of the whole text there.
        return _is_list(value) and all(_is_list(span) or _is_span(span) for span in value)
    return key in (*_SPAN_KEYS, "qas")
