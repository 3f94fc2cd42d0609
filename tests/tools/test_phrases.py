"""Phrase extraction against its definition."""

import os
import random
import subprocess
from collections import Counter, defaultdict
from itertools import product
from math import prod
from statistics import mean

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import corpora, planted, posix_only, put, write_pair

from fastalign1 import phrases, write_phrase_table
from fastalign1._pipeline import shards
from fastalign1._tools.phrase_table import phrases as table_lines
from fastalign1._tools.phrase_table import shard


def consistent_spans(es, fs, links, longest):
    spans = lambda n: [range(a, b) for a in range(n) for b in range(a + 1, min(n, a + longest) + 1)]
    # Where two variants of a pair are equally common, the first in this order wins.
    targets = sorted(spans(len(fs)), key=lambda span: -span.start)
    for source, target in product(spans(len(es)), targets):
        if any(i in source for i, _ in links) and all(
            (i in source) == (j in target) for i, j in links
        ):
            yield source, target


def consistent(es, fs, links, longest):
    for source, target in consistent_spans(es, fs, links, longest):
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


@posix_only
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


def plain_table(pairs, links, longest):
    """Return each line's phrases, scores, links and counts, by the definitions."""
    word_pairs = Counter()
    for (es, fs), own in zip(pairs, links, strict=True):
        word_pairs.update((es[i], fs[j]) for i, j in own)
        word_pairs.update((e, None) for i, e in enumerate(es) if i not in dict(own))
        word_pairs.update((None, f) for j, f in enumerate(fs) if j not in {j for _, j in own})
    totals = [Counter(pair[side] for pair in word_pairs.elements()) for side in (0, 1)]

    def weight(pair, own, side, span):
        linked = lambda k: [(pair[0][i], pair[1][j]) for i, j in own if (i, j)[side] == k]
        with_null = lambda k: [(None, pair[1][k]) if side else (pair[0][k], None)]
        probability = lambda words: word_pairs[words] / totals[1 - side][words[1 - side]]
        return prod(mean(map(probability, linked(k) or with_null(k))) for k in span)

    found = defaultdict(list)
    for pair, own in zip(pairs, links, strict=True):
        for spans in consistent_spans(*pair, own, longest):
            inner = [f"{i - spans[0][0]}-{j - spans[1][0]}" for i, j in own if i in spans[0]]
            words = tuple(" ".join(pair[side][k] for k in spans[side]) for side in (0, 1))
            found[words].append(
                (" ".join(inner), *(weight(pair, own, k, spans[k]) for k in (0, 1)))
            )
    counts = [Counter(words[side] for words in found for _ in found[words]) for side in (0, 1)]
    for e, f in sorted(found, key=lambda words: " ||| ".join([*words, ""])):
        seen, votes = found[e, f], Counter(inner for inner, _, _ in found[e, f])
        inner, e_weight, f_weight = max(seen, key=lambda occurrence: votes[occurrence[0]])
        scores = [len(seen) / counts[1][f], e_weight, len(seen) / counts[0][e], f_weight]
        yield e, f, scores, inner, f"{counts[1][f]} {counts[0][e]} {len(seen)}"


def random_case(seed, words, pair_count, most_words):
    """Return pairs with links near the diagonal. Some words sort after the table's separator."""
    chance = random.Random(seed)
    sentence = lambda: chance.choices(words, k=chance.randint(0, most_words))
    pairs = [(["a"], ["a"]), *((sentence(), sentence()) for _ in range(pair_count))]
    near = lambda es, fs: (
        (i, j) for i, j in product(range(len(es)), range(len(fs))) if abs(i - j) < 2
    )
    links = [[link for link in near(*pair) if chance.random() < 0.25] for pair in pairs]
    put("l", "".join(" ".join(f"{i}-{j}" for i, j in own) + "\n" for own in links))
    return pairs, links, write_pair(".", [tuple(map(" ".join, pair)) for pair in pairs])


@pytest.fixture
def little_memory(monkeypatch):
    """Return a function that leaves room for only a few sentences in a shard."""

    def limit(room=60_000):
        monkeypatch.setattr(shards, "shares_of", lambda _: (room, 2000))
        monkeypatch.setattr(table_lines, "_THREAD_BYTES", 1)
        monkeypatch.setattr(table_lines, "_MERGED_ROWS", (1, 200))
        monkeypatch.setattr(shard, "OCCURRENCES_AT_ONCE", 100)

    return limit


@pytest.mark.parametrize(
    ("words", "pair_count", "most_words", "longest"),
    [
        (["a", "~"], 300, 7, 3),
        (["a", "ab", "é", "~", "z" * 300], 120, 9, 7),
        ("abcdefgh~", 25, 16, 13),
    ],
)
def test_whole_lines_are_those_of_the_plain_version_in_memory_and_in_shards(
    cli, little_memory, words, pair_count, most_words, longest
):
    pairs, links, files = random_case(longest, words, pair_count, most_words)
    command = "phrases", *files, "--links", "l", "--max-phrase", longest
    whole = cli(*command, "--threads", 1)
    rows = [line.split(" ||| ") for line in whole.out.splitlines()]
    for row, (e, f, scores, inner, counts) in zip(
        rows, plain_table(pairs, links, longest), strict=True
    ):
        assert [*row[:2], *row[3:]] == [e, f, inner, counts]
        assert list(map(float, row[2].split())) == pytest.approx(scores, rel=1e-5, abs=0)
    frequent = "".join(" ||| ".join(row) + "\n" for row in rows if int(row[4].split()[2]) >= 2)
    assert cli(*command, "--min-links", 2).out == frequent
    little_memory()
    os.mkdir("temp")
    for threads in (1, 3):
        sharded = cli(*command, "--threads", threads, "--temp-dir", "temp")
        assert (
            "shards" in sharded.err and "shards" not in whole.err and "no effect" not in sharded.err
        )
        assert sharded.out == whole.out and os.listdir("temp") == []
    assert cli(*command, "--min-links", 2).out == frequent


def test_pairs_without_links_give_no_lines(cli, little_memory):
    put("c", "a b c\tx y z\n" * 400)
    assert cli("phrases", "c", "--links", put("l", "\n" * 400)).out == ""
    assert phrases([("a", "x")], [[]]).num_rows == 0
    little_memory()
    assert cli("phrases", "c", "--links", "l").out == ""
    out = cli("phrases", "c", "--links", put("l", "\n" * 399 + "0-0\n"), "--max-phrase", 1).out
    assert out == "a ||| x ||| 1 0.0025 1 0.0025 ||| 0-0 ||| 1 1 1\n"


def test_python_writes_the_same_table_in_little_memory(tmp_path, little_memory):
    pairs, links = planted(200, words=20)
    write_phrase_table(pairs, links, tmp_path / "whole")
    little_memory()
    write_phrase_table(pairs, links, tmp_path / "sharded", memory="1G", temp_dir=tmp_path)
    assert (tmp_path / "whole").read_bytes() == (tmp_path / "sharded").read_bytes()


def test_what_cannot_fit_is_refused(refused, little_memory, corpus):
    command = "phrases", *corpus, "--links", put("l", "0-0\n" * 300)
    assert "300 MB" in refused(*command, "--memory", "50M")
    assert "not a folder" in refused(*command, "--temp-dir", "nowhere")
    little_memory(10_000)
    assert "122 distinct words" in refused(*command)
