"""Every output format."""

import csv
import json
import math
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, MODELS, put, table_of

from fastalign1 import Corpus, read_links, write_lexical_table, write_links
from fastalign1._base.input_stream import open_input

CORPUS = Corpus.from_pairs([("black cat", "le chat noir"), ("", "x"), ('"é\\ cat', "chat")])
LINKS = [[(0, 2), (1, 1)], [], [(1, 0)]]


def written(tmp_path, format):
    write_links(LINKS, tmp_path / "out", format=format, corpus=CORPUS)
    return (tmp_path / "out").read_text("utf-8")


def test_words_offsets_and_json(tmp_path):
    assert written(tmp_path, "words") == "black<sep>noir cat<sep>chat\n\ncat<sep>chat\n"
    assert written(tmp_path, "offsets") == "0:5-8:12 6:9-3:7\n\n4:7-0:4\n"
    records = [json.loads(line) for line in written(tmp_path, "jsonl").splitlines()]
    assert [(r["source"], r["target"]) for r in records] == list(CORPUS)
    assert [list(map(tuple, r["links"])) for r in records] == LINKS


def test_a3(tmp_path):
    assert written(tmp_path, "a3").split("\n")[:6] == [
        "# Sentence pair (1) source length 2 target length 3 alignment score : 1",
        "le chat noir ",
        "NULL ({ 1 }) black ({ 3 }) cat ({ 2 }) ",
        "# Sentence pair (2) source length 0 target length 1 alignment score : 1",
        "x ",
        "NULL ({ 1 }) ",
    ]


def test_a3_numbers_pairs_from_one_wherever_the_corpus_starts(tmp_path):
    write_links(LINKS[1:], tmp_path / "out.a3", corpus=CORPUS[1:])
    assert list(read_links(tmp_path / "out.a3")) == LINKS[1:]


def test_lexical_tables_count_links_and_unlinked_words(tmp_path):
    write_lexical_table(CORPUS, LINKS, tmp_path / "lex")
    expected = [
        'NULL "é\\ 1.0000000',
        "noir black 1.0000000",
        "chat cat 1.0000000",
        "le NULL 0.5000000",
        "x NULL 0.5000000",
    ]
    assert (tmp_path / "lex").read_text("utf-8").splitlines() == expected
    write_lexical_table(CORPUS, LINKS, tmp_path / "lex", reverse=True)
    assert "black noir 1.0000000\n" in (tmp_path / "lex").read_text("utf-8")


@pytest.mark.parametrize("model", MODELS)
def test_all_formats_tell_the_same(cli, model):
    cli(
        "align",
        *EXAMPLE,
        "--model",
        model,
        "--save",
        "m",
        "-o",
        "l",
        "--table",
        "t",
        "--top",
        1,
        "--marian",
        "lex",
        "--moses",
        "lex",
    )
    run = lambda *flags: cli("align", *EXAMPLE, "--load", "m", *flags).out
    links = list(read_links("l"))
    assert list(read_links(put("p", run("--format", "probabilities")))) == links
    records = [json.loads(line) for line in run("--format", "jsonl").splitlines()]
    assert [list(map(tuple, r["links"])) for r in records] == links
    logs = [float(x) for x in run("--format", "logprob").split()]
    assert logs == [r["log_probability"] for r in records] and max(logs) < 0
    assert float(run("--format", "a3").split("\n")[0].split()[-1]) == pytest.approx(
        math.exp(logs[0]), rel=1e-5
    )
    run("-o", "l.parquet")
    rows = pq.read_table("l.parquet").to_pylist()
    assert [[(link["source"], link["target"]) for link in row["links"]] for row in rows] == links
    assert [row["score"] for row in rows] == pytest.approx(
        [float(x) for x in cli("score", *EXAMPLE, "--load", "m").out.split()], abs=1e-6
    )
    assert Path("t").read_text("utf-8") == cli("table", "--load", "m", "--top", 1).out
    assert (
        Path("lex.s2t").read_bytes() == Path("lex.f2e").read_bytes() != Path("lex.t2s").read_bytes()
    )


def test_a_table_as_parquet(cli):
    cli("table", *EXAMPLE, "-o", "t.parquet")
    rows = pq.read_table("t.parquet").to_pylist()
    assert {(r["source"] or "NULL", r["target"]): r["probability"] for r in rows} == table_of(
        cli("table", *EXAMPLE).out
    )


@pytest.mark.parametrize(
    ("suffix", "kind"), [("gz", "gzip"), ("bz2", "bzip2"), ("xz", "xz"), ("zst", "zstd")]
)
def test_outputs_are_compressed_by_suffix(cli, suffix, kind):
    cli("align", *EXAMPLE, "-o", f"l.{suffix}")
    with open_input(f"l.{suffix}") as stream:
        assert (stream.compression, stream.readall().decode()) == (kind, cli("align", *EXAMPLE).out)


def test_raw_text_reports_places_in_the_users_own_lines(cli):
    cli("train", *EXAMPLE, "--tokenize", "-o", "m")
    command = (
        "align",
        put("a", "The  blue house.\r\n"),
        put("b", "La maison bleue.\n"),
        "--load",
        "m",
    )
    assert cli(*command).out == "0-0 1-2 2-1 3-3\n"
    assert cli(*command, "--whitespace-positions").out == "0-0 1-2 2-1\n"
    assert cli(*command, "--format", "offsets").out == "0:3-0:2 5:9-10:15 10:15-3:9 15:16-15:16\n"
    assert json.loads(cli(*command, "--format", "jsonl").out)["source_offsets"][1] == [5, 9]


def test_filtering_keeps_lines_as_they_were_written(cli):
    cli("train", *EXAMPLE, "-o", "m")
    command = (
        "score",
        put("a", "the  house\nthe town is old and big\n\n"),
        put("b", "la maison\nfleur\nx\n"),
        "--load",
        "m",
        "--min-score",
        0.5,
    )
    assert cli(*command).out == "the  house\tla maison\n"
    assert (
        cli(*command, "--target-output", "t").out == "the  house\n"
        and Path("t").read_text() == "la maison\n"
    )


def test_the_dictionary_in_each_format(cli):
    rows = [line.split("\t") for line in cli("dictionary", *EXAMPLE).out.splitlines()]
    assert ["house", "maison", "9", "1.0", "1.0"] in [row[:5] for row in rows]
    assert "." not in {row[0] for row in rows}
    cli("dictionary", *EXAMPLE, "-o", "d.parquet")
    assert [
        [str(x) for x in row.values()] for row in pq.read_table("d.parquet").to_pylist()
    ] == rows[1:]
    cli(
        "dictionary",
        put("c", '=cmd() ||| @a,"b\n' * 20),
        "--links",
        put("l", "0-0\n" * 20),
        "--no-tokenize",
        "-o",
        "d.csv",
    )
    with open("d.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1][:3] == ["'=cmd()", "'@a,\"b", "20"]


@pytest.mark.parametrize("model", ["diagonal", "hmm"])
def test_lookup(cli, model):
    cli("train", *EXAMPLE, "--model", model, "-o", "m")
    out = cli(
        "lookup",
        "m",
        "house",
        "fleur",
        "huose",
        "--json",
        "--corpus",
        EXAMPLE[0],
        "--corpus",
        EXAMPLE[1],
    ).out
    house, flower, unknown = map(json.loads, out.splitlines())
    assert (
        house["count"],
        house["translations"][0]["word"],
        flower["translations"][0]["word"],
    ) == (9, "maison", "flower")
    assert [example["line"] for example in flower["examples"]] == [4, 5, 6] and unknown["near"][
        0
    ] == "house"
    assert cli("lookup", "m", "house").out.startswith(
        "house: source to target, count 9\n  maison\t"
    )
