"""`project` on the inputs of `cases/labels`, each of which stands for a kind of fault."""

import json
import os
from pathlib import Path

import datasets
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLE, planted, put

import fastalign1 as fa
from fastalign1._tools.projection import pairs as projection_pairs


@pytest.fixture(autouse=True)
def in_the_folder(cli, cases):
    os.chdir("labels")


def links(*lines):
    return "--links", put("given.links", "".join(line + "\n" for line in lines))


def conll_rows(text):
    return [line.split("\t") for line in text.splitlines() if "\t" in line]


MARKUP = {
    "phrase-element": (
        ["0-0 1-2 2-1 3-3 4-4", "0-0 1-1 2-2 3-3 4-4 5-5 6-6"],
        "Le <ph>rapport annuel</ph> est prêt.\n<ph>Le débat est <ph>clos</ph>.</ph> Nous votons demain.",
    ),
    "placeholder": (
        ["0-0 1-1 2-2 4-4 5-5", "0-0 1-1 2-2 3-3"],
        'Le rapport de <xliff:g id="who">%1$s</xliff:g> est prêt.\nVote sur <b>%s</b> annulé',
    ),
    "name-grows": (
        ["0-0 2-3 3-4 3-5", "5-4 6-5 6-6", "0-0 1-1 4-2 4-3"],
        "Sie haben sich in <b>Velmora</b> getroffen.\nDer Rekord wird von <b>Tarin Oske</b> gehalten.\n"
        "Es wurde <b>1874</b> erbaut.",
    ),
    "copied-with-gloss": (["0-0 1-1 1-4 2-2 2-3"], "Choisissez <b>Final Report</b> (Rapport final)."),
    "valued-tag": (
        ["0-0 1-1 2-2 3-3"],
        'Le <style="h1">rapport</style> est <color=#ff0000>important</color>.',
    ),
    "variable-code": (
        ["1-1 2-3 3-4", "0-0 1-2 2-4 3-5 4-6 5-3"],
        'Le rapport de <x id="NAME"/> est prêt.\nNous avons voté hier sur le rapport <x id="1"/> .',
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MARKUP)
def test_tags_land_on_their_words(cli, name):
    given_links, expected = MARKUP[name]
    result = cli("project", f"{name}.src", f"{name}.tgt", "--markup", *links(*given_links))
    assert result == (expected + "\n", "")


def test_words_without_spaces_are_not_cut(cli):
    command = "--markup", "--tokenize"
    japanese = cli("project", "katakana.src", "katakana.tgt", *command, *links("0-2 2-0")).out
    assert japanese == "<b>カレンダー</b>を開きます。\n"
    pair = "The <b>school</b> is closed today.", Path("thai.tgt").read_text("utf-8").split()[1]
    words = fa.Corpus.from_pairs([pair], tokenize=True)[0][1]
    school = next(j for j, word in enumerate(words) if "เรียน" in word)
    result = fa.project([pair], [[(1, school)]], markup=True, tokenize=True)
    assert result == ["วันนี้<b>โรงเรียน</b>ปิด"]


def test_a_model_that_counts_characters_cuts_no_word_either():
    pair = "Open the <b>calendar</b>.", "カレンダーを開きます。"
    old = fa.Links.from_lists([[(2, 0), (2, 2)]])
    characters = type(fa.Corpus.from_pairs([]).text_options)(tokenize=True, tokenizer_version=1)
    old = fa.Links(old.offsets, old.positions, None, characters)
    assert fa.project([pair], old, markup=True) == ["<b>カレンダー</b>を開きます。"]


def test_a_tag_whose_text_has_no_translation_takes_no_neighbour(cli):
    given_links = links(
        "0-0 1-1 2-2 3-3 4-4 5-5", "0-0 1-1 2-2 3-3 4-4 5-5 6-6 7-7", "0-0 1-1 2-2 4-4"
    )
    out, err = cli("project", "footnote.txt", "--markup", *given_links)
    assert out.splitlines() == [
        "Nous voyons la maison<sup>1</sup> à Paris.",
        'Nous voyons la maison.<sup><a href="#n1">1</a></sup> La voiture est rouge.',
        "La maison est<span hidden></span> très grande.",
    ]
    assert "1 pair (line 3) with a label that has no place" in err


def test_every_tag_stays_as_it_was_written(cli):
    assert cli("project", "tags.txt", "--markup", "--links", "tags.links").out.splitlines() == [
        "la maison <1>bleue</1><2 />",
        "la maison <color=#00f>bleue</color>",
        "la maison <ruby>bleue<rt>azure</rt></ruby>",
    ]


@pytest.mark.parametrize(
    ("source", "target", "given_links", "expected"),
    [
        ("the <b>big house</b>", "la maison (très grande) .", "1-4 2-1", "la <b>maison (très grande)</b> ."),
        ("the <b>house</b>", "la « maison » .", "1-1 1-2 1-3 1-4", "la « <b>maison</b> » ."),
        ("a <b>war</b>", "es war Krieg", "0-0 1-2", "es war <b>Krieg</b>"),
        ("<b>Rome</b> or Rome", "Roma ou Rome", "0-0 1-1 2-2", "<b>Roma</b> ou Rome"),
        ("<b>Lyon</b> won", "Lyonnais gagne", "0-0 1-1", "<b>Lyonnais</b> gagne"),
    ],
)  # fmt: skip
def test_brackets_marks_and_words_that_only_look_copied(cli, source, target, given_links, expected):
    files = put("en", source), put("fr", target)
    assert (
        cli("project", *files, "--markup", "--tokenize", *links(given_links)).out == expected + "\n"
    )


def test_a_lost_label_is_reported_and_leaves_no_false_record(cli):
    command = "project", "lost.pair.txt", *links("0-0 1-1 4-2 5-3")
    out, err = cli(*command, "--tags", "lost.tags.txt", "--report", "report.tsv")
    assert out == "O O O O\n" and "lost.tags.txt: 1 pair (line 1) with a label that has no" in err
    assert Path("report.tsv").read_text() == "line\tlabels\tlost\tprobability\n1\t1\t1\t0.0\n"
    assert json.loads(cli(*command, "--char-spans", "lost.squad.jsonl").out)["qas"] == []
    assert (
        "also an input"
        in cli(*command, "--tags", "lost.tags.txt", "--report", "lost.tags.txt", code=1).err
    )


def test_the_result_says_how_sure_each_pair_is():
    aligner = fa.train(fa.open_corpus(*EXAMPLE))
    pairs = [
        ("a <b>red</b> car", "une voiture rouge"),
        ("a <b>zork</b> blip", "un plouf bof ouf"),
        ("a <b>red</b> car", ""),
    ]
    result = fa.project(pairs, aligner, markup=True)
    sure, doubtful, lost = result.probabilities
    assert 1 > sure > doubtful >= lost == 0 and (result.lost[0], result.lost[2]) == (0, 1)


def test_nothing_of_the_source_stays_in_a_record(cli):
    def projected(corpus, records, given_links):
        return json.loads(cli("project", corpus, "--char-spans", records, *links(given_links)).out)

    record = projected("relations.txt", "relations.jsonl", "0-0 1-2 2-1 3-3 4-4")
    assert record["relations"] == [{"head_span": {"start": 3, "end": 9}}]
    (entity,) = projected("stale-field.tsv", "stale-field.jsonl", "0-0 1-2 2-3 3-4")["entities"]
    assert entity == {"start": 24, "end": 31, "word": "Conseil", "entity_group": "ORG"}
    assert projected("utf16.tsv", "utf16.jsonl", "0-0 1-1 2-2 3-3 4-4 5-5")["label"] == [
        [10, 17, "ORG"]
    ]
    task = projected("label-studio.tsv", "label-studio.jsonl", "0-0 1-3 2-4 3-5")
    assert task["data"] == {"text": "Nous nous sommes réunis à Rome."}
    assert task["annotations"][0]["result"][0]["value"] == {
        "start": 26,
        "end": 30,
        "text": "Rome",
        "labels": ["LOC"],
    }
    export = put("export.json", f"[{Path('label-studio.jsonl').read_text('utf-8')}]")
    assert projected("label-studio.tsv", export, "0-0 1-3 2-4 3-5") == [task]
    assert projected("pair.txt", "minus1.jsonl", "0-0")["answers"] == {
        "text": [""],
        "answer_start": [-1],
    }


def test_one_bad_record_does_not_stop_a_data_set(cli, refused):
    command = "project", "one-bad-offset.tsv", *links("3-5", "1-1", "0-1"), "--char-spans"
    out, err = cli(*command, "one-bad-offset.jsonl")
    assert [json.loads(line)["answers"]["text"] for line in out.splitlines()] == [
        ["Rome"],
        ["Conseil"],
        ["France"],
    ]
    assert "(line 2) with a span whose position was mended" in err
    first, _, third = Path("one-bad-offset.jsonl").read_text("utf-8").splitlines()
    broken = put("broken.jsonl", f"{first}\n{{oops\n{third}\n")
    out, err = cli(*command, broken)
    assert out.splitlines()[1] == "null" and "broken.jsonl, line 2: is not JSON" in err
    assert "broken.jsonl, line 2: is not JSON" in refused(*command, broken, "--strict")
    assert "line 1: has no spans" in refused(*command, put("all.jsonl", '{"a": 1}\n' * 3))


NAMES = ["O", "B-PER", "I-PER", "B-ORG", "I-ORG"]


def test_numbered_classes_need_their_names(cli, refused):
    command = "project", "class-ids.tsv", *links("0-0 1-2 2-1 3-5 4-6"), "--tags", "class-ids.tags"
    assert cli(*command, "--tag-names", ",".join(NAMES)).out == "0 3 4 0 0 0 0\n"
    assert "class-ids.tags, line 1: has numbers for tags" in refused(*command)
    assert "'3' is not the number of a class" in refused(*command, "--tag-names", "O,B-X,I-X")


def test_a_column_of_a_data_set_knows_its_names():
    features = datasets.Features({"ner": datasets.Sequence(datasets.ClassLabel(names=NAMES))})
    table = datasets.Dataset.from_dict({"ner": [[0, 3, 4]]}, features=features)
    pairs, swap = [("the European Union", "l' Union européenne")], [[(0, 0), (1, 2), (2, 1)]]
    assert fa.project(pairs, swap, tags=table["ner"]) == [[0, 3, 4]]
    bioes = ["O", "B-A", "I-A", "E-A", "S-A"]
    assert fa.project(pairs, swap, tags=[[4, 1, 3]], tag_names=bioes) == [[4, 1, 3]]


@pytest.mark.parametrize("tags", ["(ARG0* * *)", "_ PER[1] PER[1]", "- (12 12)"])
def test_a_notation_that_is_not_understood_is_refused(refused, tags):
    message = refused("project", "pair.txt", "--links", "pair.links", "--tags", put("t", tags))
    assert "t, line 1: " in message and "is not a tag such as" in message


def test_conll_keeps_its_order_its_header_and_its_names(cli):
    def projected(corpus, conll, *given_links):
        return cli("project", corpus, "--conll", conll, *links(*given_links)).out

    rows = conll_rows(projected("range-words.tsv", "range-words.conllu", "0-0 1-1 3-2"))
    assert [(row[1], row[3]) for row in rows] == [
        ("Nous", "PRON"),
        ("voulons", "VERB"),
        ("voter", "VERB"),
    ]
    rows = conll_rows(projected("pair.txt", "reorder.conllup", "0-0 1-2 2-1"))
    assert rows == [["la", "1", "O"], ["maison", "2", "O"], ["bleue", "3", "B-COL"]]
    text = projected("header.txt", "header.conllup", "", "0-0 1-2 2-1")
    assert text.startswith("# global.columns = ID FORM UPOS\n# sent_id = 2\n1\tla\tDET\n")
    words = [("the", "_"), ("blue", "NER=B-COL|Gloss=x"), ("house", "NER=O")]
    misc = "".join(
        f"{n}\t{word}\t" + "_\t" * 7 + f"{own}\n" for n, (word, own) in enumerate(words, 1)
    )
    rows = conll_rows(projected("pair.txt", put("misc.conllu", misc), "0-0 1-2 2-1"))
    assert [row[-1] for row in rows] == ["_", "_", "NER=B-COL"]


@settings(max_examples=60)
@given(
    st.data(),
    st.lists(st.sampled_from("la rouge voiture ( ) « » . , 文件 é Paris".split()), max_size=9),
)
def test_a_model_s_spans_are_whole_words_of_the_unchanged_text(model, data, words):
    source, target = "the red car (in Lyon).", " ".join(words)
    edges = data.draw(
        st.lists(st.integers(0, len(source)), min_size=2, max_size=6, unique=True).map(sorted)
    )
    record = {"text": source, "ents": [*map(list, zip(edges[::2], edges[1::2], strict=False))]}
    (result,) = fa.project([(source, target)], fa.load_aligner(model), char_spans=[record])
    assert result["text"] == target
    flat = [edge for span in result["ents"] for edge in span]
    assert flat == sorted(flat)
    for start, stop in result["ents"]:
        assert f" {target[start:stop]} " == f" {target} "[start : stop + 2]


def test_a_span_s_place_does_not_depend_on_the_others(monkeypatch):
    pairs = planted(300)[0]
    aligner, spans = fa.train(pairs), [[(0, 2, "A"), (1, 3, "B")]] * len(pairs)
    together = fa.project(pairs, aligner, spans=spans)
    monkeypatch.setattr(projection_pairs, "_SLOTS_AT_ONCE", 100)
    apart = fa.project(pairs[::-1], aligner, spans=spans)
    assert (together, together.probabilities) == (apart[::-1], apart.probabilities[::-1])


def test_classes_may_be_named_in_one_string_and_plain_labels_can_be_lost():
    pairs, links = [("the red car", "la voiture")], [[(0, 0), (2, 1)]]
    assert fa.project(pairs, links, tags=[[0, 0, 1]], tag_names="O,B-X") == [[0, 1]]
    assert fa.project(pairs, links, tags=[["O", "COLOUR", "O"]]).lost == [1]
