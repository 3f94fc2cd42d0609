"""The E-step of Models 1 and 2 and the diagonal model, one emitted word at a time.

An emitted token w at position j gives to each given token g at position i the expected count

    t(w | g) * a(i | j) / (the sum of that over all given tokens and the null word)

where a is the prior over positions. All that work needs only w's own row of the table. The row is
spread over an array of slots, which holds side by side, for each given word, t(w | g) and the
running sum of its count. Model 1 adds up 1 / denominator, and multiplies t in only at the end.
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U16
from fastalign1._kernels.dialect import atomic_add, load_eight, signed, u
from fastalign1._kernels.float_vectors import filled, load, multiply_add, store, total
from fastalign1._kernels.ibm.packing import (
    UNIT,
    Sentence,
    add_four,
    gather_patterns,
    hidden,
    look_up_four,
    spread_patterns,
    wide_token,
    word_slot,
)
from fastalign1._kernels.ibm.positions import (
    LANES,
    PositionArrays,
    TokenPrior,
    distance_at,
    distances_from,
    null_share_and_factor,
    share_at,
    shares_from,
    token_prior,
)
from fastalign1._kernels.ibm.postings import (
    MOST_REPEATS,
    Pairs,
    Postings,
    fetch_sentence,
    next_column,
)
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

    slots: F64
    """Probabilities are zeros between rows, since a pruned row lacks some words that it meets."""
    columns: I32
    """The row's given words."""
    joints: F64
    """For each position of a sentence and the null word, t(w | g) times its share of the prior."""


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
    """Write the probabilities of a row's given words, and set their running sums to zero."""
    rows, gap_starts, gaps = inputs.pairs
    first, at, given = rows[word] - rows[first_word], gap_starts[word], signed(-1)
    for k in range(rows[word + 1] - rows[word]):
        at, given = next_column(gaps, at, given)
        probability = (
            inputs.uniform or inputs.values[u(first + k)] * inputs.inverse_scales[u(given)]
        )
        row.slots[word_slot(given)], row.slots[word_slot(given) + u(1)] = probability, 0.0
        row.columns[u(k)] = given


@helper
def _gather_row(
    pairs: Pairs, word: int, row: RowScratch, are_counts: bool, accumulate: bool, out: Expectations
) -> None:
    """Write a row's counts: its running sums if they `are_counts`, or else those times t."""
    first = u(pairs.rows[word])
    for k in range(u(pairs.rows[word + 1]) - first):
        given = signed(row.columns[k])
        count = row.slots[word_slot(given) + u(1)]
        if not are_counts:
            count *= row.slots[word_slot(given)]
        row.slots[word_slot(given)] = 0.0
        out.counts[first + k] = out.counts[first + k] + count if accumulate else count
        out.totals[u(given)] += count


@helper
def _sum_of_probabilities(packed: U16, sentence: Sentence, slots: F64) -> float:
    # Four sums run side by side, so that no addition waits for the one before it.
    first = second = third = fourth = 0.0
    at = sentence.start
    while at < sentence.wide:
        four = load_eight(packed, at)
        first += slots[four & u(0xFFFF)]
        second += slots[four >> u(16) & u(0xFFFF)]
        third += slots[four >> u(32) & u(0xFFFF)]
        fourth += slots[four >> u(48)]
        at += UNIT
    while at < sentence.stop:
        first += slots[wide_token(packed, at)[0]]
        at += UNIT
    return (first + second) + (third + fourth)


@helper
def _add_to_all(packed: U16, sentence: Sentence, share: float, sums: F64) -> None:
    at = sentence.start
    while at < sentence.wide:
        add_four(sums, load_eight(packed, at), filled(share))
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
    null, sums = word_slot(len(out.totals) - 1), row.slots[1:]
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(inputs, words[0], word, row)
        spread_patterns(row.slots)
        from_null, to_null = row.slots[null], 0.0
        for posting in range(starts[word], starts[word + 1]):
            sentence = fetch_sentence(packed, places, posting)
            choices = sentence.given_length + options.has_null
            if inputs.uniform:
                denominator = inputs.uniform * choices
            else:
                denominator = from_null + _sum_of_probabilities(packed, sentence, row.slots)
            if denominator > _TINY:
                uses = float(1 + (places[u(posting)] & MOST_REPEATS - 1))
                share = uses / denominator
                to_null += share
                _add_to_all(packed, sentence, share, sums)
                if options.track_likelihood:
                    out.sums[LIKELIHOOD] += uses * math.log(denominator / choices)
        sums[null] = to_null
        gather_patterns(row.slots)
        _gather_row(inputs.pairs, word, row, False, options.accumulate, out)


class _TokenSums(NamedTuple):
    """Sums over the positions that one token may come from. d is the distance from the diagonal."""

    joint: float
    joint_distance: float
    share: float
    share_distance: float
    share_square_distance: float


@helper
def _write_joints(
    packed: U16, sentence: Sentence, prior: PositionArrays, token: TokenPrior, row: RowScratch
) -> _TokenSums:
    """Write t(w | g) times the prior's share for each position, and return the token's sums."""
    joint = joint_distance = share = share_distance = share_square = filled(0.0)
    i = signed(0)
    while i < sentence.given_length:
        shares, distances = shares_from(prior, token, i), distances_from(prior, token, i)
        joints = look_up_four(row.slots, load_eight(packed, sentence.start + i), shares) * shares
        store(row.joints, i, joints)
        joint += joints
        joint_distance = multiply_add(joints, distances, joint_distance)
        share += shares
        share_distance += shares * distances
        share_square = multiply_add(shares * distances, distances, share_square)
        i = hidden(i + LANES)
    joint_sum, distance_sum = total(joint), total(joint_distance)
    at = sentence.wide
    while at < sentence.stop:
        slot, i = wide_token(packed, at)
        row.joints[u(i)] = row.slots[slot] * share_at(prior, token, i)
        joint_sum += row.joints[u(i)]
        distance_sum += row.joints[u(i)] * distance_at(prior, token, i)
        at += UNIT
    return _TokenSums(
        joint_sum, distance_sum, total(share), total(share_distance), total(share_square)
    )


@helper
def _write_shares(prior: PositionArrays, token: TokenPrior, n: int, joints: F64) -> float:
    """Write the shares of n positions, and return their sum."""
    sums, i = filled(0.0), signed(0)
    while i < n:
        shares = shares_from(prior, token, i)
        store(joints, i, shares)
        sums += shares
        i = hidden(i + LANES)
    return float(total(sums))


@helper
def _add_counts(packed: U16, sentence: Sentence, joints: F64, factor: float, sums: F64) -> None:
    at = sentence.start
    while at < sentence.wide:
        add_four(sums, load_eight(packed, at), load(joints, at - sentence.start) * factor)
        at += UNIT
    while at < sentence.stop:
        slot, i = wide_token(packed, at)
        sums[slot] += joints[u(i)] * factor
        at += UNIT


@kernel
def position_pass(
    inputs: PassInputs,
    prior: PositionArrays,
    words: tuple[int, int],
    options: PassOptions,
    row: RowScratch,
    out: Expectations,
) -> None:
    """Do as `model1_pass` does under a `prior`, and gather what that prior is learned from."""
    packed, (starts, places, positions) = inputs.packed, inputs.postings
    null, sums = word_slot(len(out.totals) - 1), row.slots[1:]
    link_distance = prior_distance = prior_variance = 0.0
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        _spread_row(inputs, words[0], word, row)
        for posting in range(starts[word], starts[word + 1]):
            sentence, j = fetch_sentence(packed, places, posting), signed(positions[u(posting)])
            n = sentence.given_length
            token = token_prior(prior, n, sentence.emitted_length, j, options.lag)
            if inputs.uniform:  # The posterior is then the prior, which learns nothing from it.
                share_sum = _write_shares(prior, token, n, row.joints)
                null_share, factor = null_share_and_factor(prior, token, n, share_sum)
                share_sum += null_share * options.has_null
                sums[null] += null_share / share_sum
                _add_counts(packed, sentence, row.joints, 1 / share_sum, sums)
                if options.track_likelihood:
                    out.sums[LIKELIHOOD] += math.log(inputs.uniform * share_sum * factor)
                continue
            token_sums = _write_joints(packed, sentence, prior, token, row)
            null_share, factor = null_share_and_factor(prior, token, n, token_sums.share)
            null_joint = row.slots[null] * null_share
            denominator = token_sums.joint + null_joint
            if denominator < _TINY:
                continue
            inverse = 1 / denominator
            sums[null] += null_joint * inverse
            _add_counts(packed, sentence, row.joints, inverse, sums)
            if options.track_likelihood:
                out.sums[LIKELIHOOD] += math.log(denominator * factor)
            if token.is_tabled:
                row.joints[n] = null_joint
                for i in range(n + 1):
                    units = int(row.joints[u(i)] * inverse * options.count_unit + 0.5)
                    if units:
                        atomic_add(out.table_counts, token.rising_at - prior.table_start + i, units)
                continue
            linked, per_share = token_sums.joint * inverse, 1 / token_sums.share
            mean = token_sums.share_distance * per_share
            link_distance += token_sums.joint_distance * inverse
            prior_distance += linked * mean
            prior_variance += linked * (token_sums.share_square_distance * per_share - mean * mean)
        _gather_row(inputs.pairs, word, row, True, options.accumulate, out)
    out.sums[DISTANCE] += link_distance
    out.sums[PRIOR_DISTANCE] += prior_distance
    out.sums[PRIOR_VARIANCE] += prior_variance
