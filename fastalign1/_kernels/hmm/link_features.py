"""What the link network is told about a possible link, and about its two tokens.

A stored network expects exactly these numbers, in this order. A change to them needs a new version
of the model file, and these must then be kept for the models that exist.

Nothing here describes the corpus as a whole or the length of a word. A network that is told those
learns to recognise the languages that it was fitted on, and then fails on others.

A pair has n source tokens at positions i, and m target tokens at positions j. A cell's `mean` is
the mean of its two posteriors, and a token's `agreement` is the sum of their products. How `free` a
token is to take another link is 1 - agreement.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.float_vectors import (
    filled,
    greatest,
    lanes_above,
    larger,
    load,
    store,
    store_fields,
    total,
)
from fastalign1._kernels.hmm.emission import SideWords, tokens_of
from fastalign1._kernels.hmm.layout import LANES, Lattice, Posteriors, first_bits, padded_length
from fastalign1._kernels.hmm.spelling import has_digit, has_letter
from fastalign1._kernels.jit import helper

FRAME = LANES
"""The zeros before and after a row of numbers, which stand for the tokens beyond a sentence."""
_COMMON_SHARE = 0.003
"""The share of all tokens at which a word counts as half common."""
_LEAST_MEAN = 0.015
"""A cell with a higher mean is a candidate."""
_LEAST_OFFER = 0.1
"""So is a cell if an adjacent cell's mean, times how free the joining token is, exceeds this."""


class CellFeatures(NamedTuple):
    """What is known of a cell that stays the same if source and target are exchanged."""

    mean: np.float32
    log_mean: np.float32
    log_one_minus_mean: np.float32
    product_of_posteriors: np.float32
    distance_from_diagonal: np.float32
    next_on_diagonal: np.float32
    previous_on_diagonal: np.float32


class SideFeatures(NamedTuple):
    """A cell as one of its two tokens sees it. The other token is its partner.

    `next` and `previous` are the means of the token's two neighbours with the same partner.
    """

    posterior: np.float32
    """That of the direction which emits the token."""
    next: np.float32
    previous: np.float32
    next_if_free: np.float32
    """`next`, times how free the token is."""
    previous_if_free: np.float32
    second_next: np.float32
    """The mean of the token after next, times how free the token between them is."""
    second_previous: np.float32
    crossing: np.float32
    """The mean of the next token with the one before the partner."""
    log_emission: np.float32
    next_log_emission: np.float32
    previous_log_emission: np.float32


class TokenOutline(NamedTuple):
    """What is known of a token and of its two neighbours. It fills one vector."""

    exists: np.float32
    commonness: np.float32
    is_punctuation: np.float32
    has_digit: np.float32
    unlinked_share: np.float32
    """The share of the word's tokens that had no link in training."""
    sum_of_means: np.float32
    agreement: np.float32
    log_sum_of_emissions: np.float32


class TokenDetails(NamedTuple):
    """What is known of a token, but not of its neighbours."""

    log_rarity: np.float32
    log_seen: np.float32
    log_rarity_over_prefix: np.float32
    """How much rarer the word is than its shortest prefix."""


CELL_FEATURES = len(CellFeatures._fields)
SIDE_FEATURES = len(SideFeatures._fields)
TOKEN_DETAILS = len(TokenDetails._fields)
HABITS = 6
"""The numbers that `word_habits` gives for each class of word."""
CELL_INPUTS = CELL_FEATURES + 2 * SIDE_FEATURES
"""A cell's inputs are its `CellFeatures`, and then the source's and the target's `SideFeatures`."""
TOKEN_INPUTS = 3 * LANES + HABITS + TOKEN_DETAILS
"""A token's inputs are its own, the previous and the next outline, its habits and its details."""


class TokenTotals(NamedTuple):
    """Sums over each token's cells. The token at position k has the index FRAME + k."""

    means: F32
    agreement: F32
    free: F32
    posteriors: F32
    """This and the next are of the direction that emits the token."""
    best_posterior: F32


class PairSide(NamedTuple):
    """One side of the pair that is being worked on."""

    known: SideWords
    habits: F32
    """For each class of word, a row of HABITS numbers."""
    lattice: Lattice
    """That of the direction which emits this side."""
    totals: TokenTotals
    inputs: F32
    """A row of TOKEN_INPUTS for each token."""


class DescribedPair(NamedTuple):
    """All that the features of a pair's cells are read from."""

    posteriors: Posteriors
    source: PairSide
    target: PairSide
    means: F32
    """The means of the cells, laid out by `_mean_at`, with zeros two deep around all."""


def means_size(n: int, m: int) -> int:
    """Return how many numbers the means of a pair of these lengths take."""
    return (n + 5) * (padded_length(m) + FRAME) + 2 * FRAME


@helper
def _mean_at(i: int, j: int, stride: int) -> int:
    """Return the place of a cell's mean. The `stride` is the padded width plus FRAME."""
    return FRAME + (i + 2) * stride + j


@helper
def _rough_log(value: np.float32) -> np.float32:
    """Return the logarithm to base 2, with straight lines between the powers of two."""
    return f(np.float32(value).view(np.int32) - 0x3F800000) * f(2.0**-23)


@helper
def _clear_frame(pair: DescribedPair, n: int, m: int) -> None:
    zeros, stride, target = filled(f(0)), padded_length(m) + FRAME, pair.target.totals
    for at in range(0, FRAME + 2 * stride, LANES):
        store(pair.means, at, zeros)
        store(pair.means, _mean_at(n, at, stride), zeros)
    pair.source.totals.free[FRAME - 1] = pair.source.totals.free[u(FRAME + n)] = 0
    for at in range(0, padded_length(m) + 2 * FRAME, LANES):
        store(target.free, at, zeros)


@helper
def summarise_pair(pair: DescribedPair) -> None:
    """Write a pair's means, and the totals of its tokens."""
    posteriors, source, target = pair.posteriors, pair.source.totals, pair.target.totals
    n, m = posteriors.lengths[0], posteriors.lengths[1]
    width, zeros = padded_length(m), filled(f(0))
    _clear_frame(pair, n, m)
    for i in range(n):
        means = agreement = sums = best = zeros
        for j in range(0, width, LANES):
            forward = load(posteriors.forward, i * width + j)
            reverse = load(posteriors.reverse, i * width + j)
            mean = (forward + reverse) * f(0.5)
            store(pair.means, _mean_at(i, j, width + FRAME), mean)
            means, agreement = means + mean, agreement + forward * reverse
            sums, best = sums + reverse, larger(best, reverse)
        store(pair.means, _mean_at(i, width, width + FRAME), zeros)
        at = u(FRAME + i)
        source.means[at], source.agreement[at] = total(means), total(agreement)
        source.posteriors[at], source.best_posterior[at] = total(sums), greatest(best)
        source.free[at] = max(f(1) - total(agreement), f(0))
    for j in range(0, width, LANES):
        means = agreement = sums = best = zeros
        for i in range(n):
            forward = load(posteriors.forward, i * width + j)
            reverse = load(posteriors.reverse, i * width + j)
            means, agreement = means + (forward + reverse) * f(0.5), agreement + forward * reverse
            sums, best = sums + forward, larger(best, forward)
        store(target.means, FRAME + j, means)
        store(target.agreement, FRAME + j, agreement)
        store(target.posteriors, FRAME + j, sums)
        store(target.best_posterior, FRAME + j, best)
        store(target.free, FRAME + j, larger(filled(f(1)) - agreement, f(0)))
    store(target.free, FRAME + m, zeros)


@helper
def candidate_cells(pair: DescribedPair, i: int, first: int) -> int:
    """Mark those of the 64 cells from (i, first) on that the network should look at.

    They are the likely cells, and those by which a free token could join a neighbour's link.
    """
    cells, m = pair.means, pair.posteriors.lengths[1]
    stride, free_source = padded_length(m) + FRAME, pair.source.totals.free[u(FRAME + i)]
    bits = u(0)
    for j in range(first, min(first + 64, m), LANES):
        at, free_target = _mean_at(i, j, stride), load(pair.target.totals.free, FRAME + j)
        above, below = at - stride, at + stride
        corners = larger(
            larger(load(cells, above - 1), load(cells, above + 1)),
            larger(load(cells, below - 1), load(cells, below + 1)),
        )
        to_source = larger(larger(load(cells, above), load(cells, below)), corners * free_target)
        to_target = larger(load(cells, at - 1), load(cells, at + 1))
        offer = larger(to_source * free_source, to_target * free_target)
        lanes = lanes_above(offer, f(_LEAST_OFFER)) | lanes_above(load(cells, at), f(_LEAST_MEAN))
        bits |= lanes << u(j - first)
    return u(bits & first_bits(m - first))


@helper
def describe_tokens(side: PairSide, row: int) -> None:
    """Write the inputs of each token of the sentence in this row of the corpus."""
    known, totals, out = side.known, side.totals, side.inputs
    words, width = known.tokens[tokens_of(known, row)], padded_length(side.lattice.lengths[0])
    length, coarsest = len(words), u(known.rarity.shape[1] - 1)
    for position in range(length):
        word, at = u(words[position]), position * TOKEN_INPUTS
        emissions = filled(f(0))
        for partner in range(0, width, LANES):
            emissions += load(side.lattice.emissions, position * width + partner)
        seen, rarity = known.seen[word], known.rarity[word, 0]
        is_number = has_digit(known.spellings, word)
        outline = TokenOutline(
            exists=f(1),
            commonness=f(1) / (f(1) + f(_COMMON_SHARE) * rarity),
            is_punctuation=f(not (is_number | has_letter(known.spellings, word))),
            has_digit=f(is_number),
            # The word's own share is drawn towards 0.3, which counts as four tokens.
            unlinked_share=(known.unlinked[word] + f(1.2)) / (seen + f(4)),
            sum_of_means=totals.means[u(FRAME + position)],
            agreement=totals.agreement[u(FRAME + position)],
            log_sum_of_emissions=_rough_log(total(emissions) + f(1)),
        )
        details = TokenDetails(
            log_rarity=_rough_log(rarity),
            log_seen=_rough_log(seen + f(1)),
            log_rarity_over_prefix=_rough_log(rarity) - _rough_log(known.rarity[word, coarsest]),
        )
        store_fields(out, at, outline)
        habits = known.classes[word] * HABITS
        for index in range(HABITS):
            out[u(at + 3 * LANES + index)] = side.habits[u(habits + index)]
        store_fields(out, at + 3 * LANES + HABITS, details)
    for position in range(length):
        at, nothing = position * TOKEN_INPUTS, filled(f(0))
        store(out, at + LANES, load(out, at - TOKEN_INPUTS) if position else nothing)
        is_last = position + 1 == length
        store(out, at + 2 * LANES, nothing if is_last else load(out, at + TOKEN_INPUTS))


@helper
def _log_emission(lattice: Lattice, position: int, partner: int) -> np.float32:
    inside = min(max(position, 0), lattice.lengths[1] - 1)
    emission = lattice.emissions[u(inside * padded_length(lattice.lengths[0]) + partner)]
    return _rough_log(emission * f(inside == position) + f(0.01))


class _View(NamedTuple):
    """Where a cell lies, as one of its tokens sees it."""

    position: int
    partner: int
    step: int
    """The distance in the means to the next token's cell."""
    partner_step: int


@helper
def _side_features(
    side: PairSide, view: _View, posterior: np.float32, means: F32, at: int
) -> SideFeatures:
    position, partner, step, partner_step = view
    free, token = side.totals.free, FRAME + position
    return SideFeatures(
        posterior=posterior,
        next=means[u(at + step)],
        previous=means[u(at - step)],
        next_if_free=means[u(at + step)] * free[u(token)],
        previous_if_free=means[u(at - step)] * free[u(token)],
        second_next=means[u(at + 2 * step)] * free[u(token + 1)],
        second_previous=means[u(at - 2 * step)] * free[u(token - 1)],
        crossing=means[u(at + step - partner_step)],
        log_emission=_log_emission(side.lattice, position, partner),
        next_log_emission=_log_emission(side.lattice, position + 1, partner),
        previous_log_emission=_log_emission(side.lattice, position - 1, partner),
    )


@helper
def describe_cell(pair: DescribedPair, i: int, j: int, out: F32, first: int) -> None:
    """Write the CELL_INPUTS numbers of the cell (i, j) from out[first] on."""
    means, n, m = pair.means, pair.posteriors.lengths[0], pair.posteriors.lengths[1]
    cell, stride = u(i * padded_length(m) + j), padded_length(m) + FRAME
    forward, reverse = pair.posteriors.forward[cell], pair.posteriors.reverse[cell]
    at = _mean_at(i, j, stride)
    mean = means[u(at)]
    shared = CellFeatures(
        mean=mean,
        log_mean=_rough_log(mean + f(0.003)),
        log_one_minus_mean=_rough_log(max(f(1) - mean, f(0)) + f(0.003)),
        product_of_posteriors=forward * reverse,
        distance_from_diagonal=abs((f(i) + f(0.5)) / f(n) - (f(j) + f(0.5)) / f(m)),
        next_on_diagonal=means[u(at + stride + 1)],
        previous_on_diagonal=means[u(at - stride - 1)],
    )
    of_source = _side_features(pair.source, _View(i, j, stride, signed(1)), reverse, means, at)
    of_target = _side_features(pair.target, _View(j, i, signed(1), stride), forward, means, at)
    store_fields(out, first, shared)
    store_fields(out, first + CELL_FEATURES, of_source)
    store_fields(out, first + CELL_FEATURES + SIDE_FEATURES, of_target)
