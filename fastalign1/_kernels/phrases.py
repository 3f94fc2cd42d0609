"""Phrase pairs that are consistent with links (Koehn, Och and Marcu 2003).

A source span and a target span are consistent if they share a link, and no link leaves either.
"""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U64
from fastalign1._kernels.casts import u
from fastalign1._kernels.jit import helper, kernel

SENTENCE, SOURCE_START, SOURCE_LENGTH, TARGET_START, TARGET_LENGTH = range(5)
"""The columns of `PhrasePairs.places`."""


class LinkedSentences(NamedTuple):
    """A corpus and its links, as flat arrays."""

    source: I32
    source_offsets: I64
    target: I32
    target_offsets: I64
    link_offsets: I64
    link_positions: I32


class PhrasePairs(NamedTuple):
    """A row for each occurrence of a phrase pair."""

    places: I32
    hashes: U64
    """The hash of the source phrase's words, and that of the target phrase's."""


@helper
def _mixed(state: int, word: int) -> int:
    state = (state ^ u(word + 1)) * u(0x9E3779B97F4A7C15)
    return u((state ^ state >> u(31)) * u(0xBF58476D1CE4E5B9) ^ state >> u(27))


@kernel
def find_phrases(
    corpus: LinkedSentences, rows: tuple[int, int], longest: int, scratch: I32, out: PhrasePairs
) -> int:
    """Count the phrase pairs in a range of `rows`, and write them too, unless `out` is empty.

    `scratch` is (4, longest sentence).
    """
    size, places = 0, out.places
    # For each source token, the lowest and the highest position that it links to, and back.
    low_j, high_j, low_i, high_i = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(rows[0], rows[1]):
        source = corpus.source[corpus.source_offsets[row] : corpus.source_offsets[row + 1]]
        target = corpus.target[corpus.target_offsets[row] : corpus.target_offsets[row + 1]]
        n, m = len(source), len(target)
        low_j[:n], high_j[:n], low_i[:m], high_i[:m] = m, -1, n, -1
        for link in range(corpus.link_offsets[row], corpus.link_offsets[row + 1]):
            i, j = corpus.link_positions[link, 0], corpus.link_positions[link, 1]
            low_j[i], high_j[i] = min(low_j[i], j), max(high_j[i], j)
            low_i[j], high_i[j] = min(low_i[j], i), max(high_i[j], i)
        for first in range(n):
            low, high, source_hash = m, -1, u(0)
            for last in range(first, min(n, first + longest)):
                low, high = min(low, low_j[last]), max(high, high_j[last])
                source_hash = _mixed(source_hash, source[last])
                consistent = 0 <= high < low + longest
                for j in range(low, high + 1 if consistent else 0):
                    consistent &= low_i[j] >= first and high_i[j] <= last
                begin = low
                # Unlinked target words at either edge may join.
                while consistent and begin >= max(0, high + 1 - longest):
                    if begin < low and high_i[begin] >= 0:
                        break
                    target_hash = u(0)
                    for end in range(begin, min(m, begin + longest)):
                        if end > high and high_i[end] >= 0:
                            break
                        target_hash = _mixed(target_hash, target[end])
                        if end >= high and len(places):
                            places[size, SENTENCE] = row
                            places[size, SOURCE_START] = first
                            places[size, SOURCE_LENGTH] = last + 1 - first
                            places[size, TARGET_START] = begin
                            places[size, TARGET_LENGTH] = end + 1 - begin
                            out.hashes[size, 0], out.hashes[size, 1] = source_hash, target_hash
                        size += end >= high
                    begin -= 1
    return size


@kernel
def hash_inner_links(link_offsets: I64, link_positions: I32, places: I32, out: U64) -> None:
    """Write a hash of the links inside each phrase pair, counted from the pair's start."""
    for pair in range(len(places)):
        sentence, state = places[pair, SENTENCE], u(0)
        for link in range(link_offsets[sentence], link_offsets[sentence + 1]):
            i = link_positions[link, 0] - places[pair, SOURCE_START]
            if 0 <= i < places[pair, SOURCE_LENGTH]:
                state = _mixed(
                    state, i << 16 | link_positions[link, 1] - places[pair, TARGET_START]
                )
        out[pair] = state


class Phrases(NamedTuple):
    """Runs of tokens. Each is followed by the word `end`, as it is by '|||' in a phrase table."""

    tokens: I32
    starts: I64
    lengths: I32
    end: int


@kernel
def sort_keys(phrases: Phrases, skip: int, bits: int, out: U64) -> None:
    """Pack as many of each phrase's words, after the first `skip`, as fit in a key."""
    for phrase in range(len(out)):
        key, start, length = u(0), phrases.starts[phrase], phrases.lengths[phrase]
        for place in range(skip, skip + 64 // bits):
            word = phrases.tokens[start + place] if place < length else phrases.end
            key = key << u(bits) | u(word)
        out[phrase] = key
