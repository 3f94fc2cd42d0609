"""A model that fits a corpus only the other way round is applied that way."""

import random

import pytest
from support import EXAMPLE, MODELS, planted, put, write_pair

import fastalign1 as fa
from fastalign1._corpus.language_check import LanguageCheck

CHANCE = random.Random(0)
PAIRS = [
    (source, " ".join(target.split()[CHANCE.randint(0, 1) :])) for source, target in planted(300)[0]
]
SWAPPED = [pair[::-1] for pair in PAIRS]


def swapped(links):
    return [sorted((j, i) for i, j in pair) for pair in links]


@pytest.mark.parametrize("name", MODELS)
def test_links_and_scores_are_those_of_the_corpus_the_right_way_round(name, warned):
    aligner = fa.train(PAIRS, model=name)
    assert list(aligner.align(SWAPPED)) == swapped(aligner.align(PAIRS))
    assert warned.text.count("so it is applied that way") == 1
    assert list(aligner.align(SWAPPED, symmetrize="forward")) == swapped(
        aligner.align(PAIRS, symmetrize="reverse")
    )
    assert aligner.score(SWAPPED).tolist() == aligner.score(PAIRS).tolist()


def test_the_likelihood_is_that_of_the_users_target(cli):
    source, target = write_pair(".", PAIRS)
    cli("train", source, target, "--model", "diagonal", "-o", "m")
    logprob = "--load", "m", "--format", "logprob"
    backwards = cli("align", target, source, *logprob).out
    assert backwards == cli("align", source, target, *logprob, "--reverse").out
    assert backwards != cli("align", source, target, *logprob).out


def test_a_filter_keeps_good_pairs_in_their_own_order(cli, cases):
    cli("train", *EXAMPLE, "--tokenize", "-o", "m")
    out, err = cli("score", "fr-en.csv", "--load", "m", "--min-score", "0.4")
    assert [line[:2] for line in out.splitlines()] == ["la", "la"] and "applied that way" in err


def test_swapped_pairs_among_others_still_score_low(warned):
    aligner = fa.train(PAIRS)
    scores = aligner.score(SWAPPED[:30] + PAIRS)
    assert scores[:30].max() < 0.1 < scores[30:].mean() and aligner.score(SWAPPED[:1])[0] < 0.1
    assert warned.text == ""


def test_a_stream_that_has_been_answered_wrongly_is_refused():
    check, corpus = (
        LanguageCheck(fa.train(PAIRS).lexicon, is_stream=True, if_foreign="warn"),
        fa.Corpus.from_pairs(SWAPPED),
    )
    check.add(corpus[:1])
    with pytest.raises(fa.InputError, match="swap the sides"):
        check.add(corpus[1:])


def test_a_stream_whose_first_pairs_were_the_odd_ones_is_refused():
    check = LanguageCheck(fa.train(PAIRS).lexicon, is_stream=True, if_foreign="warn")
    check.add(fa.Corpus.from_pairs(SWAPPED[:12])), check.add(fa.Corpus.from_pairs(SWAPPED))
    with pytest.raises(fa.InputError, match="than in the first pairs"):
        check.add(fa.Corpus.from_pairs(PAIRS))


def test_what_cannot_be_done_backwards_is_refused():
    with pytest.raises(fa.InputError, match="in one direction only: swap the sides"):
        fa.train(PAIRS, model="diagonal", direction="forward").align(SWAPPED)
    aligner = fa.train(PAIRS)
    with pytest.raises(fa.InputError, match="to fit it, swap the sides"):
        aligner.fit(SWAPPED, aligner.align(SWAPPED))


def test_the_drop_in_for_fast_align_stays_literal(cli):
    for name, pairs in (("c", PAIRS), ("swapped", SWAPPED)):
        put(name, "".join(f"{source} ||| {target}\n" for source, target in pairs))
    cli("fast_align", "-i", "c", "-d", "-p", "table")
    out, err = cli("fast_align", "-i", "swapped", "-d", "-f", "table")
    assert len(out.splitlines()) == len(PAIRS) and "other way round" not in err
