"""Symmetrising, evaluating, and moving links between kinds of tokens."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import planted, put

from fastalign1 import (
    Corpus,
    Gold,
    InputError,
    Links,
    evaluate,
    project_spans,
    project_tags,
    symmetrize,
    to_subwords,
    to_words,
)

LINKS = st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=12)


def text(links, step=0):
    return "".join(" ".join(f"{i + step}-{j + step}" for i, j in own) + "\n" for own in links)


def grown(a, b, final):
    chosen = a & b
    free = lambda i, j: all(i != x for x, _ in chosen) + all(j != y for _, y in chosen)
    while True:
        before = len(chosen)
        for i, j in sorted((a | b) - chosen):
            if free(i, j) and any(abs(i - x) <= 1 and abs(j - y) <= 1 for x, y in chosen):
                chosen.add((i, j))
        if len(chosen) == before:
            break
    for link in [*sorted(a), *sorted(b)] if final else ():
        if free(*link) >= final:
            chosen.add(link)
    return sorted(chosen)


@given(LINKS, LINKS)
def test_heuristics_follow_their_definitions(a, b):
    expected = {
        "intersect": sorted(a & b),
        "union": sorted(a | b),
        "forward": sorted(a),
        "reverse": sorted(b),
    }
    expected |= {
        "grow-diag" + end: grown(a, b, k) for k, end in enumerate(["", "-final", "-final-and"])
    }
    assert {how: symmetrize([a], [b], how)[0] for how in expected} == expected


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("grow-diag", "0-0 1-1"),
        ("grow-diag-final", "0-0 0-5 1-1 3-5 4-3"),
        ("grow-diag-final-and", "0-0 1-1 3-5 4-3"),
    ],
)
def test_a_case_worked_by_hand(cli, how, expected):
    put("a", "0-5 0-0 1-1\n\n"), put("b", "\ufeff0-0 3-5  4-3\r\n\r\n\r\n")
    assert cli("symmetrize", "a", "b", "--symmetrize", how).out == expected + "\n\n"


def test_bad_link_files_are_refused(refused, cli):
    put("a", "0-0\n1-1\n")
    assert "b, line 2: '1_1' is not a link" in refused("symmetrize", "a", put("b", "0-0\n1_1\n"))
    assert "out of range" in refused("symmetrize", "a", put("b", "0-99999999999999999999\n"))
    assert "a: has 2 lines, but b has 1" in refused(
        "symmetrize", "a", put("b", "0-0\n"), "-o", "out"
    )
    assert "a, line 2: the link 1-1 is out of range" in refused(
        "convert", put("c", "a\tb\nc d\te\n"), "--links", "a"
    )
    assert "has 2 lines" in refused("evaluate", "a", "b")
    assert json.loads(cli("evaluate", "a", "b", "--first", "--json").out)["aer"] == 0


@pytest.mark.parametrize(
    ("gold", "flags"),
    [
        ("0-0 1-1 2p2\n\n0-1\n", []),
        ("1-1 2-2 3?3\n\n1-2", ["--gold-base", 1]),
        ("0-0 1-1 2p2\n\n1-0\n", ["--gold-swapped"]),
        ("0001 1 1 S\n0001 2 2\n0003 1 2 S 0.9\n0001 3 3 P\n0002 0 1 S\n", []),
        ("1001 1 1 S\n1001 2 2 S\n1001 3 3 P\n1003 1 2 S\n", []),
    ],
)
def test_scores_in_every_gold_format(cli, gold, flags):
    out = cli("evaluate", put("l", "0-0 2-2 3-3\n0-0\n0-1\n"), put("g", gold), "--json", *flags).out
    assert json.loads(out) == pytest.approx(
        {"precision": 3 / 5, "recall": 2 / 3, "f1": 12 / 19, "aer": 3 / 8}
    )


def test_shifted_or_swapped_gold_is_noticed(cli):
    links = [[(i, 2 * j + 1) for i, j in own] for own in planted(30)[1]]
    put("l", text(links))
    assert cli("evaluate", "l", put("g", text(links))).err == ""
    assert "counts from 1, not from 0" in cli("evaluate", "l", put("g", text(links, 1))).err
    assert (
        "swapped"
        in cli("evaluate", "l", put("g", text([[(j, i) for i, j in own] for own in links]))).err
    )


def test_evaluating_lists():
    assert evaluate([[]], [[(0, 0)]]).aer == 1
    assert evaluate([[(0, 0), (1, 1)]], Gold.from_lists([[(0, 0)]], [[(1, 1)]])).aer == 0
    with pytest.raises(InputError, match="covers 1 pairs"):
        evaluate([[(0, 0)], [(0, 0)]], [[(0, 0)]])


_SOME_LINKS = st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)))


@given(st.lists(st.tuples(_SOME_LINKS, _SOME_LINKS, _SOME_LINKS), min_size=1, max_size=4))
def test_scores_follow_their_definitions(pairs):
    links, sure, possible = zip(*pairs, strict=True)
    scores = evaluate(links, Gold.from_lists(sure, possible))
    in_sure = sum(len(a & s) for a, s, _ in pairs)
    in_possible = sum(len(a & (s | p)) for a, s, p in pairs)
    assert scores.precision == in_possible / max(sum(map(len, links)), 1)
    assert scores.recall == in_sure / max(sum(map(len, sure)), 1)


def test_gold_from_arrays_may_be_in_any_order():
    gold = Links(np.array([0, 3]), np.array([[2, 2], [1, 1], [0, 0]], np.int32))
    assert evaluate([[(0, 0), (1, 1), (2, 2)]], Gold(gold, gold)).aer == 0


@pytest.mark.parametrize(
    "pieces",
    [
        ("▁un do ▁it", "▁ le ▁dé faire"),
        ("un@@ do it", "l@@ e dé@@ faire"),
        ("un ##do it", "l ##e dé ##faire"),
    ],
)
def test_subwords_both_ways(cli, pieces):
    corpus, words = Corpus.from_pairs([("", ""), pieces]), [[], [(0, 1), (1, 0)]]
    expected = [[], [(0, 2), (0, 3), (1, 2), (1, 3), (2, 0), (2, 1)]]
    assert (
        list(to_subwords(words, corpus)) == expected and list(to_words(expected, corpus)) == words
    )
    put("c", "\t\n" + "\t".join(pieces))
    assert cli("subwords", "c", "--links", put("l", text(words))).out == text(expected)
    assert cli("subwords", "c", "--links", put("l", text(expected)), "--to", "words").out == text(
        words
    )
    with pytest.raises(InputError, match="line 2: the link 2-0 is out of range"):
        to_subwords([[], [(2, 0)]], corpus)


def test_spans_cross_unlinked_tokens_but_not_other_words():
    links = [(0, 1), (1, 3), (2, 4), (1, 6)]
    assert project_spans(links, [(0, 2, "X"), (3, 4, "Y")]) == [(1, 4, "X"), None]
    assert project_tags([(0, 1), (1, 0), (2, 2)], ["B-A", "I-A", "B-A"], 4) == [
        "B-A",
        "I-A",
        "B-A",
        "O",
    ]


@given(LINKS, st.lists(st.sampled_from(["O", "B-A", "I-A", "B-B", "I-B"]), min_size=7, max_size=7))
def test_projected_tags_are_well_formed(links, tags):
    out = project_tags(links, tags, 7)
    assert all(
        before[1:] == tag[1:]
        for before, tag in zip(["O", *out], out, strict=False)
        if tag[0] == "I"
    )


def test_projecting_from_the_command_line(cli, refused):
    command = "project", put("c", "in New York\tà New-York\n"), "--links", put("l", "0-0 1-1 2-1\n")
    assert cli(*command, "--tags", put("t", "O B-LOC I-LOC\n")).out == "O B-LOC\n"
    assert cli(*command, "--spans", put("s", '[[1, 3, "LOC"]]')).out == '[[1, 2, "LOC"]]\n'
    assert "t, line 1: has 1 tags for 3" in refused(*command, "--tags", put("t", "O\n"))
    assert "s, line 1" in refused(*command, "--spans", put("s", "[[1]]"))
