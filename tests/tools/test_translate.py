"""The language model and the decoder."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, corpora, put

from fastalign1 import Translator, add_language_models, train
from fastalign1._kernels.bigrams import bigram_logs
from fastalign1._tools.translator import _REORDERING_COST


def translator(pairs, **options):
    return Translator(add_language_models(train(pairs, model="ibm1"), pairs), **options)


def matrix(model):
    size = model.edge + 1
    keys, out = (np.arange(size)[:, None] << 32 | np.arange(size)).ravel(), np.empty(size * size)
    bigram_logs(model.bigrams, keys, out)
    return out.reshape(size, size)


@given(corpora(least=0), st.sampled_from(["kneser-ney", "add-one"]), st.booleans())
def test_rows_sum_to_one(pairs, smoothing, reverse):
    model = translator(pairs, smoothing=smoothing, reverse=reverse)._language
    assert np.exp(matrix(model)).sum(1) == pytest.approx(1, abs=1e-12)


def test_add_one_by_hand():
    # Four outcomes: x, y, the unknown word and the end.
    found = translator([("a", "x y"), ("b", "x")], smoothing="add-one").perplexity(["x y"])
    assert found == pytest.approx((3 / 6 * 2 / 6 * 2 / 5) ** (-1 / 3))


@given(corpora(), st.lists(st.sampled_from("abcz"), min_size=1, max_size=4), st.integers(1, 4))
def test_the_search_finds_the_exhaustive_best(pairs, sentence, window):
    decoder = translator(pairs, beam=2000, window=window)
    token_options = decoder._options(decoder._ids(decoder._side([sentence]), 0))
    starts, words, costs, _ = token_options
    logs, edge, n = matrix(decoder._language), decoder._language.edge, len(sentence)

    def score(path):
        order = (np.searchsorted(starts, path, "right") - 1).tolist()
        ahead = [j - min(order[k:]) for k, j in enumerate(order)]
        output = [edge, *(words[k] for k in path if words[k] >= 0), edge]
        total = sum(costs[k] for k in path) + sum(logs[pair] for pair in itertools.pairwise(output))
        return total - _REORDERING_COST * sum(ahead) if max(ahead) < window else -math.inf

    options = [range(starts[j], starts[j + 1]) for j in range(n)]
    best = max(
        score(path)
        for order in itertools.permutations(options)
        for path in itertools.product(*order)
    )
    path, found = decoder._search(token_options)
    assert found == pytest.approx(best) and score(path) == pytest.approx(best)


def test_translating_both_ways_with_reordering_and_unknown_words(cli):
    cli("train", *EXAMPLE, "--language-model", "-o", "m")
    out = cli("translate", "m", put("t", "we see a blue car .\n\nthe Zorg\n")).out
    assert out == "nous voyons une voiture bleue .\n\nla Zorg\n"
    assert (
        cli("translate", "m", put("t", "elle veut la voiture rouge ."), "--reverse").out
        == "she wants the red car .\n"
    )
    assert "see --reverse" in cli("translate", "m", "t").err


def test_ranking_shows_both_factors(cli):
    cli("train", *EXAMPLE, "--language-model", "-o", "m")
    put("t", "the house .\tla fleur .\tmaison la .\tla maison .\n")
    rows = [line.split("\t") for line in cli("translate", "m", "t", "--rank").out.splitlines()]
    assert len(rows) == 3 and rows[0][4] == "la maison ."
    assert all(
        float(row[1]) == pytest.approx(float(row[2]) + float(row[3]), abs=1e-3) for row in rows
    )


def test_a_model_without_bigrams_says_so(cli):
    cli("train", *EXAMPLE, "-o", "m")
    out, err = cli("translate", "m", put("t", "the house"))
    assert out == "la maison\n" and "--language-model" in err
