"""The passes in which the HMM is trained.

The first passes see a small sample, which then grows to the whole corpus: the slow early progress
is made where it is cheap. A very large corpus has little more to tell of its common words than a
large sample has, so its last pass sees that sample and, of the other pairs, only those with a word
that the sample had few of.
"""

from typing import NamedTuple

from fastalign1._kernels.hmm.soft_counts import SoftLinkRule
from fastalign1._models.hmm.parameters import HmmParameters
from fastalign1._models.hmm.repeats import NEAR_COPY_KEY

_WITH_NEAR_COPIES = 2 * NEAR_COPY_KEY
"""A share that is above the key of the near copies, so that its pass takes them in too."""
_LARGEST_SAMPLE = 0.6
"""A sample of this share of the corpus would save too little to be worth its pass."""
_SAMPLES_OF_A_LARGE_CORPUS = 30
"""A corpus is large, and gets no full pass, if it has this many times the first sample's pairs."""
_ROUGH_START = 3.0
"""The factor on `least_flat_count` where the first sample is a small part of the corpus."""


class Pass(NamedTuple):
    """Which pairs a pass sees, and whether it ignores jumps."""

    share: float
    flat: bool = False
    scarce_count: float = 0.0
    """The pass also sees every pair with a word that the last pass saw fewer times than this."""


def schedule(
    parameters: HmmParameters, pair_count: int, iterations: int | None, knows_jumps: bool
) -> list[Pass]:
    """Return the passes for a corpus. `iterations` of them are HMM passes over all of it."""
    share = min(1.0, parameters.warm_pairs / max(pair_count, 1))
    passes = [Pass(share, flat=True)] * (0 if knows_jumps else parameters.flat_passes)
    if share == 1:
        return passes + _whole_passes(iterations or parameters.small_passes)
    passes += [Pass(share)] * parameters.warm_passes
    is_large = pair_count > _SAMPLES_OF_A_LARGE_CORPUS * parameters.warm_pairs
    if is_large and not iterations:
        passes += [Pass(share * parameters.growth), Pass(share * parameters.growth**2)]
        return [*passes, passes[-1]._replace(scarce_count=parameters.scarce_count)]
    while (share := share * parameters.growth) < _LARGEST_SAMPLE:
        passes.append(Pass(share))
    return passes + _whole_passes(iterations or 2)


def _whole_passes(count: int) -> list[Pass]:
    return [*[Pass(1.0)] * (count - 1), Pass(_WITH_NEAR_COPIES)]


def soft_link_rule(parameters: HmmParameters, current: Pass) -> SoftLinkRule:
    """Return how a pass turns posteriors into counts."""
    if not current.flat:
        return SoftLinkRule(geometric_mean=False, least_count=float(parameters.least_count))
    # Without jumps the posteriors are so spread out that their products would all be tiny. Their
    # many small links take long to count, and matter little where far more pairs are to come.
    factor = _ROUGH_START if current.share < 1 / parameters.growth else 1.0
    return SoftLinkRule(geometric_mean=True, least_count=factor * parameters.least_flat_count)
