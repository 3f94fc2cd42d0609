"""Python gives what the shell gives, and the result of one pair knows its own text."""

import itertools
import json
import pickle
import subprocess
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, MODELS, ROOT, planted, posix_only, put, table_of, write_pair

import fastalign1 as fa
from fastalign1._base.options import LinkFormat
from fastalign1._pipeline import linking, shards


@pytest.fixture
def raw(tmp_path):
    """The example as people write it: with capitals, and no space before the full stop."""
    sides = [path.read_text("utf-8").splitlines() for path in EXAMPLE]
    pairs = [
        tuple(line.capitalize().replace(" .", ".") for line in pair)
        for pair in zip(*sides, strict=True)
    ]
    return write_pair(tmp_path, pairs, "raw")


@pytest.fixture
def aligner(raw):
    return fa.train(fa.open_corpus(*raw), tokenize=True)


@pytest.mark.parametrize("model", MODELS)
def test_training_on_files_writes_the_model_of_the_command(cli, raw, model):
    cli("train", *raw, "--tokenize", "--model", model, "--min-count", 2, "-o", "shell.model")
    fa.train(fa.open_corpus(*raw, tokenize=True), model=model, min_count=2).save("python.model")
    assert Path("python.model").read_bytes() == Path("shell.model").read_bytes()


@pytest.mark.parametrize("format", get_args(LinkFormat))
@pytest.mark.parametrize("whitespace", [False, True])
def test_links_are_written_as_by_the_command(cli, raw, aligner, format, whitespace):
    cli(
        "align",
        *raw,
        "--tokenize",
        "--format",
        format,
        *["--whitespace-positions"] * whitespace,
        "-o",
        "shell",
    )
    # The files are opened without `tokenize`: the aligner splits them as it was trained to.
    aligner.align_to_file(
        fa.open_corpus(*raw), "python", format=format, whitespace_positions=whitespace
    )
    assert Path("python").read_bytes() == Path("shell").read_bytes()


def test_the_tools_give_what_their_commands_give(cli, raw, aligner):
    aligner.save("m")
    corpus = fa.open_corpus(*raw)
    cli("dictionary", *raw, "--load", "m", "-o", "words.parquet")
    assert fa.dictionary(corpus, aligner).equals(pq.read_table("words.parquet"))
    links = aligner.align(corpus)
    assert fa.dictionary(corpus, links, lowercase=True).equals(pq.read_table("words.parquet"))

    printed = cli("phrases", *raw, "--load", "m", "--max-phrase", 3).out
    fa.write_phrase_table(corpus, aligner.align(corpus), "phrases", max_phrase=3)
    assert Path("phrases").read_text("utf-8") == printed
    rows = fa.phrases(corpus, aligner, max_phrase=3).to_pylist()
    for row, line in zip(rows, printed.splitlines(), strict=True):
        source, target, scores, links, counts = line.split(" ||| ")
        assert [*row.values()] == [source, target, links, *map(float, f"{scores} {counts}".split())]

    printed = cli("lookup", "m", "House", "--json", "--corpus", raw[0], "--corpus", raw[1]).out
    assert fa.lookup(aligner, "House", corpus=corpus) == [json.loads(printed)]
    aligner.write_table("table", top=2, reverse=True)
    assert (
        Path("table").read_text("utf-8") == cli("table", "--load", "m", "--top", 2, "--reverse").out
    )
    scores = [float(line) for line in cli("score", *raw, "--load", "m").out.split()]
    assert aligner.score(corpus).round(6).tolist() == scores


@posix_only
def test_the_model1_table_is_that_of_the_script(tmp_path):
    pairs = [*planted(50)[0], ("", "orphan words"), ("twice twice", "deux"), ("w " * 1200, "long")]
    paths = write_pair(tmp_path, pairs)
    script = subprocess.run(
        [ROOT / "word-align.sh", *paths, "4", "0.01"], capture_output=True, text=True
    )
    rows = fa.model1_table(pairs, iterations=4, threshold=0.01).to_pylist()
    table = {(row["source"] or "NULL", row["target"]): row["probability"] for row in rows}
    assert list(table.items()) == list(table_of(script.stdout).items()) and ("w", "long") in table


def test_links_remember_how_their_text_was_split(aligner, tmp_path):
    frame = pd.DataFrame({"en": ["Yes, the house."], "fr": ["Oui, la maison."]})
    fa.write_links(aligner.align(frame)[:1], tmp_path / "words", format="words", corpus=frame)
    assert "house<sep>maison .<sep>." in (tmp_path / "words").read_text("utf-8")


def test_an_alignment_knows_its_tokens_and_their_characters(aligner):
    source, target = "  The 🏠 house is\tblue.", "La maison est bleue."
    pair = aligner.align_pair(source, target)
    assert [source[start:stop] for start, stop in pair.source_offsets] == pair.source
    assert [target[start:stop] for start, stop in pair.target_offsets] == pair.target
    assert pair.source == ["The", "🏠", "house", "is", "blue", "."] and pair.source_text == source
    links = aligner.align([(source, target)], probabilities=True)
    assert (pair.links, pair.probabilities) == (links[0], links.probabilities(0))
    assert (2, 1) in pair.links and pair.score == aligner.score([(source, target)])[0]
    matrix = pair.matrix()
    assert matrix.shape == (6, 5) and list(map(tuple, np.argwhere(matrix))) == pair.links
    assert matrix[matrix > 0].tolist() == pair.probabilities
    assert pickle.loads(pickle.dumps(pair)) == pair


def test_an_empty_side_gives_an_empty_alignment(aligner, warned):
    pair = aligner.align_pair("", "La maison.")
    assert (pair.links, pair.score, pair.matrix().shape) == ([], 0, (0, 3))
    assert "with an empty side" in warned.text
    assert list(aligner.iter_align([])) == [] and len(aligner.align([])) == 0
    with pytest.raises(fa.InputError, match="line 2: the target sentence is empty"):
        aligner.align([("a", "b"), ("a", None)], strict=True)


def test_iter_align_follows_an_endless_iterator(aligner):
    pairs = itertools.cycle([("The house.", "La maison."), ("The car.", "La voiture.")])
    first = list(itertools.islice(aligner.iter_align(pairs), 3))
    assert [pair.target[1] for pair in first] == ["maison", "voiture", "maison"]


def test_small_memory_changes_no_link(corpus, monkeypatch, caplog):
    files = fa.open_corpus(*corpus)
    expected = fa.train(files).align(files)
    monkeypatch.setattr(shards, "shares_of", lambda _: (1e9, 4000))
    monkeypatch.setattr(linking, "BLOCK_BYTES", 3000)
    monkeypatch.setattr("fastalign1._formats.text_lines.BLOCK_BYTES", 2000)
    with caplog.at_level("INFO", "fastalign1"):
        aligner = fa.train(files)
    assert "in shards" in caplog.text
    assert [pair.links for pair in aligner.iter_align(files)] == list(expected)


def test_a_corpus_is_split_again_from_its_lines_if_training_asks(raw, aligner):
    assert list(fa.train(fa.read_corpus(*raw), tokenize=True).table()) == list(aligner.table())


def test_mistakes_get_a_hint(aligner, raw, warned, tmp_path):
    corpus, used_up = fa.read_corpus(*raw), iter([])
    aligner.align(used_up)
    fa.train(corpus, tension=8.0)
    assert "is used up" in warned.text and "tension has no effect on the model hmm" in warned.text
    with pytest.raises(fa.InputError, match="not this Aligner"):
        fa.view(corpus, aligner)
    with pytest.raises(IndexError, match="the row 30 is out of range for 30 pairs"):
        corpus[30]
    assert len(corpus.take(aligner.score(corpus) > 2)) == 0
    aligner.save(tmp_path / "m")
    with pytest.raises(fa.InputError, match="also an input"):
        fa.load_aligner(tmp_path / "m").align_to_file(corpus, tmp_path / "m")


def test_a_dictionary_and_a_start_model_may_be_files(aligner, raw, tmp_path):
    corpus, entries = fa.open_corpus(*raw), put(tmp_path / "entries", "hat\tchapeau\n")
    aligner.save(tmp_path / "m")
    for dictionary in (
        entries,
        {"hat": "chapeau"},
        {"hat": ["chapeau"], "cap": ["bonnet", "toque"]},
        [("hat", "chapeau")],
    ):
        continued = fa.train(corpus, dictionary=dictionary, start=tmp_path / "m")
        assert continued.translations("hat")[0][0] == "chapeau" and continued.text_options.tokenize


def test_no_output_overwrites_the_corpus(aligner, raw):
    corpus, before = fa.open_corpus(*raw), raw[1].read_bytes()
    for write in (
        lambda path: aligner.align_to_file(corpus, path),
        lambda path: fa.write_phrase_table(corpus, aligner, path),
        lambda path: fa.train(corpus, checkpoint=path),
        aligner.write_table,
    ):
        with pytest.raises(ValueError, match="input"):
            write(raw[1])
    assert raw[1].read_bytes() == before


def test_a_progress_bar_is_shown_only_on_request(corpus, capfd):
    files = fa.open_corpus(*corpus)
    fa.train(files).align(files)
    assert capfd.readouterr() == ("", "")
    fa.train(files, progress=True).align(files, progress=True)
    out, err = capfd.readouterr()
    assert out == "" and "hmm: 100%" in err and "links: 300 pairs" in err
