"""The viewer: in a terminal, a notebook and a real browser."""

import html
import re

import pytest
from support import EXAMPLE, planted, put

from fastalign1 import Gold, train, view

HOSTILE = ["</script><b>", "<!--", "<img/src=x/onerror=alert(1)>", "{data}", "&amp;"]
PAIRS = [(HOSTILE, ["x"]), ("the cat runs", "बिल्ली दौड़ती है"), ("big house .", "בית גדול .")]
LINKS = [[(0, 0)], [(1, 0), (0, 1)], [(0, 1), (1, 0), (2, 2)]]
VIEW = view(
    PAIRS,
    LINKS,
    gold=Gold.from_lists([[(0, 0)], [(1, 0), (2, 1)], LINKS[2]]),
    scores=[0.5, 0.2, 0.9],
)


@pytest.fixture
def show(browser, tmp_path):
    problems = []

    def opened(shown, **options):
        shown.save(tmp_path / "page.html")
        page = browser.new_page(**options)
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda problem: problems.append(problem))
        page.on(
            "request", lambda request: request.url.startswith("file:") or problems.append(request)
        )
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield opened
    assert problems == []


def test_text_stays_text(show):
    page = show(VIEW)
    assert page.locator("article").first.locator(".word").all_text_contents() == [*HOSTILE, "x"]
    assert page.locator("b, img").count() == 0


def test_hover_and_focus_light_the_partners(show):
    page = show(VIEW)
    page.locator(".word", has_text="cat").hover()
    assert page.locator(".word.lit").all_text_contents() == ["cat", "बिल्ली"]
    page.mouse.move(0, 0)
    page.locator(".word", has_text="גדול").focus()
    assert page.locator(".word.lit").all_text_contents() == ["big", "גדול"]


def test_gold_differs_by_more_than_colour(show):
    card = show(VIEW).locator("article").nth(1)
    kinds = ("right", "wrong", "missed")
    assert [card.locator(f"td.{kind}").text_content() for kind in kinds] == ["✓", "✕", "○"]
    assert (
        len(
            {
                card.locator(f"line.{kind}").evaluate("e => getComputedStyle(e).strokeDasharray")
                for kind in kinds
            }
        )
        == 3
    )


def test_search_and_sort(show):
    page = show(VIEW)
    page.select_option("#order", "worst")
    assert [title[:6] for title in page.locator("h2").all_text_contents()] == [
        "Line 2",
        "Line 1",
        "Line 3",
    ]
    page.fill("#search", "HOUSE")
    assert page.locator("h2").all_text_contents() == ["Line 3 · score 0.90"]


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
    assert drawn < 50 and page.text_content("#count") == "1000 of 1000 pairs"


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
