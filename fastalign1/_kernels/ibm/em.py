"""The E-step of Models 1 and 2 and the diagonal model, one emitted word at a time.

An emitted token w at position j gives to each given token g at position i the expected count

    t(w | g) * a(i | j) / (the sum of that over all given tokens and the null word)

where a is the prior over positions. All that work needs only w's own row of the table. The row is
spread over `scratch`, which holds side by side, for each given word, t(w | g) and the running sum
of a / denominator. Their product is the pair's count, so t is multiplied in only once, at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.ibm.pair_index import Postings, prefetch_sentences
from fastalign1._kernels.ibm.positions import (
    PositionArrays,
    PositionScratch,
    position_shares,
    table_row,
)
from fastalign1._kernels.ibm.weights import Weights, entry_probability, exp_digamma_of
from fastalign1._kernels.intrinsics import atomic_add, prefetch
from fastalign1._kernels.jit import helper, kernel

LIKELIHOOD, DISTANCE, PRIOR_DISTANCE, PRIOR_VARIANCE = range(4)
"""The places in `Expectations.sums`. The last three are what the tension is learned from."""
SUM_COUNT = 4
_TINY = 1e-290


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
def _slot(given: int) -> int:
    """Return where a given word's probability is in `scratch`. Its running sum comes next."""
    return u(np.uint32(given)) << u(1)


@helper
def _spread_row(weights: Weights, word: int, zero_count_weight: float, scratch: F64) -> None:
    start, stop = u(weights.rows[word]), u(weights.rows[word + 1])
    if weights.alpha or weights.uniform:
        for entry in range(start, stop):
            slot = _slot(weights.columns[entry])
            scratch[slot] = weights.uniform or entry_probability(weights, entry, zero_count_weight)
            scratch[slot + u(1)] = 0.0
    else:
        for entry in range(start, stop):
            given = u(weights.columns[entry])
            scratch[given + given] = weights.values[entry] / weights.scales[given]
            scratch[given + given + u(1)] = 0.0


@helper
def _gather_row(
    weights: Weights, word: int, scratch: F64, accumulate: bool, out: Expectations
) -> None:
    for entry in range(u(weights.rows[word]), u(weights.rows[word + 1])):
        given = u(weights.columns[entry])
        count = scratch[given + given] * scratch[given + given + u(1)]
        scratch[given + given] = 0.0  # A pruned row need not cover every word that it meets.
        out.counts[entry] = out.counts[entry] + count if accumulate else count
        out.totals[given] += count


@helper
def _sum_of_probabilities(
    tokens: I32, begin: int, end: int, from_null: float, scratch: F64
) -> float:
    # Four sums run side by side, so that no addition waits for the one before it.
    first, second, third, fourth = from_null, 0.0, 0.0, 0.0
    token = begin
    while token + 4 <= end:
        first += scratch[_slot(tokens[u(token)])]
        second += scratch[_slot(tokens[u(token + 1)])]
        third += scratch[_slot(tokens[u(token + 2)])]
        fourth += scratch[_slot(tokens[u(token + 3)])]
        token += 4
    while token < end:
        first += scratch[_slot(tokens[u(token)])]
        token += 1
    return (first + second) + (third + fourth)


@kernel
def model1_pass(
    postings: Postings,
    weights: Weights,
    words: tuple[int, int],
    options: PassOptions,
    scratch: F64,
    out: Expectations,
) -> None:
    """Write the expected counts of a range of emitted `words`, with all positions equally likely.

    `scratch` holds two zeros for each given word and the null word.
    """
    tokens, offsets, _, starts, sentences, repeats = postings
    zero_count_weight = exp_digamma_of(weights.alpha)
    null = u(2 * (len(out.totals) - 1))
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(weights, word, zero_count_weight, scratch)
        from_null, to_null = scratch[null], 0.0
        for posting in range(starts[word], starts[word + 1]):
            prefetch_sentences(postings, posting)
            sentence = sentences[u(posting)]
            begin, end = offsets[u(sentence)], offsets[u(sentence + 1)]
            choices = end - begin + options.has_null
            if weights.uniform:
                denominator = weights.uniform * choices
            else:
                denominator = _sum_of_probabilities(tokens, begin, end, from_null, scratch)
            if denominator > _TINY:
                uses = float(repeats[u(posting)]) if len(repeats) else 1.0
                share = uses / denominator
                to_null += share
                for token in range(u(begin), u(end)):
                    scratch[_slot(tokens[token]) + u(1)] += share
                if options.track_likelihood:
                    out.sums[LIKELIHOOD] += uses * math.log(denominator / choices)
        scratch[null + u(1)] = to_null
        _gather_row(weights, word, scratch, options.accumulate, out)


@kernel
def position_pass(
    postings: Postings,
    weights: Weights,
    prior: PositionArrays,
    words: tuple[int, int],
    options: PassOptions,
    scratch: F64,
    position_scratch: PositionScratch,
    out: Expectations,
) -> None:
    """Do as `model1_pass` does under a `prior`, and gather what that prior is learned from."""
    tokens, offsets, emitted_lengths, starts, sentences, positions = postings
    shares, distances = position_scratch
    zero_count_weight = exp_digamma_of(weights.alpha)
    null = u(2 * (len(out.totals) - 1))
    link_distance = prior_distance = prior_variance = 0.0
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(weights, word, zero_count_weight, scratch)
        for posting in range(starts[word], starts[word + 1]):
            prefetch_sentences(postings, posting)
            prefetch(emitted_lengths, sentences[u(min(posting + 12, len(sentences) - 1))])
            sentence = u(sentences[u(posting)])
            begin = offsets[sentence]
            n, m = offsets[sentence + u(1)] - begin, signed(emitted_lengths[sentence])
            j = signed(positions[u(posting)])
            null_share, factor, mean, square = position_shares(
                prior, n, m, j, options.lag, position_scratch
            )
            linked = distance = 0.0
            for i in range(n):
                joint = scratch[_slot(tokens[u(begin + i)])] * shares[u(i)]
                linked += joint
                distance += joint * distances[u(i)]
            denominator = linked + scratch[null] * null_share
            if denominator < _TINY:
                continue
            inverse = 1 / denominator
            scratch[null + u(1)] += null_share * inverse
            for i in range(n):
                scratch[_slot(tokens[u(begin + i)]) + u(1)] += shares[u(i)] * inverse
            link_distance += distance * inverse
            prior_distance += linked * inverse * mean
            prior_variance += linked * inverse * (square - mean * mean)
            if options.track_likelihood:
                out.sums[LIKELIHOOD] += math.log(denominator * factor)
            row = table_row(prior, n, m, j)
            if row >= 0:
                shares[n] = null_share
                for i in range(n + 1):
                    slot = _slot(tokens[u(begin + i)]) if i < n else null
                    units = int(scratch[slot] * shares[u(i)] * inverse * options.count_unit + 0.5)
                    if units:
                        atomic_add(out.table_counts, row + i, units)
        _gather_row(weights, word, scratch, options.accumulate, out)
    out.sums[DISTANCE] += link_distance
    out.sums[PRIOR_DISTANCE] += prior_distance
    out.sums[PRIOR_VARIANCE] += prior_variance
