"""Corpora as people really have them."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import PROGRAM, planted, posix_only, process, put, write_pair

from fastalign1 import Corpus, read_corpus
from fastalign1._base.input_stream import zstd
from fastalign1._formats import text_lines as lines

PAIRS = [("the café , open", 'le " café " ; ouvert'), ("a dog", "un chien"), ("it is", "c' est")]
CLEAN = [(e.split(), f.split()) for e, f in PAIRS]
SOURCE, TARGET = ("".join(pair[side] + "\n" for pair in PAIRS) for side in (0, 1))


def long_window(data):
    compressor = zstd().ZstdCompressor(options={zstd().CompressionParameter.window_log: 30})
    return compressor.compress(data) + compressor.flush()


SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text[:-1].encode(),
    "spaces": lambda text: text.replace(" ", "  ").replace("\n", " \n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16BE": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: long_window(text.encode()),
}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("how", SAVED)
def test_any_way_of_saving(how):
    assert list(read_corpus(put("a", SAVED[how](SOURCE)), put("b", TARGET))) == CLEAN
    for separator in (" ||| ", "\t"):
        assert (
            list(
                read_corpus(put("c", SAVED[how]("".join(separator.join(p) + "\n" for p in PAIRS))))
            )
            == CLEAN
        )


def test_blank_lines_at_one_end_and_a_named_encoding():
    assert list(read_corpus(put("a", SOURCE + "\n \n"), put("b", TARGET))) == CLEAN
    assert (
        list(
            read_corpus(
                put("a", SOURCE.encode("cp1252")),
                put("b", TARGET.encode("cp1252")),
                encoding="cp1252",
            )
        )
        == CLEAN
    )


def sheet(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode("utf-8-sig")


NUMBERED = [
    ("id", "French", "note", "English"),
    *((k, f, "ok then", e) for k, (e, f) in enumerate(PAIRS)),
]
UNITS = "".join(
    f'<tu><tuv xml:lang="fr-FR"><seg>{f}</seg></tuv><tuv xml:lang="en"><seg><ph>&lt;b></ph>{e}</seg></tuv></tu>\n'
    for e, f in PAIRS
)
TMX = f'<?xml version="1.0"?>\n<!DOCTYPE tmx SYSTEM "tmx14.dtd"><tmx><header srclang="en"/><body>{UNITS}</body></tmx>'


@pytest.mark.parametrize(
    ("name", "content", "columns"),
    [
        ("c.csv", sheet(PAIRS), None),
        ("c.csv", sheet([("source", "target"), *PAIRS], delimiter=";"), None),
        (
            "c.csv",
            sheet([("Our memory",), (), ("English", "French"), *PAIRS], quoting=csv.QUOTE_ALL),
            None,
        ),
        ("c.tsv", sheet([("en", "fr"), *PAIRS], delimiter="\t"), None),
        ("c.csv", sheet(NUMBERED), ["English", "French"]),
        ("c.tsv", sheet(NUMBERED, delimiter="\t"), [4, 2]),
        ("c", "\n".join(json.dumps({"id": 1, "source": e, "target": f}) for e, f in PAIRS), None),
        (
            "c.jsonl",
            "\n".join(json.dumps({"id": "x", "translation": {"fr": f, "en": e}}) for e, f in PAIRS),
            ["en", "fr"],
        ),
        ("c", TMX, None),
        ("c.tmx", TMX.encode("utf-16"), ["en", "fr"]),
    ],
    ids=range(10),
)
def test_tables_and_memories(name, content, columns):
    assert list(read_corpus(put(name, content), columns=columns)) == CLEAN


def test_parquet_with_text_alone_or_in_a_folder():
    pq.write_table(pa.table({"translation": [{"en": e, "fr": f} for e, f in PAIRS]}), "hub")
    assert list(read_corpus("hub")) == CLEAN
    Path("parts").mkdir()
    for k, (e, f) in enumerate(PAIRS):
        pq.write_table(pa.table({"id": [k], "en": [e], "fr": [f]}), f"parts/{k}.parquet")
    assert list(read_corpus("parts")) == CLEAN


@posix_only
def test_pipes(cli):
    expected = cli("table", put("a", SOURCE), put("b", TARGET)).out.encode()
    script = '"$@" table <(gzip <a) - <b'
    assert (
        subprocess.run(["bash", "-c", script, "-", *PROGRAM], capture_output=True).stdout
        == expected
    )
    cli("encode", "a", "b", "-o", "c.parquet")
    assert process("table", "-", input=Path("c.parquet").read_bytes()).stdout == expected


@pytest.mark.parametrize("odd", ["\r", "\u2028", "\x85", "\f", "\t", " ||| "])
def test_only_a_line_feed_ends_a_line(odd):
    corpus = read_corpus(put("a", f"a{odd}b\nc\n"), put("b", "x\ny\n"))
    assert list(corpus) == [(f"a{odd}b".split(), ["x"]), (["c"], ["y"])]


def test_block_edges_change_nothing(monkeypatch):
    pairs = [(e + " é😀", f) for e, f in planted(200)[0]]
    files = write_pair(".", pairs)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 257)
    assert list(read_corpus(*files, threads=3)) == [(e.split(), f.split()) for e, f in pairs]


def test_no_break_spaces_follow_one_rule_with_a_warning(warned):
    put("c", "a ||| b\n10\xa0km ||| x\n")
    assert read_corpus("c")[1][0] == ["10", "km"] and read_corpus("c", split="ascii")[1][0] == [
        "10\xa0km"
    ]
    assert warned.text.count("1 pair (line 2) with a Unicode space") == 2


def test_empty_and_long_pairs_keep_their_lines(cli, refused):
    put("c", "a b ||| x y\n ||| x\na b c ||| x\n\na ||| x\n")
    out, err = cli("align", "c", "--max-length", 2)
    assert out == "0-0 1-1\n\n\n\n0-0\n"
    assert (
        "2 pairs (lines 2, 4) with an empty side" in err
        and "1 pair (line 3) with over 2 tokens" in err
    )
    assert "c, line 2: the source sentence is empty" in refused("align", "c", "--strict")


def test_drift_is_found_near_its_line(warned):
    chance = random.Random(0)
    lengths = [chance.randint(2, 50) for _ in range(2000)]
    source, target = (["w " * max(1, n + chance.randint(-2, 2)) for n in lengths] for _ in range(2))
    read_corpus(*write_pair(".", list(zip(source, target, strict=True))))
    assert warned.text == ""
    read_corpus(
        *write_pair(".", list(zip(source, [*target[:1200], *target[1201:], "w"], strict=True)))
    )
    assert abs(int(warned.text.split("in about lines ")[1].split()[0]) - 1201) < 20


@pytest.mark.parametrize("word_count", [1 << 16, (1 << 16) + 1])
def test_a_block_of_many_pieces_and_words_keeps_every_token(word_count):
    words = [f"{k:x}".rjust(k % 23, "_") for k in range(word_count)]
    sentences = [words[start : start + 50] * 2 for start in range(0, word_count, 50)]
    source = read_corpus(*write_pair(".", [(" ".join(own), "x") for own in sentences])).source
    assert [source.vocabulary.words[token] for token in source.tokens.tolist()] == [
        word for own in sentences for word in own
    ]
    assert source.vocabulary.counts.tolist() == [2] * word_count


BOMB = '<?xml version="1.0"?>\n<!DOCTYPE t [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><tmx>&b;</tmx>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            b"a ||| b\ncaf\xe9 ||| x\n",
            "c, line 2: invalid UTF-8 (byte 0xe9); if the file has another encoding, name it with --encoding",
        ),
        ("a ||| b\nhund||| dog\n", "c, line 2: the separator ||| needs a space"),
        ("a ||| b\na ||| b ||| c\n", "c, line 2: has 2 ' ||| ' separators"),
        ("a ||| b\nalone\n", "c, line 2: has no ' ||| '"),
        ("", "c: the corpus is empty"),
        ("\n \n", "c: the corpus is empty"),
        (b"\x7fELF\x02\x01\x00\x00", "c, line 1: holds a zero byte, so it is a binary file"),
        *(
            (SAVED[how]("a ||| b\n" * 99)[:-6], f"c: the {how} data is cut short")
            for how in ("gzip", "bzip2", "xz", "zstd")
        ),
        (gzip.compress(b"a ||| b\n" + b"x" * 30_000_000), "c, line 2: is longer than the limit"),
        (BOMB, "c, line 2: uses an XML entity"),
        ('{"a": "x", "b": "y"}\n{"a": 1', "c, line 2: is not a JSON object"),
    ],
    ids=range(14),
)
def test_refusals(refused, content, message):
    assert message in refused("align", put("c", content), "-q", "-o", "out")
    assert not Path("out").exists()


def test_a_corpus_with_nothing_to_learn_from(cli):
    assert "c: no pair can be trained on" in cli("align", put("c", "a ||| \n"), code=1).err


def test_missing_and_unequal_files(refused):
    assert "nowhere: cannot be read: No such file" in refused("align", "nowhere")
    assert "a: has 3 lines, but b has 1" in refused("table", put("a", SOURCE), put("b", "x\n"))


@pytest.mark.parametrize(
    ("raw", "tokens"),
    [
        ("Hi, (you)! 3.14", "Hi , ( you ) ! 3.14"),
        ("«Да»—нет", "« Да » — нет"),
        ("बिल्ली दौड़ती है।", "बिल्ली दौड़ती है ।"),
        ("我爱NLP。", "我 爱 NLP 。"),
        ("نعم، لا؟", "نعم ، لا ؟"),
    ],
)
def test_tokenizing_any_script(raw, tokens):
    assert Corpus.from_pairs([(raw, "x")], tokenize=True)[0][0] == tokens.split()
