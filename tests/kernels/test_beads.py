"""The probabilities of beads, against a plain list of all chains."""

import math
from itertools import product

import numpy as np
import pytest

from fastalign1._kernels.sentences.beads import (
    SHAPES,
    Cues,
    Probabilities,
    sweep_backward,
    sweep_forward,
)
from fastalign1._tools.sentences.band import band_of

SIZES = 3, 4
NODES = [*np.ndindex(4, 5)]


def chains(scores, lone_scores, a=0, b=0, last=None):
    """Yield the score and the beads of each way on from a node. `last` is the side of a run."""
    run_ends = 0 if last is None else math.log(0.6)
    if (a, b) == SIZES:
        yield run_ends, []
    steps = [
        (n, m, None, run_ends + scores[NODES.index((a + n, b + m)), index])
        for index, (n, m) in enumerate(SHAPES)
        if (a + n, b + m) in NODES
    ]
    for side, at in enumerate((a, b)):
        if at < SIZES[side] and (side, last) != (0, 1):
            steps.append(
                (
                    1 - side,
                    side,
                    side,
                    lone_scores[side][at] + math.log(0.4 if last == side else 0.005),
                )
            )
    for n, m, side, score in steps:
        for rest, beads in chains(scores, lone_scores, a + n, b + m, side):
            yield score + rest, [(range(a, a + n), range(b, b + m)), *beads]


def test_the_probabilities_are_those_of_all_chains():
    chance, band = np.random.default_rng(0), band_of(np.full(SIZES[0], -1), SIZES[1])
    scores = chance.normal(-4, 2, (len(NODES), len(SHAPES))).astype(np.float32)
    scores[(np.array(NODES)[:, None] < SHAPES).any(2)] = -1e30
    lone_scores = [chance.normal(size=size) for size in SIZES]
    weighed = [(math.exp(score), beads) for score, beads in chains(scores, lone_scores)]

    def probability(*bead):
        share = sum(weight for weight, beads in weighed if bead in beads) / sum(
            weight for weight, _ in weighed
        )
        return pytest.approx(share, abs=1e-5)

    unused = np.zeros(0)
    cues = [
        Cues(unused, unused, own, np.zeros(0, np.int32), unused, scores, band)
        for own in lone_scores
    ]
    forward, backward = np.empty((len(NODES), 4)), np.empty((len(NODES), 3))
    found = Probabilities(scores.copy(), *map(np.zeros, SIZES))
    sweep_forward(*cues, band, found.paired, forward)
    sweep_backward(*cues, band, forward, backward, found)
    assert list(found.lone_sources) == [probability(range(k, k + 1), range(0)) for k in range(3)]
    assert list(found.lone_targets) == [probability(range(0), range(k, k + 1)) for k in range(4)]
    for (node, (a, b)), (index, (n, m)) in product(enumerate(NODES), enumerate(SHAPES)):
        if n <= a and m <= b:
            assert found.paired[node, index] == probability(range(a - n, a), range(b - m, b))
