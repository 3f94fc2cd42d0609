"""The prior over the positions that an emitted token may come from.

A pair has n given tokens at positions i, and m emitted tokens at positions j.
"""

from typing import Any, NamedTuple, TypeVar

from fastalign1._base.arrays import F64, I64
from fastalign1._kernels.dialect import u
from fastalign1._kernels.float_vectors import load, smaller
from fastalign1._kernels.ibm.packing import magnitude
from fastalign1._kernels.jit import helper, shared_helper

Length = TypeVar("Length", int, I64)
TABLED = 101
"""Model 2's table covers the sentences that are shorter than this."""
LANES = 4
"""The number of float64 in a vector."""


class PositionArrays(NamedTuple):
    """A `PositionPrior` as the kernels take it."""

    numbers: F64
    """The ramps, then Model 2's table, and LANES spare zeros."""
    ramp_at: I64
    """For each n, the start of its ramps, which are three padded rows with a number for each i.

    With x = (i + 1) / n, they hold exp(tension x), exp(-tension x), and x.
    """
    table_at: I64
    """At n * TABLED + m, unless -1, the start of a(i | j, n, m): by j, the null word last."""
    table_start: int
    null_probability: float
    """Negative for Model 1, where all positions and the null word are alike."""
    has_null: bool


class TokenPrior(NamedTuple):
    """Where one emitted token's shares are read from. They need not add up to 1.

    Outside Model 2's table a share is exp(-tension |x - y|), with x = (i + 1) / n and
    y = (j + 1) / m. That is the smaller of exp(tension x) / exp(tension y) and its inverse, so it
    can be read from the ramps without a new exponential. A row of the table serves as both ramps.
    """

    rising_at: int
    rising_factor: float
    falling_at: int
    falling_factor: float
    places_at: int
    """Where the row of x starts."""
    diagonal: float
    """The x at which the distance from the diagonal is 0."""
    is_tabled: bool


@shared_helper
def ramp_length(n: Length) -> Length:
    """Round a sentence's length up to a multiple of LANES."""
    return (n + (LANES - 1)) & -LANES


@helper
def token_prior(prior: PositionArrays, n: int, m: int, j: int, lag: int) -> TokenPrior:
    """Return the prior of token j, with distances measured from the diagonal at j - lag."""
    at, step, diagonal = prior.ramp_at[u(n)], ramp_length(n), (j + 1 - lag) / m
    if len(prior.table_at) and max(n, m) < TABLED and prior.table_at[n * TABLED + m] >= 0:
        row = prior.table_at[n * TABLED + m] + j * (n + 1)
        return TokenPrior(row, 1.0, row, 1.0, at + 2 * step, diagonal, True)
    at_emitted = prior.numbers[u(prior.ramp_at[u(m)] + j)]
    return TokenPrior(at, 1 / at_emitted, at + step, at_emitted, at + 2 * step, diagonal, False)


@helper
def shares_from(prior: PositionArrays, token: TokenPrior, i: int) -> Any:
    """Return the shares of the positions from i on, as a vector."""
    rising = load(prior.numbers, token.rising_at + i) * token.rising_factor
    return smaller(rising, load(prior.numbers, token.falling_at + i) * token.falling_factor)


@helper
def share_at(prior: PositionArrays, token: TokenPrior, i: int) -> float:
    """Return the share of position i."""
    rising = prior.numbers[u(token.rising_at + i)] * token.rising_factor
    return float(min(rising, prior.numbers[u(token.falling_at + i)] * token.falling_factor))


@helper
def distances_from(prior: PositionArrays, token: TokenPrior, i: int) -> Any:
    """Return how far the positions from i on are from the diagonal, as a vector."""
    return magnitude(load(prior.numbers, token.places_at + i) - token.diagonal)


@helper
def distance_at(prior: PositionArrays, token: TokenPrior, i: int) -> float:
    """Return how far position i is from the diagonal."""
    return float(abs(prior.numbers[u(token.places_at + i)] - token.diagonal))


@helper
def null_share_and_factor(
    prior: PositionArrays, token: TokenPrior, n: int, share_sum: float
) -> tuple[float, float]:
    """Return the null word's share, and the factor that turns a share into a probability."""
    if token.is_tabled:
        return prior.numbers[token.rising_at + n], 1.0
    if prior.null_probability < 0:
        return 1.0, 1 / (n + prior.has_null)
    linked = 1 - prior.null_probability
    return prior.null_probability / linked * share_sum, linked / share_sum
