"""Laying out linked sentences so that all that a phrase pair needs stands close together.

Phrases are visited in alphabetical order, and so all over the corpus. The time goes by how many
places in memory each visit touches.

A source span and a target span are consistent if they share a link, and no link leaves either.
All links of a span end in the range from its lowest partner to its highest. If that range has no
other links, it is consistent with the span, and stays so when it grows over unlinked tokens.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, U8, U16, Array
from fastalign1._kernels.dialect import find_sorted, signed, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.formatting import put_bytes

TOKEN = np.dtype(
    [
        ("weight", np.float64),
        ("text_start", np.int64),
        ("lowest", np.int32),
        ("highest", np.int32),
        ("links_before", np.int32),
        ("unlinked_before", np.int16),
        ("unlinked_after", np.int16),
    ]
)
"""What is known of a token.

`weight` is its mean probability given its partners, or else given the null word. `lowest` and
`highest` are the positions of its outermost partners. `links_before` counts the links of all
earlier tokens of its side, and the last two fields count the unlinked tokens next to it.
"""
FAR = 2**31 - 1
"""An unlinked token has the partners (FAR, -1), which change no minimum and no maximum.

A barrier has (-1, FAR), which lie so far apart that no phrase pair can hold it.
"""
_MOST_UNLINKED = 100


class LinkedSide(NamedTuple):
    """One side's tokens end to end, with a barrier before and after each sentence.

    A position counts in these arrays, and not in a sentence.
    """

    words: I32
    """Each token's word. A barrier has the separator of the table's fields."""
    tokens: Array
    """A `TOKEN` for each."""
    text: U8
    """Each token as it is spelled in the table, and a space."""


class SideWords(NamedTuple):
    """Word k is text[bounds[k] : bounds[k + 1]], which ends in a space."""

    text: U8
    bounds: I64
    separator: int
    null_weights: F64
    """Each word's probability given the null word."""


class Sentences(NamedTuple):
    """Some sentences of one side, and where they go in a `LinkedSide`."""

    words: I32
    offsets: I64
    first_position: int
    first_byte: int
    first_link: int


class WordLinks(NamedTuple):
    """How often words are linked in the whole corpus, as a sorted row for each source word."""

    row_offsets: I64
    targets: I32
    counts: I64
    source_totals: I64
    """For each source word, its links and its tokens that have none."""
    target_totals: I64


@kernel
def place_tokens(sentences: Sentences, words: SideWords, out: LinkedSide) -> None:
    """Write the tokens of some sentences, as yet unlinked, and a barrier after each sentence.

    This also overwrites the 64 bytes after their text.
    """
    position, at = sentences.first_position, sentences.first_byte
    for sentence in range(len(sentences.offsets) - 1):
        stop = sentences.offsets[sentence + 1]
        for index in range(sentences.offsets[sentence], stop + 1):
            token = out.tokens[u(position)]
            token.weight, token.text_start, token.links_before = 0.0, at, 0
            if index == stop:
                out.words[u(position)], token.lowest, token.highest = words.separator, -1, FAR
            else:
                word = sentences.words[u(index)]
                out.words[u(position)], token.lowest, token.highest = word, FAR, -1
                first_byte, stop_byte = words.bounds[u(word)], words.bounds[u(word + 1)]
                at = put_bytes(out.text, at, words.text, first_byte, stop_byte - first_byte)
            position += 1


@helper
def _add_link(side: LinkedSide, position: int, partner: int, probability: float) -> None:
    token = side.tokens[u(position)]
    token.lowest, token.highest = min(token.lowest, partner), max(token.highest, partner)
    token.weight += probability
    token.links_before += 1


@kernel
def add_links(source: LinkedSide, target: LinkedSide, links: I32, word_links: WordLinks) -> None:
    """Give each link's two tokens their partner, and add its probabilities to their weights.

    `links` has a row (source position, target position) for each, and `word_links` counts them all.
    Until `finish_tokens` has run, `links_before` counts a token's own links.
    """
    for link in range(len(links)):
        i, j = links[link, 0], links[link, 1]
        source_word, target_word = source.words[i], target.words[j]
        start, stop = word_links.row_offsets[source_word], word_links.row_offsets[source_word + 1]
        count = word_links.counts[find_sorted(word_links.targets, start, stop, target_word)]
        _add_link(source, i, j, count / word_links.target_totals[target_word])
        _add_link(target, j, i, count / word_links.source_totals[source_word])


@kernel
def finish_tokens(sentences: Sentences, words: SideWords, side: LinkedSide) -> None:
    """Work out the fields of these sentences' tokens that need all of their links."""
    first = sentences.first_position
    stop = first + len(sentences.words) + len(sentences.offsets) - 1
    links_so_far, unlinked = sentences.first_link, signed(0)
    for position in range(first, stop):
        token = side.tokens[u(position)]
        link_count = token.links_before
        from_null = words.null_weights[u(side.words[u(position)])]
        token.weight = token.weight / link_count if link_count else from_null
        token.links_before, token.unlinked_before = links_so_far, unlinked
        links_so_far += link_count
        unlinked = min(unlinked + 1, _MOST_UNLINKED) if token.highest < 0 else 0
    for position in range(stop - 1, first - 1, -1):
        token = side.tokens[u(position)]
        token.unlinked_after = unlinked
        unlinked = min(unlinked + 1, _MOST_UNLINKED) if token.highest < 0 else 0


@helper
def link_count(tokens: Array, start: int, stop: int) -> int:
    """Return how many links the tokens from `start` up to `stop` have."""
    return tokens[u(stop)].links_before - tokens[u(start)].links_before


@helper
def outermost_partners(tokens: Array, start: int, stop: int) -> tuple[int, int]:
    """Return the lowest and the highest position that the tokens of a span link to."""
    low, high = signed(FAR), signed(-1)
    for position in range(start, stop):
        low, high = min(low, tokens[u(position)].lowest), max(high, tokens[u(position)].highest)
    return low, high


@helper
def _ways_to_share(room: int) -> int:
    """Return how many pairs of whole numbers from 0 on add up to at most `room`."""
    return max(room + 1, 0) * (room + 2) >> 1


@helper
def _ways_to_grow(before: int, after: int, room: int) -> int:
    """Count the ways to add up to `before` and `after` tokens to a span, `room` at most in all."""
    too_far = _ways_to_share(room - before - 1) + _ways_to_share(room - after - 1)
    return _ways_to_share(room) - too_far + _ways_to_share(room - before - after - 2)


@kernel
def count_partners(tokens: Array, other_tokens: Array, out: U16) -> None:
    """Write to out[start, length - 1] with how many spans of the other side that is consistent.

    `out` is (tokens, longest phrase), and must hold zeros.
    """
    longest = out.shape[1]
    for start in range(len(out)):
        low, high = signed(FAR), signed(-1)
        for last in range(start, start + longest):
            low, high = min(low, tokens[u(last)].lowest), max(high, tokens[u(last)].highest)
            room = longest - 1 - (high - low)
            if room < 0:
                break
            if high >= 0:
                before = other_tokens[u(low)].unlinked_before
                ways = _ways_to_grow(before, other_tokens[u(high)].unlinked_after, room)
                links = link_count(tokens, start, last + 1)
                is_consistent = links == link_count(other_tokens, low, high + 1)
                out[u(start), u(last - start)] = ways * is_consistent
