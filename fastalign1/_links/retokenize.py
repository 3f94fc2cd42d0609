"""Moving links from one splitting of some lines to another, by the characters that tokens share.

Every other way of counting positions is worked out here: whitespace tokens, subword pieces, and
the spans of the format 'offsets'. If old tokens i and j were linked, then every new token that
shares a character with i is linked to every new token that shares one with j.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Bool, offsets_of, run_indices
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, require_text
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.pieces import locate_pieces
from fastalign1._corpus.side import Side
from fastalign1._links.links import (
    AlignedBatch,
    Links,
    filter_links,
    pair_numbers,
    select_links,
    sorted_links,
    token_indices,
)


class TokenSpans(NamedTuple):
    """Where the tokens of some sentences stand: a (start, stop) for each, in order."""

    offsets: I64
    spans: I32

    @staticmethod
    def of(side: Side) -> "TokenSpans":
        """Return the characters of a side's tokens in the user's lines."""
        return TokenSpans(side.offsets, side.character_spans())

    def keys(self) -> tuple[I64, I64]:
        """Return each token's start and stop as numbers that rise through all sentences."""
        rows = np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets)) << 32
        return rows | self.spans[:, 0], rows | self.spans[:, 1]

    def overlaps(self, other: "TokenSpans") -> tuple[I64, I64]:
        """Return for each token the first of the `other` tokens that it overlaps, and how many."""
        (starts, stops), (other_starts, other_stops) = self.keys(), other.keys()
        first = np.searchsorted(other_stops, starts, "right")
        counts = np.maximum(np.searchsorted(other_starts, stops) - first, 0)
        return first, np.where(stops > starts, counts, 0)


def moved_links(links: Links, old: Sequence[TokenSpans], new: Sequence[TokenSpans]) -> Links:
    """Return the links between the `new` tokens. Each argument has the source and the target."""
    rows = pair_numbers(links)
    firsts, counts = [], []
    for side, (old_tokens, new_tokens) in enumerate(zip(old, new, strict=True)):
        first, count = old_tokens.overlaps(new_tokens)
        linked = token_indices(links, side, old_tokens.offsets)
        firsts.append(first[linked] - new_tokens.offsets[rows])
        counts.append(count[linked])
    # Each old link becomes a rectangle of new ones.
    sizes = counts[0] * counts[1]
    old_link = np.repeat(np.arange(len(sizes)), sizes)
    steps = np.divmod(run_indices(np.zeros_like(sizes), sizes), counts[1][old_link])
    positions = np.column_stack([firsts[side][old_link] + steps[side] for side in (0, 1)])
    repeated = select_links(links, offsets_of(sizes)[links.offsets], old_link)
    return sorted_links(replace(repeated, positions=positions.astype(np.int32), text_options=None))


def _whitespace_tokens(side: Side, options: TextOptions) -> Side:
    if not side.presplit:
        return side_of_lines(side.lines(), options)
    # Strings may stand among the user's lists of tokens. Only those have a written line.
    assert side.text is not None
    if not len(side.text.rows):
        return side
    strings = side_of_lines(side.text.lines, options)
    rows = np.arange(len(side))
    rows[side.text.rows] = len(side) + np.arange(len(strings))
    return Side.joined([side, strings]).take(rows)


def by_whitespace(batch: AlignedBatch) -> AlignedBatch:
    """Return the pairs split at whitespace only, and the links between those tokens."""
    corpus, plain = batch.corpus, TextOptions(split=batch.corpus.text_options.split)
    if corpus.text_options == plain:
        return batch
    require_text(corpus)
    source, target = (_whitespace_tokens(side, plain) for side in corpus.sides)
    old = [TokenSpans.of(side) for side in corpus.sides]
    links = moved_links(batch.links, old, [TokenSpans.of(source), TokenSpans.of(target)])
    return replace(batch, corpus=Corpus(source, target, plain, corpus.origin), links=links)


def _located(text: Corpus, pieces: Corpus) -> tuple[list[TokenSpans], Bool]:
    """Return where the pieces stand in the text, and for each pair whether both sides matched."""
    require_text(text)
    located = [locate_pieces(text.sides[side].lines(), pieces.sides[side]) for side in (0, 1)]
    spans = [TokenSpans(pieces.sides[side].offsets, located[side].spans) for side in (0, 1)]
    return spans, located[0].matched & located[1].matched


def to_pieces(links: Links, text: Corpus, pieces: Corpus) -> tuple[Links, Bool]:
    """Move links from the tokens of `text` to its pieces, and tell which pairs could be matched."""
    spans, matched = _located(text, pieces)
    links = filter_links(links, matched[pair_numbers(links)])
    return moved_links(links, [TokenSpans.of(side) for side in text.sides], spans), matched


def from_pieces(links: Links, text: Corpus, pieces: Corpus) -> tuple[Links, Bool]:
    """Move links from pieces to the tokens of their `text`, and tell which pairs matched."""
    spans, matched = _located(text, pieces)
    links = filter_links(links, matched[pair_numbers(links)])
    moved = moved_links(links, spans, [TokenSpans.of(side) for side in text.sides])
    return replace(moved, text_options=text.text_options), matched
