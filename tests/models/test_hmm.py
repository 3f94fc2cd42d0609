"""The HMM's kernel against all paths, and what its priors and decoding promise."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, ROOT, partner, planted, put, write_pair

from fastalign1 import evaluate, read_corpus, read_gold, train
from fastalign1._kernels.hmm.forward_backward import (
    COUNT_UNIT,
    REACH,
    WIDTH,
    Jumps,
    forward_backward,
    workspace_size,
)


def run(emissions, nulls, classes, jumps):
    m, n = emissions.shape
    cells = np.zeros((m + 7 & -8, n + 7 & -8), np.float32)
    cells[:m, :n] = emissions
    likelihood, counts = np.zeros(1), np.zeros((2, len(jumps.onto)), np.int64)
    shape = np.array([0, cells.size]), np.array([n]), np.array([0, m])
    work = np.full(workspace_size(n, m), np.nan, np.float32)
    forward_backward(
        cells.ravel(), *shape, nulls, classes, jumps, np.ones(1, bool), work, likelihood, *counts
    )
    return cells[:m, :n], likelihood[0], counts[0] / COUNT_UNIT


def enumerated(emissions, nulls, classes, jumps):
    m, n = emissions.shape
    slot = lambda jump: jump + REACH if abs(jump) <= REACH else WIDTH - 1
    base, onto, after = (table.astype(float).reshape(-1, WIDTH) for table in jumps)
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
        Jumps(floats(WIDTH), floats(2 * WIDTH), floats(2 * WIDTH)),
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
    emissions[np.arange(1000), np.arange(1000)] = 1e5
    posteriors, likelihood, _ = run(
        emissions * np.float32(scale), nulls * np.float32(scale), classes, jumps
    )
    assert math.isfinite(likelihood) and (posteriors.argmax(1) == np.arange(1000)).all()
    assert posteriors.sum(1) == pytest.approx(0.95, abs=0.05)  # The rest is the null state's.


def test_a_long_pair_is_aligned():
    pairs, links = planted(300)
    long = tuple(" ".join(pair[side] for pair in pairs[:130]) for side in (0, 1))
    starts = np.cumsum([0] + [len(own) for own in links[:130]])
    gold = [(i + at, j + at) for own, at in zip(links[:130], starts, strict=False) for i, j in own]
    assert 900 < len(gold) <= 1000
    assert evaluate(train([*pairs, long]).align([long]), [gold]).aer < 0.05


def test_the_example_is_aligned_and_case_is_folded():
    corpus = read_corpus(*EXAMPLE)
    aligner = train(corpus)
    assert evaluate(aligner.align(corpus), read_gold(ROOT / "docs/example/small.gold")).aer < 0.05
    assert aligner.align([("THE BLUE HOUSE", "La Maison Bleue")])[0] == [(0, 0), (1, 2), (2, 1)]


def test_the_threshold_is_a_cut_on_the_probabilities():
    aligner, text = train(planted(30)[0]), planted(30, seed=1)[0]
    loose = aligner.align(text, threshold=0.1, probabilities=True)
    expected = [
        [link for link, p in zip(own, loose.probabilities(k), strict=True) if p >= 0.7]
        for k, own in enumerate(loose)
    ]
    assert list(aligner.align(text, threshold=0.7)) == expected != list(loose)


def test_unseen_words_link_by_spelling_across_scripts():
    pairs = planted(300)[0]
    a, b = pairs[0][0].split()[:2]
    links = train(pairs).align(
        [(f"{a} Kazakhstan Lisbon {b}", f"{partner(a)} Лиссабон Казахстан {partner(b)}")]
    )
    assert links[0] == [(0, 0), (1, 2), (2, 1), (3, 3)]


@pytest.mark.parametrize(
    "entries",
    [
        "one\tzwo\ntwo\tyks\n",
        "one zwo\r\n\r\ntwo yks",
        "one ||| zwo\ntwo ||| yks\n",
        '"Source"\t"Target"\n"one"\t"zwo"\t7\n"two"\t"yks"\n',
    ],
)
def test_a_dictionary_decides_what_the_corpus_cannot(cli, entries):
    files = write_pair(".", [("one two", "yks zwo"), *planted(50)[0]])
    assert cli("align", *files).out.startswith("0-0 1-1\n")
    assert cli("align", *files, "--dictionary", put("d", entries)).out.startswith("0-1 1-0\n")


def test_a_small_corpus_gains_from_a_start_model():
    small, links = planted(15, words=300, seed=1)
    large = train(planted(1500, words=300)[0])
    alone, helped = (
        evaluate(train(small, start=start).align(small), links).aer for start in (None, large)
    )
    assert helped < 0.02 < alone


def test_priors_need_the_hmm(refused, cli, corpus):
    cli("train", *corpus, "--model", "ibm1", "-o", "m")
    assert "hmm" in refused("align", *corpus, "--start", "m", code=2)
    assert "hmm" in refused(
        "align", *corpus, "--model", "ibm2", "--dictionary", put("d", "a b"), code=2
    )
    assert "d, line 2" in refused("align", *corpus, "--dictionary", put("d", "a b\na b c"))
