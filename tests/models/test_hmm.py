"""What the HMM's priors and decoding promise."""

import json
import re

import numpy as np
import pytest
from support import EXAMPLE, ROOT, partner, planted, put, write_pair

from fastalign1 import evaluate, load_aligner, read_corpus, read_gold, train
from fastalign1._encoder.model import DEFAULTS_FOLDER
from fastalign1._models.hmm.link_network import DEFAULT_PATH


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
    loose = aligner.align(text, link_threshold=0.1, probabilities=True)
    expected = [
        [link for link, p in zip(own, loose.probabilities(k), strict=True) if p >= 0.7]
        for k, own in enumerate(loose)
    ]
    assert list(aligner.align(text, link_threshold=0.7)) == expected != list(loose)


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


def test_a_million_tokens_train_on_growing_samples_with_one_level_of_prefixes(tmp_path):
    pairs, links = planted(70_000, words=2000)
    assert sum(len(gold) for gold in links) * 2 > 1_000_000
    aligner = train(pairs)
    model = aligner.trained_model
    assert model.featurizer.levels == model.parameters.large_levels != model.parameters.small_levels
    found = aligner.align(pairs[-2000:])
    assert evaluate(found, links[-2000:]).aer < 0.01
    aligner.save(tmp_path / "m")
    assert load_aligner(tmp_path / "m").align(pairs[-2000:]) == found


def test_every_file_of_weights_names_its_data_and_none_is_closed_to_commerce():
    lists = [json.loads(DEFAULT_PATH.read_bytes())["fitted on"]]
    lists += [np.load(path)["fitted_on"].tolist() for path in DEFAULTS_FOLDER.glob("*.npz")]
    assert len(lists) == 4
    for credit in (credit for credits in lists for credit in credits):
        assert re.search(r"\((MIT|Apache-2.0|CC BY(-SA)? \d.0|.*may be reused.*)\)", credit), credit
