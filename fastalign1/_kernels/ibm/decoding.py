"""From counts to probabilities, and from those to the best link of each emitted token.

A token w at position j links to the position i with the highest t(w | word at i) * a(i | j), or to
nothing if the null word's is higher. A link's posterior is that product over the sum of all.
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U16
from fastalign1._kernels.dialect import find_sorted, load_eight, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import (
    bits_of,
    filled,
    greatest,
    larger,
    load,
    store,
    total,
)
from fastalign1._kernels.ibm.packing import (
    FIRST_HALVED,
    UNIT,
    Sentence,
    first_emitted_token,
    hidden,
    look_up_four,
    power_of_two,
    wide_token,
)
from fastalign1._kernels.ibm.positions import (
    LANES,
    PositionArrays,
    distance_at,
    null_share_and_factor,
    share_at,
    shares_from,
    token_prior,
)
from fastalign1._kernels.ibm.postings import Postings, fetch_sentence, prefetch_token
from fastalign1._kernels.jit import helper, kernel

_ROUNDING_BIAS = 1.5 * 2.0**52 + 1023
"""Adding this rounds a float to a whole number, and leaves that plus 1023 in the lowest bits."""
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


class Weights(NamedTuple):
    """A pair's probability is value / scale, or with `alpha`, exp(digamma(value + alpha)) / scale.

    The second form is variational Bayes under a Dirichlet prior (Riley and Gildea 2012).
    """

    rows: I64
    """Emitted word w has the entries from rows[w] up to rows[w + 1]."""
    columns: I32
    """Each entry's given word."""
    values: F64
    scales: F64
    """One for each given word, the last for the null word."""
    alpha: float


@helper
def _exp_digamma_parts(x: float) -> tuple[float, float]:
    """Return a factor and an exponent such that exp(digamma(x)) = factor * exp(exponent).

    digamma(x) = digamma(x + 7) - sum of 1 / (x + k) for k < 7, and at x + 7 a short series holds.
    """
    product, derivative = x, 1.0
    for k in range(1, 7):
        derivative = derivative * (x + k) + product
        product *= x + k
    z = 1 / (x + 6.5)
    series = 1 / 24 + z * z * (
        -37 / 5760 + z * z * (10313 / 2903040 - z * z * 5509121 / 1393459200)
    )
    return x + 6.5 + z * series, -derivative / product


@helper
def exp_digamma_of(x: float) -> float:
    """Return exp(digamma(x))."""
    factor, exponent = _exp_digamma_parts(x)
    return factor * math.exp(exponent)


@helper
def _inlined_exp_digamma(x: float) -> float:
    """Return the same to rounding, but with no library call, so that a loop can be vectorised."""
    factor, exponent = _exp_digamma_parts(x)
    # exp(exponent) = 2 ** whole * exp(rest), where the rest is small enough for Taylor's series.
    biased = exponent * (1 / math.log(2)) + _ROUNDING_BIAS
    whole = biased - _ROUNDING_BIAS
    rest = exponent - whole * _LN2_HIGH - whole * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return float(factor * series * power_of_two(biased)) if whole > -1023 else 0.0


@kernel
def exp_digamma(values: F64, out: F64) -> None:
    """Write exp(digamma(value)) for each value."""
    for k in range(len(values)):
        out[k] = exp_digamma_of(values[k])


@kernel
def bayesian_weights(counts: F64, alpha: float, out: F64) -> None:
    """Write exp(digamma(count + alpha)) for each count, several at a time."""
    for k in range(len(counts)):
        out[k] = _inlined_exp_digamma(counts[k] + alpha)


@helper
def entry_probability(weights: Weights, entry: int, zero_count_weight: float) -> float:
    """Return one entry's probability. `zero_count_weight` is exp(digamma(alpha))."""
    value: float = weights.values[u(entry)]
    if weights.alpha:
        value += weights.alpha
        value = zero_count_weight if value == weights.alpha else exp_digamma_of(value)
    return float(value / weights.scales[u(weights.columns[u(entry)])])


@helper
def find_entry(weights: Weights, emitted: int, given: int) -> int:
    """Return the entry of a pair of words, or -1 if the table has none."""
    return find_sorted(weights.columns, weights.rows[emitted], weights.rows[emitted + 1], given)


_SEARCH_COST = 400
"""Searching a row for the words of one sentence takes as long as copying this many entries."""
_TIE = 1e-12
"""Two positions tie if their products differ by no more than this share."""
_CONTENDING = 1e-6
"""Positions that fall short of the best by more than this share cannot win through any ties."""


class DecodingModel(NamedTuple):
    """One direction of a trained model. The id after the table's last row is the unknown word."""

    weights: Weights
    prior: PositionArrays
    missing: F64
    """For each given word, the probability of a known emitted word that has no entry for it."""
    unseen: float
    """The probability of an unknown emitted word."""


class BestLinks(NamedTuple):
    """Where `best_links` writes, with an item for each token of the emitted side."""

    positions: I32
    """The best given position, or -1 for the null word."""
    likelihoods: F64
    """p(token | given sentence). This is empty if it is not wanted."""


class LinkedSide(NamedTuple):
    """Some sentences under the model's ids, and each link's position in them."""

    tokens: I32
    offsets: I64
    link_positions: I32


@helper
def _probability(model: DecodingModel, word: int, given: int, zero_count_weight: float) -> float:
    """Search the table for t(word | given)."""
    if word >= len(model.weights.rows) - 1:
        return model.unseen
    entry = find_entry(model.weights, word, given)
    if entry < 0:
        return float(model.missing[given])
    return entry_probability(model.weights, entry, zero_count_weight)


@helper
def _best_position(
    packed: U16,
    sentence: Sentence,
    j: int,
    prior: PositionArrays,
    probabilities: F64,
    joints: F64,
) -> tuple[int, float]:
    """Return token j's best position and its likelihood. Slot s has probabilities[s / 2]."""
    n = sentence.given_length
    token = token_prior(prior, n, sentence.emitted_length, j, signed(0))
    joint_sums = share_sums = highest = filled(0.0)
    i = signed(0)
    while i < n:
        shares, halved = (
            shares_from(prior, token, i),
            load_eight(packed, sentence.start + i) >> u(1),
        )
        joint_lanes = look_up_four(probabilities, halved, shares) * shares
        store(joints, i, joint_lanes)
        joint_sums += joint_lanes
        share_sums += shares
        highest = larger(highest, joint_lanes)
        i = hidden(i + LANES)
    joint_sum, cutoff = total(joint_sums), greatest(highest)
    for at in range(sentence.wide, sentence.stop, UNIT):
        slot, i = wide_token(packed, at)
        joints[i] = probabilities[slot >> u(1)] * share_at(prior, token, i)
        joint_sum, cutoff = joint_sum + joints[i], max(cutoff, joints[i])
    cutoff *= 1 - _CONTENDING
    null_share, factor = null_share_and_factor(prior, token, n, total(share_sums))
    # The null word is the last but one, before the unknown word.
    best, best_joint = -1, probabilities[len(probabilities) - 2] * null_share * prior.has_null
    likelihood = (best_joint + joint_sum) * factor
    by_diagonal = prior.null_probability >= 0 and not token.is_tabled
    for first in range(0, n, 64):
        contenders = u(0)
        for i in range(first, min(first + 64, n), LANES):
            contenders |= bits_of(load(joints, i) > cutoff) << u(i - first)
        while contenders:
            position = first + lowest_bit(contenders)
            contenders &= contenders - u(1)
            joint = joints[u(position)]
            if joint > best_joint * (1 + _TIE):
                best_joint, best = joint, position
            elif by_diagonal and joint > best_joint * (1 - _TIE):
                # Rounding in the ramps must not choose between places that are equally good.
                distance = distance_at(prior, token, position)
                if best >= 0 and distance < distance_at(prior, token, best):
                    best_joint, best = joint, position
    return best, likelihood


@helper
def _search_sentence(
    packed: U16, sentence: Sentence, model: DecodingModel, word: int, probabilities: F64
) -> None:
    """Write the probability of `word` for just the slots of one sentence, and the null word's."""
    weights, narrow_count = model.weights, sentence.wide - sentence.start
    zero_count_weight = exp_digamma_of(weights.alpha)
    for k in range(-1, narrow_count + (sentence.stop - sentence.wide) // UNIT):
        given = len(weights.scales) - 1
        if k >= narrow_count:
            slot, _ = wide_token(packed, sentence.wide + UNIT * (k - narrow_count))
            given = signed(slot) // 2 - FIRST_HALVED
        elif k >= 0:
            given = packed[sentence.start + k] // 2 - FIRST_HALVED
        if given >= 0:
            probabilities[FIRST_HALVED + given] = _probability(
                model, word, given, zero_count_weight
            )


@kernel
def best_links(
    packed: U16,
    postings: Postings,
    model: DecodingModel,
    words: tuple[int, int],
    probabilities: F64,
    joints: F64,
    out: BestLinks,
) -> None:
    """Write the best link of every token of a range of emitted `words`.

    `probabilities` has two rows, by halved slot. The first holds `model.missing`: a row of the
    table is copied over it, and it is then put back. Searches write to the second, which starts as
    zeros.
    """
    starts, places, positions = postings
    weights, missing = model.weights, model.missing
    zero_count_weight = exp_digamma_of(weights.alpha)
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        known = word < len(weights.rows) - 1
        row_start, row_stop = (weights.rows[word], weights.rows[word + 1]) if known else (0, 0)
        # A word that is used little here has its few entries searched for, and not its row copied.
        uses = starts[word + 1] - starts[word]
        searching = not known or _SEARCH_COST * uses < row_stop - row_start
        copied_entries = range(row_start, row_start if searching else row_stop)
        by_slot = probabilities[int(searching)]
        for entry in copied_entries:
            slot = u(FIRST_HALVED + weights.columns[u(entry)])
            by_slot[slot] = entry_probability(weights, entry, zero_count_weight)
        for posting in range(starts[word], starts[word + 1]):
            sentence, j = fetch_sentence(packed, places, posting), signed(positions[u(posting)])
            prefetch_token(packed, postings, posting, out.positions)
            if searching:
                _search_sentence(packed, sentence, model, word, by_slot)
            best, likelihood = _best_position(packed, sentence, j, model.prior, by_slot, joints)
            token = u(first_emitted_token(packed, sentence) + j)
            out.positions[token] = best
            if len(out.likelihoods):
                out.likelihoods[token] = likelihood
        for entry in copied_entries:
            given = weights.columns[u(entry)]
            by_slot[u(FIRST_HALVED + given)] = missing[u(given)]


@kernel
def link_posteriors(
    model: DecodingModel,
    given: LinkedSide,
    emitted: LinkedSide,
    link_offsets: I64,
    likelihoods: F64,
    out: F64,
) -> None:
    """Write the posterior of each link, from the `likelihoods` that `best_links` wrote."""
    zero_count_weight = exp_digamma_of(model.weights.alpha)
    for sentence in range(len(link_offsets) - 1):
        n = given.offsets[sentence + 1] - given.offsets[sentence]
        m = emitted.offsets[sentence + 1] - emitted.offsets[sentence]
        for link in range(link_offsets[sentence], link_offsets[sentence + 1]):
            i, j = given.link_positions[link], signed(emitted.link_positions[link])
            token = emitted.offsets[sentence] + j
            given_word = signed(given.tokens[given.offsets[sentence] + i])
            word = signed(emitted.tokens[token])
            probability = _probability(model, word, given_word, zero_count_weight)
            prior, share_sums = token_prior(model.prior, n, m, j, signed(0)), filled(0.0)
            for first in range(0, n, LANES):
                share_sums += shares_from(model.prior, prior, first)
            _, factor = null_share_and_factor(model.prior, prior, n, total(share_sums))
            joint = probability * share_at(model.prior, prior, signed(i)) * factor
            out[link] = min(joint / likelihoods[token], 1.0) if joint else 0.0
