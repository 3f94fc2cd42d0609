"""The packed forms that the IBM models' kernels read, on corpora that use every part of them."""

import math
import random

import numpy as np
import oracles
import pytest

from fastalign1 import train
from fastalign1._kernels.ibm.decoding import bayesian_weights
from fastalign1._kernels.ibm.packing import FIRST_WORD, NARROW_SLOTS
from fastalign1._kernels.ibm.postings import (
    LONG_GAP_BYTES,
    SPARE_BYTES,
    Pairs,
    pack_columns,
    unpack_columns,
)
from fastalign1._models.ibm import inverted_index

NARROW_WORDS = (NARROW_SLOTS - FIRST_WORD) // 2


@pytest.fixture(scope="module")
def pairs():
    """Common words that repeat in a sentence, and more rare ones than narrow slots can number."""
    chance = random.Random(0)
    rare = [f"r{k}" for k in range(NARROW_WORDS + 3000)]
    pairs = []
    while rare:
        given = [rare.pop() for _ in range(min(len(rare), chance.randint(0, 90)))]
        given += [f"c{int(chance.paretovariate(0.4)) % 70}" for _ in range(chance.randint(1, 9))]
        chance.shuffle(given)
        emitted = [f"e{chance.randrange(40)}"] * chance.choice([1, 1, 1, 2, 6])
        pairs.append((given, [*emitted, f"e{int(chance.paretovariate(1))}"]))
    return pairs


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(inverted_index, "_PIECE_SENTENCES", 100)


def assert_same_table(aligner, expected):
    found = {(e, f): p for e, f, p in aligner.table()}
    assert found.keys() <= expected.keys()
    np.testing.assert_allclose(
        [found.get(key, 0) for key in expected], list(expected.values()), rtol=1e-9, atol=1e-15
    )


@pytest.mark.parametrize("sets", [False, True])
def test_model1(pairs, sets):
    aligner = train(pairs, model="ibm1", direction="forward", iterations=3, sets=sets)
    assert_same_table(aligner, oracles.model1(pairs, 3, sets=sets))


def test_model2(pairs):
    aligner = train(pairs, model="ibm2", direction="forward", iterations=2)
    assert_same_table(aligner, oracles.model2(pairs, 2))


@pytest.mark.parametrize("alpha", [0.0, 0.01])
def test_the_diagonal_model_and_its_links(pairs, alpha):
    options = {"iterations": 2, "alpha": alpha, "learn_tension": False}
    aligner = train(pairs, model="diagonal", direction="forward", **options)
    expected, t = oracles.diagonal(pairs, 2, alpha)
    assert_same_table(aligner, expected)
    # For a few pairs the table is searched, and for many its rows are copied.
    for some in (pairs[:3], pairs):
        links = aligner.align(some, probabilities=True)
        for row, pair in enumerate(some):
            chosen = {
                j: (i, p) for (i, j), p in zip(links[row], links.probabilities(row), strict=True)
            }
            for _, _, j, _, qs in oracles.posteriors([pair], t, oracles.diagonal_prior(4)):
                i, p = chosen.get(j, (-1, qs[-1]))
                assert math.isclose(qs[i], max(qs), rel_tol=1e-9)
                assert math.isclose(p, qs[i], rel_tol=1e-5)


def test_a_learned_tension_is_a_newton_step(pairs):
    some, prior = pairs[:100], oracles.diagonal_prior(4)
    aligner = train(some, model="diagonal", direction="forward", iterations=2, alpha=0.0)
    t, gap, variance = oracles.diagonal(some, 1, 0.0)[1], 0.0, 0.0
    for given, m, j, _, qs in oracles.posteriors(some, t, prior):
        n = len(given) - 1
        distances = np.abs(np.arange(1, n + 1) / n - (j + 1) / m)
        mean, square = (np.average(distances**k, weights=prior(n, m, j)[:n]) for k in (1, 2))
        gap += sum(qs[:n]) * mean - qs[:n] @ distances
        variance += sum(qs[:n]) * (square - mean**2)
    (learned,) = aligner.trained_model.by_direction[False].learned_tensions
    assert learned == pytest.approx(4 + gap / variance, rel=1e-9)


def test_columns_come_back_from_their_gaps():
    by_row = [[], [0], [254, 509, 765, 766], [], [255, 70_000, 2**31 - 1]]
    columns = np.array([column for row in by_row for column in row], np.int32)
    rows = np.cumsum([0, *map(len, by_row)])
    gaps = np.zeros(LONG_GAP_BYTES * len(columns) + SPARE_BYTES, np.uint8)
    packed, out = Pairs(rows, np.empty_like(rows), gaps), np.empty(len(columns) - 1, np.int32)
    pack_columns(columns, packed)
    unpack_columns(packed, (2, 5), out)
    assert out.tolist() == columns[1:].tolist()


@pytest.mark.parametrize("alpha", [1e-4, 0.01, 1.0])
def test_bayesian_weights(alpha):
    counts = np.append(0, np.geomspace(1e-12, 1e9, 500))
    out = np.empty_like(counts)
    bayesian_weights(counts, alpha, out)
    expected = [math.exp(oracles.digamma(count + alpha)) for count in counts]
    np.testing.assert_allclose(out, expected, rtol=1e-10, atol=1e-300)
