"""Reading t(emitted word | given word) out of a sparse table of expected counts."""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.casts import u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.search import find_sorted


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
    uniform: float
    """Unless 0, the probability of every pair, as before the first iteration."""


@helper
def exp_digamma_of(x: float) -> float:
    """Return exp(digamma(x)).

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
    return (x + 6.5 + z * series) * math.exp(-derivative / product)


@kernel
def exp_digamma(values: F64, out: F64) -> None:
    """Write exp(digamma(value)) for each value."""
    for k in range(len(values)):
        out[k] = exp_digamma_of(values[k])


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
