"""Models 1 and 2 and the diagonal model, one emitted word at a time.

All the work for an emitted word needs only its own row of the table. The row is spread over
`scratch`, which holds side by side, for each given word, its probability and a running sum.
A sentence has n given and m emitted tokens, at positions i and j.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, U16
from fastalign1._kernels.float_vectors import (
    filled,
    larger,
    load,
    multiply_add,
    smaller,
    store,
    total,
)
from fastalign1._kernels.intrinsics import atomic_add, prefetch
from fastalign1._kernels.jit import helper, kernel

u = np.uint64
LIKELIHOOD, DISTANCE, PRIOR_DISTANCE, PRIOR_VARIANCE = range(4)
TABLED = 101
"""Model 2's table covers the sentences that are shorter than this."""


class Postings(NamedTuple):
    """Given sentences, and for each emitted word w the run starts[w]..starts[w + 1] of its uses."""

    tokens: I32
    offsets: I64
    emitted_lengths: I32
    """Empty for Model 1's training."""
    starts: I64
    sentences: I32
    details: U16
    """A use's position, or for Model 1 its repeats; empty if those are all 1."""


class Weights(NamedTuple):
    """A pair's probability is value / scale, or exp(digamma(value + alpha)) / scale if alpha."""

    rows: I64
    columns: I32
    values: F64
    scales: F64
    """One for each given word, the last for the null word."""
    alpha: float
    uniform: float
    """Unless 0, the probability of every pair."""


class Prior(NamedTuple):
    """Where a token is expected to come from."""

    ramps: F64
    """From ramp_at[n] on: exp(tension x), exp(-tension x) and x = (i + 1) / n, each padded to 4."""
    ramp_at: I64
    table: F64
    """From table_at[n * TABLED + m] on, unless -1: a(i | j, n, m) by j, the null word last."""
    table_at: I64
    null_probability: float
    """Negative for Model 1, where all positions and the null word are alike."""
    has_null: bool


@helper
def _exp_digamma(x: float) -> float:
    """Move x up by seven, where a short series holds."""
    product, derivative = x, 1.0
    for k in range(1, 7):
        derivative = derivative * (x + k) + product
        product *= x + k
    z = 1 / (x + 6.5)
    series = 1 / 24 + z * z * (
        -37 / 5760 + z * z * (10313 / 2903040 - z * z * 5509121 / 1393459200)
    )
    return (x + 6.5 + z * series) * math.exp(-derivative / product)


@kernel
def exp_digamma(values: F64, out: F64) -> None:
    """Write exp(digamma(value)) for each value."""
    for k in range(len(values)):
        out[k] = _exp_digamma(values[k])


@helper
def _slot(word: int) -> np.uint64:
    return u(np.uint32(word)) << u(1)


@helper
def _probability(weights: Weights, pair: int, least: float) -> float:
    value: float = weights.values[u(pair)]
    if weights.alpha:
        value += weights.alpha
        value = least if value == weights.alpha else _exp_digamma(value)
    return float(value / weights.scales[u(weights.columns[u(pair)])])


@helper
def _spread(weights: Weights, word: int, least: float, scratch: F64) -> None:
    start, stop = u(weights.rows[word]), u(weights.rows[word + 1])
    plain = not (weights.alpha or weights.uniform)
    for pair in range(start, stop if plain else start):
        given = u(weights.columns[pair])
        scratch[given + given] = weights.values[pair] / weights.scales[given]
        scratch[given + given + u(1)] = 0.0
    for pair in range(start, start if plain else stop):
        given = _slot(weights.columns[pair])
        scratch[given] = weights.uniform or _probability(weights, pair, least)
        scratch[given + u(1)] = 0.0


@helper
def _gather(weights: Weights, word: int, scratch: F64, add: bool, counts: F64, totals: F64) -> None:
    for pair in range(u(weights.rows[word]), u(weights.rows[word + 1])):
        given = u(weights.columns[pair])
        count = scratch[given + given] * scratch[given + given + u(1)]
        scratch[given + given] = 0.0  # A pruned row need not cover every word that it meets.
        counts[pair] = counts[pair] + count if add else count
        totals[given] += count


@helper
def _fetch_ahead(postings: Postings, posting: int) -> None:
    last = len(postings.sentences) - 1
    prefetch(postings.offsets, postings.sentences[u(min(posting + 24, last))])
    ahead = postings.offsets[u(postings.sentences[u(min(posting + 12, last))])]
    prefetch(postings.tokens, ahead)
    prefetch(postings.tokens, ahead + 16)
    prefetch(postings.tokens, ahead + 32)


@kernel
def model1_pass(
    postings: Postings,
    weights: Weights,
    start: int,
    stop: int,
    has_null: bool,
    measure: bool,
    add: bool,
    scratch: F64,
    counts: F64,
    totals: F64,
    sums: F64,
) -> None:
    """Write (or `add`) the expected counts of rows start..stop, and add them to `totals`.

    `counts` may be the table's own values. If asked to `measure`, adds to sums[LIKELIHOOD].
    """
    tokens, offsets, _, starts, sentences, repeats = postings
    least = _exp_digamma(weights.alpha)
    null = u(2 * (len(totals) - 1))
    for word in range(start, stop):
        if starts[word] == starts[word + 1]:
            continue
        _spread(weights, word, least, scratch)
        from_null = scratch[null]
        to_null = 0.0
        for posting in range(starts[word], starts[word + 1]):
            _fetch_ahead(postings, posting)
            sentence = sentences[u(posting)]
            begin, end = offsets[u(sentence)], offsets[u(sentence + 1)]
            if weights.uniform:
                denominator = weights.uniform * (end - begin + has_null)
            else:
                a, b, c, d = from_null, 0.0, 0.0, 0.0
                k = begin
                while k + 4 <= end:
                    a += scratch[_slot(tokens[u(k)])]
                    b += scratch[_slot(tokens[u(k + 1)])]
                    c += scratch[_slot(tokens[u(k + 2)])]
                    d += scratch[_slot(tokens[u(k + 3)])]
                    k += 4
                while k < end:
                    a += scratch[_slot(tokens[u(k)])]
                    k += 1
                denominator = (a + b) + (c + d)
            if denominator > 1e-290:
                weight = float(repeats[u(posting)]) if len(repeats) else 1.0
                share = weight / denominator
                to_null += share
                for k in range(u(begin), u(end)):
                    scratch[_slot(tokens[k]) + u(1)] += share
                if measure:
                    sums[LIKELIHOOD] += weight * math.log(denominator / (end - begin + has_null))
        scratch[null + u(1)] = to_null
        _gather(weights, word, scratch, add, counts, totals)


@helper
def _table_row(prior: Prior, n: int, m: int, j: int) -> int:
    if len(prior.table) and max(n, m) < TABLED and prior.table_at[n * TABLED + m] >= 0:
        return int(prior.table_at[n * TABLED + m] + j * (n + 1))
    return -1


@helper
def _positions(
    prior: Prior, n: int, m: int, j: int, lag: int, shares: F64, distances: F64
) -> tuple[float, float, float, float]:
    """Write each position's share, and its distance from the diagonal at j - lag.

    Returns the null word's share, the factor that makes shares probabilities, and the mean and
    mean square of the distance.
    """
    row = _table_row(prior, n, m, j)
    if row >= 0:
        for i in range(n):
            shares[u(i)] = prior.table[u(row + i)]
        return prior.table[row + n], 1.0, 0.0, 0.0
    ramps, at, step = prior.ramps, prior.ramp_at[u(n)], n + 3 & -4
    up = ramps[u(prior.ramp_at[u(m)] + j)]
    down, diagonal = 1 / up, (j + 1 - lag) / m
    mass = first = second = filled(0.0)
    for i in range(0, n, 4):
        share = smaller(load(ramps, at + i) * down, load(ramps, at + step + i) * up)
        gap = load(ramps, at + 2 * step + i) - diagonal
        distance = larger(gap, gap * -1.0)
        store(shares, i, share)
        store(distances, i, distance)
        mass += share
        share *= distance
        first += share
        second = multiply_add(share, distance, second)
    if prior.null_probability < 0:
        return 1.0, 1 / (n + prior.has_null), 0.0, 0.0
    inverse = 1 / total(mass)
    factor = (1 - prior.null_probability) * inverse
    return prior.null_probability / factor, factor, total(first) * inverse, total(second) * inverse


@kernel
def position_pass(
    postings: Postings,
    weights: Weights,
    prior: Prior,
    start: int,
    stop: int,
    lag: int,
    measure: bool,
    add: bool,
    scratch: F64,
    counts: F64,
    totals: F64,
    sums: F64,
    buffers: F64,
    unit: float,
    table_counts: I64,
) -> None:
    """Do as `model1_pass` under a `prior`, and gather what that prior is learned from.

    That is `sums`, and `table_counts`, which threads share and so is in integers, `unit` to a
    count. `buffers` is two rows, each 4 longer than any sentence.
    """
    tokens, offsets, lengths, starts, sentences, positions = postings
    shares, distances = buffers[0], buffers[1]
    least = _exp_digamma(weights.alpha)
    null = u(2 * (len(totals) - 1))
    for word in range(start, stop):
        if starts[word] == starts[word + 1]:
            continue
        _spread(weights, word, least, scratch)
        for posting in range(starts[word], starts[word + 1]):
            _fetch_ahead(postings, posting)
            prefetch(lengths, sentences[u(min(posting + 12, len(sentences) - 1))])
            sentence = u(sentences[u(posting)])
            begin = offsets[sentence]
            n, m = offsets[sentence + u(1)] - begin, np.int64(lengths[sentence])
            j = np.int64(positions[u(posting)])
            null_share, factor, mean, square = _positions(prior, n, m, j, lag, shares, distances)
            linked = distance = 0.0
            for i in range(n):
                joint = scratch[_slot(tokens[u(begin + i)])] * shares[u(i)]
                linked += joint
                distance += joint * distances[u(i)]
            denominator = linked + scratch[null] * null_share
            if denominator < 1e-290:
                continue
            inverse = 1 / denominator
            scratch[null + u(1)] += null_share * inverse
            for i in range(n):
                scratch[_slot(tokens[u(begin + i)]) + u(1)] += shares[u(i)] * inverse
            sums[DISTANCE] += distance * inverse
            sums[PRIOR_DISTANCE] += linked * inverse * mean
            sums[PRIOR_VARIANCE] += linked * inverse * (square - mean * mean)
            if measure:
                sums[LIKELIHOOD] += math.log(denominator * factor)
            row = _table_row(prior, n, m, j)
            if row >= 0:
                shares[n] = null_share
                for i in range(n + 1):
                    given = _slot(tokens[u(begin + i)]) if i < n else null
                    count = int(scratch[given] * shares[u(i)] * inverse * unit + 0.5)
                    if count:
                        atomic_add(table_counts, row + i, count)
        _gather(weights, word, scratch, add, counts, totals)


@helper
def _find(weights: Weights, word: int, given: int) -> int:
    low, high = weights.rows[word], weights.rows[word + 1]
    while low < high:
        middle = (low + high) >> 1
        if weights.columns[middle] < given:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < weights.rows[word + 1] and weights.columns[low] == given else -1


@kernel
def best_links(
    postings: Postings,
    weights: Weights,
    prior: Prior,
    start: int,
    stop: int,
    work: I64,
    missing: F64,
    unseen: float,
    slots: I64,
    scratch: F64,
    buffers: F64,
    best: I32,
    likelihoods: F64,
) -> None:
    """Write each token's best position (-1 is null) and likelihood at slots[sentence] + j.

    `scratch` starts as a copy of `missing`: each given word's probability where the table has
    none. The word after the table's last is the unknown one; all its probabilities are `unseen`.
    `work` holds running totals of the words' cells. `likelihoods` may be empty.
    """
    tokens, offsets, lengths, starts, sentences, positions = postings
    shares, distances = buffers[0], buffers[1]
    least = _exp_digamma(weights.alpha)
    null = len(weights.scales) - 1
    for word in range(start, stop):
        if starts[word] == starts[word + 1]:
            continue
        known = word < len(weights.rows) - 1
        begin_row, end_row = (weights.rows[word], weights.rows[word + 1]) if known else (0, 0)
        search = not known or 24 * (work[word + 1] - work[word]) < end_row - begin_row
        for pair in range(begin_row, begin_row if search else end_row):
            scratch[u(weights.columns[u(pair)])] = _probability(weights, pair, least)
        for posting in range(starts[word], starts[word + 1]):
            _fetch_ahead(postings, posting)
            sentence = u(sentences[u(posting)])
            begin = offsets[sentence]
            n, m = offsets[sentence + u(1)] - begin, np.int64(lengths[sentence])
            j = np.int64(positions[u(posting)])
            for i in range(n + 1 if search else 0):
                given = tokens[begin + i] if i < n else null
                found = _find(weights, word, given) if known else -1
                if not known:
                    scratch[given] = unseen
                elif found >= 0:
                    scratch[given] = _probability(weights, found, least)
            null_share, factor, _, _ = _positions(prior, n, m, j, n - n, shares, distances)
            most = likelihood = scratch[null] * null_share * prior.has_null
            place = -1
            for i in range(n):
                joint = scratch[u(tokens[u(begin + i)])] * shares[u(i)]
                likelihood += joint
                if joint > most * (1 - 1e-12):
                    # Rounding in the ramps must not choose between places equally far away.
                    tied = joint <= most * (1 + 1e-12)
                    diagonal = prior.null_probability >= 0 and _table_row(prior, n, m, j) < 0
                    if not tied or (diagonal and place >= 0 and distances[i] < distances[place]):
                        most, place = joint, i
            best[slots[sentence] + j] = place
            if len(likelihoods):
                likelihoods[slots[sentence] + j] = likelihood * factor
            for i in range(n + 1 if search else 0):
                given = tokens[begin + i] if i < n else null
                scratch[given] = missing[given]
        for pair in range(begin_row, begin_row if search else end_row):
            scratch[u(weights.columns[u(pair)])] = missing[u(weights.columns[u(pair)])]


@kernel
def link_posteriors(
    weights: Weights,
    prior: Prior,
    missing: F64,
    unseen: float,
    given: I32,
    given_offsets: I64,
    emitted: I32,
    emitted_offsets: I64,
    likelihoods: F64,
    link_offsets: I64,
    link_given: I32,
    link_emitted: I32,
    buffers: F64,
    out: F64,
) -> None:
    """Write the posterior of each link, from the `likelihoods` that `best_links` wrote."""
    least = _exp_digamma(weights.alpha)
    for sentence in range(len(link_offsets) - 1):
        n = given_offsets[sentence + 1] - given_offsets[sentence]
        m = emitted_offsets[sentence + 1] - emitted_offsets[sentence]
        for link in range(link_offsets[sentence], link_offsets[sentence + 1]):
            i, j = link_given[link], np.int64(link_emitted[link])
            token, word = emitted_offsets[sentence] + j, given[given_offsets[sentence] + i]
            probability = unseen
            if emitted[token] < len(weights.rows) - 1:
                pair = _find(weights, emitted[token], word)
                probability = _probability(weights, pair, least) if pair >= 0 else missing[word]
            factor = _positions(prior, n, m, j, n - n, buffers[0], buffers[1])[1]
            joint = probability * buffers[0, i] * factor
            out[link] = min(joint / likelihoods[token], 1.0) if joint else 0.0
