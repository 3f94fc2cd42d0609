"""Moving links between finer and coarser tokens: subwords and words, tokens and whitespace."""

import re
from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import I64, Bool, offsets_of, run_indices
from fastalign1._base.checks import check_choice
from fastalign1._base.options import SUBWORD_STYLES, TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import side_of_lines
from fastalign1._links.links import (
    AlignedBatch,
    Links,
    check_links_fit,
    pair_numbers,
    select_links,
    sorted_links,
    token_indices,
)

_MARKS = {
    "sentencepiece": re.compile("^[▁Ġ]", re.MULTILINE),
    "bpe": re.compile(".@@$", re.MULTILINE),
    "wordpiece": re.compile("^##.", re.MULTILINE),
}


def _word_starts(side: Side, style: str | None) -> Bool:
    """Tell which pieces start a word. Unless named, the style is the one with the most marks."""
    marked = {
        name: np.array([bool(mark.search(word)) for word in side.vocabulary.words], np.bool_)
        for name, mark in _MARKS.items()
        if style in (None, name)
    }
    counts = {name: side.word_counts()[own].sum() for name, own in marked.items()}
    found = style or max(("bpe", "sentencepiece", "wordpiece"), key=counts.__getitem__)
    marks = marked[found][side.tokens]
    starts = (
        marks if found == "sentencepiece" else ~(np.roll(marks, 1) if found == "bpe" else marks)
    )
    starts[side.offsets[:-1][side.lengths > 0]] = True
    return starts


def _coarser(links: Links, sides: tuple[Side, Side], starts: list[Bool]) -> Links:
    columns = []
    for k, (side, own) in enumerate(zip(sides, starts, strict=True)):
        before = offsets_of(own)
        words = before[token_indices(links, k, side.offsets) + 1] - 1
        columns.append(words - before[side.offsets[pair_numbers(links)]])
    return sorted_links(replace(links, positions=np.column_stack(columns).astype(np.int32)))


def moved_links(
    pieces: Corpus, links: Links, down: bool, style: str | None, path: str | None
) -> Links:
    """Move links `down` from words to subwords, or else up. `path` is the links' file."""
    if style is not None:
        check_choice("style", style, SUBWORD_STYLES)
    sides = pieces.sides
    starts = [_word_starts(side, style) for side in sides]
    if not down:
        check_links_fit(links, sides[0].lengths, sides[1].lengths, path)
        return _coarser(links, sides, starts)
    offsets = [offsets_of(own)[side.offsets] for side, own in zip(sides, starts, strict=True)]
    check_links_fit(links, np.diff(offsets[0]), np.diff(offsets[1]), path)
    firsts: list[I64] = []
    sizes: list[I64] = []
    for k, side in enumerate(sides):
        bounds, words = (
            np.flatnonzero(np.append(starts[k], True)),
            token_indices(links, k, offsets[k]),
        )
        firsts.append(bounds[words] - side.offsets[pair_numbers(links)])
        sizes.append(bounds[words + 1] - bounds[words])
    cells = sizes[0] * sizes[1]
    link = np.repeat(np.arange(len(cells)), cells)
    steps = np.divmod(run_indices(np.zeros_like(cells), cells), sizes[1][link])
    pairs = np.column_stack([firsts[k][link] + steps[k] for k in (0, 1)]).astype(np.int32)
    return sorted_links(
        replace(select_links(links, offsets_of(cells)[links.offsets], link), positions=pairs)
    )


def by_whitespace(aligned: AlignedBatch) -> AlignedBatch:
    """Return the pairs split at whitespace only, and the links between those tokens."""
    corpus, columns = aligned.corpus, []
    plain = TextOptions(split=corpus.text_options.split)
    wholes = [side_of_lines(side.lines(), plain) for side in corpus.sides]
    for k, (side, whole) in enumerate(zip(corpus.sides, wholes, strict=True)):
        keys = [
            np.repeat(np.arange(len(one)), one.lengths) << 32 | one.character_spans()[:, 0]
            for one in (whole, side)
        ]
        inside = np.searchsorted(
            keys[0], keys[1][token_indices(aligned.links, k, side.offsets)], "right"
        )
        columns.append(inside - 1 - whole.offsets[pair_numbers(aligned.links)])
    links = sorted_links(
        replace(aligned.links, positions=np.column_stack(columns).astype(np.int32))
    )
    return aligned._replace(corpus=Corpus(wholes[0], wholes[1], plain, corpus.origin), links=links)
