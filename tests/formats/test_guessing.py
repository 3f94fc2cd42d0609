"""No row is lost, merged or misread by a guess, and what is odd is said."""

import json
import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import EXAMPLE, conversation, planted, process, put, texts, write_pair

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")


def read(*paths, **options):
    return texts(fa.read_corpus(*paths, **options))


@pytest.mark.parametrize("first", ["No.\tNe.", "no\tne", "No\tJa", "it is\tes el", "Hi!\tEs?"])
def test_a_short_first_pair_is_no_header(first):
    assert len(read("short-first.tsv")) == 3
    assert read(put("c.tsv", f"{first}\nYes.\tAno.\n"))[0] == tuple(first.split("\t"))


def test_every_row_that_a_guess_drops_is_reported_even_when_quiet(cli, model):
    out, err = cli("align", "flores-header.tsv", "--load", model, "-q")
    assert len(out.splitlines()) == 6 and "line 1: read as a header" in err
    titled = put("c.csv", "Our memory\nid,English,French\n1,a,b\n")
    for columns in ([], ["--columns", "2,3"]):
        err = cli("align", titled, "--load", model, "-q", *columns).err
        assert "line 1: left out, as a title" in err and "line 2: read as a header" in err
    assert cli("align", "flores-header.tsv", "--load", model, "-q", "--header").err == ""


@pytest.mark.parametrize(
    "first",
    [
        b"No.\tNe.\n",
        b'"the house"\t"la maison"\n',
        b'"Open it.\tOuvre.\n',
        b'{"en": "a", "fr": "b"}\n',
    ],
)
def test_a_stream_is_answered_line_by_line(model, first):
    later = first if first.startswith(b"{") else b"the house\tla maison\n"
    result, answers, code = conversation(["align", "-", "--load", model], [first, b"\n", later])
    assert code == 0 and all(answer.endswith("\n") for answer in answers), result


def test_columns_of_language_codes_are_neither_a_header_nor_text(refused):
    assert read("language-columns.tsv", columns=(3, 4))[0] == (
        "The door is red.",
        "Die Tür ist rot.",
    )
    assert len(read("language-columns.tsv", columns=(3, 4))) == 3
    assert "--columns" in refused("align", "language-columns.tsv")
    assert len(read(put("c.tsv", "en\tde\tdoor\tTür\n" * 3), columns=(3, 4))) == 3


def test_a_column_named_source_is_not_paired_with_a_language():
    with pytest.raises(fa.InputError, match="give --columns"):
        fa.read_corpus({"source": ["web"], "en": ["the house"], "xx": ["kay la"]})
    assert read({"source": ["web"], "en": ["a"], "fr": ["b"]}) == [("a", "b")]


@pytest.mark.parametrize("format", [None, "csv"])
def test_stray_quotes_merge_no_rows(format):
    assert len(read("two-quotes.tsv", input_format=format)) == 5
    assert read("open-quote.tsv", columns=(2, 4), input_format=format)[2:] == [
        ('He said stop."', "Er sagte halt."),
        ("Go home.", "Geh heim."),
    ]


@pytest.mark.parametrize(("name", "delimiter"), [("c.tsv", "\t"), ("c.csv", ",")])
def test_a_line_break_in_a_quoted_cell_is_read_and_reported(name, delimiter, warned):
    content = 'a,b\nc,"two\nlines"\nd,e\n'.replace(",", delimiter)
    assert read(put(name, content)) == [("a", "b"), ("c", "two lines"), ("d", "e")]
    assert "1 pair (line 2) with a line break inside quotes" in warned.text


def test_a_folder_is_read_in_numeric_order_without_hidden_entries():
    for name in [f"part.{k}" for k in range(12)] + [
        "_temporary/0/part.0",
        ".cache/part.0",
        "_part",
    ]:
        Path("folder", name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"en": [name], "fr": ["x"]}), f"folder/{name}.parquet")
    assert [source for source, _ in read("folder")] == [f"part.{k}" for k in range(12)]


def test_lists_of_languages_and_sentences_are_told_apart():
    rows = [json.loads(line) for line in Path("varlang.jsonl").read_text().splitlines()]
    pq.write_table(pa.Table.from_pylist(rows), "c.parquet")
    for corpus in ("varlang.jsonl", "c.parquet", rows):
        assert read(corpus)[0] == ("die rote Tür", "the red door")
        assert read(corpus, columns=("en", "de"))[1] == ("the blue door", "die blaue Tür")


def test_columns_and_header_work_on_two_files_and_on_bars(warned):
    files = "two-files.en.tsv", "two-files.fr.tsv"
    expected = [("the house", "la maison"), ("a car", "une voiture")]
    assert read(*files, columns=("english", "french"), header=True) == expected
    assert read(*write_pair(".", [("en", "fr"), *expected]), header=True) == expected
    assert read(*write_pair(".", expected), columns=(2, 1)) == [pair[::-1] for pair in expected]
    assert read(put("c", "a ||| b c\n ||| d\n"), columns=(2, 1)) == [("b c", "a"), ("d", "")]
    assert read(put("c", "1 ||| a ||| b\n"), columns=(2, 3)) == [("a", "b")] and not warned.text
    assert read(*write_pair(".", expected), columns=("en", "fr")) == expected
    assert "--columns has no effect" in warned.text


@pytest.mark.parametrize(("name", "words", "exact"), [("nfd.txt", 3, 5), ("dotted.txt", 6, 8)])
def test_one_word_is_learned_once_where_case_is_folded(name, words, exact):
    count = lambda model: len(
        {row[0] for row in fa.train(fa.open_corpus(name), model=model).table()} - {None}
    )
    assert (count("hmm"), count("ibm1")) == (words, exact)


@pytest.mark.parametrize("name", ["unspaced.txt", "zwsp.txt"])
def test_text_without_spaces_gets_no_bare_positions(cli, refused, name):
    assert "has no spaces between its words" in refused("align", name)
    assert "no spaces" not in cli("align", name, "--tokenize").err


def test_a_zero_width_space_parts_words_and_is_never_one():
    assert fa.read_corpus("zwsp.txt", tokenize=True)[0][1] == ["ខ្ញុំ", "ញ៉ាំ", "បាយ"]
    assert read([("a\u200bb \u200b c", "中文\u200b字")], tokenize=True) == [("a b c", "中文 字")]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("range.en range.de", "2 pairs (lines 10, 12) with the marker <range> on the target side"),
        ("spaced.en numbered.de", "the source lines start with a running number"),
        ("snum.en snum.fr", "with the marker <s ...> on the source side"),
    ],
)
def test_markers_that_are_read_as_words_are_named(cli, files, message):
    put("spaced.en", Path("numbered.en").read_text().replace("\t", " "))
    assert message in cli("align", *files.split(), "-q", "--tokenize").err


def test_align_warns_of_a_corpus_that_is_too_small(cli, model):
    assert "too small to learn from" in cli("align", "raw.tsv", "-q").err
    assert "too small" in cli("align", *write_pair(".", planted(100, words=2000)[0]), "-q").err
    assert (
        cli("align", *EXAMPLE, "-q").err == cli("align", "raw.tsv", "--load", model, "-q").err == ""
    )


@pytest.mark.parametrize("seed", range(5))
def test_drift_is_found_among_short_sentences_that_come_in_runs(seed, warned):
    # As in parliamentary records, many lines are formulas of a few words, and neighbours are alike.
    chance, pairs = random.Random(seed), []
    while len(pairs) < 10_000:
        low, high = chance.choice([(1, 3), (2, 4), (8, 30), (12, 40), (12, 40)])
        for length in (chance.randint(low, high) for _ in range(chance.randint(1, 4))):
            pairs.append(("w " * length, "w " * max(1, round(length * chance.gauss(1.1, 0.2)))))
    fa.read_corpus(*write_pair(".", pairs))
    assert warned.text == ""
    sources, targets = zip(*pairs, strict=True)
    fa.read_corpus(
        *write_pair(".", list(zip(sources, [*targets[:4999], *targets[5000:], "w"], strict=True)))
    )
    assert abs(int(warned.text.split("in about lines ")[1].split()[0]) - 5000) < 50


def test_a_stray_zero_byte_is_a_space_and_is_warned_of(warned):
    assert read("zero-byte.txt")[1:] == [
        ("the blue door", "die blaue Tür"),
        ("the old door", "die alte Tür"),
    ]
    assert "1 line (line 2) with a zero byte" in warned.text


@pytest.mark.parametrize("name", ["bad-stream.txt", "bad-byte.txt"])
def test_a_bad_line_in_a_stream_gets_a_blank_answer(name):
    fa.train([("hund mag katze", "dog likes cat"), ("hund", "dog"), ("katze", "cat")]).save("m")
    lines = Path(name).read_bytes().splitlines(True)
    result, answers, code = conversation(["align", "-", "--load", "m"], lines)
    assert [answer[:3] for answer in answers] == ["0-0", "\n", "0-0"] and code == 0
    assert "warning: stdin, line 2:" in result.err
    strict = process("align", "-", "--load", "m", "--strict", input=b"".join(lines))
    assert strict.returncode == 1 and b"error: stdin, line 2:" in strict.stderr


def test_force_align_goes_on_after_a_bad_byte(cli):
    put("c", "hund ||| dog\nkatze ||| cat\n")
    for name, flags in (("f", []), ("r", ["-r"])):
        put(f"{name}.log", cli("fast_align", "-i", "c", "-d", "-o", "-p", name, *flags).err)
    done = process(
        "force_align", "f", "f.log", "r", "r.log", input=Path("bad-byte.txt").read_bytes()
    )
    assert (
        done.stdout == b"0-0\n\n0-0\n" and b"warning: stdin, line 2: invalid UTF-8" in done.stderr
    )


def test_script_codes_make_a_header_in_any_case(tmp_path):
    for header in ("ENG_LATN\tDEU_LATN", "Eng Latn\tRus Cyrl"):
        (tmp_path / "c.tsv").write_text(f"{header}\nthe door\tdie Tür\n", "utf-8")
        assert len(fa.read_corpus(tmp_path / "c.tsv")) == 1
