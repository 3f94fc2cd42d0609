"""Phrase extraction against its definition."""

from collections import Counter
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import corpora, put, write_pair


def consistent(es, fs, links, longest):
    spans = lambda n: [range(a, b) for a in range(n) for b in range(a + 1, min(n, a + longest) + 1)]
    for source, target in product(spans(len(es)), spans(len(fs))):
        if any(i in source for i, _ in links) and all(
            (i in source) == (j in target) for i, j in links
        ):
            yield " ".join(es[i] for i in source), " ".join(fs[j] for j in target)


@given(corpora(), st.randoms(use_true_random=False), st.integers(1, 12))
def test_all_consistent_pairs_are_counted(cli, pairs, chance, longest):
    links = [
        {
            (chance.randrange(len(es)), chance.randrange(len(fs)))
            for _ in range(chance.randint(0, 4))
        }
        for es, fs in pairs
    ]
    put("l", "".join(" ".join(f"{i}-{j}" for i, j in own) + "\n" for own in links))
    files = write_pair(".", [tuple(map(" ".join, pair)) for pair in pairs])
    rows = [
        line.split(" ||| ")
        for line in cli("phrases", *files, "--links", "l", "--max-phrase", longest).out.splitlines()
    ]
    expected = Counter(
        p for pair, own in zip(pairs, links, strict=True) for p in consistent(*pair, own, longest)
    )
    assert [(row[0], row[1]) for row in rows] == sorted(expected)
    totals = Counter(e for e, _ in expected.elements()), Counter(f for _, f in expected.elements())
    for e, f, scores, _, counts in rows:
        assert counts == f"{totals[1][f]} {totals[0][e]} {expected[e, f]}"
        shares = [expected[e, f] / totals[1][f], expected[e, f] / totals[0][e]]
        assert [float(x) for x in scores.split()[::2]] == pytest.approx(shares, rel=1e-5)


def test_lexical_weights_and_inner_links(cli):
    put("c", "a b\tx y\na\tz\n|\tx\n"), put("l", "0-1 1-0\n0-0\n0-0\n")
    out = cli("phrases", "c", "--links", "l").out.splitlines()
    assert "a b ||| x y ||| 1 0.5 1 0.5 ||| 0-1 1-0 ||| 1 1 1" in out and out[0].startswith(
        "&#124; ||| x"
    )
