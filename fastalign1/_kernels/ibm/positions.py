"""The prior over the positions that an emitted token may come from.

A pair has n given tokens at positions i, and m emitted tokens at positions j.
"""

from typing import NamedTuple, TypeVar

from fastalign1._base.arrays import F64, I64
from fastalign1._kernels.casts import u
from fastalign1._kernels.float_vectors import (
    filled,
    larger,
    load,
    multiply_add,
    smaller,
    store,
    total,
)
from fastalign1._kernels.jit import helper, shared_helper

Length = TypeVar("Length", int, I64)
TABLED = 101
"""Model 2's table covers the sentences that are shorter than this."""
LANES = 4
"""The number of float64 in a vector."""


class PositionArrays(NamedTuple):
    """A `PositionPrior` as the kernels take it."""

    ramps: F64
    """From ramp_at[n] on, three padded rows: exp(tension x), exp(-tension x), x = (i + 1) / n."""
    ramp_at: I64
    table: F64
    """From table_at[n * TABLED + m] on, unless -1: a(i | j, n, m) by j, the null word last."""
    table_at: I64
    null_probability: float
    """Negative for Model 1, where all positions and the null word are alike."""
    has_null: bool


class PositionScratch(NamedTuple):
    """Three rows, each LANES longer than any sentence. `position_shares` fills the first two."""

    shares: F64
    distances: F64
    joints: F64
    """Each position's share times its word's probability."""


class PositionSummary(NamedTuple):
    """What `position_shares` works out beside the shares."""

    null_share: float
    factor: float
    """What turns a share into a probability."""
    mean_distance: float
    mean_square_distance: float


@shared_helper
def ramp_length(n: Length) -> Length:
    """Round a sentence's length up to a multiple of LANES."""
    return (n + (LANES - 1)) & -LANES


@helper
def table_row(prior: PositionArrays, n: int, m: int, j: int) -> int:
    """Return where a(i | j, n, m) starts in Model 2's table, or -1 if the table lacks it."""
    if len(prior.table) and max(n, m) < TABLED and prior.table_at[n * TABLED + m] >= 0:
        return int(prior.table_at[n * TABLED + m] + j * (n + 1))
    return -1


@helper
def position_shares(
    prior: PositionArrays, n: int, m: int, j: int, lag: int, out: PositionScratch
) -> PositionSummary:
    """Write each position's share of token j, and its distance from the diagonal at j - lag.

    Outside Model 2's table the share is exp(-tension |x - y|), with x = (i + 1) / n and
    y = (j + 1) / m. That is the smaller of exp(tension x) / exp(tension y) and its inverse, so it
    can be read from the ramps without a new exponential.
    """
    row = table_row(prior, n, m, j)
    if row >= 0:
        for i in range(n):
            out.shares[u(i)] = prior.table[u(row + i)]
        return PositionSummary(prior.table[row + n], 1.0, 0.0, 0.0)
    ramps, at, step = prior.ramps, prior.ramp_at[u(n)], ramp_length(n)
    at_emitted = ramps[u(prior.ramp_at[u(m)] + j)]
    over_emitted, diagonal = 1 / at_emitted, (j + 1 - lag) / m
    share_sum = distance_sum = square_sum = filled(0.0)
    for i in range(0, n, LANES):
        share = smaller(load(ramps, at + i) * over_emitted, load(ramps, at + step + i) * at_emitted)
        gap = load(ramps, at + 2 * step + i) - diagonal
        distance = larger(gap, gap * -1.0)
        store(out.shares, i, share)
        store(out.distances, i, distance)
        share_sum += share
        weighted_distance = share * distance
        distance_sum += weighted_distance
        square_sum = multiply_add(weighted_distance, distance, square_sum)
    if prior.null_probability < 0:
        return PositionSummary(1.0, 1 / (n + prior.has_null), 0.0, 0.0)
    inverse = 1 / total(share_sum)
    factor = (1 - prior.null_probability) * inverse
    null_share = prior.null_probability / (1 - prior.null_probability) * total(share_sum)
    return PositionSummary(
        null_share, factor, total(distance_sum) * inverse, total(square_sum) * inverse
    )
