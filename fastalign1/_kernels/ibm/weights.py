"""Reading t(emitted word | given word) out of a sparse table of expected counts."""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.casts import u
from fastalign1._kernels.ibm.lookups import power_of_two
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.search import find_sorted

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
