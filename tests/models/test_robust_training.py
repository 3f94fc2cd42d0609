"""Corpora that must not break the HMM: repeats, near copies, paragraphs and marks for spaces."""

from dataclasses import replace

import numpy as np
import pytest
from support import planted

from fastalign1 import evaluate, load_aligner, train
from fastalign1._base.runner import Runner
from fastalign1._kernels.hmm.fingerprints import HashedSide
from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.schedule import (
    LEFT_OUT,
    NEAR_COPY,
    ORIGINAL,
    keyed_pairs,
    roles_of_pairs,
)

PAIRS, LINKS = planted(120, words=400)
"""So few pairs for so many words that some links are in doubt."""


def probabilities(aligner, pairs):
    return aligner.align(pairs, link_threshold=0.05, probabilities=True).link_probabilities.tolist()


@pytest.mark.parametrize("times", [2, 10])
def test_the_hmm_learns_from_a_repeated_pair_once(times):
    once = probabilities(train(PAIRS), PAIRS)
    assert probabilities(train(PAIRS * times), PAIRS) == once
    shouted = [(source.upper(), target) for source, target in PAIRS]
    assert probabilities(train(PAIRS + shouted), PAIRS) == once


@pytest.mark.parametrize("model", ["ibm1", "ibm2", "diagonal"])
def test_the_other_models_count_every_copy(model):
    once, thrice = ([("a", "x")] * copies + [("a", "y")] for copies in (1, 3))
    best = [
        dict(train(pairs, model=model, null=False).translations("a"))["x"]
        for pairs in (once, thrice)
    ]
    assert best == pytest.approx([0.5, 0.75])


def test_copies_do_not_make_a_corpus_count_as_large(monkeypatch):
    monkeypatch.setattr(parameters, "CURRENT", replace(parameters.CURRENT, large_tokens=5000))
    model = train(PAIRS * 10).trained_model
    assert model.featurizer.levels == model.parameters.small_levels


def test_near_copies_confirm_nothing_but_add_their_new_words():
    long_pairs = [pair for pair in PAIRS if len(pair[0].split()) > 8]
    copies = [(f"{e} new{k}", f"{f} жж{k}") for k in range(5) for e, f in long_pairs]
    alone, with_copies = train(PAIRS), train(PAIRS + copies)
    assert evaluate(with_copies.align(PAIRS), list(alone.align(PAIRS))).aer < 0.02
    assert with_copies.translations("new3")[0][0] == "жж3"


@pytest.mark.parametrize("table_bytes", [1e9, 3000], ids=["at once", "in rounds"])
def test_repeats_are_found_across_shards(table_bytes):
    chance = np.random.default_rng(0)
    originals = chance.integers(0, 5000, (200, 2, 20), np.int32)
    changed = originals.copy()
    changed[:, :, 7] += 1
    hashes = chance.integers(0, 2**64, 5001, np.uint64)

    def keyed(pairs):
        sides = (HashedSide(pairs[:, side].ravel(), np.arange(201) * 20, hashes) for side in (0, 1))
        return keyed_pairs(*sides, np.arange(200) > 0, threads=1)

    shards = [keyed(pairs) for pairs in (originals, changed, originals)]
    first, second, third = roles_of_pairs(Runner(1, table_bytes, 1e9, None), shards, [200] * 3)
    assert first.tolist() == [LEFT_OUT] + [ORIGINAL] * 199 and set(third) == {LEFT_OUT}
    assert (second == NEAR_COPY).mean() > 0.97


@pytest.mark.parametrize("options", [{}, {"sample": 80}])
def test_a_skipped_pair_changes_no_other_when_passes_see_samples(monkeypatch, options):
    monkeypatch.setattr(parameters, "CURRENT", replace(parameters.CURRENT, warm_pairs=10))
    with_gaps = [("", ""), *PAIRS[:7], ("only one side", ""), ("a " * 1001, "b"), *PAIRS[7:]]
    assert probabilities(train(with_gaps, **options), PAIRS) == probabilities(
        train(PAIRS, **options), PAIRS
    )


def test_paragraphs_train_as_well_as_sentences():
    pairs, links = planted(1500, words=1000)
    groups = [pairs[start : start + 50] for start in range(0, len(pairs), 50)]
    paragraphs = [
        tuple(" ".join(pair[side] for pair in group) for side in (0, 1)) for group in groups
    ]
    from_sentences, from_paragraphs = (
        evaluate(train(text).align(pairs), links).aer for text in (pairs, paragraphs)
    )
    assert from_paragraphs < from_sentences + 0.03


@pytest.mark.parametrize("mark", ["▁", "<space>"])
@pytest.mark.parametrize("spaced_sides", [(0,), (0, 1)])
def test_marks_for_spaces_are_passed_over(tmp_path, mark, spaced_sides):
    steps = [1 + (side in spaced_sides) for side in (0, 1)]
    spaced = [
        tuple(
            text.replace(" ", f" {mark} ") if step == 2 else text
            for text, step in zip(pair, steps, strict=True)
        )
        for pair in PAIRS
    ]
    expected = [
        [(i * steps[0], j * steps[1]) for i, j in links] for links in train(PAIRS).align(PAIRS)
    ]
    train([*spaced, (mark, "x")]).save(tmp_path / "m")
    assert list(load_aligner(tmp_path / "m").align([(mark, "x"), *spaced])) == [[], *expected]


def test_exchanging_the_languages_exchanges_the_links(monkeypatch):
    monkeypatch.setattr(parameters, "CURRENT", replace(parameters.CURRENT, warm_pairs=10))
    exchanged = [pair[::-1] for pair in PAIRS]
    links = [[(i, j) for j, i in own] for own in train(exchanged).align(exchanged)]
    assert evaluate(links, list(train(PAIRS).align(PAIRS))).aer < 0.002
