"""The inverted index of the emitted side, and the sorted index of co-occurring pairs."""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64, U8, U16
from fastalign1._kernels.casts import u
from fastalign1._kernels.intrinsics import bytes_between, lowest_bit, prefetch
from fastalign1._kernels.jit import helper, kernel


class Postings(NamedTuple):
    """Given sentences, and for each emitted word w the run from starts[w] of its uses."""

    tokens: I32
    offsets: I64
    emitted_lengths: I32
    """Empty for Model 1's training."""
    starts: I64
    sentences: I32
    details: U16
    """A use's position, or for Model 1 its repeats; empty if those are all 1."""


class ChosenSentences(NamedTuple):
    """The sentences `rows` of a side. A token's word is model_ids[token], and -1 skips it."""

    tokens: I32
    offsets: I64
    model_ids: I32
    rows: I64


class SparseRows(NamedTuple):
    """Row w has the sorted columns[rows[w] : rows[w + 1]], each with a value."""

    rows: I64
    columns: I32
    values: F32


@helper
def prefetch_sentences(postings: Postings, posting: int) -> None:
    """Start loading the sentences of later postings, which lie anywhere in memory."""
    last = len(postings.sentences) - 1
    prefetch(postings.offsets, postings.sentences[u(min(posting + 24, last))])
    ahead = postings.offsets[u(postings.sentences[u(min(posting + 12, last))])]
    prefetch(postings.tokens, ahead)
    prefetch(postings.tokens, ahead + 16)
    prefetch(postings.tokens, ahead + 32)


@kernel
def count_postings(
    emitted: ChosenSentences, widths: I32, stamps: I32, counts: I64, work: I64
) -> None:
    """Add to each word's `counts` of postings and to its `work`, the sum of their `widths`.

    Every token is a posting. Given `stamps` (-1 for each word), only a word's first in each
    sentence is.
    """
    tokens, offsets, ids, chosen = emitted
    once = len(stamps) > 0
    for k in range(len(chosen)):
        if k + 8 < len(chosen):
            prefetch(tokens, offsets[chosen[k + 8]])
            prefetch(tokens, offsets[chosen[k + 8]] + 16)
        for token in tokens[offsets[chosen[k]] : offsets[chosen[k] + 1]]:
            word = ids[u(token)]
            if word < 0:
                continue
            new = 1
            if once:
                new = int(stamps[u(word)] != k)
                stamps[u(word)] = k
            counts[u(word)] += new
            work[u(word)] += new * widths[k]


@kernel
def fill_postings(
    emitted: ChosenSentences, first: int, stamps: I32, cursors: I64, sentences: I32, details: U16
) -> None:
    """Write the postings that `count_postings` counted, at each word's cursor.

    Sentences are numbered from `first`. `details`, unless empty, gets the token's position or,
    given `stamps`, adds up the word's repeats.
    """
    tokens, offsets, ids, chosen = emitted
    once = len(stamps) > 0
    for k in range(len(chosen)):
        if k + 8 < len(chosen):
            prefetch(tokens, offsets[chosen[k + 8]])
            prefetch(tokens, offsets[chosen[k + 8]] + 16)
        for position, token in enumerate(tokens[offsets[chosen[k]] : offsets[chosen[k] + 1]]):
            word = ids[u(token)]
            if word < 0:
                continue
            at = cursors[u(word)]
            if once:
                at -= stamps[u(word)] == k
                stamps[u(word)] = k
            cursors[u(word)] = at + 1
            sentences[u(at)] = first + k
            if len(details):
                details[u(at)] = details[u(at)] + 1 if once else position


@kernel
def list_pairs(
    postings: Postings,
    words: tuple[int, int],
    null: int,
    marks: U8,
    groups: U8,
    columns: I32,
    lengths: I64,
) -> int:
    """Write the sorted given words that a range of emitted `words` meet, and `null` unless -1.

    `marks` (a byte for each given word) and `groups` (one for each 64) are zeros, padded to a
    multiple of 64. Fills each word's `lengths` and returns their sum.
    """
    tokens, offsets, _, starts, sentences, _ = postings
    size = 0
    for word in range(words[0], words[1]):
        begin = size
        for posting in range(starts[word], starts[word + 1]):
            prefetch_sentences(postings, posting)
            sentence = sentences[u(posting)]
            for k in range(u(offsets[u(sentence)]), u(offsets[u(sentence + 1)])):
                given = u(tokens[k])
                marks[given] = 1
                groups[given >> u(6)] = 1
        for at in range(0, len(groups), 64):
            used = bytes_between(groups, at, 1, 1)
            while used:
                group = at + lowest_bit(used)
                used &= used - u(1)
                groups[u(group)] = 0
                bits = bytes_between(marks, 64 * group, 1, 1)
                for k in range(64):
                    marks[u(64 * group + k)] = 0
                while bits:
                    columns[u(size)] = 64 * group + lowest_bit(bits)
                    size += 1
                    bits &= bits - u(1)
        if null >= 0 and starts[word + 1] > starts[word]:
            columns[size] = null
            size += 1
        lengths[word] = size - begin
    return size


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
