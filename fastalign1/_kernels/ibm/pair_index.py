"""The inverted index of the emitted side, and the sorted index of co-occurring pairs."""

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U8, U16
from fastalign1._kernels.intrinsics import bytes_between, lowest_bit, prefetch
from fastalign1._kernels.jit import kernel

u = np.uint64


@kernel
def count_postings(
    tokens: I32,
    offsets: I64,
    ids: I32,
    chosen: I64,
    widths: I32,
    stamps: I32,
    counts: I64,
    work: I64,
) -> None:
    """Add to each word's `counts` of postings and to its `work`, the sum of their `widths`.

    A token's word is ids[token], and -1 skips it. Every token is a posting; given `stamps` (-1
    for each word), only its word's first in the sentence is.
    """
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
    tokens: I32,
    offsets: I64,
    ids: I32,
    chosen: I64,
    first: int,
    stamps: I32,
    cursors: I64,
    sentences: I32,
    details: U16,
) -> None:
    """Write the postings that `count_postings` counted, at each word's cursor.

    Sentences are numbered from `first`. `details`, unless empty, gets the token's position or,
    given `stamps`, adds up the word's repeats.
    """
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
    tokens: I32,
    offsets: I64,
    starts: I64,
    sentences: I32,
    start: int,
    stop: int,
    null: int,
    marks: U8,
    groups: U8,
    columns: I32,
    lengths: I64,
) -> int:
    """Write the sorted given words that emitted words start..stop meet, and `null` unless -1.

    `marks` (a byte for each given word) and `groups` (one for each 64) are zeros, padded to a
    multiple of 64. Fills each word's `lengths` and returns their sum.
    """
    size = 0
    last = len(sentences) - 1
    for word in range(start, stop):
        begin = size
        for posting in range(starts[word], starts[word + 1]):
            prefetch(offsets, sentences[u(min(posting + 24, last))])
            ahead = offsets[u(sentences[u(min(posting + 12, last))])]
            prefetch(tokens, ahead)
            prefetch(tokens, ahead + 16)
            prefetch(tokens, ahead + 32)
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
def merge_rows(
    rows: I64,
    columns: I32,
    values: F32,
    other_rows: I64,
    other_columns: I32,
    other_values: F32,
    lengths: I64,
    out_columns: I32,
    out_values: F32,
) -> int:
    """Write the sum of two tables' sorted rows, and their `lengths`; return the sum of those."""
    size = 0
    for word in range(len(lengths)):
        a, b, begin = rows[word], other_rows[word], size
        while a < rows[word + 1] and b < other_rows[word + 1]:
            one, other = columns[u(a)], other_columns[u(b)]
            out_columns[u(size)] = min(one, other)
            out_values[u(size)] = values[u(a)] * (one <= other) + other_values[u(b)] * (
                other <= one
            )
            a += one <= other
            b += other <= one
            size += 1
        for k in range(a, rows[word + 1]):
            out_columns[u(size)], out_values[u(size)] = columns[u(k)], values[u(k)]
            size += 1
        for k in range(b, other_rows[word + 1]):
            out_columns[u(size)], out_values[u(size)] = other_columns[u(k)], other_values[u(k)]
            size += 1
        lengths[word] = size - begin
    return size
