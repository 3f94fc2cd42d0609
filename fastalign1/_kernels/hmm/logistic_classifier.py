"""The link classifier of models in format version 1, which must go on giving their links.

A link's probability is a logistic function of its posteriors and those around it. Newer models have
the network of `link_classifier` instead. Nothing here may be retuned.

A pair has n source tokens at positions i, and m target tokens at positions j. All matrices here
have a row for each source token.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64
from fastalign1._kernels.dialect import f, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import (
    filled,
    lanes_above,
    larger,
    load,
    multiply_add,
    store,
    total,
)
from fastalign1._kernels.hmm.emission import EmissionInputs, SideWords
from fastalign1._kernels.hmm.layout import LANES, Decisions, Posteriors, first_bits, padded_length
from fastalign1._kernels.jit import helper
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._kernels.stages import stage

_ALREADY_MARKED = f(2)
"""No posterior equals this, so that of two equally good links only the first is marked as best."""


class Features(NamedTuple):
    """What the classifier knows of the link (i, j). Exchanging source and target changes none.

    `mean` is the mean of the two directions' posteriors. A token is `taken` by the sum of the means
    of its other links, up to 1, and is `free` by the rest. A link is `offered` to a free token by
    the neighbouring token that is linked to the same partner: by mean(i + 1, j) * free(i) to the
    source token from the next one, and likewise from the previous one and on the target side.
    """

    bias: np.float32
    log_mean: np.float32
    log_one_minus_mean: np.float32
    product_of_posteriors: np.float32
    gap_between_posteriors: np.float32
    taken_sum: np.float32
    taken_product: np.float32
    offered_by_next: np.float32
    offered_by_previous: np.float32
    offered_by_next_to_common_word: np.float32
    offered_by_previous_to_common_word: np.float32
    offered_by_next_with_common_partner: np.float32
    offered_by_previous_with_common_partner: np.float32
    diagonal_neighbours: np.float32
    crossing_neighbours: np.float32
    commonness_sum: np.float32
    commonness_gap: np.float32


FEATURES = len(Features._fields)
WEIGHTS = Features(
    bias=f(-0.353),
    log_mean=f(0.489),
    log_one_minus_mean=f(-0.763),
    product_of_posteriors=f(-0.466),
    gap_between_posteriors=f(-0.072),
    taken_sum=f(0.036),
    taken_product=f(-0.289),
    offered_by_next=f(1.759),
    offered_by_previous=f(1.679),
    offered_by_next_to_common_word=f(3.096),
    offered_by_previous_to_common_word=f(-0.586),
    offered_by_next_with_common_partner=f(-3.369),
    offered_by_previous_with_common_partner=f(-1.163),
    diagonal_neighbours=f(-0.003),
    crossing_neighbours=f(0.239),
    commonness_sum=f(-0.225),
    commonness_gap=f(-0.926),
)
COMMON_SHARE = f(0.003)
"""The share of all tokens at which a word counts as half common."""
LEAST_MEAN, LEAST_NEIGHBOUR = f(0.01), f(0.3)
"""A link is considered if its mean passes the first of these, or a neighbour's the second."""
LOG_FLOOR = f(0.003)


class LogisticJob(NamedTuple):
    """The rows of the corpus that make up a batch, and where their links are written."""

    inputs: EmissionInputs
    rows: I64
    posteriors: Posteriors
    threshold: float
    work: F32
    """This has the `workspace_size` of the largest pair."""
    out: Decisions


class _Pair(NamedTuple):
    """One pair's sizes, and where its rows start in the workspace."""

    n: int
    m: int
    width: int
    stride: int
    """The distance from one row of the workspace to the next."""
    mean_sums: int
    """For each target token, the sum of its means."""
    forward_sums: int
    """For each target token, the sum of its forward posteriors."""
    forward_best: int
    """For each target token, its highest forward posterior."""
    means: int
    """n rows of means, in a frame of zeros."""


def workspace_size(n: int, m: int) -> int:
    """Return how many float32 `decide_by_logistic` needs for sentences of these lengths."""
    return (n + 6) * (m + 3 * LANES)


@helper
def _lay_out(posteriors: Posteriors) -> _Pair:
    m = posteriors.lengths[1]
    stride = padded_length(m) + LANES
    return _Pair(
        n=posteriors.lengths[0],
        m=m,
        width=padded_length(m),
        stride=stride,
        mean_sums=signed(LANES),
        forward_sums=LANES + stride,
        forward_best=LANES + 2 * stride,
        means=LANES + 4 * stride,
    )


@helper
def _summarise_columns(posteriors: Posteriors, pair: _Pair, work: F32) -> None:
    """Write the means and each target token's totals."""
    for at in range(pair.mean_sums, pair.means, LANES):
        store(work, at, filled(f(0)))
    for i in range(pair.n):
        cells, means = i * pair.width, pair.means + i * pair.stride
        # The weights were fitted, and the links of stored models made, with ones in this padding.
        for j in range(pair.m, pair.width):
            posteriors.forward[u(cells + j)] = 1
        for j in range(0, pair.width, LANES):
            forward = load(posteriors.forward, cells + j)
            reverse = load(posteriors.reverse, cells + j)
            store(work, means + j, (forward + reverse) * f(0.5))
            mean_sums = multiply_add(forward + reverse, f(0.5), load(work, pair.mean_sums + j))
            store(work, pair.mean_sums + j, mean_sums)
            store(work, pair.forward_sums + j, load(work, pair.forward_sums + j) + forward)
            store(work, pair.forward_best + j, larger(load(work, pair.forward_best + j), forward))
        store(work, means + pair.width, filled(f(0)))
    for j in range(0, pair.stride, LANES):
        store(work, pair.means + pair.n * pair.stride + j, filled(f(0)))


@helper
def _summarise_row(
    posteriors: Posteriors, pair: _Pair, i: int, work: F32
) -> tuple[np.float32, np.float32, np.float32]:
    """Return a source token's sum of means, its best reverse posterior, and that of no link."""
    cells, means = i * pair.width, pair.means + i * pair.stride
    mean_sums = reverse_sums = best_in_lane = filled(f(0))
    for j in range(0, pair.width, LANES):
        mean_sums += load(work, means + j)
        reverse_sums += load(posteriors.reverse, cells + j)
        best_in_lane = larger(best_in_lane, load(posteriors.reverse, cells + j))
    store(work, 0, best_in_lane)
    best = max(work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7])
    return total(mean_sums), best, f(1) - total(reverse_sums)


@helper
def _candidates(pair: _Pair, i: int, first: int, work: F32) -> int:
    """Mark those of the 64 cells from (i, first) on that are likely, or beside a likely one."""
    bits = u(0)
    for j in range(first, min(first + 64, pair.width), LANES):
        at = pair.means + i * pair.stride + j
        beside = larger(load(work, at - 1), load(work, at + 1))
        above_or_below = larger(load(work, at - pair.stride), load(work, at + pair.stride))
        lanes = lanes_above(larger(beside, above_or_below), LEAST_NEIGHBOUR)
        lanes |= lanes_above(load(work, at), LEAST_MEAN)
        bits |= lanes << u(j - first)
    return u(bits & first_bits(pair.m - first))


class _Token(NamedTuple):
    taken: np.float32
    commonness: np.float32


@helper
def _features(
    means: F32,
    at: int,
    stride: int,
    forward: np.float32,
    reverse: np.float32,
    source: _Token,
    target: _Token,
) -> Features:
    """Describe the link whose mean is means[at], in a matrix whose rows are `stride` apart."""
    mean = means[u(at)]
    free_source, free_target = f(1) - source.taken, f(1) - target.taken
    next_to_source = means[u(at + stride)] * free_source
    next_to_target = means[u(at + 1)] * free_target
    previous_to_source = means[u(at - stride)] * free_source
    previous_to_target = means[u(at - 1)] * free_target
    common_source, common_target = source.commonness, target.commonness
    return Features(
        bias=f(1),
        log_mean=np.log(mean + LOG_FLOOR),
        log_one_minus_mean=np.log(max(f(1) - mean, f(0)) + LOG_FLOOR),
        product_of_posteriors=forward * reverse,
        gap_between_posteriors=abs(forward - reverse),
        taken_sum=source.taken + target.taken,
        taken_product=source.taken * target.taken,
        offered_by_next=next_to_source + next_to_target,
        offered_by_previous=previous_to_source + previous_to_target,
        offered_by_next_to_common_word=(
            next_to_source * common_source + next_to_target * common_target
        ),
        offered_by_previous_to_common_word=(
            previous_to_source * common_source + previous_to_target * common_target
        ),
        offered_by_next_with_common_partner=(
            next_to_source * common_target + next_to_target * common_source
        ),
        offered_by_previous_with_common_partner=(
            previous_to_source * common_target + previous_to_target * common_source
        ),
        diagonal_neighbours=means[u(at + stride + 1)] + means[u(at - stride - 1)],
        crossing_neighbours=means[u(at + stride - 1)] + means[u(at - stride + 1)],
        commonness_sum=common_source + common_target,
        commonness_gap=abs(common_source - common_target),
    )


@helper
def _probability(features: Features) -> np.float32:
    log_odds = f(0)
    for index in range(FEATURES):
        log_odds += WEIGHTS[index] * features[index]
    return f(1) / (f(1) + f(math.exp(-log_odds)))


@helper
def _commonness(side: SideWords, row: int, position: int) -> np.float32:
    """Return how frequent a token's word is, from 0 to 1."""
    word = u(side.tokens[u(side.offsets[row] + position)])
    return f(1) / (f(1) + COMMON_SHARE * f(side.rarity[word, 0]))


@stage
def decide_by_logistic(job: LogisticJob, index: int) -> None:
    """Write a pair's links that reach the threshold, and those that are a token's best."""
    posteriors, work, out, row = job.posteriors, job.work, job.out, job.rows[index]
    pair, size = _lay_out(posteriors), out.offsets[index]
    _summarise_columns(posteriors, pair, work)
    for i in range(pair.n):
        mean_sum, reverse_best, reverse_null = _summarise_row(posteriors, pair, i, work)
        common_source = _commonness(job.inputs.source, row, i)
        for first in range(0, pair.width, 64):
            candidates = _candidates(pair, i, first, work)
            while candidates:
                j = first + lowest_bit(candidates)
                candidates &= candidates - u(1)
                cell, at = u(i * pair.width + j), pair.means + i * pair.stride + j
                forward, reverse = posteriors.forward[cell], posteriors.reverse[cell]
                source = _Token(min(mean_sum - work[u(at)], f(1)), common_source)
                target = _Token(
                    min(work[u(pair.mean_sums + j)] - work[u(at)], f(1)),
                    _commonness(job.inputs.target, row, j),
                )
                features = _features(work, at, pair.stride, forward, reverse, source, target)
                probability = _probability(features)

                mark, forward_null = 0, f(1) - work[u(pair.forward_sums + j)]
                if forward == work[u(pair.forward_best + j)] and forward > forward_null:
                    mark, work[u(pair.forward_best + j)] = FORWARD, _ALREADY_MARKED
                if reverse == reverse_best and reverse > reverse_null:
                    mark, reverse_best = mark | REVERSE, _ALREADY_MARKED
                # Every candidate is written, and the next overwrites one that is not kept.
                out.positions[u(size), 0], out.positions[u(size), 1] = i, j
                out.marks[u(size)], out.probabilities[u(size)] = mark, probability
                size += (mark > 0) | (probability >= job.threshold)
    out.offsets[index + 1] = size
