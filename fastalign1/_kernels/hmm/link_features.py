"""What the link network is told about a possible link, and about its two tokens.

A stored network expects exactly these numbers, in this order. A change to them needs a new version
of the model file, and these must then be kept for the models that exist.

Nothing here describes the corpus as a whole or the length of a word. A network that is told those
learns to recognise the languages that it was fitted on, and then fails on others.

A pair has n source tokens at positions i, and m target tokens at positions j. A cell's `mean` is
the mean of its two posteriors, and a token's `agreement` is the sum of their products. A token is
`free` by the rest: 1 - agreement.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32
from fastalign1._kernels.casts import f, signed, u
from fastalign1._kernels.float_vectors import (
    filled,
    greatest,
    lanes_above,
    larger,
    load,
    store,
    total,
)
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import LANES, first_bits, padded_length
from fastalign1._kernels.hmm.spelling import has_digit, has_letter
from fastalign1._kernels.jit import helper

FRAME = LANES
"""The zeros before and after a row of numbers, which stand for the tokens beyond a sentence."""
_COMMON_SHARE = 0.003
"""The share of all tokens at which a word counts as half common."""
_LEAST_MEAN = 0.015
_LEAST_OFFER = 0.1
"""A cell is a candidate if its mean, or a neighbour's mean times its freedom, passes these."""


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
    """What is known of a token only."""

    log_rarity: np.float32
    log_seen: np.float32
    log_rarity_over_prefix: np.float32
    """How much rarer the word is than its shortest prefix."""


CELL_FEATURES = len(CellFeatures._fields)
SIDE_FEATURES = len(SideFeatures._fields)
TOKEN_DETAILS = len(TokenDetails._fields)
HABITS = 6
"""The numbers that `jumps.word_habits` gives for each class of word."""
CELL_INPUTS = CELL_FEATURES + 2 * SIDE_FEATURES
"""A cell's inputs are its `CellFeatures`, and then the source's and the target's `SideFeatures`."""
TOKEN_INPUTS = 3 * LANES + HABITS + TOKEN_DETAILS
"""A token's are its own, the previous and the next `TokenOutline`, its habits and its details."""


class PairSide(NamedTuple):
    """One sentence of a pair, and the matrices of the direction that emits it."""

    words: I32
    posteriors: F32
    """These have a row for each source token, whichever side this is."""
    emissions: F32
    """These have a row for each token of this side."""


class TokenTotals(NamedTuple):
    """Sums over each token's cells. The token at position k has the index FRAME + k."""

    means: F32
    agreement: F32
    free: F32
    posteriors: F32
    """This and the next are of the direction that emits the token."""
    best_posterior: F32


class Means(NamedTuple):
    """A pair's means. Cell (i, j) is at first + i * stride + j, with zeros two deep around all."""

    cells: F32
    first: int
    stride: int


@helper
def _rough_log(value: np.float32) -> np.float32:
    """Return the logarithm to base 2, with straight lines between the powers of two."""
    return f(np.float32(value).view(np.int32) - 0x3F800000) * f(2.0**-23)


@helper
def _clear_frame(means: Means, n: int, m: int, source: TokenTotals, target: TokenTotals) -> None:
    zeros = filled(f(0))
    for at in range(0, means.first, LANES):
        store(means.cells, at, zeros)
        store(means.cells, means.first + n * means.stride + at, zeros)
    for at in range(0, padded_length(n) + 2 * FRAME, LANES):
        store(source.free, at, zeros)
    for at in range(0, padded_length(m) + 2 * FRAME, LANES):
        store(target.means, at, zeros)
        store(target.agreement, at, zeros)
        store(target.free, at, zeros)
        store(target.posteriors, at, zeros)
        store(target.best_posterior, at, zeros)


@helper
def summarise_pair(
    source: PairSide, target: PairSide, cells: F32, of_source: TokenTotals, of_target: TokenTotals
) -> Means:
    """Write a pair's means into `cells`, and the totals of its tokens."""
    n, m = len(source.words), len(target.words)
    width = padded_length(m)
    means = Means(cells, FRAME + 2 * (width + FRAME), width + FRAME)
    _clear_frame(means, n, m, of_source, of_target)
    # The forward posteriors have no zeros in their padding. For now, `free` serves to mask that.
    of_target.free[FRAME : FRAME + m] = 1
    for i in range(n):
        row_means = row_agreement = row_posteriors = row_best = filled(f(0))
        for j in range(0, width, LANES):
            forward = load(target.posteriors, i * width + j) * load(of_target.free, FRAME + j)
            reverse = load(source.posteriors, i * width + j)
            mean, product, at = (forward + reverse) * f(0.5), forward * reverse, FRAME + j
            store(cells, means.first + i * means.stride + j, mean)
            store(of_target.means, at, load(of_target.means, at) + mean)
            store(of_target.agreement, at, load(of_target.agreement, at) + product)
            store(of_target.posteriors, at, load(of_target.posteriors, at) + forward)
            store(of_target.best_posterior, at, larger(load(of_target.best_posterior, at), forward))
            row_means += mean
            row_agreement += product
            row_posteriors += reverse
            row_best = larger(row_best, reverse)
        store(cells, means.first + i * means.stride + width, filled(f(0)))
        at = u(FRAME + i)
        of_source.means[at], of_source.agreement[at] = total(row_means), total(row_agreement)
        of_source.posteriors[at] = total(row_posteriors)
        of_source.best_posterior[at] = greatest(row_best)
        of_source.free[at] = max(f(1) - of_source.agreement[at], f(0))
    for j in range(m):
        of_target.free[u(FRAME + j)] = max(f(1) - of_target.agreement[u(FRAME + j)], f(0))
    return means


@helper
def candidate_cells(
    means: Means, i: int, first: int, m: int, of_source: TokenTotals, of_target: TokenTotals
) -> int:
    """Mark those of the 64 cells from (i, first) on that the network should look at.

    They are the likely cells, and those by which a free token could join a neighbour's link.
    """
    cells, stride, free_source = means.cells, means.stride, of_source.free[u(FRAME + i)]
    bits = u(0)
    for j in range(first, min(first + 64, m), LANES):
        at, free_target = means.first + i * stride + j, load(of_target.free, FRAME + j)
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
def describe_tokens(
    known: SideWords, habits: F32, side: PairSide, partners: int, totals: TokenTotals, out: F32
) -> None:
    """Write TOKEN_INPUTS numbers for each token of a sentence that faces so many `partners`."""
    length, width = len(side.words), padded_length(partners)
    for position in range(length):
        word, at = u(side.words[position]), position * TOKEN_INPUTS
        emissions = filled(f(0))
        for partner in range(0, width, LANES):
            emissions += load(side.emissions, position * width + partner)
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
            log_rarity_over_prefix=_rough_log(rarity) - _rough_log(known.rarity[word, -1]),
        )
        for index in range(LANES):
            out[u(at + index)] = outline[index]
        for index in range(HABITS):
            out[u(at + 3 * LANES + index)] = habits[u(known.classes[word] * HABITS + index)]
        for index in range(TOKEN_DETAILS):
            out[u(at + 3 * LANES + HABITS + index)] = details[index]
    for position in range(length):
        at, nothing = position * TOKEN_INPUTS, filled(f(0))
        store(out, at + LANES, load(out, at - TOKEN_INPUTS) if position else nothing)
        is_last = position + 1 == length
        store(out, at + 2 * LANES, nothing if is_last else load(out, at + TOKEN_INPUTS))


@helper
def _log_emission(side: PairSide, position: int, partner: int, width: int) -> np.float32:
    inside = min(max(position, 0), len(side.words) - 1)
    return _rough_log(side.emissions[u(inside * width + partner)] * f(inside == position) + f(0.01))


class _View(NamedTuple):
    """Where a cell lies, as one of its tokens sees it."""

    position: int
    partner: int
    partner_width: int
    step: int
    """The distance in the means to the next token's cell."""
    partner_step: int


@helper
def _side_features(
    side: PairSide, free: F32, view: _View, posterior: np.float32, means: F32, at: int
) -> SideFeatures:
    position, partner, width, step, partner_step = view
    own = FRAME + position
    return SideFeatures(
        posterior=posterior,
        next=means[u(at + step)],
        previous=means[u(at - step)],
        next_if_free=means[u(at + step)] * free[u(own)],
        previous_if_free=means[u(at - step)] * free[u(own)],
        second_next=means[u(at + 2 * step)] * free[u(own + 1)],
        second_previous=means[u(at - 2 * step)] * free[u(own - 1)],
        crossing=means[u(at + step - partner_step)],
        log_emission=_log_emission(side, position, partner, width),
        next_log_emission=_log_emission(side, position + 1, partner, width),
        previous_log_emission=_log_emission(side, position - 1, partner, width),
    )


class DescribedPair(NamedTuple):
    """All that the features of a pair's cells are read from."""

    source: PairSide
    target: PairSide
    of_source: TokenTotals
    of_target: TokenTotals
    means: Means


@helper
def describe_cell(pair: DescribedPair, i: int, j: int, out: F32, first: int) -> None:
    """Write the CELL_INPUTS numbers of the cell (i, j) from out[first] on."""
    source, target, (means, first_mean, stride) = pair.source, pair.target, pair.means
    n, m = len(source.words), len(target.words)
    cell, at = u(i * padded_length(m) + j), first_mean + i * stride + j
    forward, reverse, mean = target.posteriors[cell], source.posteriors[cell], means[u(at)]
    shared = CellFeatures(
        mean=mean,
        log_mean=_rough_log(mean + f(0.003)),
        log_one_minus_mean=_rough_log(max(f(1) - mean, f(0)) + f(0.003)),
        product_of_posteriors=forward * reverse,
        distance_from_diagonal=abs((f(i) + f(0.5)) / f(n) - (f(j) + f(0.5)) / f(m)),
        next_on_diagonal=means[u(at + stride + 1)],
        previous_on_diagonal=means[u(at - stride - 1)],
    )
    source_view = _View(i, j, padded_length(m), stride, signed(1))
    target_view = _View(j, i, padded_length(n), signed(1), stride)
    of_source = _side_features(source, pair.of_source.free, source_view, reverse, means, at)
    of_target = _side_features(target, pair.of_target.free, target_view, forward, means, at)
    for index in range(CELL_FEATURES):
        out[u(first + index)] = shared[index]
    for index in range(SIDE_FEATURES):
        out[u(first + CELL_FEATURES + index)] = of_source[index]
        out[u(first + CELL_FEATURES + SIDE_FEATURES + index)] = of_target[index]
