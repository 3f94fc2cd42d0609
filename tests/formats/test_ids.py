"""Two files are joined by their ids, and a pair's id reaches the results."""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import put, texts

import fastalign1 as fa

VERSES = "verses.en.tsv", "verses.fr.tsv"
pytestmark = pytest.mark.usefixtures("cases")


def rows(*arguments, **options):
    corpus = fa.read_corpus(*arguments, **options)
    ids = corpus.ids.strings() if corpus.ids else [None] * len(corpus)
    return [(row_id, *pair) for row_id, pair in zip(ids, texts(corpus), strict=True)]


@pytest.mark.parametrize(
    "options", [{}, {"columns": (2, 2)}, {"id": 1}, {"id": 1, "columns": (2, 2)}]
)
def test_verses_are_joined_by_their_ids(options):
    english, french = (
        dict(line.split("\t") for line in Path(name).read_text("utf-8").splitlines())
        for name in VERSES
    )
    ids = [f"ABC 1:{verse}" for verse in range(1, 31)]
    assert english.keys() != french.keys()
    assert rows(*VERSES, **options) == [(k, english.get(k, ""), french.get(k, "")) for k in ids]


def test_files_of_any_kind_and_order_are_joined():
    put("a.csv", "text,key\none,k.one\ntwo,k.two\n\nthree,k.three\n")
    records = [("k.three", "trois"), ("k.four", "quatre"), ("k.one", "un")]
    put("b.jsonl", "".join(json.dumps({"key": k, "text": text}) + "\n" for k, text in records))
    expected = [
        ("k.one", "one", "un"),
        ("k.two", "two", ""),
        ("k.three", "three", "trois"),
        ("k.four", "", "quatre"),
    ]
    assert rows("a.csv", "b.jsonl", columns=("text", "text"), id="key") == expected
    assert rows("a.csv", "b.jsonl", columns=("text", "text")) == expected


def test_ids_that_part_late_are_not_paired_by_line(warned):
    put("a", "".join(f"{k}\tword {k}\n" for k in range(1, 3000)))
    put("b", "".join(f"{k}\tmot {k}\n" for k in range(1, 3001) if k != 2500))
    joined = rows("a", "b")
    assert joined[2499:2501] == [("2500", "word 2500", ""), ("2501", "word 2501", "mot 2501")]
    assert joined[-1] == ("3000", "", "mot 3000") and "joined by id" in warned.text


def test_files_that_number_their_sentences_apart_are_paired_by_line():
    put("a", "17\tone\n23\ttwo\n")
    put("b", "905\tun\n1204\tdeux\n")
    assert rows("a", "b", columns=(2, 2)) == [(None, "one", "un"), (None, "two", "deux")]


def test_an_id_that_is_doubled_or_missing_is_refused(refused):
    put("a", "1\tone\n2\ttwo\n3\tthree\n")
    assert "b, line 3: has the id '2', as line 1" in refused(
        "align", "a", put("b", "2\tdeux\n1\tun\n2\tdeux\n"), "--id", 1
    )
    assert "b, line 2: has no id" in refused("align", "a", put("b", "1\tun\n\tdeux\n"), "--id", 1)
    assert "has no column 'nr'" in refused("align", "ids.csv", "--id", "nr", "-q")


@pytest.mark.parametrize("corpus", [["ids.csv"], ["ids.parquet"], ["encoded.arrow"], VERSES])
def test_the_id_reaches_every_result(cli, corpus):
    pd.read_csv("ids.csv").to_parquet("ids.parquet")
    cli("encode", "ids.csv", "-o", "encoded.arrow")
    ids = [f"ABC 1:{verse}" for verse in range(1, 31)]
    lines = cli("score", *corpus, "--explain").out.splitlines()
    assert [line.split("\t")[-1] for line in lines] == ["id", *ids]
    lines = cli("align", *corpus, "--format", "jsonl", "--save", "m").out.splitlines()
    assert [json.loads(line)["id"] for line in lines] == ids
    for command in ("align", "score"):
        cli(command, *corpus, "-o", "out.parquet")
        assert pq.read_table("out.parquet")["id"].to_pylist() == ids
    flags = [word for name in corpus for word in ("--corpus", name)]
    assert ", id ABC 1:1:" in cli("lookup", "m", "house", *flags).out
    assert ", id ABC 1:6:" in cli("lookup", "m", "red flower", *flags).out
    assert '"id":"ABC 1:30"' in cli("view", *corpus, "--format", "html").out


def test_the_worst_pair_is_a_translation(cli):
    assert cli("view", "ids.csv", "--worst", 2).out.startswith("line 20, id ABC 1:20, score")


def test_a_filter_keeps_the_ids_of_joined_files(cli):
    cli("score", *VERSES, "--id", 1, "--min-score", 0.1, "-o", "kept.tsv")
    assert rows("kept.tsv") == [row for row in rows(*VERSES) if all(row)]


def test_only_plain_ids_are_guessed():
    table = {"en": ["one", "two"], "fr": ["un", "deux"]}
    for name, cells, ids in [
        ("sentence_id", [7, 9], ["7", "9"]),
        ("score", [0.5, 0.7], [None, None]),
        ("doc_id", ["d1", "d1"], [None, None]),
        ("id", ["ini adalah kalimat yang pertama", "dua"], [None, None]),
    ]:
        frame = pd.DataFrame({name: cells, **table})
        assert [row[0] for row in rows(frame, columns=("en", "fr"))] == ids
    assert rows([{"n": "x", "a": "one", "b": "un"}], id="n") == [("x", "one", "un")]


def test_an_id_and_a_text_need_no_option_in_any_format(refused):
    expected = [("k.a", "one", "un"), ("k.b", "two", "deux")]
    put("a", "k.a\tone\nk.b\ttwo\n"), put("b", "k.b\tdeux\nk.a\tun\n")
    put("a.csv", "id,text\nk.a,one\nk.b,two\n")
    put("b.jsonl", '{"text": "deux", "id": "k.b"}\n{"text": "un", "id": "k.a"}\n')
    assert rows("a", "b") == rows("a.csv", "b.jsonl") == expected
    assert "no id in common" in refused("align", "a", put("c", "1\tun\n2\tdeux\n"), "--id", 1)
    wide = put("wide.jsonl", '{"id": 1, "text": "un", "note": "x"}\n')
    assert "name the texts with --columns" in refused("align", wide, wide)
