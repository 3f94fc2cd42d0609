"""The distinct phrases of one side, found through a suffix array.

A suffix is the tokens from some position on. Once the suffixes are sorted by their first few
words, all that start with one phrase stand together.
"""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U8, U16, U32, U64
from fastalign1._kernels.dialect import prefetch, signed, u
from fastalign1._kernels.jit import helper, kernel

KEY_SHIFT = 32
"""An item is a key of 31 bits, shifted by this much, over a payload."""
PAYLOAD = (1 << KEY_SHIFT) - 1
DIGIT_VALUES = 256
_MOST_INSERTED = 48


@helper
def _insertion_sort(items: I64, count: int) -> None:
    for done in range(1, count):
        item, place = items[u(done)], done
        while place and items[u(place - 1)] > item | PAYLOAD:
            items[u(place)] = items[u(place - 1)]
            place -= 1
        items[u(place)] = item


@helper
def _radix_pass(items: I64, count: int, shift: int, spare: I64) -> None:
    """Sort by the byte at `shift`. The start of `spare` counts its values."""
    for digit in range(DIGIT_VALUES):
        spare[digit] = 0
    for index in range(count):
        spare[u(items[u(index)] >> shift & DIGIT_VALUES - 1)] += 1
    place = signed(DIGIT_VALUES)
    for digit in range(DIGIT_VALUES):
        spare[digit], place = place, place + spare[digit]
    for index in range(count):
        digit = items[u(index)] >> shift & DIGIT_VALUES - 1
        spare[u(spare[u(digit)])] = items[u(index)]
        spare[u(digit)] += 1
    for index in range(count):
        items[u(index)] = spare[u(DIGIT_VALUES + index)]


@helper
def sort_by_key(items: I64, count: int, spare: I64) -> None:
    """Sort items[:count] by their keys. `spare` needs room for `DIGIT_VALUES` more than those."""
    if count <= _MOST_INSERTED:
        _insertion_sort(items, count)
        return
    differing_bits = signed(0)
    for index in range(count):
        differing_bits |= items[u(index)] ^ items[0]
    for shift in range(KEY_SHIFT, 64, 8):
        if differing_bits >> shift & DIGIT_VALUES - 1:
            _radix_pass(items, count, shift, spare)


_AHEAD = 12
"""How many suffixes before its turn one is fetched into the cache."""
_COUNT, _FIRST, _NUMBER = range(3)
OPEN_PHRASE_FIELDS = 3
"""While its suffixes go by, a phrase has a count, a first suffix and a number."""
_NOT_YET, _NEVER = -1, -2
"""What stands for the number of a phrase that is not due yet, and of one that is in no pair."""


class Suffixes(NamedTuple):
    """The suffixes of a side, sorted by up to `longest` words."""

    words: I32
    separator: int
    """The word that ends a sentence here, as it ends a phrase in the table."""
    longest: int
    starts: I32
    """The position of each suffix."""
    shared: U8
    """How many words each suffix has in common with the one before it."""


class Phrases(NamedTuple):
    """Phrase n is the first lengths[n] words of the suffixes from firsts[n] up to stops[n]."""

    firsts: I32
    stops: I32
    lengths: U8
    counts: U32
    """In how many occurrences of phrase pairs it takes part."""


@kernel
def sort_suffixes(suffixes: Suffixes, items: I64, spare: I64) -> None:
    """Sort suffixes that are in order of their first words by their further words too.

    This overwrites `starts` and `shared`, which must be 0 where the first word changes and 1
    elsewhere. `items` and `spare` are for sorting the suffixes of the commonest word.
    """
    words, starts, shared = suffixes.words, suffixes.starts, suffixes.shared
    for first in range(len(starts) - 1):
        # Each round sorts the suffixes that still tie with this one by one more word.
        while shared[first] < shared[first + 1] < suffixes.longest:
            depth, stop = signed(shared[first + 1]), first + 1
            if words[starts[first] + depth - 1] == suffixes.separator:
                break
            while stop < len(starts) and shared[u(stop)] == depth:
                stop += 1
            for index in range(stop - first):
                start = signed(starts[u(first + index)])
                items[u(index)] = signed(words[u(start + depth)]) << KEY_SHIFT | start
            sort_by_key(items, stop - first, spare)
            starts[first] = items[0] & PAYLOAD
            for index in range(1, stop - first):
                starts[u(first + index)] = items[u(index)] & PAYLOAD
                is_tied = (items[u(index)] ^ items[u(index - 1)]) >> KEY_SHIFT == 0
                shared[u(first + index)] = depth + is_tied
            if shared[first + 1] == depth:
                break


@helper
def _close(open_phrases: I64, length: int, stop: int, size: int, out: Phrases) -> int:
    """Write down the open phrase of this length, and return how many phrases have a number."""
    number, count = open_phrases[u(length), _NUMBER], open_phrases[u(length), _COUNT]
    if number < 0 and count:
        number, size = size, size + 1
    if number >= 0:
        out.firsts[u(number)], out.stops[u(number)] = open_phrases[u(length), _FIRST], stop
        out.lengths[u(number)], out.counts[u(number)] = length, count
    return size


@helper
def _has_partners(suffixes: Suffixes, partner_counts: U16, suffix: int, length: int) -> bool:
    """Tell whether the phrase of this length is part of a pair at this suffix or at a later one."""
    while not partner_counts[u(suffixes.starts[suffix]), u(length - 1)]:
        suffix += 1
        if suffix == len(suffixes.starts) or suffixes.shared[suffix] < length:
            return False
    return True


@kernel
def list_phrases(suffixes: Suffixes, partner_counts: U16, open_phrases: I64, out: Phrases) -> int:
    """Write the phrases that are part of any pair in the order of the table, and return how many.

    In the table the separator follows each phrase. So a phrase comes after the longer ones that go
    on with a word below the separator, and before the others.

    `partner_counts` is what `count_partners` wrote, and `out` needs room for as many phrases as
    that has cells above 0. `open_phrases` is (longest + 1, OPEN_PHRASE_FIELDS).
    """
    words, starts, longest = suffixes.words, suffixes.starts, suffixes.longest
    size, open_lengths = signed(0), signed(0)
    for suffix in range(len(starts)):
        ahead = starts[u(min(suffix + _AHEAD, len(starts) - 1))]
        prefetch(words, ahead)
        prefetch(partner_counts, ahead * longest)
        start, shared = signed(starts[suffix]), signed(suffixes.shared[suffix])
        for length in range(open_lengths, shared, -1):
            size = _close(open_phrases, length, suffix, size, out)
        open_lengths = 0
        while open_lengths < longest and words[u(start + open_lengths)] != suffixes.separator:
            open_lengths += 1
            phrase = open_phrases[u(open_lengths)]
            if open_lengths > shared:
                phrase[_COUNT], phrase[_FIRST], phrase[_NUMBER] = 0, suffix, _NOT_YET
            phrase[_COUNT] += partner_counts[u(start), u(open_lengths - 1)]
            is_due = open_lengths < longest and words[u(start + open_lengths)] >= suffixes.separator
            if is_due and phrase[_NUMBER] == _NOT_YET:
                if phrase[_COUNT] or _has_partners(suffixes, partner_counts, suffix, open_lengths):
                    phrase[_NUMBER], size = size, size + 1
                else:
                    phrase[_NUMBER] = _NEVER
    for length in range(open_lengths, 0, -1):
        size = _close(open_phrases, length, len(starts), size, out)
    return size


@kernel
def number_spans(starts: I32, phrases: Phrases, out: I32) -> None:
    """Write the number of each phrase to out[start, length - 1], for every start that it has."""
    for phrase in range(len(phrases.firsts)):
        column = u(phrases.lengths[phrase] - 1)
        for suffix in range(phrases.firsts[phrase], phrases.stops[phrase]):
            prefetch(out, starts[u(min(suffix + _AHEAD, len(starts) - 1))] * out.shape[1])
            out[u(starts[u(suffix)]), column] = phrase


@kernel
def hash_phrases(words: I32, starts: I32, phrases: Phrases, out: U64) -> None:
    """Write a hash of each phrase's words."""
    for phrase in range(len(out)):
        start, state = starts[phrases.firsts[phrase]], u(0)
        for position in range(start, start + phrases.lengths[phrase]):
            state = (state ^ u(words[u(position)] + 1)) * u(0x9E3779B97F4A7C15)
            state = (state ^ state >> u(31)) * u(0xBF58476D1CE4E5B9) ^ state >> u(27)
        out[phrase] = state
