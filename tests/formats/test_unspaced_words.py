"""Scripts without spaces are split into words, but a stored file keeps the splitting that it had."""

import subprocess
import sys
from importlib import metadata

import pytest
from support import EXAMPLE, ROOT, put

import fastalign1 as fa

STORED = ROOT / "tests/stored"
PAIRS = [
    (f"{english} {adjective}.", f"{chinese}{predicate}。")
    for english, chinese in (("House", "房子"), ("Car", "汽车"), ("School", "学校"))
    for adjective, predicate in (("pretty", "漂亮"), ("clean", "干净"), ("safe", "安全"))
]
"""The stored samples `characters-*` and `words-*` were made from these pairs."""
WORDS, CHARACTERS = ["房子", "漂亮", "。"], list("房子漂亮。")


def tokens(text):
    return fa.Corpus.from_pairs([("x", text)], tokenize=True)[0][1]


@pytest.mark.parametrize(
    "words",
    [
        "ตำรวจ มา แล้ว",
        "今天 房子 漂亮 。",
        "カレンダー を 表示",
        "ພາສາ ລາວ",
        "ភាសាខ្មែរ ពិរោះ",
        "မြန်မာဘာသာ စကား",
        "😀 房子 iPhone 3.5 汽车 😀 学校",
    ],
)
def test_words_are_found_with_or_without_their_spaces(words):
    glued = words.replace(" ", "").replace("iPhone", "iPhone ")
    assert tokens(glued) == tokens(words) == words.split()


def test_a_writers_own_zero_width_spaces_hold_beside_chinese():
    assert tokens("มาแล้ว\u200bตำรวจ房子漂亮") == ["มาแล้ว", "ตำรวจ", "房子", "漂亮"]


def test_segmented_thai_stays_three_words(cli, cases):
    out = cli("align", "segmented.txt", "--tokenize", "--format", "jsonl").out
    assert '"target": ["ตำรวจ", "มา", "แล้ว"]' in out


def test_icu_is_loaded_only_for_such_text():
    code = """
import sys, fastalign1
for text in ("été.", "房子"):
    fastalign1.Corpus.from_pairs([("a", text)], tokenize=True)
    print("icu4py" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"False", b"True"]


@pytest.mark.parametrize(("name", "expected"), [("characters-2", CHARACTERS), ("words-4", WORDS)])
def test_a_stored_model_keeps_its_splitting(name, expected, tmp_path):
    fa.load_aligner(STORED / f"{name}.model.xz").save(tmp_path / "again")
    corpora = [
        PAIRS,
        fa.Corpus.from_pairs(PAIRS, tokenize=True),
        fa.open_corpus(STORED / "characters-1.parquet"),
        fa.open_corpus(STORED / "words-2.parquet"),
    ]
    for path in (STORED / f"{name}.model.xz", tmp_path / "again"):
        aligner = fa.load_aligner(path)
        assert aligner.align_pair(*PAIRS[0]).target == expected
        for corpus in corpora:
            assert aligner.align(corpus) == fa.read_links(STORED / f"{name}.links")
        assert fa.train(PAIRS, start=aligner).align_pair(*PAIRS[0]).target == expected


@pytest.mark.parametrize(("name", "expected"), [("characters-1", CHARACTERS), ("words-2", WORDS)])
def test_a_stored_corpus_keeps_its_splitting(name, expected, tmp_path):
    files = fa.open_corpus(STORED / f"{name}.parquet")
    fa.save_corpus(files, tmp_path / "again.arrow")
    assert fa.read_corpus(tmp_path / "again.arrow", tokenize=True)[0][1] == expected
    assert fa.train(files).align_pair(*PAIRS[0]).target == expected


def test_an_old_corpus_without_its_lines_suits_a_new_model_if_it_has_spaces():
    aligner = fa.train(fa.open_corpus(*EXAMPLE), tokenize=True)
    stored = fa.open_corpus(STORED / "tokenized-corpus-1.parquet")
    assert len(aligner.align(stored)) == len(fa.read_corpus(*stored.paths)) > 0


def test_another_version_of_icu_is_warned_of_only_where_it_matters(cli, monkeypatch):
    put("zh", "".join(f"{source}\t{target}\n" for source, target in PAIRS))
    cli("train", "zh", "--tokenize", "-o", "zh.model")
    cli("train", *EXAMPLE, "--tokenize", "-o", "fr.model")
    installed = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "9" if name == "icu4py" else installed(name)
    )
    assert "was trained with icu4py" in cli("align", "zh", "--load", "zh.model").err
    assert "icu4py" not in cli("align", *EXAMPLE, "--load", "fr.model").err
