"""Runs of tokens in a batch: what they are linked to, and how they are written."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, Array, Bool, offsets_of, run_indices
from fastalign1._corpus.lines import Lines
from fastalign1._tools.glossary.word_kinds import WordKinds


class Spans(NamedTuple):
    """Span k runs from the token `firsts[k]` to the token `lasts[k]`, both included."""

    firsts: I64
    lasts: I64

    def take(self, chosen: Array) -> "Spans":
        """Return the chosen spans."""
        return Spans(self.firsts[chosen], self.lasts[chosen])

    def tokens(self) -> tuple[I64, I64]:
        """Return the tokens of all spans end to end, and the offsets that part them."""
        lengths = self.lasts - self.firsts + 1
        return run_indices(self.firsts, lengths), offsets_of(lengths)

    def sums(self, values: Array) -> I64:
        """Return the sum over each span of `values`, which has one for each token."""
        lengths = np.maximum(self.lasts - self.firsts + 1, 0)
        if 4 * lengths.sum() < len(values):  # Visiting only the spans' own tokens is quicker.
            totals = offsets_of(values[run_indices(self.firsts, lengths)])
            return np.diff(totals[offsets_of(lengths)])
        totals = offsets_of(values)
        return np.asarray(totals[self.lasts + 1] - totals[self.firsts])


@dataclass(frozen=True)
class BatchSide:
    """One side of a batch. Tokens are numbered through all of its sentences."""

    kinds: WordKinds
    words: I32
    """The word of each token."""
    offsets: I64
    linked: I64
    """The token of each link. The other side lists the links in the same order."""
    is_placeholder: Bool
    is_attached: Bool
    """Whether a token follows the one before it without a space."""
    first_row: int
    """The row in the whole corpus of the batch's first pair."""
    is_bonded: Bool | None = None
    """Whether a token makes one word with the one before it, if the side has such `compounds`."""

    @cached_property
    def link_counts(self) -> I64:
        """The number of each token's links."""
        return np.bincount(self.linked, minlength=len(self.words))

    @cached_property
    def sentences(self) -> I32:
        """The sentence of each token, counted within the batch."""
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    @cached_property
    def is_word(self) -> Bool:
        """Whether a token has a letter, and is no placeholder."""
        return np.asarray(self.kinds.has_letter[self.words] & ~self.is_placeholder)

    @cached_property
    def is_in_compound(self) -> Bool:
        """Whether a token is bonded to a neighbour."""
        if self.is_bonded is None:
            return np.zeros(len(self.words), np.bool_)
        return self.is_bonded | self.of_next(self.is_bonded)

    @cached_property
    def is_loose(self) -> Bool:
        """Whether a token is a loose word, and stands by itself."""
        return np.asarray(self.kinds.is_loose[self.words] & ~self.is_in_compound)

    @cached_property
    def is_content(self) -> Bool:
        """Whether a token is a word, and no function word."""
        return np.asarray(
            self.is_word & (~self.kinds.is_function_word[self.words] | self.is_in_compound)
        )

    @cached_property
    def is_unspaced(self) -> Bool:
        """Whether a token is in a script that is written without spaces."""
        return self.kinds.is_unspaced[self.words]

    @cached_property
    def is_stray(self) -> Bool:
        """Whether a token is a word with no link, and not one of those that often have none."""
        return np.asarray(self.is_word & (self.link_counts == 0) & ~self.is_loose)

    @cached_property
    def follows_space(self) -> Bool:
        """Whether a space is written before a token, if it stands inside an entry."""
        return ~(self.is_attached | (self.is_unspaced & self.of_previous(self.is_unspaced)))

    def partners(self, other: "BatchSide") -> I64:
        """Return the last token of the `other` side to which each token is linked, or -1."""
        partners = np.full(len(self.words), -1)
        np.maximum.at(partners, self.linked, other.linked)
        return partners

    def of_previous(self, marks: Bool) -> Bool:
        """Return for each token the mark of the one before it, or False at a sentence's start."""
        shifted = np.append(False, marks)
        shifted[self.offsets] = False
        return shifted[:-1]

    def of_next(self, marks: Bool) -> Bool:
        """Return for each token the mark of the one after it, or False at a sentence's end."""
        shifted = np.append(marks, False)
        shifted[self.offsets] = False
        return shifted[1:]

    def cuts_a_compound(self, spans: Spans) -> Bool:
        """Tell which spans start or end between two tokens that make one word."""
        if self.is_bonded is None:
            return np.zeros(len(spans.firsts), np.bool_)
        return self.is_bonded[spans.firsts] | self.of_next(self.is_bonded)[spans.lasts]

    def may_lack_a_word(self, spans: Spans) -> Bool:
        """Tell which spans have a stray word beside them, or beyond a loose word or a hyphen."""
        is_bridge = self.kinds.is_joiner[self.words]
        if self.is_bonded is None:
            is_bridge = is_bridge | self.kinds.is_loose[self.words]
        before = after = self.is_stray
        for _ in range(2):  # Two such tokens may lie between, as "de la" does.
            before = self.is_stray | (is_bridge & self.of_previous(before))
            after = self.is_stray | (is_bridge & self.of_next(after))
        return self.of_previous(before)[spans.firsts] | self.of_next(after)[spans.lasts]

    def has_function_word_at_an_end(self, spans: Spans) -> Bool:
        """Tell which spans start or end with a function word."""
        return ~(self.is_content[spans.firsts] & self.is_content[spans.lasts])

    def is_phrase(self, spans: Spans) -> Bool:
        """Tell which spans hold only words, and hyphens or apostrophes between those."""
        is_joiner = self.kinds.is_joiner[self.words] & self.is_attached
        is_unbroken = spans.sums(~(self.is_word | is_joiner)) == 0
        return np.asarray(is_unbroken & self.is_word[spans.firsts] & self.is_word[spans.lasts])

    def written(self, spans: Spans) -> Lines:
        """Return the text of each span, with spaces where its writer put them."""
        tokens, offsets = spans.tokens()
        words = self.kinds.words.take(self.words[tokens].astype(np.int64))
        text, ends = words.text[: words.size], words.bounds[1:] - 1
        is_inner = np.ones(len(tokens), np.bool_)
        is_inner[offsets[1:] - 1] = False
        inner = np.flatnonzero(is_inner)
        text[ends[inner]] = ord(" ")
        unspaced = inner[~self.follows_space[tokens[inner + 1]]]
        return Lines.of_bytes(np.delete(text, ends[unspaced]).tobytes())


def with_links(source: BatchSide, target: BatchSide, kept: Bool) -> tuple[BatchSide, BatchSide]:
    """Return both sides with only the links that `kept` marks."""
    return replace(source, linked=source.linked[kept]), replace(target, linked=target.linked[kept])


def without_loose_links(source: BatchSide, target: BatchSide) -> tuple[BatchSide, BatchSide]:
    """Drop the link of an article or particle to a word that has a better translation beside it."""
    is_dropped = np.zeros(len(source.linked), np.bool_)
    for side, other in ((source, target), (target, source)):
        is_loose = other.is_loose[other.linked]
        has_firm_link = np.zeros(len(side.words), np.bool_)
        has_firm_link[side.linked[~is_loose]] = True
        is_dropped |= is_loose & has_firm_link[side.linked]
    return with_links(source, target, ~is_dropped)


def translated_spans(side: BatchSide, other: BatchSide, spans: Spans) -> tuple[Spans, Bool]:
    """Return what each span is linked to on the `other` side, and whether that translates it.

    It does if it is a phrase, and none of its tokens is linked to anything outside the span.
    """
    if not len(spans.firsts) or not len(other.words):
        return spans, np.zeros(len(spans.firsts), np.bool_)
    lowest, highest = (
        np.full(len(side.words), len(other.words) - 1),
        np.zeros_like(side.link_counts),
    )
    np.minimum.at(lowest, side.linked, other.linked)
    np.maximum.at(highest, side.linked, other.linked)
    tokens, offsets = spans.tokens()
    found = Spans(
        np.minimum.reduceat(lowest[tokens], offsets[:-1]),
        np.maximum.reduceat(highest[tokens], offsets[:-1]),
    )
    link_counts = np.add.reduceat(side.link_counts[tokens], offsets[:-1])
    is_closed = (link_counts > 0) & (link_counts == found.sums(other.link_counts))
    return found, is_closed & other.is_phrase(found)
