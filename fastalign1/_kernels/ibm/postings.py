"""The inverted index of the emitted side: for each word, the sentences that it stands opposite."""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U16, U32
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.ibm.packing import (
    UNIT,
    ChosenSentences,
    Sentence,
    first_emitted_token,
    sentence_at,
)
from fastalign1._kernels.intrinsics import prefetch
from fastalign1._kernels.jit import helper, kernel

MOST_REPEATS = 4
"""A posting stands for up to this many uses of a word in one sentence."""
MOST_UNITS = (1 << 32) // MOST_REPEATS
_AHEAD = 10


class Postings(NamedTuple):
    """Emitted word w has the postings from starts[w] up to starts[w + 1]."""

    starts: I64
    places: U32
    """Two numbers in one: header * MOST_REPEATS + (the uses that it stands for - 1).

    `header` is the unit at which the packed given sentence has its header.
    """
    positions: U16
    """The position of each use, or empty where positions do not matter."""


class Repeats(NamedTuple):
    """How a word's further uses in a sentence are indexed. Without `seen`, each is a posting."""

    seen: I64
    """Zero for each word. The kernels note there its last sentence, and its uses in that."""
    are_counted: bool
    """Whether they add to the first posting. If not, they are dropped."""


@helper
def _header(places: U32, posting: int) -> int:
    return UNIT * signed(places[u(posting)] // u(MOST_REPEATS))


@helper
def fetch_sentence(packed: U16, places: U32, posting: int) -> Sentence:
    """Return a posting's sentence, and start loading that of a later one from memory."""
    last = len(places) - 1
    prefetch(packed, _header(places, min(posting + 2 * _AHEAD, last)))
    # A nearer sentence's header has arrived by now, and tells how much more of it there is.
    nearer = _header(places, min(posting + _AHEAD, last))
    units = signed(packed[u(nearer)])
    prefetch(packed, nearer + UNIT // 2 * units)
    prefetch(packed, nearer + UNIT * units)
    return sentence_at(packed, _header(places, posting))


@helper
def prefetch_token(packed: U16, postings: Postings, posting: int, by_token: I32) -> None:
    """Start loading the item of a later posting's emitted token, whose sentence has arrived."""
    later = min(posting + _AHEAD // 2, len(postings.places) - 1)
    sentence = sentence_at(packed, _header(postings.places, later))
    prefetch(by_token, first_emitted_token(packed, sentence) + postings.positions[u(later)])


@helper
def _earlier_uses(seen: I64, word: int, sentence: int) -> int:
    """Count a use of `word`, and return how many came before it in the same sentence."""
    if not len(seen):
        return 0
    first_stamp = (sentence + 1) << 16
    stamp = max(seen[u(word)] + 1, first_stamp)
    seen[u(word)] = stamp
    return int(stamp - first_stamp)


@kernel
def count_postings(emitted: ChosenSentences, repeats: Repeats, counts: I64) -> None:
    """Add each word's number of postings to `counts`."""
    tokens, offsets, ids, rows = emitted
    mask = MOST_REPEATS - 1 if repeats.are_counted else -1
    for k in range(len(rows)):
        for token in range(u(offsets[rows[k]]), u(offsets[rows[k] + 1])):
            word = ids[u(tokens[token])]
            counts[u(word)] += _earlier_uses(repeats.seen, word, k) & mask == 0


@kernel
def fill_postings(
    emitted: ChosenSentences, headers: I64, repeats: Repeats, cursors: I64, out: Postings
) -> None:
    """Write the postings that `count_postings` counted, at each word's cursor.

    `headers` has the unit of each given sentence's header.
    """
    tokens, offsets, ids, rows = emitted
    _, places, positions = out
    mask = MOST_REPEATS - 1 if repeats.are_counted else -1
    for k in range(len(rows)):
        ahead = offsets[rows[min(k + 4, len(rows) - 1)]]
        for line in range(3):
            prefetch(tokens, ahead + 16 * line)
        begin, place = offsets[rows[k]], MOST_REPEATS * headers[k]
        for position in range(offsets[rows[k] + 1] - begin):
            word = ids[u(tokens[u(begin + position)])]
            further = _earlier_uses(repeats.seen, word, k) & mask
            at = cursors[u(word)] - (further != 0)
            cursors[u(word)] = at + 1
            places[u(at)] = place + further * repeats.are_counted
            if len(positions):
                positions[u(at)] = position
