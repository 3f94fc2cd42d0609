"""The E-step of Models 1 and 2 and the diagonal model, one emitted word at a time.

An emitted token w at position j gives to each given token g at position i the expected count

    t(w | g) * a(i | j) / (the sum of that over all given tokens and the null word)

where a is the prior over positions. All that work needs only w's own row of the table. The row is
spread over two arrays, which hold for each given word t(w | g) and the running sum of
a / denominator. Their product is the pair's count, so t is multiplied in only once, at the end.
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U16
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.float_vectors import filled, load, multiply_add, store, total
from fastalign1._kernels.ibm.lookups import add_four, look_up_four
from fastalign1._kernels.ibm.packing import (
    FIRST_WORD,
    UNIT,
    Sentence,
    gather_patterns,
    spread_patterns,
    wide_token,
)
from fastalign1._kernels.ibm.pair_index import Pairs, read_columns
from fastalign1._kernels.ibm.positions import (
    LANES,
    PositionArrays,
    PositionScratch,
    position_shares,
    table_row,
)
from fastalign1._kernels.ibm.postings import MOST_REPEATS, Postings, fetch_sentence
from fastalign1._kernels.intrinsics import atomic_add
from fastalign1._kernels.jit import helper, kernel

LIKELIHOOD, DISTANCE, PRIOR_DISTANCE, PRIOR_VARIANCE = range(4)
"""The places in `Expectations.sums`. The last three are what the tension is learned from."""
SUM_COUNT = 4
_TINY = 1e-290


class PassInputs(NamedTuple):
    """The corpus and the table that a pass reads."""

    packed: U16
    postings: Postings
    pairs: Pairs
    values: F64
    """The table's values for just the range of words that the pass is asked for."""
    inverse_scales: F64
    """A pair's probability is its value times this number of its given word."""
    uniform: float
    """Unless 0, the probability of every pair, as before the first iteration."""


class PassOptions(NamedTuple):
    """What a pass is asked to do."""

    has_null: bool
    track_likelihood: bool
    accumulate: bool
    """Whether to add to the counts, where otherwise they would be overwritten."""
    lag: int = 0
    """fast_align measures distances from the diagonal one position early, which 1 imitates."""
    count_unit: float = 1.0
    """The integer that stands for one count in `Expectations.table_counts`."""


class RowScratch(NamedTuple):
    """One thread's room for the row of the table that it is working on."""

    probabilities: F64
    """By slot. They are zeros between rows, since a pruned row lacks some words that it meets."""
    sums: F64
    """By slot."""
    columns: I32
    """The row's given words."""
    weights: F64
    """The probability for each of those."""


class Expectations(NamedTuple):
    """Where a pass writes."""

    counts: F64
    """One for each entry of the table. This may be the table's own values."""
    totals: F64
    """One for each given word, the last for the null word."""
    sums: F64
    table_counts: I64
    """The counts for Model 2's table. Threads share them, so they are integers."""


@helper
def _spread_row(inputs: PassInputs, first_word: int, word: int, row: RowScratch) -> None:
    """Write the probabilities of a row's given words, and set their sums to zero."""
    first = inputs.pairs.rows[word] - inputs.pairs.rows[first_word]
    for k in range(u(read_columns(inputs.pairs, word, row.columns, signed(0)))):
        given = u(row.columns[k])
        probability = inputs.uniform or inputs.values[u(first) + k] * inputs.inverse_scales[given]
        row.weights[k] = row.probabilities[u(FIRST_WORD) + given] = probability
        row.sums[u(FIRST_WORD) + given] = 0.0


@helper
def _gather_row(
    pairs: Pairs, word: int, row: RowScratch, accumulate: bool, out: Expectations
) -> None:
    first = u(pairs.rows[word])
    for k in range(u(pairs.rows[word + 1]) - first):
        given = u(row.columns[k])
        count = row.weights[k] * row.sums[u(FIRST_WORD) + given]
        row.probabilities[u(FIRST_WORD) + given] = 0.0
        out.counts[first + k] = out.counts[first + k] + count if accumulate else count
        out.totals[given] += count


@helper
def _sum_of_probabilities(packed: U16, sentence: Sentence, probabilities: F64) -> float:
    # Four sums run side by side, so that no addition waits for the one before it.
    first = second = third = fourth = 0.0
    at = sentence.start
    while at < sentence.wide:
        first += probabilities[u(packed[u(at)])]
        second += probabilities[u(packed[u(at + 1)])]
        third += probabilities[u(packed[u(at + 2)])]
        fourth += probabilities[u(packed[u(at + 3)])]
        at += UNIT
    while at < sentence.stop:
        first += probabilities[wide_token(packed, at)[0]]
        at += UNIT
    return (first + second) + (third + fourth)


@helper
def _add_to_all(packed: U16, sentence: Sentence, share: float, sums: F64) -> None:
    at = sentence.start
    while at < sentence.wide:
        add_four(sums, packed, at, filled(share))
        at += UNIT
    while at < sentence.stop:
        sums[wide_token(packed, at)[0]] += share
        at += UNIT


@kernel
def model1_pass(
    inputs: PassInputs,
    words: tuple[int, int],
    options: PassOptions,
    row: RowScratch,
    out: Expectations,
) -> None:
    """Write the expected counts of a range of emitted `words`, with all positions alike."""
    packed, (starts, places, _) = inputs.packed, inputs.postings
    null = FIRST_WORD + len(out.totals) - 1
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(inputs, words[0], word, row)
        spread_patterns(row.probabilities, row.sums)
        from_null, to_null = row.probabilities[null], 0.0
        for posting in range(starts[word], starts[word + 1]):
            sentence = fetch_sentence(packed, places, posting)
            choices = sentence.given_length + options.has_null
            if inputs.uniform:
                denominator = inputs.uniform * choices
            else:
                denominator = from_null + _sum_of_probabilities(packed, sentence, row.probabilities)
            if denominator > _TINY:
                uses = float(1 + (places[u(posting)] & MOST_REPEATS - 1))
                share = uses / denominator
                to_null += share
                _add_to_all(packed, sentence, share, row.sums)
                if options.track_likelihood:
                    out.sums[LIKELIHOOD] += uses * math.log(denominator / choices)
        row.sums[null] = to_null
        gather_patterns(row.sums)
        _gather_row(inputs.pairs, word, row, options.accumulate, out)


@helper
def _joints(
    packed: U16, sentence: Sentence, probabilities: F64, scratch: PositionScratch
) -> tuple[float, float]:
    """Write the joints. Return their sum, and the sum of each times its distance."""
    shares, distances, joints = scratch
    linked = distance = filled(0.0)
    for i in range(0, sentence.given_length, LANES):
        vector = look_up_four(probabilities, packed, sentence.start + i) * load(shares, i)
        store(joints, i, vector)
        linked += vector
        distance = multiply_add(vector, load(distances, i), distance)
    linked_sum, distance_sum = total(linked), total(distance)
    for at in range(sentence.wide, sentence.stop, UNIT):
        slot, i = wide_token(packed, at)
        joints[i] = probabilities[slot] * shares[i]
        linked_sum += joints[i]
        distance_sum += joints[i] * distances[i]
    return linked_sum, distance_sum


@helper
def _add_shares(packed: U16, sentence: Sentence, shares: F64, factor: float, sums: F64) -> None:
    for i in range(0, sentence.given_length, LANES):
        add_four(sums, packed, sentence.start + i, load(shares, i) * factor)
    for at in range(sentence.wide, sentence.stop, UNIT):
        slot, i = wide_token(packed, at)
        sums[slot] += shares[i] * factor


@kernel
def position_pass(
    inputs: PassInputs,
    prior: PositionArrays,
    words: tuple[int, int],
    options: PassOptions,
    row: RowScratch,
    scratch: PositionScratch,
    out: Expectations,
) -> None:
    """Do as `model1_pass` does under a `prior`, and gather what that prior is learned from."""
    packed, (starts, places, positions) = inputs.packed, inputs.postings
    null = FIRST_WORD + len(out.totals) - 1
    link_distance = prior_distance = prior_variance = 0.0
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(inputs, words[0], word, row)
        from_null, to_null = row.probabilities[null], 0.0
        for posting in range(starts[word], starts[word + 1]):
            sentence, j = fetch_sentence(packed, places, posting), signed(positions[u(posting)])
            n, m = sentence.given_length, sentence.emitted_length
            null_share, factor, mean, square = position_shares(prior, n, m, j, options.lag, scratch)
            linked, distance = _joints(packed, sentence, row.probabilities, scratch)
            denominator = linked + from_null * null_share
            if denominator < _TINY:
                continue
            inverse = 1 / denominator
            to_null += null_share * inverse
            _add_shares(packed, sentence, scratch.shares, inverse, row.sums)
            link_distance += distance * inverse
            prior_distance += linked * inverse * mean
            prior_variance += linked * inverse * (square - mean * mean)
            if options.track_likelihood:
                out.sums[LIKELIHOOD] += math.log(denominator * factor)
            in_table = table_row(prior, n, m, j)
            if in_table >= 0:
                scratch.joints[n] = from_null * null_share
                for i in range(n + 1):
                    units = int(scratch.joints[u(i)] * inverse * options.count_unit + 0.5)
                    if units:
                        atomic_add(out.table_counts, in_table + i, units)
        row.sums[null] = to_null
        _gather_row(inputs.pairs, word, row, options.accumulate, out)
    out.sums[DISTANCE] += link_distance
    out.sums[PRIOR_DISTANCE] += prior_distance
    out.sums[PRIOR_VARIANCE] += prior_variance
