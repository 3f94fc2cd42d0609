"""Finding the variants of phrase pairs, one source phrase at a time, in the order of the table."""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U8, U32
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.intrinsics import prefetch, store_eight
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.phrases.index import Phrases
from fastalign1._kernels.phrases.sorting import KEY_SHIFT, PAYLOAD, sort_by_key
from fastalign1._kernels.phrases.spans import HIGHEST, LOWEST, LinkedSide, LinkedText, reach_of
from fastalign1._kernels.phrases.variants import Variants, find_links, put_bars, put_bytes
from fastalign1._kernels.text.characters import HYPHEN, SPACE, ZERO
from fastalign1._kernels.text.formatting import put_number

SOURCE_START, TARGET_START, TARGET_LENGTH = range(3)
"""The columns of `Scratch.occurrences`."""
_AHEAD = 6
"""How many turns early a target span is fetched into the cache. The source comes twice as early."""
_LINK_BYTES = len("49-49 ")
_SPARE_BYTES = 80


class Spellings(NamedTuple):
    """Word k is text[bounds[k] : bounds[k + 1]], which ends in a space."""

    text: U8
    bounds: I64


class IndexedText(NamedTuple):
    """Linked text, with all that is needed to go from a source phrase to its variants."""

    linked: LinkedText
    source_spellings: Spellings
    target_spellings: Spellings
    source_starts: I32
    """The suffix array of the source."""
    target_numbers: I32
    """At [start, length - 1], the number of that target phrase. Numbers sort as the table does."""
    target_counts: U32


class Scratch(NamedTuple):
    """Room for the suffixes of any one source phrase, and for the occurrences of its pairs."""

    suffixes: I64
    occurrences: I32
    order: I64
    """For each occurrence, its target phrase as the key and its row as the payload."""
    spare: I64


@helper
def _fetch_source(linked: LinkedText, start: int) -> None:
    prefetch(linked.source.words, start)
    prefetch(linked.source.partners, 2 * start)
    prefetch(linked.source.partners, 2 * start + 12)
    prefetch(linked.source.weights, start)
    prefetch(linked.source.weights, start + 6)


@helper
def _fetch_target(text: IndexedText, start: int) -> None:
    """Fetch the tokens around the partners of the source tokens at `start`."""
    partners, target = text.linked.source.partners, text.linked.target
    near = signed(min(partners[u(start), LOWEST], partners[u(start + 1), LOWEST]))
    prefetch(target.words, near)
    prefetch(target.partners, 2 * near - 2)
    prefetch(target.partners, 2 * near + 12)
    prefetch(target.weights, near)
    prefetch(target.weights, near + 6)
    prefetch(text.target_numbers, near * text.target_numbers.shape[1] - 4)
    prefetch(text.target_numbers, near * text.target_numbers.shape[1] + 6)


@helper
def _find_occurrences(text: IndexedText, suffix_count: int, length: int, scratch: Scratch) -> int:
    """List the pairs of the source phrase at `scratch.suffixes`, and return how many there are."""
    linked, longest, count = text.linked, text.target_numbers.shape[1], signed(0)
    for suffix in range(suffix_count):
        if suffix + 2 * _AHEAD < suffix_count:
            _fetch_source(linked, scratch.suffixes[u(suffix + 2 * _AHEAD)] >> KEY_SHIFT)
            _fetch_target(text, scratch.suffixes[u(suffix + _AHEAD)] >> KEY_SHIFT)
        start = scratch.suffixes[u(suffix)] >> KEY_SHIFT
        reach = reach_of(linked.source, linked.target, start, start + length, longest)
        for begin in range(reach.low, reach.first - 1, -1):
            for end in range(reach.high, min(reach.last + 1, begin + longest)):
                number = signed(text.target_numbers[u(begin), u(end - begin)])
                prefetch(text.target_counts, number)
                scratch.order[u(count)] = number << KEY_SHIFT | count
                scratch.occurrences[u(count), SOURCE_START] = start
                scratch.occurrences[u(count), TARGET_START] = begin
                scratch.occurrences[u(count), TARGET_LENGTH] = end + 1 - begin
                count += 1
    return count


@helper
def _put_phrase(
    out: U8, at: int, side: LinkedSide, spellings: Spellings, start: int, stop: int
) -> tuple[int, float]:
    """Write the words of a span and the separator. Return where they end, and the span's weight.

    If they do not fit, the end of `out` is returned.
    """
    weight = 1.0
    for position in range(start, stop):
        word = side.words[u(position)]
        first_byte = spellings.bounds[u(word)]
        size = spellings.bounds[u(word + 1)] - first_byte
        if at + size + _SPARE_BYTES > len(out):
            return len(out), weight
        at = put_bytes(out, at, spellings.text, first_byte, size)
        weight *= side.weights[u(position)]
    return put_bars(out, at), weight


@helper
def _put_link(out: U8, at: int, i: int, j: int) -> int:
    if i > 9 or j > 9:
        return put_number(out, put_number(out, at, i, signed(HYPHEN)), j, signed(SPACE))
    store_eight(out, at, u(ZERO + i | HYPHEN << 8 | ZERO + j << 16 | SPACE << 24))
    return at + 4


@helper
def _put_links(out: U8, at: int, linked: LinkedText, start: int, stop: int, begin: int) -> int:
    """Write the links of source[start:stop], counted from `start` and from the target's `begin`."""
    for position in range(start, stop):
        lowest = linked.source.partners[u(position), LOWEST]
        highest = linked.source.partners[u(position), HIGHEST]
        if lowest == highest:
            at = _put_link(out, at, position - start, lowest - begin)
        elif lowest < highest:
            for link in range(linked.link_offsets[position], linked.link_offsets[position + 1]):
                at = _put_link(out, at, position - start, linked.link_targets[u(link)] - begin)
    return at


@kernel
def find_variants(text: IndexedText, phrases: Phrases, scratch: Scratch, out: Variants) -> int:
    """Write the variants of some source `phrases`, and return how many there are.

    `out.rows` needs room for all their occurrences. If `out.text` is too short, -1 is returned.
    """
    linked, starts = text.linked, text.source_starts
    size, at = signed(0), signed(0)
    for phrase in range(len(phrases.firsts)):
        first, length = signed(phrases.firsts[phrase]), signed(phrases.lengths[phrase])
        suffix_count = phrases.stops[phrase] - first
        later = phrases.firsts[u(min(phrase + 4 * _AHEAD, len(phrases.firsts) - 1))]
        _fetch_source(linked, signed(starts[u(later)]))
        later = phrases.firsts[u(min(phrase + 2 * _AHEAD, len(phrases.firsts) - 1))]
        _fetch_target(text, signed(starts[u(later)]))
        for suffix in range(suffix_count):
            scratch.suffixes[u(suffix)] = signed(starts[u(first + suffix)]) << KEY_SHIFT
        sort_by_key(scratch.suffixes, suffix_count, scratch.spare)
        count = _find_occurrences(text, suffix_count, length, scratch)
        sort_by_key(scratch.order, count, scratch.spare)

        last_number, first_of_pair = signed(-1), size
        for index in range(count):
            item = scratch.order[u(index)]
            number, occurrence = item >> KEY_SHIFT, scratch.occurrences[u(item & PAYLOAD)]
            start, begin = signed(occurrence[SOURCE_START]), signed(occurrence[TARGET_START])
            end = begin + occurrence[TARGET_LENGTH]
            if number != last_number:
                last_number, first_of_pair = number, size
            middle, source_weight = _put_phrase(
                out.text, at, linked.source, text.source_spellings, start, start + length
            )
            links_start, target_weight = _put_phrase(
                out.text, middle, linked.target, text.target_spellings, begin, end
            )
            if links_start + _LINK_BYTES * length * (end - begin) + _SPARE_BYTES > len(out.text):
                return -1
            stop = _put_links(out.text, links_start, linked, start, start + length, begin)
            known = find_links(out, first_of_pair, size, links_start, stop - links_start)
            if known >= 0:
                out.rows[u(known)].count += 1
                continue
            row = out.rows[u(size)]
            row.start, row.pair_size, row.links_size = at, links_start - at, stop - links_start
            row.source_weight, row.target_weight = source_weight, target_weight
            row.source_count = phrases.counts[phrase]
            row.target_count = text.target_counts[u(number)]
            row.count = 1
            size, at = size + 1, stop
    return size
