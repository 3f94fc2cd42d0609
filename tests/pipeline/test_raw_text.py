"""Raw and unspaced text give whole words with no option, and bare positions still count words."""

import json
import random

import pytest
from support import EXAMPLE, ROOT, planted, put

import fastalign1 as fa

PLANTED, LINKS = planted(400)
CHANCE = random.Random(0)


def punctuated(text, mark):
    first, rest = text.split(" ", 1)
    return f"{first}{mark} {rest}."


RAW = [
    (punctuated(source, mark), punctuated(target, mark))
    for (source, target), mark in zip(PLANTED, CHANCE.choices(["", ",", ":"], k=400), strict=True)
]
THAI = {
    "police": "ตำรวจ",
    "school": "โรงเรียน",
    "teacher": "ครู",
    "market": "ตลาด",
    "water": "น้ำ",
    "doctor": "หมอ",
    "city": "เมือง",
    "book": "หนังสือ",
}
CHINESE = dict(zip(THAI, "警察 学校 老师 市场 汽车 医生 城市 房子".split(), strict=True))


def unspaced(words, ending=""):
    sentences = [random.Random(k).sample(list(words), 3 + k % 4) for k in range(200)]
    return [(" ".join(one) + ".", "".join(map(words.get, one)) + ending) for one in sentences]


def as_file(pairs, name="corpus.tsv"):
    return put(name, "".join(f"{source}\t{target}\n" for source, target in pairs))


def entries(result):
    return {tuple(line.split("\t")[:2]) for line in result.out.splitlines()[1:]}


def tokens(text):
    return fa.Corpus.from_pairs([(text, "x")], tokenize=True)[0][0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sioni ng'ombe.", "Sioni ng'ombe ."),
        ("I don’t, сім'я", "I don’t , сім'я"),
        ("l'Union qu'il aujourd'hui dell'anno", "l' Union qu' il aujourd'hui dell' anno"),
        ("the Union's 'yes'", "the Union 's ' yes '"),
        ("(%1$s), {name}: %(n)d%%", "( %1$s ) , {name} : %(n)d %%"),
        ("50%, %50", "50 % , % 50"),
        ("(see https://a.example/x?y=1&z=2).", "( see https://a.example/x?y=1&z=2 ) ."),
        ("(www.a.example/Foo_(bar))", "( www.a.example/Foo_(bar) )"),
        ("ann.lee@a.example, www.a.example.", "ann.lee@a.example , www.a.example ."),
        ("Sa_ve &File GIT_DIR R&D", "Sa_ve &File GIT_DIR R&D"),
        ("l&apos; &quot;a&quot;", "l &apos; &quot; a &quot;"),
        ("保存(_S)%s汽车https://a.example/汽车", "保存 (_S) %s 汽车 https://a.example/ 汽车"),
    ],
)
def test_what_is_one_thing_is_one_token(text, expected):
    assert tokens(text) == expected.split()


def test_an_older_model_keeps_cutting_at_every_mark():
    aligner = fa.load_aligner(ROOT / "tests/stored/characters-2.model.xz")
    assert aligner.align_pair("don't %s", "房").source == ["don", "'", "t", "%", "s"]


@pytest.mark.parametrize("name", ["raw-example.tsv", ROOT / "docs/example/memory.tmx"])
@pytest.mark.parametrize("how", ["train", "diagonal", "load", "load tokenised", "links"])
def test_no_entry_has_punctuation_stuck_to_it(cli, cases, name, how):
    cli("align", name, "-o", "links", "--save", "raw.model")
    cli("train", *EXAMPLE, "-o", "tokenised.model")
    options = {
        "train": [],
        "diagonal": ["--model", "diagonal"],
        "load": ["--load", "raw.model"],
        "load tokenised": ["--load", "tokenised.model"],
        "links": ["--links", "links"],
    }
    found = entries(cli("dictionary", name, *options[how]))
    assert {("blue", "bleue"), ("car", "voiture")} <= found
    assert all(word.replace(" ", "").isalpha() for entry in found for word in entry)


def test_python_needs_no_option_either():
    aligner = fa.train(RAW)
    for links in (aligner, aligner.align(RAW)):
        sources = fa.dictionary(RAW, links)["source"].to_pylist()
        assert len(sources) >= 60 and all(map(str.isalpha, sources))
    word = RAW[0][0].split()[-1][:-1]
    (entry,) = fa.lookup(aligner, word, corpus=RAW)
    assert all(one["word"].isalpha() for one in entry["translations"][:1])
    assert entry["examples"][0]["source"] == RAW[0][0]


@pytest.mark.parametrize("pairs", [unspaced(THAI), unspaced(CHINESE, "。")], ids=["th", "zh"])
def test_unspaced_text_has_its_words_wherever_they_are_shown(cli, refused, pairs):
    name, words = as_file(pairs), THAI if "。" not in pairs[0][1] else CHINESE
    assert entries(cli("dictionary", name)) == set(words.items())
    cli("train", name, "-o", "m")
    assert f"  {words['police']}\t" in cli("lookup", "m", "police").out
    for options in ([], ["--load", "m"], ["--model", "diagonal"]):
        out, err = cli("align", name, "--format", "words", *options)
        assert f"police<sep>{words['police']}" in out.split() and "warning" not in err
        for bare in ("pharaoh", "probabilities"):
            error = refused("align", name, "--format", bare, *options)
            assert "corpus.tsv: the text has no spaces" in error and "--format words" in error
    record = json.loads(cli("align", name, "--format", "jsonl").out.splitlines()[0])
    start, stop = record["target_offsets"][0]
    assert pairs[0][1][start:stop] == record["target"][0] in words.values()
    assert f"0:{record['target'][0]} " in cli("view", name, "--lines", 1).out
    assert min(map(float, cli("score", name).out.split())) > 0.3
    assert cli("align", name, "--tokenize").out.startswith("0-0 1-1 2-2")
    assert cli("align", name, "--whitespace-positions").out.startswith("0-0 1-0 2-0\n")
    put("tags", "".join("O " * len(source.split()) + "\n" for source, _ in pairs))
    assert "give --conll" in refused("project", name, "--tags", "tags", "-q")
    aligner = fa.train(pairs)
    assert aligner.align_pair(*pairs[0]).target == record["target"]
    for some in (pairs, pairs[:1]):
        with pytest.raises(fa.InputError, match="iter_align"):
            aligner.align(some)


def test_bare_positions_count_words_and_full_stops_link_none(cli):
    name = as_file(RAW)
    expected = "".join(" ".join(f"{i}-{j}" for i, j in links) + "\n" for links in LINKS)
    assert cli("align", name, "--save", "m").out == expected
    assert cli("align", name, "--load", "m").out == expected
    assert cli("align", name, "--tokenize", "--whitespace-positions").out == expected
    assert cli("align", name, "--load", "m", "--tokenize").out != expected
    record = json.loads(cli("align", name, "--format", "jsonl").out.splitlines()[0])
    assert record["source"] == RAW[0][0].split()
    put("gold", expected)
    assert "warning" not in cli("view", name, "--gold", "gold").err
    assert "is read as counting" not in cli("align", name, "--fit", "gold").err


def test_a_single_raw_pair_is_aligned_as_in_a_corpus():
    aligner = fa.train(RAW)
    source, target = RAW[1]
    odd = [(f' "{source}"  ? ', f"« {target} »\u00a0!"), (source, f"{target}\u200b ... ")]
    for pair, usual in zip(RAW[:30] + odd, aligner.iter_align(RAW[:30] + odd), strict=True):
        assert aligner.align_pair(*pair) == usual and usual.source == pair[0].split()
        assert aligner.align([pair])[0] == usual.links


def test_the_table_and_no_tokenize_stay_literal(cli):
    name = as_file(RAW)
    for command in (["table"], ["table", "--model", "hmm"], ["dictionary", "--no-tokenize"]):
        assert any(source.endswith(".") for source, _ in entries(cli(*command, name)))
    assert cli("align", as_file(unspaced(THAI)), "--no-tokenize").out


def test_tokenised_text_is_left_as_it_is(cli):
    pairs = [(f"mr. {a} &apos;s e-mail , u.s .", f"l&apos; {b} &quot; , .") for a, b in PLANTED]
    name = as_file(pairs)
    for command in ("dictionary", "score", "view", "align"):
        assert cli(command, name).out == cli(command, name, "--no-tokenize").out
    segmented = as_file([(" ".join(THAI), " ".join(THAI.values()))] * 30)
    assert cli("align", segmented).out == cli("align", segmented, "--no-tokenize").out


def test_raw_text_gives_the_same_links_in_shards_and_from_parquet(cli, monkeypatch):
    name = as_file(RAW * 3)
    expected = cli("align", name, "--save", "m").out
    cli("encode", name, "-o", "corpus.parquet")
    assert cli("align", "corpus.parquet").out == expected
    monkeypatch.setattr("fastalign1._pipeline.linking.BLOCK_BYTES", 5000)
    assert cli("align", "corpus.parquet", "--load", "m").out == expected


def glossary_of(name, links):
    corpus = fa.open_corpus(name)
    table = fa.dictionary(corpus, links(corpus), min_links=1, lowercase=True)
    return set(zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True))


def test_a_word_with_an_apostrophe_is_whole_and_a_clitic_is_no_entry(cases):
    found = glossary_of("apostrophe.txt", lambda _: [[(1, 0)], [(1, 0)], [(1, 0), (4, 1)]])
    assert found == {("cow", "ng'ombe"), ("don't", "sioni")}
    pairs = [(f"the Union {source}.", f"l'Union {target}.") for source, target in PLANTED]
    found = glossary_of(as_file(pairs), fa.train)
    assert ("union", "union") in found and not any("'" in target for _, target in found)


@pytest.mark.parametrize("mark", "_&~")
def test_an_accelerator_mark_is_no_part_of_a_word(cases, mark):
    with open("mnemonic.po", encoding="utf-8") as file:
        put("menu.po", file.read().replace("_", mark))
    known = [(f"save {source}.", f"enregistrer {target}.") for source, target in PLANTED]
    known += [(f"the {word}.", f"le {word}.") for word in ("report", "text", "proposal")] * 3
    known += [("the report, text, proposal.", "le rapport, texte, proposition.")] * 3
    aligner = fa.train(known)
    found = glossary_of("menu.po", lambda _: aligner)
    assert ("save", "enregistrer") in found and not {"sa", "ve"} & {source for source, _ in found}
    assert aligner.translations(f"Sa{mark}ve")[0][0] == "enregistrer"


def test_the_code_of_a_message_is_no_entry(cases):
    diagonal = lambda corpus: [[(k, k) for k in range(len(s))] for s, _ in fa.read_corpus(corpus)]
    assert glossary_of("icu.xlf", diagonal) == {
        *[("one", "un"), ("many", "plusieurs"), ("report", "rapport"), ("reports", "rapports")],
        *[(word, word) for word in ("vote", "votes")],
        *[("text", "texte"), ("texts", "textes")],
    }
    message = "{{who, select, female {{{}}} other {{{} {{n, number}}}}}} www.a.example"
    name = as_file([(message.format("she", "they"), message.format("elle", "ils"))])
    assert glossary_of(name, diagonal) <= {("she", "elle"), ("they", "ils")}


def test_projection_cuts_no_placeholder(model):
    pairs = [("the <b>%1$s</b> car.", "la voiture %1$s."), ("a <b>{x}</b> car", "une voiture {x}")]
    projected = fa.project(pairs, fa.load_aligner(model), markup=True)
    assert projected == ["la voiture <b>%1$s</b>.", "une voiture <b>{x}</b>"]


def numbers_parts(cli, name, model):
    lines = cli("score", name, "--load", model, "--explain").out.splitlines()
    return [float(line.split("\t")[6]) for line in lines[1:]]


def test_the_same_amount_in_another_system_is_no_fault(cli, cases, model):
    same = [
        ("120 million people", "1億2000万人"),
        ("3.5 billion", "35亿"),
        ("20 million", "2 करोड़"),
        ("2.5 billion", "2.500 millones"),
        ("5,000", "5 тыс."),
        ("6 feet", "1,8 m"),
        ("5 billion in 10 km", "5 milliards en 10 km"),
        ("at 3.30 pm on 12.5.2003", "à 15.30 le 5/12/2003"),
        ("at 68°F", "à 20 °C"),
        ("%s of %d", "%2$d de %1$s"),
        ("See https://a.example/1.", "Voir https://a.example/1 ."),
        ("{n, plural, one {file} other {files}}", "{n, plural, one {plik} few {pliki} other {a}}"),
    ]
    assert numbers_parts(cli, "numbers.tsv", model) == [1] * 3
    assert numbers_parts(cli, as_file(same), model) == [1] * len(same)


def test_a_changed_placeholder_address_or_scale_is_a_changed_number(cli, cases, model):
    changed = [
        ("Hello {name}", "Bonjour {nom}"),
        ("Write to a@a.example", "Écrivez à b@a.example"),
        ("5 votes", "5000 voix"),
        ("5 million", "50 millions"),
        ("10 miles", "20 km"),
        ("10 miles", "10 km"),
        ("5 euros", "5 000 euros"),
        ("1.5 mg", "15 mg"),
        ("0.05", "0,5"),
        ("2.5", "5,2"),
        ("1,000", "1 000 000"),
        ("5 million", "5 milliards"),
        ("25,000 votes", "2万6000票"),
    ]
    assert numbers_parts(cli, "changed-url.tsv", model) == [0.2] * 3
    assert numbers_parts(cli, as_file(changed), model) == [0.2] * len(changed)
