"""The schedule of the HMM for a corpus that is too large for full passes."""

from dataclasses import replace

import pytest
from support import planted

from fastalign1 import evaluate, train
from fastalign1._models.hmm import parameters

COMMON, LINKS = planted(3000)
RARE = [
    (f"{source} q{row // 2}q", f"{target} z{9999 - row // 2}z")
    for row, (source, target) in enumerate(planted(100, seed=1)[0])
]


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(parameters, "CURRENT", replace(parameters.CURRENT, warm_pairs=40))


def tokens_trained_on(aligner):
    return aligner.trained_model.counts.seen[0].sum()


def test_common_words_are_sampled_and_every_rare_word_is_learned():
    aligner = train(COMMON + RARE)
    assert evaluate(aligner.align(COMMON), LINKS).aer < 0.01
    assert tokens_trained_on(aligner) < 0.4 * aligner.lexicon.token_counts[0]
    best = [aligner.translations(f"q{word}q", top=1)[0][0] for word in range(50)]
    assert best == [f"z{9999 - word}z" for word in range(50)]


def test_iterations_ask_for_full_passes():
    aligner = train(COMMON + RARE, iterations=1)
    assert tokens_trained_on(aligner) > 0.9 * aligner.lexicon.token_counts[0]


def test_neither_threads_nor_skipped_pairs_change_the_table():
    one, other = train(COMMON + RARE, threads=1), train([("", "x"), *COMMON, *RARE], threads=3)
    assert list(one.table()) == list(other.table())
