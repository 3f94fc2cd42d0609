"""Finding the variants of phrase pairs, one source phrase at a time, in the order of the table.

A source span runs from `start` up to `stop`, and a target span from `begin` up to `end`.
"""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U8, U32, Array
from fastalign1._kernels.dialect import prefetch, signed, store_eight, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.phrases.index import KEY_SHIFT, PAYLOAD, Phrases, sort_by_key
from fastalign1._kernels.phrases.layout import LinkedSide, link_count, outermost_partners
from fastalign1._kernels.phrases.variants import Variants, find_links, put_bars
from fastalign1._kernels.text.characters import HYPHEN, SPACE, ZERO
from fastalign1._kernels.text.formatting import put_bytes, put_number

_SOURCE_START, _TARGET_START, _TARGET_STOP = range(3)
OCCURRENCE_FIELDS = 3
_AHEAD = 8
"""How many turns early a target span is fetched into the cache. The source comes twice as early."""
_SPARE_BYTES = 64
MOST_BYTES_OF_LINKS = 50 * 50 * len("49-49 ") + _SPARE_BYTES
"""Room for the links of two phrases of 50 tokens, if every token is linked to every other."""


class IndexedText(NamedTuple):
    """Linked sentences, with all that is needed to go from a source phrase to its variants."""

    source: LinkedSide
    target: LinkedSide
    links: I32
    """A row (source position, target position) for each link, in sorted order."""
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
    links_text: U8


@helper
def _fetch_tokens(tokens: Array, start: int, count: int) -> None:
    for position in range(start, start + count + 1, 2):  # A cache line holds two.
        prefetch(tokens, position)


@helper
def _first_partner(text: IndexedText, start: int) -> int:
    """Guess where the partners of the source phrases at `start` begin. It may be out of range."""
    tokens = text.source.tokens
    return max(min(tokens[u(start)].lowest, tokens[u(start + 1)].lowest), 0)


@helper
def _fetch_target(text: IndexedText, start: int, count: int) -> None:
    """Fetch what the source tokens at `start` lead to, which were fetched themselves before."""
    near, longest = _first_partner(text, start), text.target_numbers.shape[1]
    prefetch(text.links, 2 * text.source.tokens[u(start)].links_before)
    _fetch_tokens(text.target.tokens, near - 1, count + 1)
    prefetch(text.target_numbers, (near - 1) * longest)
    prefetch(text.target_numbers, (near + 1) * longest - 1)


@helper
def _find_occurrences(text: IndexedText, suffix_count: int, length: int, scratch: Scratch) -> int:
    """List the pairs of the source phrase at `scratch.suffixes`, and return how many there are."""
    source, target = text.source.tokens, text.target.tokens
    longest, count = text.target_numbers.shape[1], signed(0)
    for suffix in range(1, min(suffix_count, _AHEAD)):
        _fetch_target(text, scratch.suffixes[u(suffix)] >> KEY_SHIFT, length)
    for suffix in range(suffix_count):
        if suffix + 2 * _AHEAD < suffix_count:
            _fetch_tokens(source, scratch.suffixes[u(suffix + 2 * _AHEAD)] >> KEY_SHIFT, length)
        if suffix + _AHEAD < suffix_count:
            _fetch_target(text, scratch.suffixes[u(suffix + _AHEAD)] >> KEY_SHIFT, length)
        start = scratch.suffixes[u(suffix)] >> KEY_SHIFT
        low, high = outermost_partners(source, start, start + length)
        if not 0 <= high < low + longest:
            continue
        if link_count(source, start, start + length) != link_count(target, low, high + 1):
            continue
        first = max(low - target[u(low)].unlinked_before, high + 1 - longest)
        last = high + target[u(high)].unlinked_after
        for begin in range(low, first - 1, -1):
            for end in range(high, min(last + 1, begin + longest)):
                target_phrase = signed(text.target_numbers[u(begin), u(end - begin)])
                prefetch(text.target_counts, target_phrase)
                scratch.order[u(count)] = target_phrase << KEY_SHIFT | count
                scratch.occurrences[u(count), _SOURCE_START] = start
                scratch.occurrences[u(count), _TARGET_START] = begin
                scratch.occurrences[u(count), _TARGET_STOP] = end + 1
                count += 1
    return count


@helper
def _fetch_later_occurrences(text: IndexedText, scratch: Scratch, index: int) -> None:
    """Fetch what will be written soon. A common phrase has left the cache since it was listed."""
    source, target = text.source.tokens, text.target.tokens
    prefetch(
        scratch.occurrences, OCCURRENCE_FIELDS * (scratch.order[u(index + 3 * _AHEAD)] & PAYLOAD)
    )
    later = scratch.occurrences[u(scratch.order[u(index + 2 * _AHEAD)] & PAYLOAD)]
    _fetch_tokens(source, signed(later[_SOURCE_START]), 2)
    _fetch_tokens(target, signed(later[_TARGET_START]), 4)
    item = scratch.order[u(index + _AHEAD)]
    sooner = scratch.occurrences[u(item & PAYLOAD)]
    prefetch(text.links, 2 * source[u(sooner[_SOURCE_START])].links_before)
    prefetch(text.target.text, target[u(sooner[_TARGET_START])].text_start)
    prefetch(text.target_counts, item >> KEY_SHIFT)


@helper
def _spelling(side: LinkedSide, start: int, stop: int) -> tuple[int, int]:
    """Return where the text of a span starts, and its size."""
    first_byte = side.tokens[u(start)].text_start
    return first_byte, side.tokens[u(stop)].text_start - first_byte


@helper
def _put_links(out: U8, text: IndexedText, start: int, stop: int, begin: int) -> int:
    """Write the links of source[start:stop], counted from `start` and from the target's `begin`."""
    source, at = text.source.tokens, signed(0)
    for link in range(source[u(start)].links_before, source[u(stop)].links_before):
        i, j = text.links[u(link), 0] - start, text.links[u(link), 1] - begin
        if max(i, j) > 9:
            at = put_number(out, put_number(out, at, i, signed(HYPHEN)), j, signed(SPACE))
        else:
            store_eight(out, at, u(ZERO + i | HYPHEN << 8 | ZERO + j << 16 | SPACE << 24))
            at += 4
    return at


@helper
def _weight(side: LinkedSide, start: int, stop: int) -> float:
    weight = 1.0
    for position in range(start, stop):
        weight *= side.tokens[u(position)].weight
    return weight


@helper
def _put_pair(
    out: U8, at: int, text: IndexedText, source: tuple[int, int], target: tuple[int, int]
) -> int:
    """Write 'source ||| target ||| ', given the `_spelling` of each."""
    at = put_bars(out, put_bytes(out, at, text.source.text, source[0], source[1]))
    return put_bars(out, put_bytes(out, at, text.target.text, target[0], target[1]))


@helper
def _list_occurrences(text: IndexedText, phrases: Phrases, phrase: int, scratch: Scratch) -> int:
    """List a source phrase's pairs in `scratch` by their targets, and return how many there are.

    Both sorts are stable, so the occurrences of one pair are in the order of the corpus.
    """
    first = signed(phrases.firsts[u(phrase)])
    suffix_count = phrases.stops[u(phrase)] - first
    for suffix in range(suffix_count):
        scratch.suffixes[u(suffix)] = signed(text.source_starts[u(first + suffix)]) << KEY_SHIFT
    sort_by_key(scratch.suffixes, suffix_count, scratch.spare)
    count = _find_occurrences(text, suffix_count, signed(phrases.lengths[u(phrase)]), scratch)
    sort_by_key(scratch.order, count, scratch.spare)
    return count


@helper
def _fetch_later_phrases(text: IndexedText, phrases: Phrases, phrase: int) -> None:
    """Fetch in three steps what later source phrases need, each step by what the last fetched."""
    starts, last_phrase = text.source_starts, len(phrases.firsts) - 1
    start = signed(starts[u(phrases.firsts[u(min(phrase + 3 * _AHEAD, last_phrase))])])
    _fetch_tokens(text.source.tokens, start, 8)
    start = signed(starts[u(phrases.firsts[u(min(phrase + 2 * _AHEAD, last_phrase))])])
    prefetch(text.source.text, text.source.tokens[u(start)].text_start)
    _fetch_target(text, start, 8)
    start = signed(starts[u(phrases.firsts[u(min(phrase + _AHEAD, last_phrase))])])
    near = min(_first_partner(text, start), len(text.target.tokens) - 1)
    prefetch(text.target.text, text.target.tokens[u(near)].text_start)
    prefetch(text.target.text, text.target.tokens[u(near)].text_start + 48)


@kernel
def find_variants(text: IndexedText, phrases: Phrases, scratch: Scratch, out: Variants) -> int:
    """Write the variants of some source `phrases`, and return how many there are.

    `out.rows` needs room for all their occurrences. If `out.text` is too short, -1 is returned.
    """
    size, at, links_size, source_weight = signed(0), signed(0), signed(0), 1.0
    for phrase in range(len(phrases.firsts)):
        _fetch_later_phrases(text, phrases, phrase)
        count = _list_occurrences(text, phrases, phrase, scratch)
        start = signed(text.source_starts[u(phrases.firsts[phrase])])
        length = signed(phrases.lengths[phrase])
        source = _spelling(text.source, start, start + length)
        last_target_phrase, last_start, last_begin, first_of_pair = (
            signed(-1),
            signed(-1),
            signed(-1),
            size,
        )
        for index in range(count):
            if index + 3 * _AHEAD < count:
                _fetch_later_occurrences(text, scratch, index)
            target_phrase, occurrence = (
                scratch.order[u(index)] >> KEY_SHIFT,
                scratch.order[u(index)] & PAYLOAD,
            )
            start = signed(scratch.occurrences[u(occurrence), _SOURCE_START])
            begin = signed(scratch.occurrences[u(occurrence), _TARGET_START])
            end = signed(scratch.occurrences[u(occurrence), _TARGET_STOP])
            # Pairs that differ only in unlinked words at their end have the same links.
            if start != last_start or begin != last_begin:
                links_size = _put_links(scratch.links_text, text, start, start + length, begin)
            if start != last_start:
                source_weight = _weight(text.source, start, start + length)
            if target_phrase != last_target_phrase:
                first_of_pair = size
            last_target_phrase, last_start, last_begin = target_phrase, start, begin
            same_variant = find_links(out, first_of_pair, size, scratch.links_text, links_size)
            if same_variant >= 0:
                out.rows[u(same_variant)].count += 1
                continue
            target = _spelling(text.target, begin, end)
            if at + source[1] + target[1] + links_size + _SPARE_BYTES > len(out.text):
                return -1
            links_start = _put_pair(out.text, at, text, source, target)
            row = out.rows[u(size)]
            row.start, row.pair_size, row.links_size = at, links_start - at, links_size
            row.source_weight, row.target_weight = source_weight, _weight(text.target, begin, end)
            row.source_count = phrases.counts[phrase]
            row.target_count = text.target_counts[u(target_phrase)]
            row.count = 1
            size, at = size + 1, put_bytes(out.text, links_start, scratch.links_text, 0, links_size)
    return size
