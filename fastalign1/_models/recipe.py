"""The HMM's constants. One set serves every language and size; `benchmarks.tune` chooses it.

They were chosen on the development parts of the gold sets, never on the test parts.
"""

from dataclasses import dataclass

CLASSES = 1000
"""The commonest words have jump tables of their own; all others share class 0."""


@dataclass(frozen=True)
class Recipe:
    """Smoothing, schedule and decoding weights."""

    prefixes: tuple[int, ...] = (5, 3)
    """The letters that each level of back-off keeps."""
    back_off: tuple[float, ...] = (8.0, 4.0, 2.0)
    spelling: tuple[float, ...] = (0.1, 0.2, 1.0)
    rare: float = 50.0
    least_likeness: float = 0.45
    null_odds: float = 0.15
    flat_null_odds: float = 0.17
    null_prior: float = 4.0
    tension: float = 3.0

    jump_power: float = 1.0
    far_positions: float = 12.0
    """The number of positions that share the count of long jumps."""
    onto_prior: float = 30.0
    onto_power: float = 0.7
    after_prior: float = 30.0
    after_power: float = 0.7

    least_count: float = 0.004
    least_flat_count: float = 0.01
    flat_passes: int = 3
    warm_passes: int = 5
    warm_pairs: int = 12_000
    growth: int = 4
    jump_pairs: int = 50_000
    """Jumps are learned from about this many pairs."""

    link_weights: tuple[float, ...] = (0.0, 1.0, -1.0) + (0.0,) * 14
    """One for each feature of `_kernels.decision`."""
    threshold: float = 0.4


RECIPE = Recipe()
