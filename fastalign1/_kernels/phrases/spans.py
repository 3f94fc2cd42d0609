"""Linked text, and the pairs of spans that are consistent with it (Koehn, Och and Marcu 2003).

A source span and a target span are consistent if they share a link, and no link leaves either.
"""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U16
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.search import find_sorted

LOWEST, HIGHEST = range(2)
"""The columns of `LinkedSide.partners`."""
UNLINKED = 2**31 - 1, -1
"""The partners of a token without links. They change no minimum and no maximum."""
BARRIER = -1, 2**31 - 1
"""The partners of a barrier. They reach so far that no consistent span can hold it."""


class LinkedSide(NamedTuple):
    """One side's tokens end to end, with a barrier before and after each sentence.

    A position counts in these arrays, and not in a sentence.
    """

    words: I32
    """Each token's word. A barrier has the separator of the table's fields."""
    partners: I32
    """For each token, the lowest and the highest position that it links to on the other side."""
    weights: F64
    """Each token's mean probability given its partners, or else given the null word."""


class LinkedText(NamedTuple):
    """Both sides, and the target positions of all links, sorted by their source positions."""

    source: LinkedSide
    target: LinkedSide
    link_offsets: I32
    """The source token k has the links from `link_offsets[k]` up to `link_offsets[k + 1]`."""
    link_targets: I32


class WordLinks(NamedTuple):
    """How often words are linked in the whole corpus, as a sorted row for each source word."""

    row_offsets: I64
    targets: I32
    counts: I64
    source_totals: I64
    """For each source word, its links and its tokens that have none."""
    target_totals: I64


@helper
def _add_link(side: LinkedSide, position: int, partner: int, probability: float) -> None:
    side.partners[position, LOWEST] = min(side.partners[position, LOWEST], partner)
    side.partners[position, HIGHEST] = max(side.partners[position, HIGHEST], partner)
    side.weights[position] += probability


@kernel
def add_links(source: LinkedSide, target: LinkedSide, links: I32, word_links: WordLinks) -> None:
    """Widen the `partners` of each link's two tokens, and add its probabilities to their `weights`.

    `links` has a row (source position, target position) for each, and `word_links` counts them all.
    """
    for link in range(len(links)):
        i, j = links[link, 0], links[link, 1]
        source_word, target_word = source.words[i], target.words[j]
        start, stop = word_links.row_offsets[source_word], word_links.row_offsets[source_word + 1]
        count = word_links.counts[find_sorted(word_links.targets, start, stop, target_word)]
        _add_link(source, i, j, count / word_links.target_totals[target_word])
        _add_link(target, j, i, count / word_links.source_totals[source_word])


class Reach(NamedTuple):
    """The spans that are consistent with one span of the other side.

    They hold `low` to `high`, and may grow over unlinked tokens as far as `first` and `last`.
    All four positions are inclusive. If there is no such span, `first` is above `low`.
    """

    first: int
    low: int
    high: int
    last: int


@helper
def reach_of(side: LinkedSide, other: LinkedSide, start: int, stop: int, longest: int) -> Reach:
    """Return the spans of `other`, of up to `longest` tokens, that go with side[start:stop]."""
    low, high = signed(UNLINKED[LOWEST]), signed(UNLINKED[HIGHEST])
    for position in range(start, stop):
        low = min(low, side.partners[u(position), LOWEST])
        high = max(high, side.partners[u(position), HIGHEST])
    is_consistent = 0 <= high < low + longest
    for position in range(low, high + 1 if is_consistent else low):
        is_consistent &= other.partners[u(position), LOWEST] >= start
        is_consistent &= other.partners[u(position), HIGHEST] < stop
    if not is_consistent:
        return Reach(low + 1, low, high, high)
    first, last = low, high
    while high - first + 1 < longest and other.partners[u(first - 1), HIGHEST] < 0:
        first -= 1
    while last - low + 1 < longest and other.partners[u(last + 1), HIGHEST] < 0:
        last += 1
    return Reach(first, low, high, last)


@kernel
def count_partners(side: LinkedSide, other: LinkedSide, out: U16) -> None:
    """Write to out[start, length - 1] with how many spans of `other` that span is consistent.

    `out` is (tokens, longest phrase), and must hold zeros.
    """
    longest = out.shape[1]
    for start in range(len(out)):
        for length in range(1, longest + 1):
            if side.partners[u(start + length - 1), LOWEST] == BARRIER[LOWEST]:
                break
            reach = reach_of(side, other, start, start + length, longest)
            for begin in range(reach.first, reach.low + 1):
                out[u(start), u(length - 1)] += min(reach.last + 1, begin + longest) - reach.high
