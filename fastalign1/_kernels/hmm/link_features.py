"""What the link network is told about a possible link, and about its two tokens.

A stored network expects exactly these numbers, in this order. A change to them needs a new version
of the model file, and these must then be kept for the models that exist.

Nothing here describes the corpus as a whole or the length of a word. A network that is told those
learns to recognise the languages that it was fitted on, and then fails on others.

`summary` explains a cell's `mean`, and a token's `agreement` and how `free` it is. The *gate*
is a rough copy of the network, which `candidates` explains.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.dialect import f, u
from fastalign1._kernels.float_vectors import (
    filled_wide,
    load,
    load_wide,
    multiply_add,
    rough_logs,
    store,
    store_fields,
    where,
)
from fastalign1._kernels.hmm.layout import (
    CLASS,
    KIND,
    LANES,
    RARITY,
    SEEN,
    UNLINKED,
    Grid,
    Lattice,
    cell_at,
    grid_of,
    transpose,
    view_of,
    zeros,
)
from fastalign1._kernels.hmm.spelling import HAS_DIGIT
from fastalign1._kernels.hmm.summary import Summary, TokenTotals
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

_COMMON_SHARE = 0.003
"""The share of all tokens at which a word counts as half common."""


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


class GateTerms(NamedTuple):
    """What the gate of `candidates` knows of a cell, as one of its tokens sees it."""

    one: np.float32
    mean: np.float32
    next: np.float32
    previous: np.float32
    corner: np.float32
    """The highest mean of the four cells that touch it only at a corner."""


CELL_FEATURES = len(CellFeatures._fields)
SIDE_FEATURES = len(SideFeatures._fields)
OUTLINE = len(TokenOutline._fields)
HABITS = 6
"""The numbers that `word_habits` gives for each class of word."""
CELL_INPUTS = CELL_FEATURES + 2 * SIDE_FEATURES
"""A cell's inputs are its `CellFeatures`, and then the source's and the target's `SideFeatures`."""
TOKEN_INPUTS = 3 * OUTLINE + HABITS + len(TokenDetails._fields)
"""A token's inputs are its own, the previous and the next outline, its habits and its details."""
INPUTS = CELL_INPUTS + 2 * TOKEN_INPUTS
"""A link's inputs are those of its cell, of its source token and of its target token."""
GATE_TERMS = len(GateTerms._fields)
GATE_SIZE = GATE_TERMS * 2 * OUTLINE + 2
"""A gate has two rows of OUTLINE for each term, and then the factors of its two logarithms.

A token's weight for a term is its outline @ (the first row + how free it is * the second).
"""
LOG_FLOOR = f(0.003)
"""This is added to a mean, and to 1 - mean, before the logarithm is taken."""


class DescribedSide(NamedTuple):
    """One side of the bundle that is being worked on."""

    lattice: Lattice
    totals: TokenTotals
    habits: F32
    """For each class of word, a row of HABITS numbers."""
    outlines: F32
    """LANES outlines of zeros, for what comes before a sentence, and then one for each token."""
    gate_weights: F32
    """For each vector of tokens, GATE_TERMS vectors."""


class Described(NamedTuple):
    """All that the features of a bundle's links are read from."""

    summary: Summary
    source: DescribedSide
    target: DescribedSide
    gate: F32
    coarsest_level: int
    scratch: F32
    """Room for OUTLINE vectors."""


class Link(NamedTuple):
    """One cell of one pair of a bundle."""

    lane: int
    i: int
    j: int


@helper
def _rough_log(value: np.float32) -> np.float32:
    """Return the logarithm to base 2, with straight lines between the powers of two."""
    return f(np.float32(value).view(np.int32) - 0x3F800000) * f(2.0**-23)


@helper
def gate_weights_at(token: int) -> int:
    """Return the place of a token's first weight. Each further one lies LANES later."""
    return (token & -LANES) * GATE_TERMS + (token & (LANES - 1))


@helper
def _write_gate_weights(gate: F32, side: DescribedSide, outline: TokenOutline, at: int) -> None:
    """Write the weights of the vector of tokens that starts at `at`."""
    for term in range(GATE_TERMS):
        plain = if_free = zeros()
        for field in range(OUTLINE):
            plain = multiply_add(outline[field], gate[2 * term * OUTLINE + field], plain)
            if_free = multiply_add(outline[field], gate[(2 * term + 1) * OUTLINE + field], if_free)
        weights = multiply_add(if_free, load_wide(side.totals.free, at), plain)
        store(side.gate_weights, gate_weights_at(at) + term * LANES, weights)


@stage
def outline_tokens(job: Described, bundle: int) -> None:
    """Write both sides' outlines and gate weights. Past a sentence's end, outlines are zeros."""
    grid, ones = grid_of(job.summary.lattices.bundles, bundle), filled_wide(f(1))
    for side in (job.source, job.target):
        lattice, totals, facts = side.lattice, side.totals, side.lattice.facts
        for at in range(0, (view_of(grid, lattice.side).length + 1) * grid.step, LANES):
            kind, seen = load_wide(lattice.integer_facts[KIND], at), load_wide(facts[SEEN], at)
            outline = TokenOutline(
                exists=ones,
                commonness=ones / (ones + load_wide(facts[RARITY], at) * _COMMON_SHARE),
                is_punctuation=where(kind == 0, ones, f(0)),
                has_digit=where(kind & HAS_DIGIT > 0, ones, f(0)),
                # The word's own share is drawn towards 0.3, which counts as four tokens.
                unlinked_share=(load_wide(facts[UNLINKED], at) + 1.2) / (seen + 4),
                sum_of_means=load_wide(totals.means, at),
                agreement=load_wide(totals.agreement, at),
                log_sum_of_emissions=rough_logs(load_wide(totals.emissions, at) + 1),
            )
            _write_gate_weights(job.gate, side, outline, at)
            exists = load_wide(lattice.words, at) > -1
            for field in range(OUTLINE):
                store(job.scratch, field * LANES, where(exists, outline[field], f(0)))
            first = (LANES + at) * OUTLINE
            transpose(job.scratch, OUTLINE, LANES, side.outlines, first, OUTLINE)


@helper
def _describe_token(job: Described, side: DescribedSide, token: int, step: int, out: F32) -> None:
    """Write a token's TOKEN_INPUTS numbers. Its neighbours are `step` away."""
    facts, outline = side.lattice.facts, (LANES + token) * OUTLINE
    store(out, 0, load(side.outlines, outline))
    store(out, OUTLINE, load(side.outlines, outline - step * OUTLINE))
    store(out, 2 * OUTLINE, load(side.outlines, outline + step * OUTLINE))
    habits = side.lattice.integer_facts[CLASS, u(token)] * HABITS
    for index in range(HABITS):
        out[3 * OUTLINE + index] = side.habits[u(habits + index)]
    log_rarity = _rough_log(facts[RARITY, u(token)])
    of_prefix = _rough_log(facts[u(RARITY + job.coarsest_level), u(token)])
    details = TokenDetails(
        log_rarity=log_rarity,
        log_seen=_rough_log(facts[SEEN, u(token)] + f(1)),
        log_rarity_over_prefix=log_rarity - of_prefix,
    )
    store_fields(out, 3 * OUTLINE + HABITS, details)


@helper
def _side_features(
    side: DescribedSide, means: F32, grid: Grid, cell: int, position: int, lane: int
) -> SideFeatures:
    length, _, step, partner_step = view_of(grid, side.lattice.side)
    emissions, free = side.lattice.emissions, side.totals.free
    own_free = free[u(position * grid.step + lane)]
    # Beyond a sentence the means are zero, so any token's freedom will do there.
    next_free = free[u(min(position + 1, length - 1) * grid.step + lane)]
    previous_free = free[u(max(position - 1, 0) * grid.step + lane)]
    return SideFeatures(
        posterior=side.lattice.posteriors[u(cell)],
        next=means[u(cell + step)],
        previous=means[u(cell - step)],
        next_if_free=means[u(cell + step)] * own_free,
        previous_if_free=means[u(cell - step)] * own_free,
        second_next=means[u(cell + 2 * step)] * next_free,
        second_previous=means[u(cell - 2 * step)] * previous_free,
        crossing=means[u(cell + step - partner_step)],
        log_emission=_rough_log(emissions[u(cell)] + f(0.01)),
        next_log_emission=_rough_log(emissions[u(cell + step)] + f(0.01)),
        previous_log_emission=_rough_log(emissions[u(cell - step)] + f(0.01)),
    )


@helper
def describe_link(job: Described, bundle: int, grid: Grid, link: Link, out: F32) -> None:
    """Write a link's INPUTS numbers."""
    (lane, i, j), means, lengths = link, job.summary.means, job.summary.lattices.bundles.lengths
    n, m = lengths[u(bundle), SOURCE, u(lane)], lengths[u(bundle), TARGET, u(lane)]
    cell, diagonal = cell_at(grid, i, j) + lane, grid.stride + grid.step
    of_source = _side_features(job.source, means, grid, cell, i, lane)
    of_target = _side_features(job.target, means, grid, cell, j, lane)
    mean = means[u(cell)]
    shared = CellFeatures(
        mean=mean,
        log_mean=_rough_log(mean + LOG_FLOOR),
        log_one_minus_mean=_rough_log(max(f(1) - mean, f(0)) + LOG_FLOOR),
        product_of_posteriors=of_source.posterior * of_target.posterior,
        distance_from_diagonal=abs((f(i) + f(0.5)) / f(n) - (f(j) + f(0.5)) / f(m)),
        next_on_diagonal=means[u(cell + diagonal)],
        previous_on_diagonal=means[u(cell - diagonal)],
    )
    store_fields(out, 0, shared)
    store_fields(out, CELL_FEATURES, of_source)
    store_fields(out, CELL_FEATURES + SIDE_FEATURES, of_target)
    _describe_token(job, job.source, i * grid.step + lane, grid.step, out[CELL_INPUTS:])
    _describe_token(job, job.target, j * grid.step + lane, grid.step, out[INPUTS - TOKEN_INPUTS :])
