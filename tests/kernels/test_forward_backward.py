"""The HMM's forward-backward kernel against a sum over all paths."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastalign1._kernels.hmm.forward_backward import (
    COUNT_UNIT,
    REACH,
    WIDTH,
    JumpCounts,
    Jumps,
    SweepJob,
    forward_backward,
    workspace_size,
)
from fastalign1._kernels.hmm.layout import Lattice, padded_length
from fastalign1._kernels.stages import run_stages


def run(emissions, nulls, classes, jumps):
    m, n = emissions.shape
    cells = np.zeros((padded_length(m), padded_length(n)), np.float32)
    cells[:m, :n] = emissions
    likelihood, counts = np.zeros(1), np.zeros((2, len(jumps.onto)), np.int64)
    posteriors = np.full_like(cells, np.nan)
    lattice = Lattice(np.array([n, m]), cells.ravel(), posteriors.ravel(), nulls, classes)
    work = np.full(workspace_size(n, m), np.nan, np.float32)
    job = SweepJob(lattice, jumps, work, likelihood, JumpCounts(np.ones(1, bool), *counts))
    run_stages([forward_backward(job)], 1)
    assert not posteriors[m:].any() and not posteriors[:, n:].any()
    return posteriors[:m, :n], likelihood[0], counts[0] / COUNT_UNIT


def enumerated(emissions, nulls, classes, jumps):
    m, n = emissions.shape
    slot = lambda jump: jump + REACH if abs(jump) <= REACH else WIDTH - 1
    base, onto, after = (table.astype(float).reshape(-1, WIDTH) for table in jumps[:3])
    base[0, -1] *= min(1, jumps.far_span / n)
    posteriors, counts, total = np.zeros((m, n)), np.zeros(onto.shape), 0.0
    for path in itertools.product([None, *range(n)], repeat=m):
        weight, last, taken = 1.0, -1, []
        for j, i in enumerate(path):
            if i is None:
                weight *= nulls[j]
                continue
            own = base[0]
            if last >= 0:
                own = own * onto[classes[j]] * after[classes[j - 1]]
                own = np.maximum(own, own[-1])
                taken.append((classes[j], slot(i - last)))
            weight *= (
                emissions[j, i]
                * own[slot(i - last)]
                / sum(base[0, slot(k - last)] for k in range(n))
            )
            last = i
        weight *= base[0, slot(n - last)] / sum(base[0, slot(n - k)] for k in range(n))
        total += weight
        for j, i in enumerate(path):
            if i is not None:
                posteriors[j, i] += weight
        for place in taken:
            counts[place] += weight
    return posteriors / total, math.log(total), counts.ravel() / total


def inputs(n, m, seed):
    chance = np.random.default_rng(seed)
    floats = lambda *shape: (chance.random(shape) + 0.05).astype(np.float32)
    return (
        floats(m, n) ** 3,
        floats(m),
        chance.integers(0, 2, m).astype(np.int32),
        Jumps(floats(WIDTH), floats(2 * WIDTH), floats(2 * WIDTH), far_span=10.0),
    )


@given(
    st.sampled_from([(1, 1), (1, 9), (2, 5), (4, 4), (8, 3), (9, 3), (19, 2)]), st.integers(0, 99)
)
def test_forward_backward_equals_all_paths(lengths, seed):
    problem = inputs(*lengths, seed)
    for found, expected in zip(run(*problem), enumerated(*problem), strict=True):
        assert found == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_a_thousand_tokens_neither_underflow_nor_overflow(scale):
    emissions, nulls, classes, jumps = inputs(1000, 1000, 0)
    jumps = jumps._replace(far_span=1000.0)
    emissions[np.arange(1000), np.arange(1000)] = 1e5
    posteriors, likelihood, _ = run(
        emissions * np.float32(scale), nulls * np.float32(scale), classes, jumps
    )
    assert math.isfinite(likelihood) and (posteriors.argmax(1) == np.arange(1000)).all()
    assert posteriors.sum(1) == pytest.approx(0.95, abs=0.05)  # The rest is the null state's.
