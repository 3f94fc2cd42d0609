"""The editor in a real browser, from a correction through the download to `evaluate` and `--fit`."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect
from support import EXAMPLE, ROOT, planted, put, write_pair

import fastalign1 as fa

PAIRS = [("the red car", "la voiture rouge"), ("a cat", "un chat"), ("good night", "bonne nuit")]
LINKS = [[(0, 0), (1, 1)], [(0, 0), (1, 1)], []]
EDITOR = fa.view(PAIRS, LINKS, edit=True)
CORRECTED = {
    "fastalign1_gold": 1,
    "line": 1,
    "source": ["the", "red", "car"],
    "target": ["la", "voiture", "rouge"],
    "links": [[0, 0], [1, 2], [2, 1]],
    "possible": [[0, 1]],
}
PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}


def cell(page, source, target):
    return page.locator("tbody tr").nth(source).locator("td").nth(target)


def word(page, side, position):
    return page.locator(f".words.{side} .word").nth(position)


def drawn(page):
    """Return the links in the grid, as a line of gold."""
    return page.locator("td.sure, td.possible").evaluate_all(
        """cells => cells.map(td => td.parentNode.sectionRowIndex
            + (td.matches(".sure") ? "-" : "p") + (td.cellIndex - 1)).join(" ")"""
    )


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def download(page, how="click"):
    """Download the checked pairs into the current folder, and return them."""
    with page.expect_download() as started:
        page.press("#download", "Enter") if how == "key" else getattr(page, how)("#download")
    started.value.save_as(started.value.suggested_filename)
    return [json.loads(line) for line in Path("checked.jsonl").read_bytes().splitlines()]


def correct_by_mouse(page):
    cell(page, 1, 1).click(), cell(page, 1, 2).click()
    word(page, "target", 1).click(), word(page, "source", 2).click()
    word(page, "source", 0).click(modifiers=["Shift"])
    page.click("#check-and-next")
    return "click"


def correct_by_keyboard(page):
    press(page, "ArrowDown ArrowRight p ArrowDown Delete ArrowRight s")
    press(page, "ArrowRight ArrowDown ArrowDown ArrowLeft Space Enter")
    return "key"


def correct_by_touch(page):
    word(page, "source", 1).tap(), word(page, "target", 1).tap(), word(page, "target", 2).tap()
    page.tap("#show-grid"), cell(page, 2, 1).tap()
    page.tap("#draw-possible"), cell(page, 0, 1).tap()
    page.tap("#check-and-next")
    return "tap"


@pytest.mark.parametrize("correct", [correct_by_mouse, correct_by_keyboard, correct_by_touch])
def test_a_correction_reaches_evaluate_and_fit(show, cli, correct):
    more_pairs, more_links = planted(60)
    pairs, links = PAIRS[:1] + more_pairs, LINKS[:1] + more_links
    corpus = write_pair(".", pairs)
    fa.write_links(links, "links.txt")
    cli("view", *corpus, "--links", "links.txt", "--edit", "-o", "editor.html")
    page = show("editor.html", **(PHONE if correct is correct_by_touch else {}))
    how = correct(page)
    press(page, "n Enter " * 10)
    checked = download(page, how)
    assert checked[0] == CORRECTED and [pair["line"] for pair in checked] == [*range(1, 22, 2)]
    untouched = sum(len(pair["links"]) for pair in checked[1:])
    scores = json.loads(cli("evaluate", "links.txt", "checked.jsonl", "--json").out)
    assert scores["precision"] == (untouched + 1) / (untouched + 2)
    assert scores["recall"] == (untouched + 1) / (untouched + 3)
    assert "cross-validated on 11 pairs" in cli("align", *corpus, "--fit", "checked.jsonl").err


def test_the_recipe_in_the_manual(show, cli):
    shutil.copytree(ROOT / "docs/example", ".", dirs_exist_ok=True)
    manual = (ROOT / "docs/editor.md").read_text("utf-8").partition("## Correcting")[2]
    block = lambda kind: re.search(rf"```{kind}\n(.*?)```", manual, re.S)[1]
    cli(*shlex.split(block("sh"))[1:])
    page = show("editor.html")
    press(page, "n n n n n ArrowRight ArrowRight p Enter" + " n Enter" * 10)
    assert download(page)[0] == json.loads(block("json"))
    _, evaluated, fitted = (cli(*shlex.split(line)[1:]) for line in block("shell").splitlines())
    assert "aer       0.0000" in evaluated.out and "cross-validated on 11 pairs" in fitted.err


def test_odd_tokens_and_pairs_pass_through_tokenised_text(show, cli):
    raw = [(f"{e.title()}, ok!", f"«{f}» d'accord.") for e, f in planted(80)[0]]
    raw[2], raw[4] = ('a ||| b "c" \\', "x\t||| </script> 😀"), ("Nothing.", "")
    corpus, flags = write_pair(".", raw), ["--tokenize", "--lowercase"]
    cli("align", *corpus, *flags, "--save", "m", "-o", "all.links")
    cli("view", *corpus, *flags, "--edit", "-o", "editor.html")
    page = show("editor.html")
    press(page, "Enter n " * 14)
    checked, rows = download(page), [*range(0, 28, 2)]
    assert list(fa.read_corpus("checked.jsonl", tokenize=True)) == list(
        fa.read_corpus(*corpus, tokenize=True).take(rows)
    )
    assert checked[0]["source"][0].istitle() and checked[2]["links"] == []
    cli("align", "checked.jsonl", "--load", "m", "-o", "own.links")
    for links in ("all.links", "own.links"):
        assert json.loads(cli("evaluate", links, "checked.jsonl", "--json").out)["aer"] == 0
    for given in (corpus, ["checked.jsonl"]):
        fitted = cli("train", *given, "--load", "m", "--fit", "checked.jsonl", "-o", "fitted")
        assert "AER 0.0000 before fitting" in fitted.err


def test_text_stays_text_on_the_page_and_in_the_download(show):
    tokens = ["</script><b>", "<!--", "<img/src=x>", "{data}", "&amp;", "|||", "10\xa0km", "\u2028"]
    page = show(fa.view([(tokens, ["|||", "New York"])], [[(5, 0)]], edit=True))
    word(page, "source", 0).click(), word(page, "target", 1).click(), press(page, "c")
    assert page.locator(".source .word").all_text_contents() == tokens
    assert page.text_content("#status") == "</script><b> – New York: sure link"
    assert page.locator("b, img").count() == 0
    download(page)
    assert list(fa.read_corpus("checked.jsonl", tokenize=True)) == [(tokens, ["|||", "New York"])]
    assert fa.read_gold("checked.jsonl").sure[0] == [(0, 1), (5, 0)]


def test_undo_and_redo_go_back_to_their_pair(show):
    page = show(EDITOR)
    assert page.is_disabled("#undo") and page.is_disabled("#download")
    cell(page, 2, 2).click(), press(page, "Enter"), cell(page, 0, 0).click()
    page.click("#undo")
    assert drawn(page) == "0-0 1-1"
    press(page, "Control+z")
    assert page.text_content("#title") == "Line 1" and not page.is_checked("#checked")
    press(page, "z")
    assert drawn(page) == "0-0 1-1" and page.is_disabled("#undo")
    press(page, "Control+Shift+Z")
    assert drawn(page) == "0-0 1-1 2-2"
    page.click("#reset")
    assert drawn(page) == "0-0 1-1" and page.is_disabled("#redo")
    press(page, "z")
    assert drawn(page) == "0-0 1-1 2-2"


def test_keys_work_on_a_keyboard_for_another_script(show):
    page = show(EDITOR)
    press(page, "ArrowDown")
    page.dispatch_event("#board", "keydown", {"key": "з", "code": "KeyP"})
    assert drawn(page) == "0p0 1-1"


def test_work_survives_a_reload_and_stays_with_its_page(show):
    page = show(EDITOR)
    correct_by_mouse(page)
    other = show(fa.view(PAIRS, [[(2, 2)], [], []], edit=True), "other.html")
    assert drawn(other) == "2-2" and other.text_content("#progress") == "0 of 3 checked"
    cell(other, 0, 0).click()
    page.reload()
    assert page.text_content("#title") == "Line 2" and page.is_hidden("#storage-notice")
    assert download(page) == [CORRECTED]


def test_two_tabs_of_a_page_keep_each_other_s_work(show):
    first, second = show(EDITOR), show("editor.html")
    correct_by_keyboard(first)
    expect(second.locator("#progress")).to_have_text("1 of 3 checked")
    press(second, "n n Enter")
    expect(first.locator("#progress")).to_have_text("2 of 3 checked")
    assert [pair["line"] for pair in download(first)] == [1, 3]


def test_full_storage_is_reported_and_leaving_is_questioned(show):
    fill = """for (let size = 1 << 22, key = 0; size; ) {
        try { localStorage.setItem(key++, "x".repeat(size)); } catch { size >>= 1; } }"""
    page, dialogs = show(EDITOR, before=fill), []
    correct_by_mouse(page)
    assert "not saving your work" in page.inner_text("#storage-notice")
    page.on("dialog", lambda dialog: (dialogs.append(dialog.type), dialog.accept()))
    page.reload()
    assert dialogs == ["beforeunload"]


def test_a_notebook_has_no_storage_but_can_download(show):
    page = show(put("notebook.html", '<meta charset="utf-8">' + EDITOR._repr_html_()))
    frame = page.frames[1]
    assert "not saving your work" in frame.inner_text("#storage-notice")
    correct_by_mouse(frame)
    with page.expect_download() as started:
        frame.click("#download")
    assert json.loads(started.value.path().read_bytes()) == CORRECTED


@pytest.mark.parametrize(
    "spoil", [('"version":1', '"version":2'), ("[2,1]", "[2,9]"), ("{", "")], ids=str
)
def test_stored_work_that_cannot_be_read_is_reported_and_kept(show, spoil):
    page = show(EDITOR)
    correct_by_keyboard(page)
    key = page.evaluate("Object.keys(localStorage).find(key => key.endsWith('line/1'))")
    spoilt = page.evaluate("key => localStorage[key]", key).replace(*spoil)
    page.evaluate("([key, text]) => localStorage[key] = text", [key, spoilt])
    page.reload()
    press(page, "b c")
    assert drawn(page) == "0-0 1-1" and "is left as it is" in page.inner_text("#storage-notice")
    assert page.evaluate("key => localStorage[key]", key) == spoilt


def test_the_least_certain_pairs_come_first(show):
    page = show(fa.view([*PAIRS, ("alone", "")], [*LINKS, []], edit=True))
    page.select_option("#order", "certainty")
    page.reload()
    titles = []
    for _ in range(4):
        titles.append(page.text_content("#title")), press(page, "Enter")
    assert titles == ["Line 3", "Line 1", "Line 2", "Line 4"]
    assert [pair["line"] for pair in download(page)] == [1, 2, 3, 4]
    page.fill("#line", "2"), press(page, "Enter")
    assert page.text_content("#title") == "Line 2"


def test_gold_is_the_start_and_a_download_can_be_taken_up_again(show, cli):
    flags = ["--edit", "--links", ROOT / "docs/example/small.gold"]
    cli("view", *EXAMPLE, *flags, "--gold", put("gold", "0p1 2-2\n\n1-1\n"), "-o", "editor.html")
    page = show("editor.html")
    assert drawn(page) == "0p1 2-2" and page.text_content("#progress") == "0 of 30 checked"
    press(page, "Enter")
    assert drawn(page) == "0-0 1-1 2-2 3-3 4-4"
    press(page, "n ArrowDown ArrowDown ArrowRight Delete Enter")
    first_download = download(page)
    assert first_download[1]["links"] == []
    cli("view", *EXAMPLE, *flags, "--gold", "checked.jsonl", "-o", "again.html")
    assert download(show("again.html")) == first_download
    links = put("links", "\n\n")
    cli(
        "view",
        "checked.jsonl",
        "--edit",
        "--links",
        links,
        "--gold",
        "checked.jsonl",
        "-o",
        "a.html",
    )
    assert download(show("a.html")) == first_download


def test_right_to_left_text_runs_from_the_right(show):
    page = show(fa.view([("big house .", "בית גדול .")], [[]], edit=True))
    left_of = lambda element: element.bounding_box()["x"]
    assert left_of(word(page, "target", 0)) > left_of(word(page, "target", 1))
    assert left_of(cell(page, 0, 0)) > left_of(cell(page, 0, 1))
    press(page, "ArrowLeft ArrowLeft s")
    assert drawn(page) == "0-1" and page.text_content("#status") == "big – גדול: sure link"


def test_long_sentences_on_a_phone(show):
    pairs = [([f"s{k}" for k in range(n)], [f"t{k}" for k in range(n)]) for n in (40, 400)]
    page = show(fa.view(pairs, [[], []], edit=True), **PHONE)
    page.tap("#show-grid"), cell(page, 39, 39).tap()
    for always_in_sight in ("thead th:last-child", "tbody tr:last-child th", "#check-and-next"):
        expect(page.locator(always_in_sight)).to_be_in_viewport(ratio=0.9)
    page.tap("#check-and-next")
    word(page, "source", 399).tap(), word(page, "target", 398).tap()
    press(page, "ArrowUp p Enter")
    assert page.locator("td").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert [(pair["links"], pair["possible"]) for pair in download(page, "tap")] == [
        ([[39, 39]], []),
        ([[399, 398]], [[398, 398]]),
    ]


def test_no_pair_is_checked_unseen(show):
    page = show(EDITOR)
    page.dblclick("#check-and-next")
    assert page.text_content("#progress") == "1 of 3 checked"
    page.fill("#line", "3")
    assert page.text_content("#title") == "Line 3"
    page.fill("#line", "9"), press(page, "Enter")
    assert page.text_content("#title") == "Line 3" and "no line 9" in page.text_content("#count")


def test_a_held_key_acts_once(show):
    page = show(EDITOR)
    press(page, "ArrowDown")
    for key in ("p", "c", "Enter"):
        page.keyboard.down(key), page.keyboard.down(key), page.keyboard.up(key)
    press(page, "b")
    assert drawn(page) == "0p0 1-1" and page.text_content("#progress") == "1 of 3 checked"


def test_changes_that_a_download_lacks_are_named_and_guarded(show):
    page, dialogs = show(EDITOR, before="Storage.prototype.setItem = () => { throw 0; }"), []
    press(page, "Enter"), cell(page, 0, 1).click()
    assert [pair["line"] for pair in download(page)] == [1]
    assert page.inner_text("#download-notice").endswith("not checked: line 2.")
    page.on("dialog", lambda dialog: (dialogs.append(dialog.type), dialog.accept()))
    page.reload()
    assert dialogs == ["beforeunload"]


def test_a_very_long_token_leaves_room_for_the_grid(show):
    page = show(fa.view([("see https://" + "a" * 200, "voir ici")], [[]], edit=True))
    expect(cell(page, 1, 1)).to_be_in_viewport(ratio=0.9)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_chinese_stands_upright_over_its_column(show):
    page = show(fa.view([("students", "学生 ok")], [[]], edit=True))
    turns = page.locator("thead bdi").evaluate_all(
        "all => all.map(e => getComputedStyle(e).rotate)"
    )
    assert turns == ["none", "180deg"]


def test_enter_on_a_button_checks_no_pair_unseen(show):
    page = show(EDITOR)
    cell(page, 2, 2).click()
    page.focus("#undo"), press(page, "Enter Enter")
    assert page.text_content("#progress") == "0 of 3 checked" and page.is_enabled("#redo")
    page.focus("#check-and-next")
    for _ in range(3):
        page.keyboard.down("Enter")
    assert page.text_content("#progress") == "1 of 3 checked"


def test_a_page_that_is_made_again_shows_the_work_of_the_last(show):
    page = show(EDITOR)
    correct_by_mouse(page), press(page, "Enter")
    page = show(fa.view([PAIRS[0], ("other", "text")], [[(2, 2)], []], edit=True))
    assert download(page) == [CORRECTED]
    assert "never downloaded: line 2." in page.inner_text("#earlier-notice")
    with page.expect_download() as started:
        page.click("#earlier-notice button")
    assert json.loads(started.value.path().read_bytes())["source"] == ["a", "cat"]
    page.reload()
    assert page.is_hidden("#earlier-notice") and download(page) == [CORRECTED]


def test_work_that_the_release_s_page_stored_still_opens(show):
    stored = (ROOT / "tests/stored/browser-work-1.json").read_text("utf-8")
    restore = f"if (!localStorage.length) Object.assign(localStorage, {stored})"
    # A newer model gives other links, so this page can only offer that work.
    page = show(fa.view(PAIRS, [[(2, 2)], [], []], edit=True), "new.html", restore)
    assert drawn(page) == "2-2"
    page.click("#earlier-notice button")
    assert drawn(page) == "0-0 0p1 1-2 2-1" and not page.is_checked("#checked")
    assert download(show(EDITOR)) == [CORRECTED]


def test_the_editor_searches_too_and_opens_on_a_pair_that_is_unchecked(show):
    gold = fa.read_gold(put("gold.jsonl", json.dumps(CORRECTED)))
    page = show(fa.view(PAIRS, LINKS, gold=gold, edit=True))
    assert page.text_content("#title").startswith("Line 2")
    page.fill("#search", "night")
    assert page.text_content("#title") == "Line 3" and page.text_content(".hit") == "night"


@pytest.mark.parametrize("size", [(844, 340), (320, 520)])
def test_a_small_screen_has_room_for_everything(show, size):
    pairs = [([f"s{k}" for k in range(60)], [f"t{k}" for k in range(60)])]
    viewport = dict(zip(("width", "height"), size, strict=True))
    page = show(fa.view(pairs, [[]], edit=True), viewport=viewport)
    word(page, "source", 59).click(), word(page, "target", 0).click(), page.click("summary")
    board, help_text = (page.locator(name).bounding_box() for name in ("#board", "details"))
    assert board["y"] + board["height"] <= help_text["y"]
    page.click("#check-and-next")
    assert download(page)[0]["links"] == [[59, 0]]


def test_an_edit_that_was_undone_is_not_taken_over(show):
    press(show(EDITOR), "ArrowDown s z")
    assert drawn(show(fa.view(PAIRS, [[(2, 2)], [], []], edit=True))) == "2-2"


def test_work_after_a_download_is_offered_to_a_page_that_starts_from_it(show):
    page = show(EDITOR)
    press(page, "c")
    gold = fa.read_gold(put("gold.jsonl", json.dumps(download(page)[0])))
    press(page, "c ArrowDown ArrowDown ArrowDown p")
    page = show(fa.view(PAIRS, LINKS, gold=gold, edit=True))
    page.click("#earlier-notice button")
    page.fill("#line", "1")
    assert drawn(page) == "0-0 1-1 2p0"


def test_keys_do_not_act_on_a_cell_that_the_mouse_has_left(show):
    page = show(EDITOR)
    cell(page, 2, 2).hover(), page.mouse.move(0, 0), page.focus("#board"), press(page, "Space")
    assert drawn(page) == "0-0 1-1"


def test_two_pairs_for_one_line_are_not_scored(tmp_path):
    other = CORRECTED | {"source": ["a", "big", "cat"]}
    joined = fa.read_gold(
        put(tmp_path / "j.jsonl", f"{json.dumps(CORRECTED)}\n{json.dumps(other)}\n")
    )
    for links, gold in (LINKS, joined), (joined, LINKS):
        with pytest.raises(fa.InputError, match="two different sentence pairs for line 1"):
            fa.evaluate(links if links is joined else [[(0, 0)]] * 3, gold)
