"""Ordinary inputs on which memory once grew without bound, and outputs that lost something."""

import json
import os
import random
import subprocess
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, PROGRAM, planted, posix_only, put, write_pair

import fastalign1 as fa
from fastalign1._formats.tables import tabular
from fastalign1._links.numbers import has_changed_value
from fastalign1._pipeline import fitting, single_pairs
from fastalign1._tools.glossary import units


@contextmanager
def at_most(byte_count):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < byte_count
    finally:
        tracemalloc.stop()


def test_a_list_of_numbers_is_compared_in_little_memory(cases):
    source, _, target = Path("number-list.txt").read_text("utf-8").partition(" ||| ")
    with at_most(60e6):
        assert has_changed_value(source, target)
        assert not has_changed_value(source, source)
    assert has_changed_value("1 ; 2 ; " * 500 + "3", "1 ; 2 ; " * 500 + "4")


def test_single_pairs_remember_only_so_many_bytes(monkeypatch):
    monkeypatch.setattr(single_pairs, "_MOST_NEW_BYTES", 1e6)
    aligner, chance = fa.train(planted(50)[0], tokenize=True), random.Random(0)
    sentences = [
        "".join(chr(chance.randrange(0x4E00, 0x9000)) for _ in range(60)) for _ in range(250)
    ]
    for sentence in sentences[:50]:  # These load the kernels, and fill the tables of letters.
        aligner.align_pair("a b", sentence)
    with at_most(9e6):  # The matrices take 5 MB of these.
        for sentence in sentences:
            aligner.align_pair("a b", sentence)


def test_kept_rows_go_to_parquet_some_at_a_time_and_get_one_type(cli, model, monkeypatch):
    monkeypatch.setattr(tabular, "_RECORDS_AT_ONCE", 2)
    extras = [{"n": None}, {"n": None}, {"n": 1, "mixed": 1}, {"n": 2}, {"n": 2.5, "mixed": "x"}]
    pair = {"source": "the house", "target": "la maison"}
    corpus = put("c.jsonl", "".join(json.dumps(pair | extra) + "\n" for extra in extras))
    cli("score", corpus, "--load", model, "--min-score", 0, "-o", "kept.parquet")
    kept = pq.read_table("kept.parquet").to_pydict()
    assert kept["n"] == [None, None, 1, 2, 2.5] and kept["mixed"] == [None, None, "1", None, "x"]


def test_the_sieve_of_terms_changes_no_entry(monkeypatch):
    pairs, links = planted(900, words=25)
    sifted = fa.dictionary(pairs, links, max_words=3, threshold=0)
    monkeypatch.setattr(units.Sieve, "sifted", lambda _, batch: batch)
    assert sifted == fa.dictionary(pairs, links, max_words=3, threshold=0)
    assert any(" " in term for term in sifted["source"].to_pylist())


def test_a_fit_keeps_to_the_memory(cli, monkeypatch):
    monkeypatch.setattr(fitting, "_BYTES_PER_TOKEN", 30_000)
    pairs, links = planted(300)
    fa.write_links([own[1:] for own in links], "gold")
    err = cli("train", *write_pair(".", pairs), "--fit", "gold", "--memory", "300M", "-o", "m").err
    assert "of the 300 gold pairs fit in memory" in err and "the link threshold is now" in err


@pytest.mark.parametrize("tag", ["<b>a</b> ", "<!-- a "])
def test_a_line_of_endless_tags_is_refused_at_once(refused, model, tag):
    corpus = put("en", "a " + tag * 10_000), put("fr", "x")
    assert "has over 2,000 tags" in refused("project", *corpus, "--markup", "--load", model)


def test_a_message_of_very_many_lines_is_read(cli):
    name = put("long.po", 'msgid ""\n' + '"a "\n' * 100_000 + 'msgstr "b"\n')
    assert len(fa.read_corpus(name)[0][0]) == 100_000


@posix_only
def test_an_output_that_is_a_link_to_stdout_keeps_the_log(cli):
    Path("out").symlink_to("/dev/stdout")
    with open(put("log", "earlier\n"), "ab") as log:
        subprocess.run([*PROGRAM, "align", *EXAMPLE, "-q", "-o", "out"], stdout=log, check=True)
    assert Path("log").read_text().startswith("earlier\n0-0")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can do that")
def test_a_replaced_file_keeps_its_owner(cli):
    os.chown(put("links", ""), 1234, 4321)
    cli("align", *EXAMPLE, "-o", "links")
    assert (os.stat("links").st_uid, os.stat("links").st_gid) == (1234, 4321)
