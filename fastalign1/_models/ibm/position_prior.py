"""What Models 1 and 2 and the diagonal model believe about positions, and how they learn it.

Model 1 (Brown et al. 1993): every position and the null word are equally likely.
Model 2 (the same paper): a table a(i | j, n, m) for sentences of n given and m emitted tokens.
Diagonal (Dyer, Chahuneau and Smith 2013): p0 for the null word, and the rest shared out in
proportion to exp(-tension |i / n - j / m|). It also serves Model 2 for lengths not in its table.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, offsets_of, run_indices
from fastalign1._kernels.exp_log import exponentials
from fastalign1._kernels.ibm.em import DISTANCE, PRIOR_DISTANCE, PRIOR_VARIANCE
from fastalign1._kernels.ibm.positions import (
    LANES,
    TABLED,
    PositionArrays,
    ramp_length,
)

_LEAST_TENSION, _MOST_FAST_ALIGN_TENSION = 0.1, 14.0
"""The range within which fast_align keeps the tension."""
_MOST_LEARNED_TENSION = 6.0
"""Likelihood alone would go on to higher tensions, which link worse on the development sets."""


def _normalized(counts: Array, lengths: I64) -> F64:
    sums = np.add.reduceat(counts, offsets_of(lengths)[:-1]) if len(lengths) else lengths
    return np.asarray(counts / np.repeat(np.maximum(sums, 1e-300), lengths), np.float64)


@dataclass(frozen=True)
class PositionPrior:
    """A prior over positions. A negative `null_probability` makes it Model 1's."""

    has_null: bool
    null_probability: float = -1.0
    tension: float = 0.0
    tabled_lengths: I64 = field(default_factory=lambda: np.zeros(0, np.int64))
    """Model 2's lengths, as n * TABLED + m."""
    table: F64 = field(default_factory=lambda: np.zeros(0))

    @property
    def is_uniform(self) -> bool:
        """Whether this is Model 1's prior."""
        return self.null_probability < 0

    def row_lengths(self) -> I64:
        """Return the length of each of the table's distributions."""
        return np.repeat(self.tabled_lengths // TABLED + 1, self.tabled_lengths % TABLED)

    def tabled(self, length_histogram: I64) -> "PositionPrior":
        """Return the prior from which Model 2 starts, in which all positions are alike.

        `length_histogram` has a row (n, m, count) for each pair of lengths in the corpus.
        """
        short = length_histogram[length_histogram[:, :2].max(1) < TABLED]
        started = replace(self, tabled_lengths=np.unique(short[:, 0] * TABLED + short[:, 1]))
        lengths = started.row_lengths()
        ones = np.ones(lengths.sum())
        ones[np.cumsum(lengths) - 1] = self.has_null
        return replace(started, table=_normalized(ones, lengths))

    def arrays_for(self, lengths: I64) -> PositionArrays:
        """Return the arrays that kernels need for sentences of these distinct lengths."""
        steps = ramp_length(lengths)
        starts = offsets_of(3 * steps)
        ramp_at, ramps = np.zeros(lengths.max(initial=0) + 1, np.int64), np.zeros(starts[-1])
        ramp_at[lengths] = starts[:-1]
        places = run_indices(np.ones_like(lengths), lengths) / np.repeat(lengths, lengths)
        rising, falling = exponentials(self.tension * places), exponentials(-self.tension * places)
        for row, values in enumerate((rising, falling, places)):
            ramps[run_indices(starts[:-1] + row * steps, lengths)] = values
        n, m = np.divmod(self.tabled_lengths, TABLED)
        table_at = np.full(TABLED * TABLED if len(n) else 0, -1, np.int64)
        table_at[self.tabled_lengths] = len(ramps) + offsets_of((n + 1) * m)[:-1]
        numbers = np.concatenate([ramps, self.table, np.zeros(LANES)])
        return PositionArrays(
            numbers, ramp_at, table_at, len(ramps), self.null_probability, self.has_null
        )

    def with_counts(self, counts: I64) -> "PositionPrior":
        """Return Model 2's next table."""
        return replace(self, table=_normalized(counts, self.row_lengths()))

    def with_tension(self, sums: F64) -> "PositionPrior":
        """Take a Newton step towards the tension at which prior and links stray equally far."""
        if sums[PRIOR_VARIANCE] < 1e-9:
            return self
        step = (sums[PRIOR_DISTANCE] - sums[DISTANCE]) / sums[PRIOR_VARIANCE]
        most = max(_MOST_LEARNED_TENSION, self.tension)
        return replace(self, tension=float(np.clip(self.tension + step, _LEAST_TENSION, most)))

    def with_fast_align_tension(self, sums: F64, length_histogram: I64) -> "PositionPrior":
        """Take fast_align's eight gradient steps on the tension.

        fast_align exchanges n and m when it works out the normaliser. That slip is copied here, in
        `wrong_split` and what follows from it, so that the two programs learn the same tension.
        """
        n, m, pair_counts = (
            np.repeat(column, length_histogram[:, 1]) for column in length_histogram.T
        )
        j = run_indices(np.ones(len(length_histogram), np.int64), length_histogram[:, 1])
        diagonal, tension, tokens = j / m, self.tension, pair_counts.sum()
        split, wrong_split = j * n // m, j * m // n
        for _ in range(8 if tokens else 0):
            distance = _distance_sum(tension, diagonal - split / n, 1 / n, split)
            distance += _distance_sum(tension, (split + 1) / n - diagonal, 1 / n, n - split)
            ratio = np.exp(-tension / m)
            near = [np.exp(-tension * abs(x / m - j / n)) for x in (wrong_split, wrong_split + 1)]
            top = np.where(wrong_split > m, 0, ratio ** np.maximum(m - wrong_split, 0))
            normalizer = (near[1] * (1 - top) + near[0] * (1 - ratio**wrong_split)) / (1 - ratio)
            gap = (pair_counts * distance / np.maximum(normalizer, 1e-290)).sum() - sums[DISTANCE]
            tension += 20 * gap / tokens
            tension = float(np.clip(tension, _LEAST_TENSION, _MOST_FAST_ALIGN_TENSION))
        return replace(self, tension=tension)


def joint_scratch(arrays: PositionArrays) -> F64:
    """Return room for a number at each position of any sentence that `arrays` cover."""
    return np.zeros(len(arrays.ramp_at) + LANES)


def _distance_sum(tension: float, first: F64, step: F64, count: I64) -> F64:
    """Return the sum of d exp(-tension d) over `count` distances d, `step` apart from `first`."""
    ratio, last = np.exp(-tension * step), np.exp(-tension * step * count)
    plain = (1 - last) / (1 - ratio)
    weighted = (ratio * plain - count * last) / (1 - ratio)
    return np.asarray(np.exp(-tension * first) * (first * plain + step * weighted))
