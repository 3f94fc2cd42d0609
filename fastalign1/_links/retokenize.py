"""Moving links from one splitting of some lines to another, by the characters that tokens share.

Every other way of counting positions is worked out here: whitespace tokens, subword pieces, and
the spans of the format 'offsets'. If old tokens i and j were linked, then every new token that
shares a character with i is linked to every new token that shares one with j.

Without the text, the marks on subword pieces must say where the user's words were. A line in which
they plainly do not is refused.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Bool, offsets_of, run_indices
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._corpus.atoms import is_clitic
from fastalign1._corpus.corpus import Corpus, require_text, resplit
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.pieces import locate_pieces, stands_alone
from fastalign1._corpus.raw_text import kind_of_text
from fastalign1._corpus.side import Side
from fastalign1._links.link_counts import used_words
from fastalign1._links.links import (
    AlignedBatch,
    Links,
    filter_links,
    pair_numbers,
    select_links,
    sorted_links,
    token_indices,
)
from fastalign1._links.range_checks import check_links_fit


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


def is_mark(token: str) -> bool:
    """Tell whether a token is punctuation that no word translates, unlike % or &."""
    return not token.isalnum() and all(
        unicodedata.category(one)[0] == "P" and one not in "%‰&§#@" for one in token
    )


class SplitWords:
    """The same lines as words and as finer tokens, and which tokens only hang on to a word."""

    def __init__(
        self, words: Corpus, tokens: Corpus, hangs_on: Callable[[str], bool] = is_mark
    ) -> None:
        self._words = [TokenSpans.of(side) for side in words.sides]
        self._tokens = [TokenSpans.of(side) for side in tokens.sides]
        self._is_stuck: list[Bool] = []
        self._core_counts: list[I64] = []
        """For each word, the number of its tokens that are not stuck to it."""
        for side, own_tokens, own_words in zip(
            tokens.sides, self._tokens, self._words, strict=True
        ):
            used, ids = used_words(side)
            may_hang = np.fromiter(map(hangs_on, used.strings()), np.bool_, len(used))[ids]
            owners, _ = own_tokens.overlaps(own_words)
            self._core_counts.append(np.bincount(owners[~may_hang], minlength=len(own_words.spans)))
            self._is_stuck.append(may_hang & (self._core_counts[-1][owners] > 0))

    def _without_stuck(self, links: Links) -> Links:
        source, target = (
            is_stuck[token_indices(links, side, self._tokens[side].offsets)]
            for side, is_stuck in enumerate(self._is_stuck)
        )
        return filter_links(links, ~(source | target))

    def to_words(self, links: Links) -> Links:
        """Move links to the words. One between two full stops says nothing of those."""
        return moved_links(self._without_stuck(links), self._tokens, self._words)

    def to_tokens(self, links: Links) -> Links:
        """Move links to all tokens of their words, but for those that are only stuck to them."""
        return self._without_stuck(moved_links(links, self._words, self._tokens))

    def join_whole_words(self, links: Links) -> Bool:
        """Tell which links between words become just one link between tokens."""
        source, target = (
            counts[token_indices(links, side, self._words[side].offsets)] <= 1
            for side, counts in enumerate(self._core_counts)
        )
        return np.asarray(source & target)


def by_whitespace(batch: AlignedBatch) -> AlignedBatch:
    """Return the pairs split at whitespace only, and the links between those words."""
    tokens, plain = batch.corpus, batch.corpus.text_options.by_whitespace
    if tokens.text_options == plain:
        return batch
    require_text(tokens)
    source, target = (_whitespace_tokens(side, plain) for side in tokens.sides)
    words = replace(tokens, source=source, target=target, text_options=plain)
    return replace(batch, corpus=words, links=SplitWords(words, tokens).to_words(batch.links))


def by_tokens(batch: AlignedBatch) -> AlignedBatch:
    """Tokenise pairs that are raw. A word's links go to its tokens, but for marks and clitics."""
    words = batch.corpus
    if words.text_options.splits_words or not (kind := kind_of_text(words)):
        return batch
    tokens = resplit(words, replace(words.text_options, tokenize=True, tokenized_unasked=kind))
    both = SplitWords(words, tokens, lambda token: is_mark(token) or is_clitic(token))
    return replace(batch, corpus=tokens, links=both.to_tokens(batch.links))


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


_MARKS = {
    "sentencepiece": "^▁",
    "bpe": ".@@$",
    "wordpiece": "^##.",
    "joiner": "^￭|￭$",
    "bytes": "^Ġ",
}
_BYTE_LEVEL_ALPHABET = re.compile("[!-Ń]*")
_LEAST_BYTE_LEVEL_SHARE = 0.2
"""Ġ is also a Maltese letter, but starts far fewer of the pieces than it does as a mark."""
_PERSIAN_LETTER = re.compile("[پچژگکی]")


def _tokens_where(side: Side, test: Callable[[str], object]) -> Bool:
    return np.array([bool(test(word)) for word in side.vocabulary.words], np.bool_)[side.tokens]


def _marked(side: Side, pattern: str) -> Bool:
    return _tokens_where(side, re.compile(pattern).search)


def _style(side: Side, named: str | None) -> str:
    """Return the style that the user named, or else the one with the most marks."""
    counts = {style: int(_marked(side, pattern).sum()) for style, pattern in _MARKS.items()}
    is_byte_level = (
        not counts["sentencepiece"]
        and counts["bytes"] > _LEAST_BYTE_LEVEL_SHARE * (len(side.tokens) - len(side))
        and _tokens_where(side, _BYTE_LEVEL_ALPHABET.fullmatch).all()
    )
    if named:
        return "bytes" if named == "sentencepiece" and is_byte_level else named
    if is_byte_level and not counts["bpe"] and not counts["wordpiece"]:
        return "bytes"
    return max(("bpe", "sentencepiece", "wordpiece", "joiner"), key=counts.__getitem__)


def _word_starts(side: Side, style: str) -> Bool:
    """Tell which pieces start a word."""
    marked = _marked(side, _MARKS[style])
    if style in ("sentencepiece", "bytes"):
        starts = marked
    elif style == "joiner":
        starts = ~_marked(side, "^￭") & ~np.roll(_marked(side, "￭$"), 1)
    else:
        starts = ~(np.roll(marked, 1) if style == "bpe" else marked)
    starts[side.offsets[:-1][side.lengths > 0]] = True
    return starts


def _stands_alone_in_wordpiece(piece: str) -> bool:
    return piece == "[UNK]" if len(piece) > 1 else stands_alone(piece)


def _doubtful(side: Side, style: str, starts: Bool) -> tuple[Bool, str]:
    """Tell which pieces may not be where their marks say, and why."""
    is_last = np.zeros(len(side.tokens), np.bool_)
    is_last[side.offsets[1:][side.lengths > 0] - 1] = True
    if style == "wordpiece":
        doubtful = _tokens_where(side, _stands_alone_in_wordpiece) & ~is_last
        return doubtful, "WordPiece does not mark whether spaces stood around it"
    if style not in ("sentencepiece", "bytes"):
        return np.zeros(len(side.tokens), np.bool_), ""
    starts_with_accent = _tokens_where(
        side, lambda piece: unicodedata.combining(piece.lstrip("▁")[:1] or "a")
    )
    is_only_space = _marked(side, "^(▁+|[ĠĉĊ]+)$")
    doubtful = is_only_space & (np.roll(starts | starts_with_accent, -1) | is_last)
    doubtful |= starts & (starts_with_accent | _tokens_where(side, _PERSIAN_LETTER.search))
    return doubtful, "its mark may stand for an accent, a joiner or a second space"


def _word_spans(pieces: Corpus, side_index: int, style: str, is_named: bool) -> TokenSpans:
    """Return each word as a span of the pieces of its sentence."""
    side = pieces.sides[side_index]
    starts = _word_starts(side, style)
    doubtful, reason = _doubtful(side, style, starts)
    if doubtful.any() and not is_named:
        token = int(doubtful.argmax())
        row = int(np.searchsorted(side.offsets, token, "right")) - 1
        piece = side.vocabulary.words[side.tokens[token]]
        cause = f"the words around the piece {piece!r} cannot be told, since {reason}: give --text"
        raise InputError(cause, pieces.origin.paths[side_index], pieces.origin.line + row)
    word_offsets = offsets_of(starts)[side.offsets]
    bounds = np.flatnonzero(np.append(starts, True))
    first_pieces = np.repeat(side.offsets[:-1], np.diff(word_offsets))
    spans = np.column_stack([bounds[:-1] - first_pieces, bounds[1:] - first_pieces])
    return TokenSpans(word_offsets, spans.astype(np.int32))


def _piece_spans(side: Side) -> TokenSpans:
    positions = np.arange(len(side.tokens)) - np.repeat(side.offsets[:-1], side.lengths)
    return TokenSpans(side.offsets, np.column_stack([positions, positions + 1]).astype(np.int32))


class MarkedWords:
    """Moves links between words and their pieces, for one part of a corpus after another.

    Each side keeps the style of the first part in which it has marks.
    """

    def __init__(self, to_subwords: bool, named_style: str | None, links_path: str | None) -> None:
        self._to_subwords = to_subwords
        self._named_style = named_style
        self._links_path = links_path
        self._styles: dict[int, str] = {}
        self._next_line = 1

    def _words(self, pieces: Corpus, side_index: int) -> TokenSpans:
        side = pieces.sides[side_index]
        style = self._styles.get(side_index) or _style(side, self._named_style)
        if side_index not in self._styles and _marked(side, _MARKS[style]).any():
            self._styles[side_index] = style
        return _word_spans(pieces, side_index, style, self._named_style is not None)

    def moved(self, pieces: Corpus, links: Links) -> Links:
        """Return the moved links of the next part."""
        words = [self._words(pieces, side_index) for side_index in (0, 1)]
        subwords = [_piece_spans(side) for side in pieces.sides]
        old, new = (words, subwords) if self._to_subwords else (subwords, words)
        lengths = np.diff(old[0].offsets), np.diff(old[1].offsets)
        check_links_fit(links, *lengths, self._links_path, self._next_line)
        self._next_line += len(pieces)
        return moved_links(links, old, new)
