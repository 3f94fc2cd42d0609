"""`project --markup`: its rules, checked by real parsers, and where it puts each kind of tag."""

import html
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLE, planted, put

import fastalign1 as fa
from fastalign1._formats import text_lines
from fastalign1._formats.labels.markup import parse_markup
from fastalign1._pipeline import linking
from fastalign1._tools.projection import markup

WORDS = [
    "a",
    "bc",
    "CO2",
    "é",
    " ",
    " ",
    " ",
    "  ",
    "\t",
    "\xa0",
    ".",
    "(",
    "文",
    "\u200b",
    "e\u0301",
]
SPECIAL = ["<", ">", "&", '"', "&amp;", "<b>", "]]>", "\r "]
TEXT = st.lists(st.sampled_from(WORDS * 2 + SPECIAL), max_size=14).map("".join)
SHORT_TEXT = st.lists(st.sampled_from([*WORDS, "<", "&"]), max_size=4).map("".join).map(html.escape)
LONE = ["<br/>", '<img src="a>b" alt=\'"\'/>', '<x id="1"/>', '<ph id="2">&lt;hr&gt;</ph>']
PAIRS = [("<b>", "</b>"), ("<em>", "</em>"), ("<li>", "</li>"), ('<a href="?a&amp;b">', "</a>")]
WELL_NESTED = st.recursive(
    SHORT_TEXT | st.sampled_from(LONE),
    lambda inner: st.builds(
        lambda tags, parts: "".join(parts).join(tags),
        st.sampled_from([*PAIRS, ("", "")]),
        st.lists(inner, max_size=4),
    ),
    max_leaves=10,
)
LINES = st.lists(WELL_NESTED, max_size=5).map("".join)
TAG_SOUP = st.lists(SHORT_TEXT | st.sampled_from([*LONE, *sum(PAIRS, ())]), max_size=12)


def with_any_links(data, source, target):
    tokenize = data.draw(st.booleans())
    plain = fa.Corpus.from_pairs([(parse_markup(source).text, target)], tokenize=tokenize)
    cells = [(i, j) for i in range(len(plain[0][0])) for j in range(len(plain[0][1]))]
    links = data.draw(st.lists(st.sampled_from(cells), unique=True, max_size=12)) if cells else []
    return fa.project([(source, target)], [links], markup=True, tokenize=tokenize)[0]


def as_xml(line):
    return ElementTree.fromstring(f"<line>{line}</line>")


def text_of(element):
    inside = "".join(text_of(child) + (child.tail or "") for child in element)
    return "" if element.tag == "ph" else (element.text or "") + inside


def family(element):
    """Return an element's tag, attributes and descendants, in a form that ignores their order."""
    code = element.text if element.tag == "ph" else ""
    return element.tag, sorted(element.attrib.items()), code, sorted(map(family, element))


class HtmlEvents(HTMLParser):
    """Collects text and tags, and fails on an end tag that is not that of the innermost element."""

    def __init__(self, line):
        super().__init__()
        self.text, self.open, self.tags = "", [], Counter()
        self.feed(line), self.close()

    def handle_starttag(self, tag, attrs):
        self.open.append(tag)
        self.tags[self.get_starttag_text()] += 1

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += "" if "ph" in self.open else data


@settings(max_examples=250)
@given(st.data(), LINES, TEXT)
def test_whatever_the_links_tags_stay_nested_none_is_lost_and_the_text_is_kept(
    data, source, target
):
    result = with_any_links(data, source, target)
    assert text_of(as_xml(result)) == target
    assert family(as_xml(result)) == family(as_xml(source))
    events = HtmlEvents(result)
    assert (events.text, events.open, events.tags) == (target, [], HtmlEvents(source).tags)


@settings(max_examples=100)
@given(st.data(), TAG_SOUP, TEXT)
def test_tags_in_any_order_come_out_well_nested(data, parts, target):
    result = with_any_links(data, "".join(parts), target)
    assert text_of(as_xml(result)) == target
    assert all(result.count(part) >= parts.count(part) for part in parts if part.startswith("<"))


BPT, EPT = '<bpt id="1">&lt;b&gt;</bpt>', '<ept id="1">&lt;/b&gt;</ept>'
SWAP = "0-0 1-2 2-1"


@pytest.mark.parametrize(
    ("source", "links", "expected"),
    [
        ("a <b>red</b> <i>car</i>", SWAP, "une <i>voiture</i> <b>rouge</b>"),
        ("a<b> <i>red</i> car</b>", SWAP, "une <b>voiture <i>rouge</i></b>"),
        (f"a {BPT}red{EPT} car", SWAP, f"une voiture {BPT}rouge{EPT}"),
        ('a <bx id="1"/>red<ex id="1"/> car', SWAP, 'une voiture <bx id="1"/>rouge<ex id="1"/>'),
        ('a <sc id="1"/>red<ec startRef="1"/> car', SWAP, 'une voiture <sc id="1"/>rouge<ec startRef="1"/>'),
        ('a <bx id="1"/>red car', SWAP, 'une <bx id="1"/>voiture rouge'),
        ("a <A href=/red/>red</a> car", SWAP, "une voiture <A href=/red/>rouge</a>"),
        ("a <b>r</b>ed car", SWAP, "une voiture <b>rouge</b>"),
        ("a<br>red car<!-- <b> -->", SWAP, "une<br> voiture rouge<!-- <b> -->"),
        ("<img src=x>a red car", "0-2 1-1 2-0", "<img src=x>une voiture rouge"),
        ("&lt;a&gt; <b>r&eacute;d</b> <![CDATA[<car>]]>", SWAP, "une voiture <b>rouge</b>"),
        ("<p>a red car</p>", "1-1", "<p>une voiture rouge</p>"),
        ("<p>a red car</p>", "", "<p>une voiture rouge</p>"),
        ("<li>a</li><li>red car</li>", "0-0 1-2", "<li>une</li> <li>voiture rouge</li>"),
        ("a <0>red</0> car<1/>", SWAP, "une voiture <0>rouge</0><1/>"),
        ('a <bx equiv-text="&lt;b>" id="1"/>red<ex id="1"/> car', SWAP, 'une voiture <bx equiv-text="&lt;b>" id="1"/>rouge<ex id="1"/>'),
        ("a <button>red</button><button>car</button>", SWAP, "une <button>voiture</button> <button>rouge</button>"),
        ("a <a>Red</a><i>Car</i>", SWAP, "une <i>voiture</i> <a>rouge</a>"),
    ],
)  # fmt: skip
def test_each_kind_of_tag_goes_with_its_words(cli, source, links, expected):
    files = put("en", source), put("fr", "une voiture rouge")
    assert cli("project", *files, "--markup", "--links", put("l", links + "\n")) == (
        expected + "\n",
        "",
    )


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("C<sub>6</sub>H<sub>12</sub> gas", "gaz C6H12", "gaz C<sub>6</sub>H<sub>12</sub>"),
        ("<b>final</b> vote.", "vote (final).", "vote (<b>final</b>)."),
        ("<b>final!</b> vote", "vote final!", "vote <b>final!</b>"),
        ("<b>R&amp;D</b> <i>x</i>", " <x  R&D ", " <i>&lt;x</i>  <b>R&amp;D</b> "),
    ],
)
def test_tags_cut_words_only_where_that_is_safe(source, target, expected):
    assert fa.project([(source, target)], [[(0, 1), (1, 0)]], markup=True) == [expected]


def test_a_document_type_is_a_tag_too():
    pairs = [("<!DOCTYPE html><p>a</p>", "x")]
    assert fa.project(pairs, [[(0, 0)]], markup=True) == ["<!DOCTYPE html><p>x</p>"]


def test_a_word_that_is_cut_into_two_elements_stays_one_word():
    assert parse_markup('<g id="1">Rep</g><g id="2">ort</g> <b>E</b><i>U</i>').text == "Report EU"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("<ul><li>a<li>b<li>c</ul>", "<ul><li>x</li> <li>y</li> <li>z</li></ul>"),
        ("<li>a<ol><li>b</ol><li>c", "<li>x <ol><li>y</li></ol></li> <li>z</li>"),
        ("<tr><th>a<td>b<tr><td>c", "<tr><th>x</th> <td>y</td></tr> <tr><td>z</td></tr>"),
    ],
)
def test_closing_tags_that_html_may_omit_come_before_the_next_sibling(source, expected):
    assert fa.project([(source, "x y z")], [[(0, 0), (1, 1), (2, 2)]], markup=True) == [expected]


def test_a_translation_that_is_escaped_already_gets_a_warning(cli):
    corpus = put("en", "<b>a</b>\n" * 2), put("fr", "R&D;\nR&amp;D\n")
    out, err = cli("project", *corpus, "--markup", "--links", put("l", "0-0\n" * 2))
    assert out == "<b>R&amp;D;</b>\n<b>R&amp;amp;D</b>\n"
    assert "1 pair (line 2) with tags or entities in the translation" in err


def test_the_shared_case(cli, cases):
    links = put("l", "0-0 1-1 2-2 3-3 4-4 5-5 6-6 7-8 8-7 9-9\n")
    out = cli("project", "markup.en", "markup.fr", "--markup", "--tokenize", "--links", links).out
    assert (
        out == 'Veuillez lire le <b>nouveau rapport</b> avant le <a href="x.html">vote final</a>.\n'
    )


def test_faults_in_the_tags_are_mended_with_a_warning_or_refused(cli, refused):
    lines = ["a b", "<b>a b", "a</i> b", "<b>a <i>b</b></i>", "a <u>b</u>"]
    corpus = put("en", "\n".join(lines)), put("fr", "x y\n" * 4 + "<s>")
    command = "project", *corpus, "--markup", "--links", put("l", "0-0 1-1\n" * 4 + "0-0\n")
    out, err = cli(*command)
    assert out == "x y\n<b>x y</b>\n<i>x</i> y\n<b>x <i>y</i></b>\n&lt;s&gt;<u></u>\n"
    assert "3 pairs (lines 2, 3, 4) with a tag that lacks its partner" in err
    assert "(line 5) with tags or entities in the translation" in err
    assert "(line 5) with a label that has no place" in err
    assert "en, line 2: has a tag that lacks" in refused(*command, "--strict")
    put("en", "a\n" * 4 + "<b>" * 200)
    assert "en, line 5: has tags that are nested more than" in refused(*command)
    put("en", "a b\n" * 5)
    assert "no source line has a tag" in cli(*command).err


def test_training_sees_no_tags_and_raw_text_is_tokenised(cli):
    source, target = (path.read_text("utf-8").replace(" .", ".") for path in EXAMPLE)
    put("en", source.replace("red", '<span class="the car">red</span>')), put("fr", target)
    expected = target.replace("rouge", '<span class="the car">rouge</span>')
    assert cli("project", "en", "fr", "--markup", "-q") == (expected, "")
    assert fa.project(fa.open_corpus("en", "fr"), markup=True) == expected.splitlines()
    cli("train", *EXAMPLE, "-o", "model")
    rows = zip(*(Path(name).read_text("utf-8").splitlines() for name in ("en", "fr")), strict=True)
    put("both.tsv", "".join(f"{one}\t{other}\r\n" for one, other in rows))
    assert cli("project", "both.tsv", "--markup", "--load", "model").out == expected


def test_small_blocks_and_threads_change_nothing(cli, monkeypatch):
    pairs = [
        (f"<b>{source}".replace(" ", "</b> ", 1), target) for source, target in planted(600)[0]
    ]
    corpus = put("c", "".join(f"{source}\t{target}\n" for source, target in pairs))
    cli("train", put("plain", "".join(f"{e}\t{f}\n" for e, f in planted(600)[0])), "-o", "model")
    command = "project", corpus, "--markup", "--load", "model"
    whole = cli(*command, "--threads", 1).out
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 6000)
    monkeypatch.setattr(linking, "BLOCK_BYTES", 9000)
    monkeypatch.setattr(markup, "_BLOCK_BYTES", 3000)
    monkeypatch.setattr("fastalign1._base.spill.BYTES_IN_MEMORY", 100)
    assert cli(*command, "--threads", 3).out == whole and whole.count("</b>") == 600


def test_a_page_that_starts_with_its_doctype_is_no_translation_memory(cli, model):
    files = put("en", "<!DOCTYPE html><p>a <b>red</b> car</p>\n"), put("fr", "une voiture rouge\n")
    result = cli("project", *files, "--markup", "--load", model).out
    assert result == "<!DOCTYPE html><p>une voiture <b>rouge</b></p>\n"
