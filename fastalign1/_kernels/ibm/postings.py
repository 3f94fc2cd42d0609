"""The inverted index of the emitted side, and the sorted index of the word pairs that co-occur."""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64, U8, U16, U32
from fastalign1._kernels.dialect import (
    bytes_between,
    load_eight,
    lowest_bit,
    prefetch,
    signed,
    store_eight,
    u,
)
from fastalign1._kernels.ibm.packing import (
    FIRST_HALVED,
    GROUP_WORDS,
    UNIT,
    ChosenSentences,
    Sentence,
    first_emitted_token,
    sentence_at,
    wide_token,
)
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


LONGEST_SHORT_GAP = 0xFF
LONG_GAP_BYTES = 5
SPARE_BYTES = 8
"""Kernels may touch this many bytes after the last gap."""


class Pairs(NamedTuple):
    """The given words that each emitted word meets, in rising order. The null word is the last id.

    They are held as the gaps between them, counted from -1, which take a third of the room of ids.
    A short gap is one byte, and a long one is a zero and then four bytes.
    """

    rows: I64
    """Emitted word w has the entries of the table from rows[w] up to rows[w + 1]."""
    gap_starts: I64
    """Its gaps start at gap_starts[w]."""
    gaps: U8


class Marks(NamedTuple):
    """Zeros, padded to a multiple of 64, in which `list_pairs` notes the slots that it meets."""

    slots: U8
    """By halved slot."""
    runs: U8
    """One for each 64 slots."""


class SparseRows(NamedTuple):
    """Row w has the sorted columns[rows[w] : rows[w + 1]], each with a value."""

    rows: I64
    columns: I32
    values: F32


@helper
def _put_gap(gaps: U8, at: int, gap: int) -> int:
    is_long = gap > LONGEST_SHORT_GAP
    store_eight(gaps, at, u(gap << 8 * is_long))
    return at + 1 + (LONG_GAP_BYTES - 1) * is_long


@helper
def next_column(gaps: U8, at: int, column: int) -> tuple[int, int]:
    """Read the gap at gaps[at]. Return where the next one is, and the column after `column`."""
    if gaps[u(at)]:
        return at + 1, column + signed(gaps[u(at)])
    return at + LONG_GAP_BYTES, column + signed(load_eight(gaps, at) >> u(8) & u(0xFFFFFFFF))


@kernel
def unpack_columns(pairs: Pairs, words: tuple[int, int], out: I32) -> None:
    """Write the given words of a range of rows, end to end."""
    first = pairs.rows[words[0]]
    for word in range(words[0], words[1]):
        at, column = pairs.gap_starts[word], signed(-1)
        for entry in range(pairs.rows[word] - first, pairs.rows[word + 1] - first):
            at, column = next_column(pairs.gaps, at, column)
            out[u(entry)] = column


@kernel
def pack_columns(columns: I32, out: Pairs) -> None:
    """Write the gaps of `columns`, which lie as `out.rows` says, and where each row's start."""
    size = out.gap_starts[0] = 0
    for word in range(len(out.rows) - 1):
        previous = -1
        for entry in range(out.rows[word], out.rows[word + 1]):
            size = _put_gap(out.gaps, size, columns[entry] - previous)
            previous = columns[entry]
        out.gap_starts[word + 1] = size


@helper
def _mark_sentences(packed: U16, postings: Postings, word: int, marks: Marks) -> None:
    slots, runs = marks
    first, last = postings.starts[word], postings.starts[word + 1]
    # For a common word it is quicker to look through all runs than to note those that it meets.
    is_common = 4 * (last - first) > len(runs)
    for run in range(len(slots) // 64 if is_common else 0):
        runs[run] = 1
    for posting in range(first, last):
        sentence = fetch_sentence(packed, postings.places, posting)
        for at in range(sentence.start, sentence.wide, UNIT):
            four = load_eight(packed, at)
            for lane in range(UNIT):
                mark = four >> u(16 * lane + 1) & u(0x7FFF)
                slots[mark] = 1
                if not is_common:
                    runs[mark >> u(6)] = 1
        for at in range(sentence.wide, sentence.stop, UNIT):
            mark = wide_token(packed, at)[0] >> u(1)
            slots[mark] = runs[mark >> u(6)] = 1


@helper
def _take_marks(marks: Marks, run: int) -> int:
    """Return a bit for each marked slot of a run, and clear the marks."""
    bits: int = bytes_between(marks.slots, 64 * run, 1, 1)
    marks.runs[u(run)] = 0
    for at in range(0, 64, 8):
        store_eight(marks.slots, 64 * run + at, u(0))
    return bits


@kernel
def list_pairs(
    packed: U16, postings: Postings, words: tuple[int, int], null: int, marks: Marks, out: Pairs
) -> int:
    """Write the given words that a range of emitted `words` meet, and `null` unless it is -1.

    Row 0 of `out` is the first of these words. This stops early if another row might not fit in
    `out.gaps`, and returns the number of rows that it wrote.
    """
    size = entries = out.rows[0] = out.gap_starts[0] = 0
    for row in range(words[1] - words[0]):
        word = words[0] + row
        if size + 2 * len(marks.slots) > len(out.gaps):
            return row
        _mark_sentences(packed, postings, word, marks)
        if null >= 0 and postings.starts[word + 1] > postings.starts[word]:
            marks.slots[FIRST_HALVED + null] = marks.runs[(FIRST_HALVED + null) // 64] = 1
        # A marked pattern stands for some of the commonest words, which all lie in the first run of
        # words. Their bits are gathered here, and are added to that run's own.
        in_patterns = u(0)
        for run in range(FIRST_HALVED // 64):
            bits = _take_marks(marks, run)
            while bits:
                group, pattern = divmod(64 * run + lowest_bit(bits), 1 << GROUP_WORDS)
                in_patterns |= u(pattern << GROUP_WORDS * group)
                bits &= bits - u(1)
        marks.runs[FIRST_HALVED // 64] = 1
        # Taking the marks run by run gives the words in rising order.
        previous = FIRST_HALVED - 1
        for at in range(0, len(marks.runs), 64):
            used = bytes_between(marks.runs, at, 1, 1)
            while used:
                run = at + lowest_bit(used)
                used &= used - u(1)
                bits, in_patterns = _take_marks(marks, run) | in_patterns, u(0)
                while bits:
                    mark = 64 * run + lowest_bit(bits)
                    size = _put_gap(out.gaps, size, mark - previous)
                    previous, entries = mark, entries + 1
                    bits &= bits - u(1)
        out.rows[row + 1], out.gap_starts[row + 1] = entries, size
    return words[1] - words[0]


@kernel
def merge_rows(left: SparseRows, right: SparseRows, out: SparseRows) -> None:
    """Write the sum of two tables, whose rows start at 0 in `out`."""
    size = out.rows[0] = 0
    for word in range(len(out.rows) - 1):
        in_left, in_right = left.rows[word], right.rows[word]
        while in_left < left.rows[word + 1] and in_right < right.rows[word + 1]:
            left_column, right_column = left.columns[u(in_left)], right.columns[u(in_right)]
            # Arithmetic stands in for a branch, which the processor could not predict.
            takes_left, takes_right = left_column <= right_column, right_column <= left_column
            out.columns[u(size)] = min(left_column, right_column)
            out.values[u(size)] = (
                left.values[u(in_left)] * takes_left + right.values[u(in_right)] * takes_right
            )
            in_left += takes_left
            in_right += takes_right
            size += 1
        for entry in range(u(in_left), u(left.rows[word + 1])):
            out.columns[u(size)], out.values[u(size)] = left.columns[entry], left.values[entry]
            size += 1
        for entry in range(u(in_right), u(right.rows[word + 1])):
            out.columns[u(size)], out.values[u(size)] = right.columns[entry], right.values[entry]
            size += 1
        out.rows[word + 1] = size
