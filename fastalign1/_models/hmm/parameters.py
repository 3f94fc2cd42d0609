"""The HMM's constants. One set serves every language and size; `benchmarks.tune` chooses it.

They were chosen on the development parts of the gold sets, never on the test parts.
"""

from dataclasses import dataclass
from typing import NamedTuple

CLASSES = 1000
"""The commonest words have jump tables of their own; all others share class 0."""


@dataclass(frozen=True)
class HmmParameters:
    """Smoothing, schedule and decoding weights."""

    prefixes: tuple[int, ...] = (5, 3)
    """The letters that each level of back-off keeps."""
    back_off: tuple[float, ...] = (8.0, 4.0, 4.0)
    spelling: tuple[float, ...] = (0.1, 0.4, 1.0)
    """With `back_off`, one for words and then one for each prefix: see `emission.Smoothing`."""
    large_tokens: int = 1_000_000
    """From this many tokens on, one level of prefixes is both quicker and better."""
    large_prefixes: tuple[int, ...] = (4,)
    large_back_off: tuple[float, ...] = (8.0, 4.0)
    large_spelling: tuple[float, ...] = (0.1, 1.0)
    rare: float = 50.0
    least_likeness: float = 0.38
    null_odds: float = 0.22
    flat_null_odds: float = 0.17
    null_prior: float = 4.0
    tension: float = 4.5

    jump_power: float = 1.0
    far_positions: float = 12.0
    """The number of positions that share the count of long jumps."""
    onto_prior: float = 30.0
    onto_power: float = 0.84
    after_prior: float = 30.0
    after_power: float = 0.7

    least_count: float = 0.004
    least_flat_count: float = 0.01
    flat_passes: int = 2
    small_passes: int = 6
    """HMM passes over a corpus that is no larger than the first sample."""
    warm_passes: int = 4
    warm_pairs: int = 12_000
    growth: int = 4
    jump_pairs: int = 25_000
    """Jumps are learned from about this many pairs."""

    link_weights: tuple[float, ...] = (
        *(-0.353, 0.489, -0.763, -0.466, -0.072, 0.036, -0.289, 1.759, 1.679),
        *(3.096, -0.586, -3.369, -1.163, -0.003, 0.239, -0.225, -0.926),
    )
    """One for each feature of `_kernels.decision`."""
    threshold: float = 0.4


RECIPE = HmmParameters()


class Levels(NamedTuple):
    """The levels of back-off."""

    prefixes: tuple[int, ...]
    back_off: tuple[float, ...]
    spelling: tuple[float, ...]


def levels_for(tokens: int) -> Levels:
    """Return the levels for a model that was trained on this many tokens."""
    if tokens >= RECIPE.large_tokens:
        return Levels(RECIPE.large_prefixes, RECIPE.large_back_off, RECIPE.large_spelling)
    return Levels(RECIPE.prefixes, RECIPE.back_off, RECIPE.spelling)
