"""The viewer: in a terminal, a notebook and a real browser."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from support import EXAMPLE, planted, put, write_pair

from fastalign1 import Gold, Links, train, view, write_links

HOSTILE = ["</script><b>", "<!--", "<img/src=x/onerror=alert(1)>", "{data}", "&amp;"]
PAIRS = [(HOSTILE, ["x"]), ("the cat runs", "बिल्ली दौड़ती है"), ("big house .", "בית גדול .")]
LINKS = [[(0, 0)], [(1, 0), (0, 1)], [(0, 1), (1, 0), (2, 2)]]
VIEW = view(
    PAIRS,
    LINKS,
    gold=Gold.from_lists([[(0, 0)], [(1, 0), (2, 1)], LINKS[2]]),
    scores=[0.5, 0.2, 0.9],
)


def test_text_stays_text(show):
    page = show(VIEW)
    assert page.locator("article").first.locator(".word").all_text_contents() == [*HOSTILE, "x"]
    assert page.locator("b, img").count() == 0


def test_hover_and_focus_light_the_partners(show):
    page = show(VIEW)
    page.locator(".word", has_text="cat").hover()
    assert page.locator(".chosen, .partner").all_text_contents() == ["cat", "बिल्ली"]
    page.mouse.move(0, 0)
    page.locator(".word", has_text="גדול").focus()
    assert page.locator(".chosen, .partner").all_text_contents() == ["big", "גדול"]


def style(element, name, part=None):
    return element.evaluate("(e, [name, part]) => getComputedStyle(e, part)[name]", [name, part])


def titles(page):
    return [title.split(" · ")[0] for title in page.locator("h2").all_text_contents()]


def test_gold_differs_by_more_than_colour(show):
    page = show(VIEW)
    page.check("#show-grid")
    card, kinds = page.locator("article").nth(1), ("right", "wrong", "missed")
    signs = [style(card.locator(f"td.{kind}"), "content", "::after") for kind in kinds]
    assert signs == ['"✓"', '"✕"', '"○"']
    assert len({style(card.locator(f"line.{kind}"), "strokeDasharray") for kind in kinds}) == 3


def test_a_page_with_gold_has_the_figures_of_evaluate(show, cli):
    cli("align", *EXAMPLE, "-o", "links")
    gold = put("gold", "0-1 1p1\n" + "".join(Path("links").read_text().splitlines(True)[1:20]))
    scores = json.loads(cli("evaluate", "links", gold, "--first", "--json").out)
    cli("view", *EXAMPLE, "--gold", gold, "--lines", "1-3", "-o", "page.html")
    page = show("page.html")
    figures = "20 pairs of the gold: precision {precision:.4f}, recall {recall:.4f}, AER {aer:.4f}"
    assert figures.format_map(scores) in page.inner_text("#figures") and scores["aer"] > 0
    assert "1 missed" in page.inner_text("#figures") and "score" not in page.inner_text("#pairs")


def test_gold_is_read_as_evaluate_reads_it(cli, refused):
    corpus = write_pair(".", [("a b", "x y")] * 3)
    command = "view", *corpus, "--links", put("links", "0-0\n1-1\n0-1\n"), "--gold"
    with_gaps = put("naacl", "2 1 1\n5 2 2\n9 1 2\n")
    assert "aer       0.0000" in cli("evaluate", "links", with_gaps).out
    out = cli(*command, with_gaps).out
    assert "AER 0.0000" in out and out.count("OK") == 4
    assert "covers 5 pairs" in refused(*command, put("long", "0-0\n" * 5))


TEXTS = [
    ("the man", "l' homme"),
    ("many a woman", "plus d' une femme"),
    ("A Man, in the Union.", "Un homme, dans l'Union."),
    ("the union", "l&apos; union"),
    ("Kyoto University", "京都 大学"),
    ("Tokyo", "東京都"),
    ("cafe\u0301 not able", "un bar"),
]
TEXT_LINKS = [[(1, 1)], [], [(1, 1), (4, 3)], [(1, 1)], [(0, 0), (1, 1)], [], []]
SEARCHES = {
    "man": [1, 3],
    "L’Union": [3, 4],
    "the  union": [3, 4],
    "京都大学": [5],
    "京都": [5],
    "café": [7],
    "notable": [],
    "(": [],
}


def test_search_is_a_concordance(show):
    page = show(view(TEXTS, TEXT_LINKS))
    for term, lines in SEARCHES.items():
        page.fill("#search", term)
        assert titles(page) == [f"Line {line}" for line in lines], term
    page.fill("#search", "man")
    assert page.locator(".hit").all_text_contents() == ["man", "Man,"]
    assert page.locator(".translation").all_text_contents() == ["homme", "homme,"]
    assert page.inner_text("#translations") == "homme ×2"


@pytest.mark.parametrize("term", [term for term in SEARCHES if SEARCHES[term]])
def test_the_command_finds_what_the_page_does(cli, term):
    write_links(TEXT_LINKS, "links")
    out = cli("view", *write_pair(".", TEXTS), "--links", "links", "--word", term).out
    assert list(map(int, re.findall(r"^line (\d+)", out, re.M))) == SEARCHES[term]


def test_lookup_marks_a_word_and_its_translation(cli, model):
    corpus = put("corpus.tsv", " A Red  car!\tUne voiture rouge !\n")
    assert (
        "A [Red]  car! ||| Une voiture [rouge] !"
        in cli("lookup", model, "red", "--corpus", corpus).out
    )
    assert (
        "A [Red  car]! ||| Une [voiture rouge] !"
        in cli("lookup", model, "red car", "--corpus", corpus).out
    )


def test_a_page_says_what_it_holds_and_keeps_its_order_true(show, cli):
    corpus = write_pair(".", planted(1200)[0])
    cli("train", *corpus, "-o", "m")
    cli("view", *corpus, "--load", "m", "-o", "first.html")
    about = show("first.html").inner_text("#about")
    assert "Model: m" in about and "The first 1,000 of 1,200 pairs" in about and "/" not in about
    cli("view", *corpus, "--load", "m", "--worst", 40, "-o", "worst.html")
    page = show("worst.html")
    assert "The 40 lowest scores of 1,200 pairs" in page.inner_text("#about")
    assert page.input_value("#order") == "worst"
    assert re.search(r"score 0\.\d{4}$", page.locator("h2").first.inner_text())
    worst_first = titles(page)[:5]
    page.evaluate("scrollTo(0, 500)"), page.select_option("#order", "line")
    lines = [int(title.split()[1]) for title in titles(page)]
    assert lines == sorted(lines) and page.evaluate("scrollY") == 0
    page.goto(Path("first.html").resolve().as_uri()), page.go_back()
    assert (page.input_value("#order") == "worst") == (titles(page)[:5] == worst_first)


def test_one_can_go_to_a_line(show):
    page = show(view(*planted(1000)))
    page.fill("#search", "no such word"), page.fill("#line", "700")
    assert titles(page)[0] == "Line 700"
    page.click("#earlier")
    assert titles(page)[0] == "Line 688"


def test_the_browser_orders_right_to_left_text(show):
    pairs = [
        ("I visited New York", "ביקרתי ב New York"),
        ("I met A B C", "פגשתי A B C"),
        ("good day", "יום טוב מאוד"),
    ]
    page = show(view(pairs, [[(3, 3)], [], []]))
    left = lambda pair, at: (
        page.locator(".target").nth(pair).locator(".word").nth(at).bounding_box()["x"]
    )
    assert left(0, 2) < left(0, 3) < left(0, 1) < left(0, 0) and left(1, 0) > left(1, 3) > left(
        1, 1
    )
    # Lines between rows that run opposite ways would all cross in one point.
    assert page.locator("line").count() == 0 and page.inner_text("article .chips") == "York – York"


@pytest.mark.parametrize("width", [1280, 320])
def test_a_long_pair_is_read_without_scrolling_sideways(show, width):
    words = [[f"{side}word{k}" for k in range(60)] for side in "st"]
    words[0][5] = "https://" + "a" * 300
    page = show(
        view([words], [[(k, k) for k in range(60)]]), viewport={"width": width, "height": 700}
    )
    rights = page.locator(".word, article .chips > *").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert len(rights) == 180 and max(rights) <= width
    page.check("#show-grid"), page.locator("td").last.scroll_into_view_if_needed()
    expect(page.locator("tbody th").last).to_be_in_viewport(ratio=0.9)
    expect(page.locator("thead th").last).to_be_in_viewport(ratio=0.9)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_faint_links_empty_sides_and_japanese_labels_can_be_seen(show):
    faint = Links(np.array([0, 1, 1]), np.zeros((1, 2), np.int32), np.array([0.02], np.float32))
    page = show(view([("student", "学生"), ("alone", "")], faint))
    page.check("#show-grid")
    assert style(page.locator("td.sure"), "content", "::after") == '"●"'
    assert style(page.locator(".target").last, "content", "::before") == '"(empty)"'
    assert style(page.locator("thead bdi"), "rotate") == "none"


def test_right_to_left_on_a_dark_phone(show):
    page = show(VIEW, viewport={"width": 360, "height": 700}, color_scheme="dark")
    first, second = (
        page.locator(".word", has_text=word).bounding_box()["x"] for word in ("בית", "גדול")
    )
    assert first > second and page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 21, 27)"


def test_many_pairs_are_drawn_as_they_come_into_sight(show):
    page = show(view(*planted(1000)))
    drawn = page.locator("article").count()
    page.locator("article").last.scroll_into_view_if_needed()
    page.locator("article").nth(drawn).wait_for()
    assert drawn < 50 and "All 1,000 pairs" in page.text_content("#about")


def test_terminal_and_notebook():
    assert (
        "0:बिल्ली 1:दौड़ती 2:है\n 0  1  2\n · XX  ·   0:the\nOK  ·  ·   1:cat\n · ()  ·   2:runs\n"
        in repr(VIEW)
    )
    assert "\x1b" not in repr(view([("\x1b[2J", "x")], [[(0, 0)]]))
    assert html.unescape(VIEW._repr_html_().split('srcdoc="')[1].split('"')[0]) == VIEW.html()


def test_choosing_pairs(cli, refused):
    lines = lambda *flags: [
        int(n) for n in re.findall(r"^line (\d+)", cli("view", *EXAMPLE, *flags).out, re.M)
    ]
    assert lines("--lines", "3-5") == [3, 4, 5] and lines("--word", "lyon") == [25, 26]
    assert len(lines("--random", 4)) == 4 and lines("--random", 4) != lines(
        "--random", 4, "--seed", 1
    )
    scores = [float(x) for x in cli("score", *EXAMPLE).out.split()]
    assert lines("--worst", 1) == [scores.index(min(scores)) + 1]
    assert "g, line 1: the link 0-40 is out of range" in refused(
        "view", *EXAMPLE, "-q", "--gold", put("g", "0-40")
    )


def test_an_alignment_draws_itself_and_its_tokens_stay_text(browser):
    pair = train(planted(50)[0]).align_pair(HOSTILE, ["$x$", "<!--"], link_identical=True)
    page = browser.new_page()
    page.set_content(pair._repr_html_())
    assert page.locator("th").all_inner_texts() == [*pair.target, *HOSTILE]
    assert page.locator("img, b").count() == 0
    assert page.locator("td[title]").count() == len(pair.links)
    assert page.locator("tr").nth(2).locator("td").nth(1).get_attribute("title") == "1.00"
