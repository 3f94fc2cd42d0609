"""The HMM's constants. One set serves every language and size; `scripts.tune` chooses it.

They were chosen on the development parts of the gold sets, never on the test parts. A model
carries the constants that it was trained with, and its file stores them under their names here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from fastalign1._kernels.hmm.layout import MOST_LEVELS

CLASSES = 1000
"""The CLASSES - 1 commonest words have jump tables of their own. All others share class 0."""
_NEVER = 1e18
"""A count, a length or a share that nothing reaches."""


class Levels(NamedTuple):
    """The levels of back-off: words first, and then each length of prefix."""

    prefixes: tuple[int, ...]
    """The letters that each level after the first keeps."""
    back_off: tuple[float, ...]
    """For each level, the number of links that the estimate of the next level counts as."""
    spelling_bonus: tuple[float, ...]
    """For each level, the number of links that equal spelling counts as."""


@dataclass(frozen=True, kw_only=True)
class HmmParameters:
    """Smoothing, schedule and decoding weights."""

    space_share: float
    """A mark for a space that makes up this share of a side's tokens is passed over."""

    # The emission weights: see `_kernels.hmm.emission`.
    small_levels: Levels
    large_levels: Levels
    large_tokens: int
    """A model that was trained on this many tokens or more uses `large_levels`."""
    fewest_tokens: int
    """Word frequencies are worked out as if training had seen at least this many tokens."""
    rare_count: float
    """Spelling counts only if one of the two words was seen no more often than this."""
    ample_count: float
    """Prefixes count only if one of the two words had fewer links than this."""
    ample_weight: float
    """The fixed weight that two words with more links back off to instead."""
    least_likeness: float
    """The share of their letters that two words must have in common to be alike at all."""
    null_odds: float
    """The weight of leaving a usual word without a link."""
    usual_unlinked_share: float
    """The share of a usual word's tokens that have no link."""
    null_prior: float
    """The number of tokens that the usual share counts as, beside a word's own share."""
    flat_null_odds: float
    """`null_odds` for the first passes, which have flat jumps."""
    flat_tension: float
    """How strongly those passes favour the diagonal."""
    flat_span: float
    """In a pair with more tokens on a side than this, they favour it more strongly still."""

    # The jumps: see `jumps`.
    guess_power: float
    """In the first guess, a jump of d positions weighs 1 / (1 + |d - 1|) ** guess_power."""
    guess_far: float
    """The weight of all long jumps together in that guess."""
    guess_weight: float
    """The number of jumps that the first guess counts as."""
    jump_power: float
    """The learned shares of the jumps are raised to this power. Below 1, it flattens them."""
    far_positions: float
    """The number of positions that share the count of long jumps."""
    far_span: float
    """In a longer sentence than this, each of them weighs less."""
    onto_prior: float
    """The number of jumps that the overall shares count as, beside the jumps onto one word."""
    onto_power: float
    """The power to which that word's factors are raised."""
    after_prior: float
    after_power: float
    """These two do the same for the jumps after a word."""

    # Training: see `schedule`.
    least_count: float
    """A soft link that counts no more than this is dropped."""
    least_flat_count: float
    """The same limit for the flat passes."""
    flat_passes: int
    small_passes: int
    """The HMM passes over a corpus that is no larger than the first sample."""
    warm_passes: int
    """The HMM passes over the first sample of a larger corpus."""
    warm_pairs: int
    """The size of the first sample."""
    growth: int
    """How many times larger each later sample is than the one before."""
    scarce_count: float
    """In a large corpus, all pairs of a word are trained on if the last sample had fewer of it."""
    jump_pairs: int
    """Jumps are learned from about this many pairs."""

    # The decision. The classifier's own weights are arrays: see `link_network`.
    link_threshold: float

    def levels_for(self, tokens: int) -> Levels:
        """Return the levels for a model that was trained on this many tokens."""
        return self.large_levels if tokens >= self.large_tokens else self.small_levels


FORMAT_1 = HmmParameters(
    space_share=_NEVER,
    small_levels=Levels(prefixes=(5, 3), back_off=(8.0, 4.0, 4.0), spelling_bonus=(0.1, 0.4, 1.0)),
    large_levels=Levels(prefixes=(4,), back_off=(8.0, 4.0), spelling_bonus=(0.1, 1.0)),
    large_tokens=1_000_000,
    fewest_tokens=100,
    rare_count=50.0,
    ample_count=_NEVER,
    ample_weight=1.0,
    least_likeness=0.38,
    null_odds=0.22,
    usual_unlinked_share=0.3,
    null_prior=4.0,
    flat_null_odds=0.17,
    flat_tension=4.5,
    guess_power=1.5,
    guess_far=0.3,
    guess_weight=20.0,
    jump_power=1.0,
    far_positions=12.0,
    far_span=_NEVER,
    flat_span=_NEVER,
    onto_prior=30.0,
    onto_power=0.84,
    after_prior=30.0,
    after_power=0.7,
    least_count=0.004,
    least_flat_count=0.01,
    flat_passes=2,
    small_passes=6,
    warm_passes=4,
    warm_pairs=12_000,
    growth=4,
    scarce_count=_NEVER,
    jump_pairs=25_000,
    link_threshold=0.4,
)
"""The constants of every model file of format version 1, which stores none. Never edit them."""

CURRENT = replace(
    FORMAT_1,
    space_share=0.25,
    large_levels=Levels(prefixes=(4,), back_off=(12.0, 5.0), spelling_bonus=(0.1, 1.0)),
    ample_count=100.0,
    ample_weight=0.05,
    null_odds=0.2,
    null_prior=8.0,
    flat_span=30.0,
    guess_weight=200.0,
    jump_power=0.92,
    far_positions=20.0,
    far_span=24.0,
    least_flat_count=0.02,
    scarce_count=4.0,
)
"""The constants of newly trained models. To retune one, give its new value here."""


def _number(value: Any) -> Any:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError("a constant is not a number")
    return value


def _levels(stored: Any) -> Levels:
    levels = Levels(*(tuple(map(_number, numbers)) for numbers in stored))
    if (
        not len(levels.prefixes) + 1
        == len(levels.back_off)
        == len(levels.spelling_bonus)
        <= MOST_LEVELS
    ):
        raise ValueError("the levels of back-off do not match")
    return levels


def stored_parameters(constants: Mapping[str, Any] | None) -> HmmParameters:
    """Return the parameters in a model file, or raise an error if the kernels cannot use them."""
    if constants is None:
        return FORMAT_1
    values: dict[str, Any] = {}
    for field in fields(HmmParameters):
        stored = constants[field.name]
        if field.type is Levels:
            values[field.name] = _levels(stored)
        else:
            values[field.name] = _number(stored)
    return HmmParameters(**values)
