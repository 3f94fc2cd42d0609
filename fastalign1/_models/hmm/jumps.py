"""The HMM's jump tables, from counts of jumps."""

import numpy as np

from fastalign1._base.arrays import F64, I64
from fastalign1._kernels.hmm.forward_backward import COUNT_UNIT, REACH, WIDTH, Jumps
from fastalign1._models.hmm.parameters import CLASSES, RECIPE

_FIRST_GUESS = np.append(1 / (1 + np.abs(np.arange(-REACH, REACH + 1) - 1)) ** 1.5, 0.3)
_GUESS_WEIGHT = 20.0


def no_jumps() -> I64:
    """Return zero counts, shaped (direction, onto or after, class, jump)."""
    return np.zeros((2, 2, CLASSES, WIDTH), np.int64)


def flat_jumps() -> Jumps:
    """Return tables under which every position is as likely as any other."""
    ones = np.ones(CLASSES * WIDTH, np.float32)
    return Jumps(ones[:WIDTH], ones, ones)


def _factors(counts: F64, shares: F64, prior: float, power: float) -> F64:
    own = (counts + prior * shares) / (counts.sum(1, keepdims=True) + prior)
    return np.asarray((own / shares) ** power)


def learned_jumps(counts: I64) -> Jumps:
    """Return one direction's tables. A word's factors say how it differs from all words."""
    onto, after = counts / COUNT_UNIT
    shares = onto.sum(0) + _GUESS_WEIGHT * _FIRST_GUESS
    shares /= shares.sum()
    base = shares.copy()
    base[-1] /= RECIPE.far_positions
    tables = (
        np.maximum(base, base[-1]) ** RECIPE.jump_power,
        _factors(onto, shares, RECIPE.onto_prior, RECIPE.onto_power),
        _factors(after, shares, RECIPE.after_prior, RECIPE.after_power),
    )
    return Jumps(*(np.maximum(table, 1e-5).astype(np.float32).ravel() for table in tables))
