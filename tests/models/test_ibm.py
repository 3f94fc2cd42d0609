"""Models 1 and 2 and the diagonal model, against known values and dictionary versions."""

import math
import random
import re

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import corpora, planted, put, table_of, write_pair

from fastalign1 import train
from fastalign1._formats.numbers import float_lines


def table(aligner, **options):
    return {(e, f): p for e, f, p in aligner.table(**options)}


def test_the_textbook_example(cli):
    files = write_pair(".", [("green house", "casa verde"), ("the house", "la casa")])
    expected = {
        **{("green", "casa"): 0.36, ("green", "verde"): 0.64, ("house", "casa"): 9 / 13},
        **{
            ("house", "la"): 2 / 13,
            ("house", "verde"): 2 / 13,
            ("the", "casa"): 0.36,
            ("the", "la"): 0.64,
        },
    }
    found = table_of(cli("table", *files, "--no-null", "--iterations", 3).out)
    assert found == pytest.approx(expected, rel=1e-12) and list(found) == list(expected)


@given(corpora(), st.integers(1, 4), st.booleans(), st.booleans())
def test_model1(pairs, iterations, null, sets):
    aligner = train(pairs, model="ibm1", iterations=iterations, null=null, sets=sets)
    assert table(aligner) == pytest.approx(oracles.model1(pairs, iterations, null, sets), rel=1e-10)
    swapped = oracles.model1([pair[::-1] for pair in pairs], iterations, null, sets)
    assert table(aligner, reverse=True) == pytest.approx(swapped, rel=1e-10)


@given(corpora(least=0))
def test_the_table_takes_words_opposite_empty_lines_from_null(cli, pairs):
    files = write_pair(".", [tuple(map(" ".join, pair)) for pair in pairs])
    expected = {(e or "NULL", f): p for (e, f), p in oracles.model1(pairs, 5).items()}
    assert table_of(cli("table", *files).out) == pytest.approx(expected, rel=1e-10)


@given(corpora(), st.integers(1, 3))
def test_model2(pairs, iterations):
    found = table(train(pairs, model="ibm2", iterations=iterations))
    assert found == pytest.approx(oracles.model2(pairs, iterations), rel=1e-8, abs=1e-12)


@given(corpora(), st.integers(1, 3), st.sampled_from([0.0, 0.01, 1.0]))
def test_diagonal(pairs, iterations, alpha):
    aligner = train(
        pairs, model="diagonal", iterations=iterations, alpha=alpha, learn_tension=False
    )
    expected, t = oracles.diagonal(pairs, iterations, alpha)
    found = table(aligner)
    assert {key: found.get(key, 0) for key in expected} == pytest.approx(
        expected, rel=1e-6, abs=1e-12
    )
    links, prior = (
        aligner.align(pairs, symmetrize="forward", probabilities=True),
        oracles.diagonal_prior(4),
    )
    for k, (es, fs) in enumerate(pairs):
        chosen = {j: (i, p) for (i, j), p in zip(links[k], links.probabilities(k), strict=True)}
        for _, _, j, _, qs in oracles.posteriors([(es, fs)], t, prior):
            i, p = chosen.get(j, (-1, qs[-1]))
            assert qs[i] == pytest.approx(max(qs), rel=1e-6) and p == pytest.approx(qs[i], rel=1e-5)
        weights = [
            zip([*es, None], prior(len(es), len(fs), j), strict=True) for j in range(len(fs))
        ]
        logs = sum(
            math.log(sum(a * t[e, f] for e, a in own)) for f, own in zip(fs, weights, strict=True)
        )
        assert aligner.log_probabilities([(es, fs)])[0] == pytest.approx(logs, rel=1e-6, abs=1e-9)


def test_tension_is_learned_from_word_order():
    ordered = planted(300)[0]
    shuffled = [
        (e, " ".join(random.Random(e).sample(f.split(), len(f.split())))) for e, f in ordered
    ]
    high, low = (
        train(p, model="diagonal").trained_model.by_direction[False].positions.tension
        for p in (ordered, shuffled)
    )
    assert high == 6 and low < 1


@pytest.mark.parametrize("model", ["ibm1", "ibm2", "diagonal"])
def test_plain_em_never_lowers_the_likelihood(cli, corpus, model):
    log = cli("table", *corpus, "--model", model, "--alpha", 0, "--iterations", 6, "-v").err
    likelihoods = [float(x) for x in re.findall(r"log-likelihood (\S+), largest change", log)]
    assert (
        len(likelihoods) >= 6
        and likelihoods == sorted(likelihoods)
        and likelihoods[0] < likelihoods[-1]
    )


def test_a_tolerance_stops_at_the_first_small_change(cli, corpus):
    out, log = cli("table", *corpus, "--tolerance", 0.01, "-v")
    changes = [float(x) for x in re.findall(r"largest change (\S+)", log)]
    assert changes[-1] < 0.01 <= min(changes[:-1])
    last, before = (
        table_of(cli("table", *corpus, "--iterations", len(changes) - k).out) for k in (0, 1)
    )
    assert table_of(out) == last
    assert max(abs(last[key] - before[key]) for key in last) == pytest.approx(changes[-1], rel=1e-4)


def test_a_random_start_follows_its_seed(cli, corpus):
    one, same, other = (
        cli("table", *corpus, "--random-start", "--seed", seed).out for seed in (1, 1, 2)
    )
    assert one == same != other


def test_a_real_null_is_another_word_and_rows_are_in_code_point_order(cli):
    put("c", "NULL é Z ||| x NULL\n\\NULL a ||| 😀 \uffff y\n")
    found = table_of(cli("table", "c").out)
    assert {e for e, _ in found} == {"NULL", "\\NULL", "\\\\NULL", "é", "Z", "a"}
    assert list(found) == sorted(found) and ("NULL", "y") in found and ("\\NULL", "y") not in found


def test_threshold_top_and_reverse(cli, corpus):
    whole = table_of(cli("table", *corpus).out)
    least = sorted(whole.values())[-70]
    assert table_of(cli("table", *corpus, "--threshold", least).out) == {
        k: p for k, p in whole.items() if p >= least
    }
    best = table_of(cli("table", *corpus, "--top", 2).out)
    for word in {e for e, _ in whole}:
        own, kept = ([p for (e, _), p in one.items() if e == word] for one in (whole, best))
        assert sorted(kept) == sorted(own)[-2:]
    assert cli("table", *corpus, "--reverse").out == cli("table", *corpus[::-1]).out


def test_rare_words_case_and_punctuation(cli):
    put("c", "A, b ||| x y\na c ||| x z\n")
    words = lambda *flags: {w for key in table_of(cli("table", "c", *flags).out) for w in key}
    plain = "--lowercase", "--strip-punctuation"
    assert words() == {"A,", "a", "b", "c", "x", "y", "z", "NULL"}
    assert words(*plain, "--min-count", 2) == {"a", "x", "<UNK>", "NULL"}
    assert words(*plain, "--min-count", 2, "--drop-rare") == {"a", "x", "NULL"}


def test_floats_are_written_as_repr_writes_them():
    chance = np.random.default_rng(0)
    bits = chance.integers(0, 0x7FE << 52, 20_000).view(np.float64)
    values = np.concatenate(
        [
            bits,
            -chance.random(5000),
            2.0 ** np.arange(-1074, 1023),
            10.0 ** np.arange(-30, 30),
            [0, -np.inf],
        ]
    )
    assert float_lines(values).decode().split() == list(map(repr, values.tolist()))
