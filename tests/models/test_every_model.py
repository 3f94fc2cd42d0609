"""One suite over every model."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from support import MODELS, corpora, partner, planted, write_pair

from fastalign1 import Corpus, evaluate, load_aligner, symmetrize, train
from fastalign1._base.options import HEURISTICS

PAIRS, LINKS = planted(400)


@pytest.fixture(scope="module", params=MODELS)
def aligner(request):
    mismatched = [(PAIRS[k][0], PAIRS[-k][1]) for k in range(1, 9)]
    return train(PAIRS + mismatched, model=request.param)


def test_it_finds_the_planted_dictionary_and_links(aligner):
    for word in PAIRS[0][0].split():
        assert aligner.translations(word, top=1)[0][0] == partner(word)
        assert aligner.translations(partner(word), top=1, reverse=True)[0][0] == word
    assert evaluate(aligner.align(PAIRS), LINKS).aer < 0.03
    assert aligner.translations("unheard-of") == []


@pytest.mark.parametrize("reverse", [False, True])
def test_rows_sum_to_one(aligner, reverse):
    sums = Counter()
    for word, _, p in aligner.table(reverse=reverse):
        sums[word] += p
    assert len(sums) == 61 and list(sums.values()) == pytest.approx([1] * 61, abs=1e-9)


def test_heuristics_follow_from_the_two_directions(aligner):
    noisy = [(e, f"{f} {f.split()[0]}") for e, f in PAIRS]
    forward, reverse = (aligner.align(noisy, symmetrize=how) for how in HEURISTICS[:2])
    assert all(len({j for _, j in links}) == len(links) for links in forward)
    assert all(len({i for i, _ in links}) == len(links) for links in reverse)
    for how in HEURISTICS[2:]:
        assert aligner.align(noisy, symmetrize=how) == symmetrize(forward, reverse, how)


def test_a_loaded_model_is_the_trained_one(aligner, tmp_path):
    aligner.save(tmp_path / "model")
    loaded, text = (
        load_aligner(tmp_path / "model"),
        [*PAIRS, ("new words", "mots nouveaux"), ("", "x")],
    )
    assert loaded.align(text) == aligner.align(text) and list(loaded.table()) == list(
        aligner.table()
    )
    assert np.array_equal(loaded.score(text), aligner.score(text))
    assert [loaded.align([pair])[0] for pair in text[-20:]] == list(aligner.align(text))[-20:]
    aligner.save(tmp_path / "small", prune=0.05)
    assert (tmp_path / "small").stat().st_size < (tmp_path / "model").stat().st_size
    assert evaluate(load_aligner(tmp_path / "small").align(PAIRS), LINKS).aer < 0.03


def test_scores_put_mismatched_pairs_low_and_skipped_ones_last(aligner):
    good, bad = (
        aligner.score(PAIRS),
        aligner.score([(a[0], b[1]) for a, b in pairwise(PAIRS)]),
    )
    assert bad.min() >= 0 and good.max() <= 1 and (good[:, None] > bad).mean() > 0.97
    skipped = [("", "x"), ("x", ""), ("x " * 1001, "y")]
    assert aligner.score(skipped).tolist() == [0, 0, 0] and list(aligner.align(skipped)) == [
        [],
        [],
        [],
    ]
    assert aligner.log_probabilities(skipped).tolist() == [-np.inf] * 3
    assert len(aligner.align([])) == len(aligner.score([])) == 0


def test_identical_words_can_be_forced(aligner):
    a, b = PAIRS[0][0].split()[:2]
    pair = (f"1999 {a} {b} 1999", f"{partner(a)} 1999 1999 {partner(b)}")
    links = aligner.align([("", ""), pair], link_identical=True, probabilities=True)
    assert links[1] == [(0, 1), (1, 0), (2, 3), (3, 2)] and links.probabilities(1)[0] == 1


@pytest.mark.parametrize("model", MODELS)
def test_threads_change_no_byte(cli, model):
    files = write_pair(".", planted(30_000, words=3000)[0])
    outputs = set()
    for threads in (1, 3):
        out = cli(
            "align",
            *files,
            "--model",
            model,
            "--iterations",
            2,
            "--threads",
            threads,
            "--save",
            "m",
            "--format",
            "probabilities",
        ).out
        with open("m", "rb") as file:
            outputs.add((out, file.read()))
    assert len(outputs) == 1


@pytest.mark.parametrize("model", MODELS)
def test_skipped_pairs_change_no_other(model):
    odd = [("", "zz"), *PAIRS[:100], ("zz " * 13, PAIRS[0][1]), (PAIRS[0][0], "")]
    clean, mixed = (train(pairs, model=model, max_length=12) for pairs in (PAIRS[:100], odd))
    assert list(clean.table()) == list(mixed.table())
    assert list(mixed.align(odd)) == [[], *clean.align(PAIRS[:100]), [], []]


@pytest.mark.parametrize("model", MODELS)
@given(corpora(least=0), corpora(least=0))
def test_n_pairs_give_n_lines_in_range(model, seen, unseen):
    text = seen + [([*es, "new"], fs) for es, fs in unseen]
    aligner = train(seen, model=model)
    links = aligner.align(text, probabilities=True)
    assert len(links) == len(text) and np.isfinite(aligner.score(text)).all()
    for k, (es, fs) in enumerate(text):
        assert all(i < len(es) and j < len(fs) for i, j in links[k])
        assert all(0 <= p <= 1 for p in links.probabilities(k))


@pytest.mark.parametrize(
    ("options", "known", "other"),
    [
        ({"lowercase": True}, "Walking", "WALKING"),
        ({"prefix": 4}, "Walking", "Walked"),
        ({"stem": ("english", None)}, "walking", "walks"),
    ],
)
def test_other_forms_are_trained_on_and_saved(tmp_path, options, known, other):
    pairs = [(f"{known} {e}", f"{f} marche") for e, f in PAIRS[:50]] + PAIRS
    train(pairs, model="ibm1", **options).save(tmp_path / "m")
    word = PAIRS[0][0].split()[0]
    assert load_aligner(tmp_path / "m").align([(f"{other} {word}", f"{partner(word)} marche")])[
        0
    ] == [(0, 1), (1, 0)]


def test_tokens_may_be_given_as_lists():
    corpus = Corpus.from_pairs([(["New York", "is"], "Nueva_York es")])
    assert (
        corpus[0] == (["New York", "is"], ["Nueva_York", "es"])
        and len(train(corpus).align(corpus)) == 1
    )
