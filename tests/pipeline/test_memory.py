"""Shards on disk, pruning and sampling."""

import os
import random
import sys

import pytest
from support import MODELS, PROGRAM, planted, posix_only, table_of, write_pair

from benchmarks.measure import measure
from fastalign1 import evaluate, load_aligner, read_links
from fastalign1._pipeline import shards as _budget
from fastalign1._pipeline import training as _train

PAIRS, LINKS = planted(1500, words=400)


@pytest.fixture
def limit(monkeypatch):
    """Give tables and parts so few bytes that a test corpus does not fit."""
    from fastalign1._formats import text_lines as lines

    def set_to(room, part):
        monkeypatch.setattr(lines, "BLOCK_BYTES", 8000)
        monkeypatch.setattr(_budget, "shares_of", lambda _: (room, part))

    return set_to


@pytest.mark.parametrize("model", MODELS)
def test_shards_give_the_table_and_links_of_memory(cli, limit, model):
    os.mkdir("temp")
    command = "align", *write_pair(".", PAIRS), "--model", model, "--temp-dir", "temp"
    whole = cli(*command, "--save", "whole")
    limit(1e9, 20_000)
    sharded = cli(*command, "--save", "sharded")
    assert "shards" in sharded.err and "shards" not in whole.err and os.listdir("temp") == []
    assert sharded.out == whole.out == cli(*command).out
    one, other = (
        table_of(cli("table", "--load", name, "--threshold", 1e-12).out)
        for name in ("whole", "sharded")
    )
    assert one == pytest.approx(other, rel=1e-9)


@pytest.mark.parametrize(("model", "room"), [("ibm1", 6e5), ("diagonal", 9e5), ("hmm", 5.9e4)])
def test_a_table_that_does_not_fit_is_pruned_with_a_warning(cli, limit, monkeypatch, model, room):
    monkeypatch.setattr(_train, "_WORD_BYTES", 0)
    limit(room, 1e9)
    err = cli("align", *write_pair(".", PAIRS), "--model", model, "-o", "l").err
    assert "warning: to fit in memory, the table is pruned" in err
    assert evaluate(read_links("l"), LINKS).aer < 0.05


@pytest.mark.parametrize("model", ["ibm1", "ibm2", "diagonal"])
def test_each_direction_reports_its_pruning(cli, limit, monkeypatch, model):
    monkeypatch.setattr(_train, "_WORD_BYTES", 0)
    limit(6e5, 1e9)
    err = cli("train", *write_pair(".", PAIRS), "--model", model, "-o", "m").err
    assert err.count("the table is pruned") == 2


def test_a_few_long_pairs_are_pruned_and_not_refused(cli, limit):
    chance = random.Random(0)
    lines = [" ".join(map(str, chance.sample(range(500), 100))) for _ in range(40)]
    limit(1e6, 1e9)
    files = write_pair(".", list(zip(lines, lines[::-1], strict=True)))
    assert "the table is pruned" in cli("table", *files, "--threshold", 0.5).err


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
@pytest.mark.parametrize("command", ["table", "align --model diagonal"])
@posix_only
def test_the_limit_holds_on_many_threads(cli, corpus, tmp_path, command):
    chance = random.Random(0)
    lines = [" ".join(f"{chance.randrange(300):030}" for _ in range(20)) for _ in range(1000)]
    files = write_pair(".", [(line, line) for line in lines] * 200, "large")
    cli(*command.split(), *corpus)  # Compiling takes memory of its own.
    flags = "--iterations", "1", "--memory", "350M", "--threads", "64"
    run = measure([*PROGRAM, *command.split(), *map(str, files), *flags], tmp_path / "o", 1e9, 600)
    assert run["status"] == "done" and run["peak_mb"] < 350


def test_pruning_in_the_first_passes_of_the_hmm_is_reported_too(cli, limit, monkeypatch):
    monkeypatch.setattr(_train, "_WORD_BYTES", 0)
    room_for_pairs = 5000
    limit(150 * room_for_pairs, 1e9)
    err = cli("train", *write_pair(".", PAIRS), "-o", "m").err
    assert len(load_aligner("m").trained_model.counts.columns) < room_for_pairs / 2
    assert "warning: to fit in memory, the table is pruned" in err


def test_what_cannot_fit_is_told_early_with_an_estimate(refused, limit, corpus):
    assert "300 MB" in refused("align", *corpus, "--memory", "50M")
    assert "not a folder" in refused("align", *corpus, "--temp-dir", "nowhere")
    limit(1000, 1e9)
    assert "120 distinct words need about" in refused("align", *corpus)


@pytest.mark.parametrize("model", ["diagonal", "hmm"])
def test_a_sample_trains_and_everything_is_aligned(cli, limit, model):
    command = (
        "align",
        *write_pair(".", PAIRS),
        "--model",
        model,
        "--sample",
        700,
        "--format",
        "probabilities",
    )
    out = cli(*command).out
    assert out != cli(*command, "--seed", 1).out
    limit(1e9, 20_000)
    cli(*command, "-o", "l")
    with open("l") as file:
        assert file.read() == out and evaluate(read_links("l"), LINKS).aer < 0.05
