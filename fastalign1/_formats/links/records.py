"""Links together with their words and probabilities: as text, JSON lines, A3 and Arrow."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import I32, Array, offsets_of
from fastalign1._base.arrow_arrays import from_numpy
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._corpus.corpus import require_text
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._formats.arrow_strings import (
    Strings,
    fixed,
    glued,
    joined,
    listed,
    of_lines,
    of_numbers,
    text_of,
    words_of,
)
from fastalign1._formats.numbers import float_lines
from fastalign1._formats.storage.arrow import marked
from fastalign1._links.links import AlignedBatch, token_indices

_DECIMALS = 4


def _number_pairs(rows: I32, between: str) -> Strings:
    """Return the two numbers of each row, such as a link or a span, with a mark between them."""
    return glued(of_numbers(rows[:, 0]), between, of_numbers(rows[:, 1]))


def _tokens(side: Side) -> Strings:
    return words_of(side.vocabulary.lines, side.tokens)


def _as_probabilities(aligned: AlignedBatch) -> bytes:
    """Return lines of `i-j:probability`."""
    links = aligned.links
    assert links.link_probabilities is not None
    items = glued(
        _number_pairs(links.positions, "-"), ":", fixed(links.link_probabilities, _DECIMALS)
    )
    return text_of(joined(items, links.offsets, " "))


def _as_words(aligned: AlignedBatch) -> bytes:
    """Return lines of `source<sep>target`."""
    source, target = (
        words_of(side.vocabulary.lines, side.tokens[token_indices(aligned.links, k, side.offsets)])
        for k, side in enumerate(aligned.corpus.sides)
    )
    return text_of(joined(glued(source, "<sep>", target), aligned.links.offsets, " "))


def _as_offsets(aligned: AlignedBatch) -> bytes:
    """Return lines of `start:stop-start:stop`, in characters of the lines as they were written."""
    require_text(aligned.corpus)
    source, target = (
        _number_pairs(side.character_spans()[token_indices(aligned.links, k, side.offsets)], ":")
        for k, side in enumerate(aligned.corpus.sides)
    )
    return text_of(joined(glued(source, "-", target), aligned.links.offsets, " "))


def _quoted(words: Lines, tokens: Array) -> Strings:
    """Return each token as a JSON string."""
    used, ids = np.unique(tokens, return_inverse=True)
    plain = words.take(used.astype(np.int64)).strings()
    text = json.dumps(plain, ensure_ascii=False, separators=("\n", ""))[1:-1]
    for character in "\x85\u2028\u2029":  # Some readers of JSON lines would end a line there.
        text = text.replace(character, f"\\u{ord(character):04x}")
    return words_of(Lines.of_bytes(text.encode() + b"\n"), ids)


def _as_jsonl(aligned: AlignedBatch) -> bytes:
    """Return an object for each pair."""
    corpus, links, likelihoods = aligned.corpus, aligned.links, aligned.likelihoods
    sides = dict(zip(SIDE_NAMES, corpus.sides, strict=True))
    lists = {
        name: joined(_quoted(side.vocabulary.lines, side.tokens), side.offsets, ", ")
        for name, side in sides.items()
    }
    lists["links"] = joined(
        glued("[", _number_pairs(links.positions, ", "), "]"), links.offsets, ", "
    )
    if links.link_probabilities is not None:
        lists["probabilities"] = joined(
            fixed(links.link_probabilities, _DECIMALS), links.offsets, ", "
        )
    if corpus.text_options.tokenize and corpus.source.text is not None:
        for name, side in sides.items():
            spans = glued("[", _number_pairs(side.character_spans(), ", "), "]")
            lists[f"{name}_offsets"] = joined(spans, side.offsets, ", ")
    fields = [
        cell for name, column in lists.items() for cell in (", ", f'"{name}": [', column, "]")
    ]
    if likelihoods is not None:
        logs = of_lines(Lines.of_bytes(float_lines(likelihoods).replace(b"-inf", b"null")))
        fields += [', "log_probability": ', logs]
    if (scores := aligned.scores) is not None:
        fields += [', "score": ', fixed(scores, 6)]
    if corpus.ids is not None:
        fields += [', "id": ', _quoted(corpus.ids, np.arange(len(corpus)))]
    return text_of(glued("{", *fields[1:], "}"))


def _as_a3(aligned: AlignedBatch) -> bytes:
    """Return GIZA++'s three lines for each pair; unlinked target words go to NULL."""
    corpus, links, likelihoods = aligned.corpus, aligned.links, aligned.likelihoods
    source, target = corpus.sides
    is_unlinked = np.ones(len(target.tokens), np.bool_)
    is_unlinked[token_indices(links, TARGET, target.offsets)] = False
    places = np.arange(len(is_unlinked)) - np.repeat(target.offsets[:-1], target.lengths) + 1
    nulls = joined(
        glued(of_numbers(places[is_unlinked]), " "), offsets_of(is_unlinked)[target.offsets], ""
    )
    fertilities = np.bincount(
        token_indices(links, SOURCE, source.offsets), minlength=len(source.tokens)
    )
    partners = joined(
        glued(of_numbers(links.positions[:, 1] + 1), " "), offsets_of(fertilities), ""
    )
    chances = np.ones(len(corpus)) if likelihoods is None else np.exp(likelihoods)
    head = glued(
        "# Sentence pair (",
        of_numbers(np.arange(len(corpus)) + corpus.origin.line),
        ") source length ",
        of_numbers(source.lengths),
        " target length ",
        of_numbers(target.lengths),
        " alignment score : ",
        of_lines(Lines.of(f"{p:.6g}" for p in chances.tolist())),
    )
    linked = joined(glued(_tokens(source), " ({ ", partners, "}) "), source.offsets, "")
    plain = joined(glued(_tokens(target), " "), target.offsets, "")
    return text_of(head, plain, glued("NULL ({ ", nulls, "}) ", linked))


def _as_parquet(aligned: AlignedBatch) -> Any:
    """Return a table with a row for each pair."""
    corpus, links, likelihoods = aligned.corpus, aligned.links, aligned.likelihoods
    sides = dict(zip(SIDE_NAMES, corpus.sides, strict=True))
    columns = {name: listed(_tokens(side), side.offsets) for name, side in sides.items()}
    columns["links"] = links.to_arrow()
    numbers = {"log_probability": likelihoods, "score": aligned.scores}
    columns |= {name: from_numpy(values) for name, values in numbers.items() if values is not None}
    if corpus.ids is not None:
        columns["id"] = of_lines(corpus.ids)
    return pa.Table.from_arrays([*columns.values()], [*columns], metadata=marked("set of links", 1))


RENDERERS: dict[str, Callable[[AlignedBatch], Any]] = {
    "probabilities": _as_probabilities,
    "words": _as_words,
    "offsets": _as_offsets,
    "jsonl": _as_jsonl,
    "a3": _as_a3,
    "parquet": _as_parquet,
}
