"""The link classifier of models in format version 1, which must go on giving their links.

A link's probability is a logistic function of its posteriors and those around it. Newer models have
the network of `link_classifier` instead. Nothing here may be retuned.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.hmm.candidates import CandidateJob, CandidateRule
from fastalign1._kernels.hmm.layout import RARITY, Grid, Lattice, cell_at, grid_of
from fastalign1._kernels.hmm.summary import Summary, TokenTotals
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage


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


RULE = CandidateRule(float(LEAST_MEAN), float(LEAST_NEIGHBOUR))
"""If every token is taken to be free, this finds all such links, and a few more."""


@stage
def prepare_for_logistic(job: Summary, bundle: int) -> None:
    """Make every token free, and lengthen each target sentence to a multiple of eight tokens.

    The weights were fitted, and the links of stored models made, with means of 0.5 in those cells.
    """
    grid, lengths = grid_of(job.lattices.bundles, bundle), job.lattices.bundles.lengths[bundle]
    job.source.free[: grid.n * grid.step] = job.target.free[: grid.m * grid.step] = 1
    for lane in range(grid.pair_count):
        m = signed(lengths[TARGET, lane])
        for i in range(lengths[SOURCE, lane] if m % 8 else 0):
            job.means[cell_at(grid, signed(i), m) + lane] = 0.5
            job.source.means[i * grid.step + lane] += f(0.5 * (-m % 8))


class _Token(NamedTuple):
    taken: np.float32
    commonness: np.float32


@helper
def _token(lattice: Lattice, totals: TokenTotals, token: int, mean: np.float32) -> _Token:
    commonness = f(1) / (f(1) + COMMON_SHARE * lattice.facts[RARITY, token])
    return _Token(min(totals.means[token] - mean, f(1)), commonness)


@helper
def _features(
    means: F32,
    at: int,
    grid: Grid,
    forward: np.float32,
    reverse: np.float32,
    source: _Token,
    target: _Token,
) -> Features:
    """Describe the link whose mean is means[at]."""
    mean, source_step, target_step = means[u(at)], grid.step, grid.stride
    free_source, free_target = f(1) - source.taken, f(1) - target.taken
    next_to_source = means[u(at + source_step)] * free_source
    next_to_target = means[u(at + target_step)] * free_target
    previous_to_source = means[u(at - source_step)] * free_source
    previous_to_target = means[u(at - target_step)] * free_target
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
        diagonal_neighbours=means[u(at + source_step + target_step)]
        + means[u(at - source_step - target_step)],
        crossing_neighbours=means[u(at + source_step - target_step)]
        + means[u(at - source_step + target_step)],
        commonness_sum=common_source + common_target,
        commonness_gap=abs(common_source - common_target),
    )


@helper
def _probability(features: Features) -> np.float32:
    log_odds = f(0)
    for index in range(FEATURES):
        log_odds += WEIGHTS[index] * features[index]
    return f(1) / (f(1) + f(math.exp(-log_odds)))


@stage
def judge_by_logistic(job: CandidateJob, bundle: int) -> None:
    """Write the candidates' probabilities. One that is not considered gets -1, and no mark."""
    summary, out = job.described.summary, job.out
    source, target = summary.lattices.source, summary.lattices.target
    grid, means = grid_of(summary.lattices.bundles, bundle), summary.means
    for lane in range(grid.pair_count):
        pair = grid.first_pair + lane
        for link in range(out.offsets[pair], out.offsets[pair + 1]):
            i, j = signed(out.positions[link, 0]), signed(out.positions[link, 1])
            at = cell_at(grid, i, j) + lane
            beside = max(
                means[at - grid.step],
                means[at + grid.step],
                means[at - grid.stride],
                means[at + grid.stride],
            )
            if means[at] <= LEAST_MEAN and beside <= LEAST_NEIGHBOUR:
                out.marks[link], out.probabilities[link] = 0, -1
                continue
            of_source = _token(source, summary.source, i * grid.step + lane, means[at])
            of_target = _token(target, summary.target, j * grid.step + lane, means[at])
            forward, reverse = target.posteriors[at], source.posteriors[at]
            features = _features(means, at, grid, forward, reverse, of_source, of_target)
            out.probabilities[link] = _probability(features)
