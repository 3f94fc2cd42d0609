"""The HMM's forward-backward kernel against a sum over all paths."""

import itertools
import math

import numpy as np
import pytest
from bundles import cells_of, dirty_batch
from hypothesis import given
from hypothesis import strategies as st

from fastalign1._kernels.hmm.forward_backward import COUNT_UNIT, REACH, WIDTH, Jumps
from fastalign1._kernels.hmm.layout import CLASS, LANES
from fastalign1._models.hmm.posteriors import JumpCounting


def run_together(problems, side):
    """Return each problem's posteriors and likelihood, and the jumps of all, from one bundle."""
    jumps = problems[0][3]
    counts = np.zeros((2, 2, len(jumps.onto)), np.int64)
    shapes = [emissions.shape[:: 1 if side == 0 else -1] for emissions, *_ in problems]
    batch = dirty_batch(shapes, (jumps, jumps), JumpCounting(np.ones(len(problems), bool), counts))
    lattice, step = batch.lattices[1 + side], LANES if len(problems) > 1 else 1
    lattice.emissions[:], lattice.null_weights[:], lattice.integer_facts[CLASS] = 0, 7, 0
    views = []
    for lane, (emissions, nulls, classes, _) in zip(batch.places, problems, strict=True):
        cells = cells_of(batch, lane) if side == 0 else cells_of(batch, lane).T
        tokens = lane + step * np.arange(len(nulls))
        lattice.emissions[cells], lattice.null_weights[tokens] = emissions, nulls
        lattice.integer_facts[CLASS, tokens] = classes
        views.append(cells)
    direction = 1 - side
    batch.run([batch.posterior_stages(track_likelihood=True)[direction]])
    posteriors = [lattice.posteriors[cells] for cells in views]
    return posteriors, batch.likelihoods[direction, batch.places], counts[direction, 0]


def run(*problem, side=1):
    posteriors, likelihoods, counts = run_together([problem], side)
    return posteriors[0], likelihoods[0], counts / COUNT_UNIT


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
    for found, expected in zip(run(*problem, side=seed % 2), enumerated(*problem), strict=True):
        assert found == pytest.approx(expected, abs=2e-4)


@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(1, 40)), min_size=2, max_size=LANES),
    st.integers(0, 1),
)
def test_a_pair_gets_the_same_bits_in_any_company(shapes, side):
    jumps = inputs(1, 1, 0)[3]
    problems = [(*inputs(*shape, seed)[:3], jumps) for seed, shape in enumerate(shapes)]
    posteriors, likelihoods, counts = run_together(problems, side)
    alone = [run_together([problem], side) for problem in problems]
    assert [cells.tobytes() for cells in posteriors] == [one[0][0].tobytes() for one in alone]
    assert likelihoods.tolist() == [one[1][0] for one in alone]
    assert counts.tolist() == sum(one[2] for one in alone).tolist()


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
