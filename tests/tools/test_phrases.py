"""Phrase extraction against its definition."""

import os
import random
import subprocess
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
    assert [(row[0], row[1]) for row in rows] == sorted(
        expected, key=lambda pair: " ||| ".join([*pair, ""])
    )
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


def test_the_table_is_as_moses_needs_it(cli):
    words = ["a", "ab", "a!", "~", "é", "[x]", "|", "&#91;x&#93;", "Z", "{", "a\x01"]
    chance = random.Random(0)
    sentence = lambda: " ".join(chance.choices(words, k=5))
    put("c", "".join(f"{sentence()}\t{sentence()}\n" for _ in range(200)))
    table = cli("phrases", "c", "--links", put("l", "0-0 1-1 3-2 4-4\n" * 200)).out
    in_order = subprocess.run(
        ["sort"], input=table.encode(), env=os.environ | {"LC_ALL": "C"}, capture_output=True
    )
    assert in_order.stdout.decode() == table and "&#91;x&#93;" in table and "[" not in table


def test_a_pair_has_its_commonest_links(cli):
    put("c", "a b\tx y\n" * 3), put("l", "0-0 1-1\n0-1 1-0\n0-1 1-0\n")
    (line,) = [
        line
        for line in cli("phrases", "c", "--links", "l").out.splitlines()
        if line.startswith("a b |")
    ]
    assert line == "a b ||| x y ||| 1 0.444444 1 0.444444 ||| 0-1 1-0 ||| 3 3 3"
