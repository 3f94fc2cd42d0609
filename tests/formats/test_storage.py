"""Encoded corpora and models: old files open, and damaged or newer ones are refused."""

import lzma
import random
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, ROOT, planted, put

from fastalign1 import (
    InputError,
    load_aligner,
    read_corpus,
    read_links,
    save_corpus,
    train,
)
from fastalign1._formats.corpora import columnar as corpus_file
from fastalign1._formats.storage import arrow, model_file
from fastalign1._models.hmm import parameters

STORED = ROOT / "tests/stored"
RETUNED = replace(parameters.CURRENT, null_odds=2.0, link_threshold=0.9)


@pytest.mark.parametrize("name", ["corpus-1.parquet", "corpus-1.arrow"])
def test_stored_corpora_open(name):
    assert list(read_corpus(STORED / name)) == list(read_corpus(*EXAMPLE))


@pytest.mark.parametrize("name", ["hmm-1", "ibm2-1", "diagonal-1", "hmm-2", "diagonal-2", "hmm-4"])
def test_stored_models_give_their_links_whatever_is_retuned(name, monkeypatch, tmp_path):
    monkeypatch.setattr(parameters, "CURRENT", RETUNED)
    aligner = load_aligner(STORED / f"{name}.model.xz")
    assert aligner.translations("house")[0][0] == "maison" and aligner.text_options.tokenize
    assert aligner.align(right_and_wrong_pairs()) == read_links(STORED / f"{name}.links")
    aligner.save(tmp_path / "again")
    assert load_aligner(tmp_path / "again").align(right_and_wrong_pairs()) == read_links(
        STORED / f"{name}.links"
    )


def right_and_wrong_pairs():
    """Return the example, and then each source with the next target, where links are unsure."""
    source, target = (path.read_text("utf-8").splitlines() for path in EXAMPLE)
    return list(zip(source * 2, target + target[1:] + target[:1], strict=True))


def test_a_model_keeps_the_constants_that_it_was_trained_with(tmp_path, monkeypatch):
    corpus, pairs = read_corpus(*EXAMPLE), right_and_wrong_pairs()
    with monkeypatch.context() as patch:
        patch.setattr(parameters, "CURRENT", RETUNED)
        retuned = train(corpus)
        retuned.save(tmp_path / "m")
        links, scores = retuned.align(pairs), retuned.score(pairs)
    loaded = load_aligner(tmp_path / "m")
    assert loaded.trained_model.parameters == retuned.trained_model.parameters
    assert loaded.trained_model.parameters.null_odds == RETUNED.null_odds
    assert loaded.align(pairs) == links != train(corpus).align(pairs)
    assert loaded.score(pairs).tolist() == scores.tolist()


@pytest.mark.parametrize(
    "change",
    [{"null_odds": "high"}, {"small_levels": ((5,), (1.0,), (1.0,))}],
)
def test_constants_that_the_kernels_cannot_use_are_refused(change, tmp_path, monkeypatch):
    aligner = train(read_corpus(*EXAMPLE))
    constants = aligner.trained_model.constants() | change
    monkeypatch.setattr(type(aligner.trained_model), "constants", lambda _: constants)
    aligner.save(tmp_path / "m")
    with pytest.raises(InputError, match="damaged"):
        load_aligner(tmp_path / "m")


def test_other_versions_of_the_stemmer_and_transliteration_are_warned_of(tmp_path, warned):
    aligner = train(read_corpus(*EXAMPLE), stem=("english", "french"))
    aligner.save(tmp_path / "m")
    versions = {name: metadata.version(name) for name in ("anyascii", "PyStemmer")}
    assert load_aligner(tmp_path / "m").library_versions == versions and not warned.text
    replace(aligner, library_versions=dict.fromkeys(versions, "0.0")).save(tmp_path / "old")
    load_aligner(tmp_path / "old").save(tmp_path / "again")
    assert all(f"old: was trained with {name} 0.0, and" in warned.text for name in versions)
    assert load_aligner(tmp_path / "again").library_versions["anyascii"] == "0.0"


@pytest.mark.parametrize("model", ["hmm", "diagonal"])
def test_training_goes_on_from_a_stored_checkpoint(cli, model):
    put("state", lzma.decompress((STORED / f"{model}-1.checkpoint.xz").read_bytes()))
    command = "align", *EXAMPLE, "--model", model, "--memory", "1G"
    resumed = cli(*command, "--checkpoint", "state")
    assert resumed.out == cli(*command).out
    assert ("starts afresh" if model == "hmm" else "going on after 3 iterations") in resumed.err
    assert "going on after" in cli(*command, "--checkpoint", "state").err


@pytest.mark.parametrize("name", ["c.parquet", "c.arrow"])
def test_an_encoded_corpus_stands_for_its_text(cli, corpus, name, monkeypatch):
    monkeypatch.setattr(corpus_file, "GROUP_BYTES", 5000)
    cli("encode", *corpus, "-o", name)
    for command in ("table", "align", "score"):
        assert cli(command, name).out == cli(command, *corpus).out


def test_plain_pyarrow_reads_an_encoded_corpus(tmp_path):
    save_corpus(read_corpus(*EXAMPLE), tmp_path / "c.parquet")
    table = pq.read_table(tmp_path / "c.parquet")
    row = table.to_pylist()[0]
    assert [row["target_words"][k] for k in row["target"]] == ["la", "maison", "est", "petite", "."]
    assert (
        table["source"].type.value_type == pa.int32()
        and b'"version": 1' in table.schema.metadata[b"fastalign1"]
    )


def test_newer_versions_and_other_kinds_are_refused(cli, refused, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(corpus_file, "VERSION", 3), patch.setattr(model_file, "VERSION", 5)
        cli("encode", *EXAMPLE, "--tokenize", "-o", "c.arrow")
        cli("train", *EXAMPLE, "--tokenize", "-o", "m")
    assert "c.arrow: has format version 3" in refused("table", "c.arrow")
    assert "m: has format version 5" in refused("table", "--load", "m")
    assert "holds a fastalign1 model, where a corpus" in refused("table", "m")
    assert "is not a fastalign1 model" in refused("lookup", EXAMPLE[0], "x")


@pytest.mark.parametrize("name", ["c.parquet", "c.arrow", "ibm2", "hmm"])
def test_damage_is_refused_or_harmless(cli, name):
    cli(*(("encode",) if "." in name else ("train", "--model", name)), *EXAMPLE, "-o", name)
    content = (
        (lambda path: list(read_corpus(path)))
        if "." in name
        else (lambda path: list(load_aligner(path).table()))
    )
    data, expected, chance, refusals = Path(name).read_bytes(), content(name), random.Random(0), 0
    for _ in range(150):
        at = chance.randrange(len(data))
        with pytest.raises(InputError):
            content(put("cut", data[:at]))
        try:
            assert (
                content(put("changed", data[:at] + bytes([data[at] ^ 0x15]) + data[at + 1 :]))
                == expected
            )
        except InputError:
            refusals += 1
    assert refusals > 50


def test_a_large_table_is_checked_before_each_use(tmp_path, monkeypatch):
    (
        monkeypatch.setattr(model_file, "CHECKED_AT_ONCE", 0),
        monkeypatch.setattr(arrow, "CHUNK", 256),
    )
    pairs, path = planted(100)[0], tmp_path / "m"
    aligner = train(pairs, model="ibm1")
    aligner.save(path)
    last = aligner.trained_model.table(False).values[-2:].tobytes()
    path.write_bytes(path.read_bytes().replace(last, bytes(16)))
    loaded, common = (
        load_aligner(path),
        [tuple(side.words[0] for side in aligner.lexicon.vocabularies)],
    )
    assert loaded.align(common) == aligner.align(common)
    with pytest.raises(InputError, match="damaged"):
        loaded.align(pairs)
