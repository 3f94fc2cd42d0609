"""The tables of the HMM's jumps, and what the link network is told of them."""

import math

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, aligned_zeros
from fastalign1._kernels.hmm.forward_backward import COUNT_UNIT, REACH, WIDTH, Jumps
from fastalign1._models.hmm.parameters import CLASSES, HmmParameters

_LEAST_WEIGHT = 1e-5
_HABIT_PRIOR = 10
"""The number of jumps that the overall shares count as, beside those of one class."""


def no_jumps() -> I64:
    """Return zero counts, shaped (direction, onto or after, class, jump)."""
    return np.zeros((2, 2, CLASSES, WIDTH), np.int64)


def flat_jumps() -> Jumps:
    """Return tables under which every position is as likely as any other."""
    ones = np.ones(CLASSES * WIDTH, np.float32)
    return Jumps(ones[:WIDTH], ones, ones, far_span=math.inf)


def _first_guess(parameters: HmmParameters) -> F64:
    """Return weights that peak at one step forward, and fall off as a power of the distance."""
    distances = np.abs(np.arange(-REACH, REACH + 1) - 1)
    return np.append(1 / (1 + distances) ** parameters.guess_power, parameters.guess_far)


def _class_factors(counts: F64, overall_shares: F64, prior: float, power: float) -> F64:
    """Return (a class's share of each jump / the overall share) ** power.

    The class's shares are drawn towards the overall ones, which count as `prior` jumps.
    """
    shares = (counts + prior * overall_shares) / (counts.sum(1, keepdims=True) + prior)
    return np.asarray((shares / overall_shares) ** power)


def _as_table(weights: F64) -> F32:
    table = aligned_zeros(weights.size)
    table[:] = np.maximum(weights, _LEAST_WEIGHT).ravel()
    return table


def learned_jumps(counts: I64, parameters: HmmParameters) -> Jumps:
    """Return one direction's tables. A word's factors say how it differs from all words."""
    onto, after = counts / COUNT_UNIT
    shares = onto.sum(0) + parameters.guess_weight * _first_guess(parameters)
    shares /= shares.sum()
    base = shares.copy()
    base[-1] /= parameters.far_positions
    return Jumps(
        base=_as_table(np.maximum(base, base[-1]) ** parameters.jump_power),
        onto=_as_table(_class_factors(onto, shares, parameters.onto_prior, parameters.onto_power)),
        after=_as_table(
            _class_factors(after, shares, parameters.after_prior, parameters.after_power)
        ),
        far_span=float(parameters.far_span),
    )


def word_habits(counts: I64) -> F32:
    """Return what the link network is told of each class of word, from the jumps that emit it.

    For the jumps onto the word and for those after it, that is the share that stay in place, that
    go one step forward and that go far. The first and the last tend to be small, so they come as
    square roots.
    """
    jumps = counts / COUNT_UNIT
    overall = jumps[0].sum(0) + 1 / WIDTH
    overall /= overall.sum()
    shares = (jumps + _HABIT_PRIOR * overall) / (jumps.sum(2, keepdims=True) + _HABIT_PRIOR)
    staying, stepping, far = shares[..., REACH], shares[..., REACH + 1], shares[..., -1]
    habits = np.column_stack([*np.sqrt(staying), *stepping, *np.sqrt(far)])
    return habits.astype(np.float32).ravel()
