"""`project` with CoNLL files, character spans and plain tags, from the shell and from Python."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLE, planted, put, require_encoder_extra, write_pair

import fastalign1 as fa
from fastalign1._formats import text_lines
from fastalign1._pipeline import linking

NER_LINKS = "0-0 1-2 2-1 3-3 3-4 4-10 5-5 6-7 7-11\n"
CONLL_2003 = """-DOCSTART- -X- -X- O

#1 NN I-NP O
New NNP I-NP I-LOC
York NNP I-NP I-LOC

-DOCSTART- -X- -X- O

It PRP I-NP O
rains VBZ I-VP O
"""
CONLL_U = """# sent_id = 1
# text = Vins du pays.
1	Vins	vin	NOUN	S	Number=Plur	0	root	_	_
2-3	du	_	_	_	_	_	_	_	_
2	de	de	ADP	E	_	4	case	_	_
3	le	le	DET	E	Definite=Def	4	det	_	_
3.1	beau	beau	ADJ	_	_	_	_	4:amod	_
4	pays	pays	NOUN	S	Number=Sing	1	nmod	_	SpaceAfter=No
5	.	.	PUNCT	B	_	1	punct	_	_

"""


def command(source, target, links):
    return "project", put("en", source), put("fr", target), "--links", put("links", links)


def test_the_shared_conll_case(cli, cases):
    out = cli(
        "project", "ner.en", "ner.fr", "--links", put("l", NER_LINKS), "--conll", "ner.conll"
    ).out
    tags = "O B-ORG I-ORG O O O O O O O B-LOC O".split()
    words = Path("ner.fr").read_text("utf-8").split()
    assert out == "".join(f"{word}\t{tag}\n" for word, tag in zip(words, tags, strict=True)) + "\n"
    corpus = fa.open_corpus("ner.en", "ner.fr")
    assert fa.project(corpus, fa.read_links("l"), conll="ner.conll") == [out]


@pytest.mark.parametrize("between", ["", "\n", "-DOCSTART-\n"])
def test_every_column_of_conll_2003_is_carried_and_documents_are_kept(cli, between):
    links = "0-2 1-0 2-1\n" + "\n" * bool(between) + "0-0 1-1\n"
    arguments = command(
        f"#1 New York\n{between}It rains\n", f"Nueva York #1\n{between}Il pleut fort\n", links
    )
    expected = (
        "-DOCSTART- -X- -X- O\n\nNueva NNP B-NP B-LOC\nYork NNP I-NP I-LOC\n#1 NN I-NP O\n\n"
        "-DOCSTART- -X- -X- O\n\nIl PRP B-NP O\npleut VBZ B-VP O\nfort _ O O\n\n"
    )
    assert cli(*arguments, "--conll", put("c", CONLL_2003)).out == expected
    as_windows_saves = "\ufeff" + CONLL_2003.replace("\n", " \r\n").rstrip()
    assert (
        cli(*arguments, "--conll", put("c", gzip.compress(as_windows_saves.encode()))).out
        == expected
    )


def test_conll_u_keeps_its_comments_and_shape_but_not_the_sources_syntax(cli):
    arguments = command("Vins du pays.", "Wines from here.", "0-0 1-1 2-2 3-3")
    assert cli(*arguments, "--tokenize", "--conll", put("c", CONLL_U)).out == (
        "# sent_id = 1\n# text = Wines from here.\n"
        "1\tWines\t_\tNOUN\tS\tNumber=Plur\t_\t_\t_\t_\n"
        "2\tfrom\t_\tDET\tE\tDefinite=Def\t_\t_\t_\t_\n"
        "3\there\t_\tNOUN\tS\tNumber=Sing\t_\t_\t_\tSpaceAfter=No\n"
        "4\t.\t_\tPUNCT\tB\t_\t_\t_\t_\t_\n\n"
    )


def test_conll_u_plus_names_its_columns_and_words_may_count_from_zero(cli, refused):
    arguments = *command("New York", "Nueva York", "0-1 1-0"), "--conll"
    header = "# global.columns = ID FORM LEMMA HEAD NER\n"
    rows = "1 New new 2 B-LOC\n2 York york 0 I-LOC\n"
    expected = header + "1 Nueva _ _ B-LOC\n2 York _ _ I-LOC\n\n"
    assert cli(*arguments, put("c", header + rows)).out == expected
    too_few = put("c", header.replace(" NER", "") + rows)
    assert "c, line 1: names 4 columns, but most lines have 5" in refused(*arguments, too_few)
    assert cli(*arguments, put("c", "0 New A\n1 York C\n")).out == "0 Nueva C\n1 York A\n\n"


@pytest.mark.parametrize("target", ["Roma.", "罗马。", "Roma ."])
def test_raw_translations_in_conll_are_parted_from_their_punctuation(cli, target):
    arguments = *command("Rome", target, "0-0"), "--conll", put("c", "Rome B-LOC\n")
    assert cli(*arguments) == (f"{target[:-1].strip()} B-LOC\n{target[-1]} O\n\n", "")


def test_conll_words_need_not_be_those_of_the_source_line(cli):
    numbered = "# a comment\n1\tParis\tB-LOC\n2\t's\tO\n3\tmayor\tO\n"
    arguments = command("Paris's mayor", "maire de Paris", "0-2 1-1 2-0")
    out = cli(*arguments, "--tokenize", "--conll", put("c", numbered)).out
    assert out == "# a comment\n1\tmaire\tO\n2\tde\tO\n3\tParis\tB-LOC\n\n"
    escaped = put("c", "-LRB- O\nin O\nRome B-LOC\n")
    assert cli(*command("( in Rome", "Roma", "2-0"), "--conll", escaped).out == "Roma B-LOC\n\n"


@pytest.mark.parametrize(
    ("conll", "message"),
    [
        ("a O\nb O\n\nx O\ny O\n", "c, line 4: has 'x', where source sentence 2 goes on with 'c d'"),
        ("a O\n\nc O\nd O\n", "c, line 1: ends its sentence, where source sentence 1 goes on with 'b'"),
        ("a O\nb O\nc O\nd O\n", "c, line 3: has 'c', where source sentence 1 has ended"),
        ("a O\nb O\n", "c: has 1 sentences, and the corpus has more"),
        ("a O\nb O\n\nc O\nd O\n\ne O\n", "c, line 7: goes on after the corpus's 2 sentences"),
        ("a O\nb\n\nc O\nd O\n", "c, line 2: has 1 columns, but most lines have 2"),
        ("a B-X\nb I-X\n\nc O\nd X\n", "c, line 4: in the sentence that starts here, 'X' is not a tag"),
        ("a\nb\n", "c: has only one column"),
        ("\n", "c: holds no words"),
    ],
)  # fmt: skip
def test_a_conll_file_that_does_not_fit_is_refused(refused, conll, message):
    assert message in refused(
        *command("a b\nc d\n", "w x\ny z\n", "0-0\n1-1\n"), "--conll", put("c", conll)
    )


def test_a_sentence_without_a_translation_is_left_out_with_a_warning(cli):
    out, err = cli(*command("a\nb\n", "\ny\n", "\n0-0\n"), "--conll", put("c", "a O\n\nb B-X\n"))
    assert out == "y B-X\n\n" and "(line 1) with no translation" in err


def test_plain_tags_go_word_by_word_and_the_longest_word_decides(cli):
    arguments = command("gave up the house\nS\n", "övergav ju huset\nS\n", "0-0 1-0 2-2 3-2\n0-0\n")
    assert cli(*arguments, "--tags", put("t", "VERB ADP DET NOUN\nS\n")).out == "VERB _ NOUN\nS\n"
    assert cli(*arguments, "--tags", put("t", "O O O PLACE\nO\n")).out == "O O PLACE\nO\n"
    tags = [["VERB", "ADP", "DET", "NOUN"], ["S"]]
    result = fa.project(fa.open_corpus("en", "fr"), fa.read_links("links"), tags=tags)
    assert result == [["VERB", "_", "NOUN"], ["S"]]


@pytest.mark.parametrize("tags", ["B_LOC I_LOC", "b-loc i-loc", "LOC-B LOC-I"])
def test_span_tags_in_another_spelling_are_not_taken_for_plain_tags(refused, tags):
    message = refused(*command("a b", "y x", "0-1 1-0"), "--tags", put("t", tags))
    assert f"t, line 1: {tags.split()[0]!r} is not a tag such as" in message


SOURCE, TARGET, LINKS = "A 😀 red car, now.", "Une voiture rouge, 😀.", "0-0 1-4 2-2 3-1 4-3 6-5"
RED, ROUGE = {"text": "red", "answer_start": 4}, {"text": "rouge", "answer_start": 12}
RECORDS = [
    ([[4, 7, "A"], [4, 11, "B"], [13, 16, "C"]], [[12, 17, "A"], [4, 17, "B"], None]),
    ([SOURCE, {"entities": [[4, 7, "A"], [8, 11, "B"]]}], [TARGET, {"entities": [[4, 11, "B"], [12, 17, "A"]]}]),
    (
        {"text": SOURCE, "ents": [{"start": 4, "end": 7, "label": "A"}], "sents": [], "spans": {"sc": [{"start": 13, "end": 16}]}},
        {"text": TARGET, "ents": [{"start": 12, "end": 17, "label": "A"}], "spans": {"sc": []}},
    ),
    ({"id": 7, "text": SOURCE, "label": [[3, 8, "A"]]}, {"id": 7, "text": TARGET, "label": [[12, 17, "A"]]}),
    (
        {"context": SOURCE, "question": "?", "answers": {"text": ["now", "red"], "answer_start": [13, 4]}},
        {"context": TARGET, "question": "?", "answers": {"text": ["rouge"], "answer_start": [12]}},
    ),
    ({"label": [{"start": 4, "end": 7, "labels": ["A"]}]}, {"label": [{"start": 12, "end": 17, "labels": ["A"]}]}),
    ({"entities": [{"start_offset": 4, "end_offset": 7}]}, {"entities": [{"start_offset": 12, "end_offset": 17}]}),
    ({"answers": [RED | {"answer_end": 7}]}, {"answers": [ROUGE | {"answer_end": 17}]}),
    ([SOURCE, {"entities": [], "words": SOURCE.split(), "cats": {}}], [TARGET, {"entities": [], "cats": {}}]),
    ({"context": SOURCE, "qas": [{"id": "q", "answers": [RED]}]}, {"context": TARGET, "qas": [{"id": "q", "answers": [ROUGE]}]}),
]  # fmt: skip


@pytest.mark.parametrize(("record", "expected"), RECORDS)
def test_character_spans_come_back_in_the_shape_that_they_had(cli, record, expected):
    arguments = *command(SOURCE, TARGET, LINKS), "--tokenize"
    out, err = cli(*arguments, "--char-spans", put("s", json.dumps(record)))
    assert json.loads(out) == expected
    assert ("has no place in the translation" in err) == ("13" in str(record))
    links = fa.read_links("links")
    assert fa.project([(SOURCE, TARGET)], links, char_spans=[record], tokenize=True) == [expected]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_whole_squad_file_has_a_paragraph_for_each_pair(cli, refused, encoding):
    def squad(paragraph):
        return {
            "version": "v2.0",
            **({"name": "a, b"} if encoding == "utf-8" else {}),
            "data": [{"title": title, "paragraphs": [paragraph]} for title in "ab"],
        }

    paragraph, expected = RECORDS[-1]
    paragraph = paragraph | {"context": SOURCE.replace(" ", "\n", 1)}
    arguments = *command(*(f"{line}\n" * 2 for line in (SOURCE, TARGET, LINKS))), "--tokenize"
    text = json.dumps(squad(paragraph), indent=2, ensure_ascii=False)
    cli(*arguments, "--char-spans", put("s.json", text.encode(encoding)), "-o", "fr.json")
    assert json.loads(Path("fr.json").read_bytes()) == squad(expected)
    moved = put("s.json", text.replace('start": 4', 'start": 7'))
    assert "s.json, paragraph 1: has a span whose text is not at its position" in refused(
        *arguments, "--char-spans", moved, "--strict"
    )


def test_a_spacy_document_gets_the_tokens_that_spacy_needs_to_read_it():
    source, target = "CO2 gas!", "gaz  CO2\xa0! "
    record = {"text": source, "ents": [{"start": 0, "end": 2}], "tokens": [{"id": 0, "pos": "X"}]}
    (result,) = fa.project([(source, target)], [[(0, 1)]], char_spans=[record], tokenize=True)
    words = [target[token["start"] : token["end"]] for token in result["tokens"]]
    assert words == ["gaz", " ", "CO", "2", "\xa0", "!"]
    assert result["tokens"][2] == {"id": 2, **result["ents"][0]}


def test_answers_may_be_arrays_as_in_a_row_of_a_data_frame():
    record = {"answers": {"text": np.array(["b"], object), "answer_start": np.array([2])}}
    result = fa.project([("a b", "y x")], [[(1, 0)]], char_spans=[record])
    assert result == [{"answers": {"text": ["y"], "answer_start": [0]}}]


def test_a_long_text_that_differs_is_shown_where_it_does():
    start = "word " * 30
    with pytest.raises(fa.InputError, match=r"word his', which is not the source's: .*word her'"):
        fa.project([(start + "her", "x")], [[]], char_spans=[{"text": start + "his", "ents": []}])


def test_texts_that_only_look_alike_are_refused_as_such():
    with pytest.raises(fa.InputError, match="another Unicode normal form"):
        fa.project([("\xe9", "x")], [[]], char_spans=[{"text": "e\u0301", "ents": []}])


def test_entities_that_were_apart_stay_apart_but_answers_may_meet():
    pair, links, spans = [("New York", "Neuyork")], [[(0, 0), (1, 0)]], [(0, 3), (4, np.int64(8))]
    assert fa.project(pair, links, char_spans=[{"ents": spans}]) == [{"ents": [[0, 7]]}]
    assert fa.project(pair, links, char_spans=[spans]) == [[[0, 7], [0, 7]]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[]\n[[0, 9]]", "s, line 2: the span 0..9 is empty or not within the source's 3 characters"),
        ("[]\n[[0, 1]", "s, line 2: is not JSON"),
        ('[["0", 1]]\n[]', "s, line 1: has ['0', 1], which is not a span"),
        ('{"text": "a c", "ents": []}\n[]', "s, line 1: has the text 'a c', which is not the source's"),
        ('{"label": 1}\n[]', "s, line 1: has no spans"),
        ('{"ents": 1}\n[]', "s, line 1: has 1 where a list of spans should be"),
        ('{"answers": {"text": [], "answer_start": [0]}}\n[]', "not equally long"),
        ('[["a b", {"entities": []}], ["c d", {"entities": []}]]', "s, line 1: is a list of records"),
        ('[\n{"spans": []}\n]', "s, line 1: is not JSON: expecting value; each pair's record needs a line"),
        ("7\n[]", "s, line 1: is not a list"),
        ("[]\n", "s: has 1 lines, but the corpus has more"),
        ("[]\n[]\n[[0, 1]]", "s: has 3 lines, but the corpus has 2"),
        ('{"data": [1]}', 's: has "data" that is not a list of articles'),
    ],
)  # fmt: skip
def test_spans_that_do_not_fit_are_refused(refused, lines, message):
    assert message in refused(
        *command("a b\nc d\n", "w x\ny z\n", "0-0\n1-1\n"),
        "--char-spans",
        put("s", lines),
        "--strict",
    )


def test_raw_text_is_tokenised_even_for_a_model_that_was_not(cli):
    cli("train", *EXAMPLE, "-o", "model")
    pair, spans = ("we see a red car.", "nous voyons une voiture rouge."), [[13, 16, "X"]]
    arguments = "project", *write_pair(".", [pair]), "--char-spans", put("s", json.dumps(spans))
    assert cli(*arguments, "--load", "model").out == '[[16, 23, "X"]]\n'
    assert fa.project([pair], fa.load_aligner("model"), char_spans=[spans]) == [[[16, 23, "X"]]]


@pytest.mark.parametrize("flag", ["--conll", "--char-spans"])
def test_small_parts_change_nothing_and_the_labels_are_never_overwritten(cli, monkeypatch, flag):
    pairs, links = planted(1200)
    fa.write_links(links, "links")
    conll = "".join("".join(f"{word} B-{word}\n" for word in e.split()) + "\n" for e, _ in pairs)
    labels = put("labels", conll if flag == "--conll" else '[[0, 8, "X"]]\n' * len(pairs))
    arguments = "project", *write_pair(".", pairs), "--links", "links", flag, labels
    whole = cli(*arguments).out
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 6000)
    monkeypatch.setattr(linking, "PART_BYTES", 9000)
    assert cli(*arguments, "--threads", 3).out == whole and whole.count("\n") >= 1200
    assert "also an input" in cli(*arguments, "-o", labels, code=1).err


def test_python_refuses_what_the_command_would(refused):
    pairs, links = [("a b", "x y")], [[(0, 1)]]
    assert "give one of" in refused(*command("a", "x", "0-0"), "--markup", "--tags", "t", code=2)
    assert fa.project(pairs, links, spans=[[(0, 1, "X"), (1, 2, "Y")]]) == [[(1, 2, "X"), None]]
    assert fa.project(pairs, links, tags=[map(str.upper, "ac")]) == [["_", "A"]]
    for keywords, message in [
        ({"tags": 5}, "tags must be a list"),
        ({"conll": ["a O"]}, "conll must be the name of a file"),
        ({}, "give one of"),
        ({"tags": "file.bio"}, "tags must be a list"),
        ({"tags": [[0.5, 1]]}, "tags, item 1: is not a list of tags"),
        ({"tags": [[0, 1]]}, "tags, item 1: has numbers for tags"),
        ({"tags": [["O"]]}, "tags, item 1: has 1 tags for 2"),
        ({"spans": []}, "has 0 items, but the corpus has more"),
        ({"markup": True, "encoder": "minilm"}, "an encoder or links"),
    ]:
        with pytest.raises(ValueError, match=message):
            fa.project(pairs, links, **keywords)


def test_an_encoder_needs_no_other_text(cli, cases):
    require_encoder_extra()
    expected = 'Veuillez lire le <b>nouveau rapport</b> avant le <a href="x.html">vote final</a>.'
    assert (
        cli("project", "markup.en", "markup.fr", "--markup", "--encoder", "minilm").out
        == expected + "\n"
    )
    (lines,) = fa.project(fa.open_corpus("ner.en", "ner.fr"), conll="ner.conll", encoder="minilm")
    assert "Nations\tB-ORG\nunies\tI-ORG\n" in lines and lines.endswith("-LOC\n.\tO\n\n")
