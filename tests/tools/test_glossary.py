"""The dictionary as a glossary: joined words, terms, placeholders, examples and formats."""

import json
import random
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, ROOT, planted, put

import fastalign1 as fa
from fastalign1._base.options import TextOptions
from fastalign1._formats.corpora.opening import read_dictionary
from fastalign1._pipeline import linking

MEMORY = ROOT / "docs/example/memory.tmx"
VERBS = {"open": "打开", "remove": "删除", "read": "读取", "create": "创建", "copy": "复制"}
NOUNS = {
    "file": "文件",
    "directory": "目录",
    "link": "链接",
    "user": "用户",
    "device": "设备",
    "symbolic link": "符号链接",
}


def messages():
    """Messages of a made-up program, in English and Chinese."""
    pairs = []
    for noun, chinese_noun in NOUNS.items():
        for verb, chinese_verb in VERBS.items():
            pairs += [
                (f"Cannot {verb} the {noun} %s", f"无法{chinese_verb}{chinese_noun} %s"),
                (f"{verb} the {noun}", f"{chinese_verb}{chinese_noun}"),
                (f"{verb} {{name}}", f"{chinese_verb} {{name}}"),
            ]
        pairs += [
            (noun, chinese_noun),
            (f"{noun}: %1$d", f"{chinese_noun}：%1$d"),
            (f"name of the {noun}", f"{chinese_noun}名称"),
        ]
    random.Random(0).shuffle(pairs)
    return pairs


@pytest.fixture(scope="module")
def aligner():
    return fa.train(messages(), tokenize=True)


def pairs_of(table):
    return [(row["source"], row["target"]) for row in table.to_pylist()]


def entries(rows, tokenize=False, **options):
    """Return the entries of rows (source, target, links as i-j, how many times)."""
    rows = [row for row in rows for _ in range(row[3])]
    corpus = fa.Corpus.from_pairs([row[:2] for row in rows], tokenize=tokenize)
    links = [[tuple(map(int, link.split("-"))) for link in row[2].split()] for row in rows]
    return pairs_of(fa.dictionary(corpus, links, **options))


def test_chinese_words_are_whole_and_terms_come_first(aligner):
    words = pairs_of(fa.dictionary(messages(), aligner))
    assert {("file", "文件"), ("directory", "目录"), ("open", "打开")} <= set(words)
    assert all(len(target) > 1 and " " not in source + target for source, target in words)
    glossary = pairs_of(fa.dictionary(messages(), aligner, max_words=3))
    assert glossary == [("symbolic link", "符号链接"), *words]


def test_terms_are_found_with_english_as_the_target():
    swapped = [pair[::-1] for pair in messages()]
    table = fa.dictionary(swapped, fa.train(swapped, tokenize=True), max_words=2)
    assert pairs_of(table)[0] == ("符号链接", "symbolic link")


def test_an_example_is_a_pair_as_written_that_holds_its_entry(aligner):
    table = fa.dictionary(messages(), aligner, max_words=3)
    assert table.column_names[4:] == ["p_source_given_target", "example_source", "example_target"]
    for row in table.to_pylist():
        assert (row["example_source"], row["example_target"]) in messages()
        assert row["source"] in row["example_source"].lower()
        assert row["target"] in row["example_target"]


def test_syllables_are_joined_also_where_one_has_no_link():
    rows = [("student", "sinh viên", "0-0 0-1", 5), ("students", "sinh viên", "0-1", 3)]
    assert entries(rows) == [("student", "sinh viên"), ("students", "sinh viên")]


def test_a_run_of_katakana_is_never_cut(monkeypatch):
    monkeypatch.setattr(TextOptions, "finds_words", False)  # As in a model of version 2.
    rows = [("file", "ファイル", "0-1", 2), ("server", "サーバーを", "0-0 0-1 0-2", 2)]
    rows += [("see", "を見", "0-0 0-1", 30)]
    assert ("file", "ファイル") in entries(rows, tokenize=True)
    assert all(target not in ("サー", "サーバ") for _, target in entries(rows, tokenize=True))


def test_an_article_is_not_joined_to_its_noun():
    rows = [("france", "la france", "0-0 0-1", 5), ("peace", "la paix", "0-1", 30)]
    assert entries(rows) == [("france", "france"), ("peace", "paix")]


def test_a_compound_is_joined_on_the_side_that_parts_it():
    rows = [("the file system", "das Dateisystem", "0-0 1-1 2-1", 2)]
    assert entries(rows) == [("file system", "Dateisystem"), ("the", "das")]
    assert entries(rows, max_words=2) == entries(rows)


def test_max_words_holds_on_both_sides():
    rows = [("the command line", "la ligne de commande", "0-0 1-3 2-1", 2)]
    term = ("command line", "ligne de commande")
    assert term in entries(rows, max_words=3) and term not in entries(rows, max_words=2)


@pytest.mark.parametrize("tokenize", [False, True])
@pytest.mark.parametrize(
    "placeholder",
    "%s %1$d %-10.3lf %(user)s %<PRIuMAX> %d%s %@ {name} {0} {size:>8} {{user}} ${HOME} $HOME '%s':".split(),
)
def test_no_part_of_a_placeholder_is_listed(placeholder, tokenize):
    pairs = [(f"user {placeholder} name", f"usuario {placeholder} nombre")] * 2
    corpus = fa.Corpus.from_pairs(pairs, tokenize=tokenize)
    links = [[(k, k) for k in range(len(corpus[0][0]))]] * 2
    table = fa.dictionary(corpus, links, max_words=4, all_tokens=True)
    found = {source for source, _ in pairs_of(table)} - {"'", ":"}
    assert found == {"name", "user"} and table["example_source"][0].as_py() == pairs[0][0]


def test_per_cent_is_no_placeholder():
    rows = [("5%ige % of", "5%ige % von", "0-0 2-2", 2)]
    assert entries(rows) == [("5%ige", "5%ige"), ("of", "von")]


@given(st.data())
def test_any_links_give_entries_that_their_examples_hold(data):
    sentence = st.lists(st.sampled_from([*"ab 文件ファ-'%s{}", " the ", " of "])).map("".join)
    pairs = data.draw(st.lists(st.tuples(sentence, sentence), min_size=1, max_size=6))
    corpus = fa.Corpus.from_pairs(pairs, tokenize=True)
    links = [
        data.draw(st.sets(st.tuples(st.integers(0, len(e) - 1), st.integers(0, len(f) - 1))))
        if e and f
        else []
        for e, f in corpus
    ]
    for row in fa.dictionary(corpus, links, max_words=3, min_links=1).to_pylist():
        for side in ("source", "target"):
            assert row[side].replace(" ", "") in row[f"example_{side}"].replace(" ", "")


def test_parts_and_threads_do_not_change_the_glossary(cli, aligner, monkeypatch):
    pairs = messages() * 3
    put("c", "".join(f"{e}\t{f}\n" for e, f in pairs))
    fa.write_links(aligner.align(pairs), "links")
    command = "dictionary c --tokenize --links links --max-words 3 -q".split()
    whole = cli(*command, "--threads", 1).out
    monkeypatch.setattr(linking, "BATCH_TOKENS", 100)
    assert "符号链接" in whole and cli(*command, "--threads", 3).out == whole


ODD_WORDS = ["=cmd()", "<r>a&b</r>", "a\x01b", "]]>x", "x\ufffe", "_x0041_", "mailto:a"]


def write_odd_glossary(path, **options):
    pairs = [([word], [word]) for word in ODD_WORDS]
    fa.dictionary(pairs, [[(0, 0)]] * len(pairs), min_links=1, output=path, **options)


def test_text_stays_text_in_a_workbook(tmp_path):
    write_odd_glossary(tmp_path / "g.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "g.xlsx").active.iter_rows(min_row=2))
    assert {cell.data_type for row in rows for cell in (*row[:2], *row[5:])} == {"s"}
    assert not any(cell.hyperlink for row in rows for cell in row)
    # openpyxl leaves the format's escapes of control characters as they are.
    escaped = {word.replace("\x01", "_x0001_").replace("\ufffe", "_xFFFE_") for word in ODD_WORDS}
    assert {row[0].value for row in rows} == escaped


def test_text_stays_text_in_tbx(tmp_path):
    write_odd_glossary(tmp_path / "g.tbx", languages=("en", "zh_CN"))
    terms = {term.text for term in ElementTree.parse(tmp_path / "g.tbx").iter("term")}
    assert terms == {word.replace("\x01", " ").replace("\ufffe", " ") for word in ODD_WORDS}


def test_a_translators_library_reads_the_tbx(cli):
    tbx = pytest.importorskip("translate.storage.tbx")
    cli("dictionary", MEMORY, "--tokenize", "--max-words", 2, "-o", "g.tbx")
    units = tbx.tbxfile.parsefile("g.tbx").units
    printed = cli("dictionary", MEMORY, "--tokenize", "--max-words", 2).out.splitlines()[1:]
    assert [[unit.source, unit.target] for unit in units] == [
        line.split("\t")[:2] for line in printed
    ]


def languages_of(tbx):
    sets = ElementTree.fromstring(tbx).find(".//termEntry").findall("langSet")
    return [own.get("{http://www.w3.org/XML/1998/namespace}lang") for own in sets]


@pytest.mark.parametrize(
    ("arguments", "languages"),
    [
        ([MEMORY], ["en", "fr"]),
        ([MEMORY, "--columns", "fr,en"], ["fr", "en"]),
        (EXAMPLE, ["en", "fr"]),
        ([*EXAMPLE, "--languages", "en_GB,fr-CA"], ["en-GB", "fr-CA"]),
        ([*EXAMPLE, "--columns", "2,1"], ["fr", "en"]),
        (["plain"], ["qaa", "qab"]),
        (["regions.tmx"], ["en-US", "fr-CA"]),
        (["merged.tmx"], ["en", "fr"]),
        (["job.xlf"], ["en-US", "fil"]),
        (["job.xlf", "--columns", "2,1"], ["fil", "en-US"]),
    ],
)
def test_the_languages_of_tbx(cli, arguments, languages):
    put("plain", "".join(f"house {k} ||| maison {k}\n" for k in range(20)))
    memory = MEMORY.read_text(encoding="utf-8")
    put("regions.tmx", memory.replace('"en"', '"en-US"').replace('"fr"', '"fr-CA"'))
    put("merged.tmx", memory.replace('"fr"', '"fr-CA"', 1).replace('"fr"', '"fr-FR"'))
    units = "".join(
        f"<trans-unit><source>house {k}</source><target>bahay {k}</target></trans-unit>"
        for k in range(20)
    )
    job = f'<file source-language="en-US" target-language="fil"><body>{units}</body></file>'
    put("job.xlf", f"<xliff>{job}</xliff>")
    out, err = cli("dictionary", *arguments, "--format", "tbx")
    assert languages_of(out) == languages
    assert ("--languages" in err) == ("qaa" in languages)


@pytest.mark.parametrize(
    ("paths", "columns", "languages"),
    [
        ([MEMORY], None, ["en", "fr"]),
        ([MEMORY], ("fr", "en"), ["fr", "en"]),
        (EXAMPLE, (2, 1), ["fr", "en"]),
        (["three.tmx"], ("de", "fr"), ["de", "fr"]),
        (["three.csv"], ("de", "fr"), ["de", "fr"]),
    ],
)
def test_a_corpus_in_memory_remembers_the_languages_of_its_columns(cli, paths, columns, languages):
    words = {"en": "house", "fr": "maison", "de": "Haus"}
    unit = "".join(f'<tuv xml:lang="{code}"><seg>{words[code]}</seg></tuv>' for code in words)
    put("three.tmx", f"<tmx><body><tu>{unit}</tu></body></tmx>")
    put("three.csv", "en,fr,de\nhouse,maison,Haus\n")
    corpus = fa.read_corpus(*paths, columns=columns, tokenize=True)
    fa.dictionary(corpus, [[(0, 0)]] * len(corpus), min_links=1, output="g.tbx")
    assert languages_of(Path("g.tbx").read_bytes()) == languages


def test_a_missing_corpus_is_one_error_also_for_tbx(refused):
    assert "languages" not in refused("dictionary", "missing.tmx", "-o", "g.tbx")


def test_an_empty_glossary_is_explained(cli):
    assert "no entry reaches" in cli("dictionary", *EXAMPLE, "--min-links", 1000).err


def test_python_writes_what_the_command_writes(cli, model):
    cli("dictionary", MEMORY, "--load", model, "--max-words", 2, "-o", "shell.tbx")
    fa.dictionary(fa.open_corpus(MEMORY), fa.load_aligner(model), max_words=2, output="python.tbx")
    assert Path("python.tbx").read_bytes() == Path("shell.tbx").read_bytes()


def test_bad_languages_and_an_output_that_is_the_input_are_refused(refused, aligner):
    assert "two codes" in refused("dictionary", MEMORY, "--languages", 'en,"', code=2)
    assert "different" in refused("dictionary", MEMORY, "--languages", "en,EN", code=2)
    with pytest.raises(fa.InputError, match="also an input"):
        fa.dictionary(fa.open_corpus(put("c.tsv", "a\tb\n")), aligner, output="c.tsv")


@pytest.mark.parametrize("suffix", ["tsv", "csv", "jsonl", "xlsx"])
def test_a_glossary_serves_as_a_prior(cli, suffix):
    cli("dictionary", *EXAMPLE, "-o", f"g.{suffix}")
    assert (["house"], ["maison"]) in list(read_dictionary(f"g.{suffix}", TextOptions(), None))


def test_a_corpus_that_was_encoded_without_its_text(cli):
    cli("encode", *EXAMPLE, "-o", "c.parquet")
    assert cli("dictionary", "c.parquet").out == cli("dictionary", *EXAMPLE).out
    old = ROOT / "tests/stored/tokenized-corpus-1.parquet"
    cli("train", old, "-o", "m")
    assert (
        cli("dictionary", old, "--load", "m", "--min-links", 1, "--max-words", 2).out.count("\n")
        > 1
    )


def test_lookup_translates_terms_of_either_side(aligner):
    def best(term, key="translations"):
        (entry,) = fa.lookup(aligner, term, corpus=messages())
        return entry["side"], entry["count"], entry[key][0]["word"]

    assert best("Symbolic link") == ("source", 13, "符号链接")
    assert best("符号链接") == ("target", 13, "symbolic link")
    assert best("文件") == ("target", 13, "file")
    assert best("file") == ("source", 13, "文件")
    assert "near" in fa.lookup(aligner, "link symbolic", corpus=messages())[0]


def test_lookup_refuses_a_list_of_words(aligner):
    with pytest.raises(TypeError, match="one word or term"):
        fa.lookup(aligner, ["symbolic", "link"])


def test_lookup_on_the_command_line(cli, aligner):
    aligner.save("m")
    put("c", "".join(f"{e}\t{f}\n" for e, f in messages()))
    entry = json.loads(cli("lookup", "m", "symbolic link", "--corpus", "c", "--json").out)
    for example in entry["examples"]:
        assert messages()[example["line"] - 1] == (example["source"], example["target"])
    assert "\n  文件\t" in cli("lookup", "m", "file", "--corpus", "c").out
    out, err = cli("lookup", "m", "symbolic link")
    assert "give --corpus" in err and "\nlink: source to target" in out


def test_lookup_joins_the_characters_of_an_older_model(cli, monkeypatch):
    monkeypatch.setattr(TextOptions, "finds_words", False)
    cli("train", put("c", "".join(f"{e}\t{f}\n" for e, f in messages())), "--tokenize", "-o", "m")
    assert "  joined: 文件\t" in cli("lookup", "m", "file", "--corpus", "c").out


def test_finding_the_languages_of_tbx_repeats_no_warning(cli):
    memory = MEMORY.read_text(encoding="utf-8")
    put("merged.tmx", memory.replace('"fr"', '"fr-CA"', 1).replace('"fr"', '"fr-FR"'))
    assert cli("dictionary", "merged.tmx", "--format", "tbx").err.count("are merged as fr") == 1


def test_sentences_that_were_left_untranslated_give_no_entries():
    licence = [(f"you may copy part {k} of this work",) * 2 for k in range(30)]
    pairs = planted(300)[0] + licence + [("Berlin", "Berlin")] * 5
    entries = fa.dictionary(pairs, fa.train(pairs)).to_pylist()
    assert [entry["source"] for entry in entries if entry["source"] == entry["target"]] == [
        "berlin"
    ]


@pytest.mark.parametrize("size", ["_BYTES_PER_PAIR", "_BYTES_PER_PHRASE", "_BYTES_PER_ENTRY"])
def test_a_glossary_that_outgrows_the_memory_is_refused(cli, refused, corpus, monkeypatch, size):
    command = "dictionary", *corpus, "--memory", "300M", "-q"
    assert cli(*command).out
    monkeypatch.setattr(f"fastalign1._tools.glossary.units.{size}", 1e7)
    assert "does not fit in memory" in refused(*command)


def test_the_memory_that_a_glossary_asks_for_is_enough_and_has_an_effect(cli, refused, corpus):
    cli("align", *corpus, "-o", "links")
    command = "dictionary", *corpus, "--links", "links", "-q", "--memory"
    assert "need about 300 MB" in refused(*command, "220M")
    assert cli(*command, "300M").err == ""
