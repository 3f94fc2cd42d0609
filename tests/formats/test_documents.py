"""Reading documents as sentences: every format gives the same ones, and no text is lost."""

import gzip
import textwrap
from pathlib import Path

import docx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import put

from fastalign1 import InputError
from fastalign1._formats.documents import joined, paired_files, read_document

PARAGRAPHS = [
    ["A title"],
    ["Dr. Berg paid 3.50 crowns for the café's last cake, & ate it.", '"Was it good?" she asked.'],
    ["It was, and he said so to everybody whom he met on the long way home.", "Nobody cared!"],
]
SENTENCES = [sentence for own in PARAGRAPHS for sentence in own]
TEXTS = [" ".join(own) for own in PARAGRAPHS]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, content, encoding=None, one_per_line=False):
    return read_document(put(name, content), encoding, one_per_line)


def page(body, head=""):
    return f"<!DOCTYPE html>\n<html><head>{head}<title>No</title></head><body>{body}</body></html>"


WRAPPED = "\n\n".join(textwrap.fill(text, 30) for text in TEXTS)
HTML = "".join(f"<p>{text.replace('&', '&amp;').replace('Berg', '<i>B</i>erg')}" for text in TEXTS)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "\n".join(TEXTS)),
        ("a.txt", "\n\n".join(TEXTS).encode("utf-16")),
        ("a.txt", WRAPPED),
        ("a.txt", "\ufeff" + WRAPPED.replace("\n", "\r\n")),
        ("a.txt.gz", gzip.compress(WRAPPED.encode(), mtime=0)),
        ("a.html", HTML),
        ("no-suffix", page(HTML + "<script>no()</script><!-- no -->", "<style>p {}</style>")),
        ("a.html", page(HTML, '<meta charset="iso-8859-1">').encode("latin-1")),
    ],
    ids=range(8),
)
def test_each_way_to_save_text_gives_the_same_sentences(name, content):
    document = read(name, content)
    assert document.sentences == SENTENCES
    assert document.ends_paragraph == [True, False, True, False, True]


def test_a_word_document_with_a_table():
    written = docx.Document()
    written.add_heading(TEXTS[0])
    written.add_table(1, 1).cell(0, 0).text = TEXTS[1]
    paragraph = written.add_paragraph(TEXTS[2][:5])
    paragraph.add_run(TEXTS[2][5:]).bold = True
    written.save("a.docx")
    assert read_document("a.docx", None, False).sentences == SENTENCES


CUES = [
    ("01", "03", "<i>I have come</i>\na long way"),
    ("03", "05", "to see you."),
    ("09", "11", "Why? Tell me."),
]


@pytest.mark.parametrize("is_vtt", [False, True])
def test_subtitles_are_joined_and_cut_into_sentences(is_vtt):
    cues = (
        f"{k}\n00:00:{a},000 --> 00:00:{b},000\n{text}\n\n"
        for k, (a, b, text) in enumerate(CUES, 1)
    )
    text = "".join(cues)
    document = read("film", "WEBVTT\n\n" + text.replace(",000", ".000") if is_vtt else text)
    assert document.sentences == ["I have come a long way to see you.", "Why?", "Tell me."]
    assert document.times == pytest.approx([5, 9.7, 11], abs=0.1)


def test_text_without_spaces_gets_none():
    document = read("a.txt", "他来了。她\n走了！你好\n吗？")
    assert document.sentences == ["他来了。", "她走了！", "你好吗？"]
    assert joined(document.sentences) == "他来了。她走了！你好吗？"


def test_one_per_line_keeps_the_numbers_of_the_lines():
    document = read("a", "One. Two.\n\nthree\n", one_per_line=True)
    assert (document.sentences, document.rows) == (["One. Two.", "three"], [0, 2])


@given(st.lists(st.sampled_from([*"aB1 .?»\n\t\xa0。字😀", "Mr. ", "\n\n"])).map("".join))
def test_no_text_is_lost_or_changed(text):
    sentences = read("a.txt", "x" + text).sentences
    assert "".join("".join(sentences).split()) == "".join(("x" + text).split())
    assert all(sentence.strip() for sentence in sentences)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7\n", "is a PDF document"),
        (b"PK\x03\x04 and no more", "no Word document"),
        (b"fine\ncaf\xe9\n", "line 2"),
    ],
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        read("a", content)


def test_the_files_of_two_folders_go_together_by_name(tmp_path):
    for name in ("en/sub/b.txt", "en/a.txt", "en/.DS_Store", "de/sub/b.txt", "de/a.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        put(name, "Text.")
    assert paired_files("en", "de") == {
        name: (str(Path("en", name)), str(Path("de", name))) for name in ("a.txt", "sub/b.txt")
    }
    with pytest.raises(InputError, match="two files or two folders"):
        paired_files("en", "de/a.txt")
    put("de/c.txt", "Text.")
    with pytest.raises(InputError, match=r"de.c.txt: has no file of the same name in en"):
        paired_files("en", "de")


def test_a_closing_quotation_mark_after_a_space_stays_with_its_sentence():
    sentences = ["« Tu viens ? » demanda-t-il.", "« Non ! »", "Il partit.", "»Wohin?«"]
    assert read("a", " ".join(sentences)).sentences == sentences


def test_subtitles_keep_all_their_text_and_nothing_else():
    texts = [
        "If x < 3 and y > 2 {laughs}.",
        r"See C:\new now.",
        "Run 01:02:03,5 to 01:02:09,5.",
        "In\n1999",
    ]
    cues = (
        f"{k}\n00:00:0{k},000 --> 00:00:0{k},900\n{{\\an8}}{text}\n\n"
        for k, text in enumerate(texts)
    )
    assert read("a.srt", "".join(cues)).sentences == [text.replace("\n", " ") for text in texts]
    vtt = "WEBVTT\n\nNOTE no\n\n3f-0\n00:01.000 --> 00:02.000\n<v Bob>Tom &amp; I,\n\nNOTE no\n\n"
    vtt += "3f-1\n00:02.000 --> 00:03.000\nJerry <00:02.500>too.\n"
    assert read("a.vtt", vtt).sentences == ["Tom & I, Jerry too."]
    with pytest.raises(InputError, match="line 1"):
        read("a.srt", "No times.\n")


@pytest.mark.parametrize(
    "sentences",
    [
        ["그는 간다.", "나는 왔다.", "좋다."],
        ["זה טוב.", "הוא בא."],
        ["ის მოვიდა.", "მე წავედი."],
        ["Tom met Dr. Berg.", "It was Tom.", "He is in the EU.", "We are not."],
    ],
)
def test_a_short_word_may_end_a_sentence(sentences):
    assert read("a", " ".join(sentences)).sentences == sentences


def test_the_items_of_a_list_or_a_menu_stay_apart():
    items = ["Open file", "Save as", "Print page", "Quit"]
    assert read("a", "\n".join(items)).sentences == items
    menu = "<nav><a>{}</a><a>{}</a></nav><button>{}</button><button>{}</button>".format(*items)
    assert read("a.html", menu).sentences == items
