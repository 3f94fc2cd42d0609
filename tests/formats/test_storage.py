"""Encoded corpora and models: old files open, and damaged or newer ones are refused."""

import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, ROOT, planted, put

from fastalign1 import (
    InputError,
    evaluate,
    load_aligner,
    read_corpus,
    read_gold,
    save_corpus,
    train,
)
from fastalign1._formats.corpora import columnar as corpus_file
from fastalign1._formats.storage import array_file, model_file

STORED = ROOT / "tests/stored"


@pytest.mark.parametrize("name", ["corpus-1.parquet", "corpus-1.arrow"])
def test_stored_corpora_open(name):
    assert list(read_corpus(STORED / name)) == list(read_corpus(*EXAMPLE))


@pytest.mark.parametrize("name", ["hmm-1.model.xz", "ibm2-1.model.xz", "diagonal-1.model.xz"])
def test_stored_models_open(name):
    aligner = load_aligner(STORED / name)
    assert aligner.translations("house")[0][0] == "maison" and aligner.text_options.tokenize
    assert (
        evaluate(
            aligner.align(read_corpus(*EXAMPLE)), read_gold(ROOT / "docs/example/small.gold")
        ).aer
        < 0.1
    )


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
        patch.setattr(corpus_file, "VERSION", 2), patch.setattr(model_file, "VERSION", 3)
        cli("encode", *EXAMPLE, "-o", "c.arrow"), cli("train", *EXAMPLE, "-o", "m")
    assert "c.arrow: has format version 2" in refused("table", "c.arrow")
    assert "m: has format version 3" in refused("table", "--load", "m")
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
        monkeypatch.setattr(array_file, "CHUNK", 256),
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
