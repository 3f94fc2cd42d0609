"""The editor's download as gold, and making the editor's page: all that needs no browser."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLE, ROOT, planted, put, write_pair

import fastalign1 as fa

PAIR = {
    "fastalign1_gold": 1,
    "line": 3,
    "source": ["a", "b"],
    "target": ["x", "é"],
    "links": [[0, 0]],
    "possible": [[1, 1]],
}


def as_text(*changes):
    return "".join(json.dumps(PAIR | change, ensure_ascii=False) + "\n" for change in changes)


def pairs_on(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])["pairs"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.rstrip().encode("utf-16"),
        lambda text: gzip.compress(f"{text}\n\n".encode()),
    ],
)
def test_a_download_is_read_however_it_was_saved(tmp_path, saved):
    gold = fa.read_gold(put(tmp_path / "gold", saved(as_text({}, {"line": 5, "links": []}))))
    assert list(gold.sure) == [[(0, 0)], []] and list(gold.possible) == [[(0, 0), (1, 1)], [(1, 1)]]
    assert fa.evaluate([[(0, 1)], [(0, 1)], [(0, 0)], [(0, 1)], [(1, 1)]], gold).aer == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fastalign1_gold": 2}, "has format version 2"),
        ({"fastalign1_gold": None}, "is no checked pair"),
        ({"line": 0}, 'has no "line"'),
        ({"source": "a b"}, 'has no list of tokens under "source"'),
        ({"target": ["x", ""]}, "a token must be a string with text"),
        ({"links": "0-0"}, 'has no "links"'),
        ({"possible": [[0, 0.5]]}, 'has no "possible"'),
        ({"possible": [[0, 2]]}, "the link 0-2 is out of range"),
    ],
)
def test_a_bad_line_is_named(refused, change, cause):
    gold = put("gold", as_text({}, change))
    assert f"gold, line 2: {cause}" in refused("evaluate", put("links", "0-0\n0-0\n"), gold)


def test_links_for_other_pairs_are_refused_and_idle_flags_are_named(cli, refused):
    gold = put("gold", as_text({}))
    assert "at least 3 lines" in refused("evaluate", put("links", "0-0\n0-0\n"), gold)
    result = cli("evaluate", put("links", "0-1\n0-1\n0-0\n"), gold, "--first", "--gold-swapped")
    assert "aer       0.0000" in result.out and result.err.count("no effect") == 2


def test_fitting_on_scattered_pairs_equals_fitting_on_gold_with_gaps(cli):
    pairs, links = planted(200)
    corpus, rows = write_pair(".", pairs), range(5, 200, 4)
    # In this style, a sentence's first word is never linked.
    styled = {row: links[row][1:] for row in rows}
    fa.write_links([styled.get(row, []) for row in range(200)], "with-gaps.gold")
    records = [
        {"line": row + 1, "links": styled[row], "possible": []}
        | {"source": pairs[row][0].split(), "target": pairs[row][1].split()}
        for row in rows
    ]
    for gold in ("with-gaps.gold", put("checked.jsonl", as_text(*records))):
        fitted = cli("train", *corpus, "--fit", gold, "-o", f"{gold}.model")
        assert "the link threshold is now" in fitted.err
    assert Path("checked.jsonl.model").read_bytes() == Path("with-gaps.gold.model").read_bytes()


def test_pairs_that_the_model_gets_wrong_can_be_fitted(cli):
    pairs, links = planted(100)
    records = [
        {"source": source.split(), "target": target.split(), "possible": []}
        | {"links": [(i, (j + 1) % len(own)) for i, j in own]}
        for (source, target), own in zip(pairs[:12], links, strict=False)
    ]
    fitted = cli("align", *write_pair(".", pairs), "--fit", put("gold", as_text(*records)))
    assert "AER 1.0000 before fitting" in fitted.err


def test_the_keys_may_come_in_any_order(tmp_path):
    record = {"source": ["word"] * 20_000, "target": ["x", "y"]}
    record |= {key: PAIR[key] for key in ("possible", "links", "line", "fastalign1_gold")}
    assert fa.read_gold(put(tmp_path / "gold", json.dumps(record))).possible[0] == [(0, 0), (1, 1)]


def test_a_download_is_matched_to_its_corpus_or_to_itself(tmp_path):
    path = put(tmp_path / "checked.jsonl", as_text({}))
    gold, same, other = fa.read_gold(path), ("a b", "x é"), ("c", "y")
    for corpus, checked in (([same], [True]), ([other, same, same], [False, False, True])):
        page = fa.view(corpus, [[]] * len(corpus), gold=gold, edit=True).html()
        assert [pair["start"]["checked"] for pair in pairs_on(page)] == checked
    with pytest.raises(fa.InputError, match="line 1: has other tokens than line 3"):
        fa.view([other] * 3, [[]] * 3, gold=gold, edit=True)


def test_certainty_is_the_mean_of_each_token_s_likeliest_link():
    pairs = planted(40)[0]
    links = fa.train(pairs).align(pairs, probabilities=True)
    (pair,) = pairs_on(fa.view(pairs, links, rows=[7, 7], edit=True).html())
    assert len(links[7]) == len(pair["source"]) == len(pair["target"])
    mean = sum(links.probabilities(7)) / len(links[7])
    assert pair["certainty"] == pytest.approx(mean, abs=1e-3) and mean < 1


def test_the_worst_pairs_to_edit_have_both_sides(cli):
    corpus = write_pair(".", [("alone", ""), *planted(40)[0]])
    assert "line 1," not in cli("view", *corpus, "--worst", 1).out
    page = cli("view", *corpus, "--worst", 3, "--edit", "--format", "html").out
    assert [bool(pair["target"]) for pair in pairs_on(page)] == [True] * 3


def test_the_editor_needs_a_page_and_a_pair(refused):
    for flags in ([], ["-o", "grids.txt"]):
        assert "give -o PAGE.html" in refused("view", *EXAMPLE, "--edit", *flags, code=2)
    with pytest.raises(fa.InputError, match="at least one pair"):
        fa.view([("a", "b")], [[]], rows=[], edit=True).html()


def test_links_that_count_more_tokens_are_refused(refused):
    error = refused("evaluate", put("links", "\n\n0-0 2-1\n"), put("gold", as_text({})))
    assert "links, line 3: the link 2-1 is out of range" in error and "line 1 of gold" in error
    assert "--tokenize" in error


def test_links_that_count_fewer_tokens_get_a_warning(cli):
    pair = {"source": list("a,b."), "target": list("x,y."), "possible": []}
    pair["links"] = [[k, k] for k in range(4)]
    gold = put("gold", as_text(*(pair | {"line": line} for line in range(1, 6))))
    by_spaces, only_wrong = put("spaces", "0-0 1-1\n" * 5), put("wrong", "0-2 2-0 3-3\n" * 5)
    assert "another choice of --tokenize" in cli("evaluate", by_spaces, gold).err
    assert cli("evaluate", only_wrong, gold).err == ""


def test_downloads_in_another_order_are_told_apart_by_range_and_never_by_error_rate(cli, refused):
    short = {"line": 2, "source": ["a"], "target": ["x"], "links": [[0, 0]], "possible": []}
    gold = put("gold", as_text(short, {"line": 1, "links": [[1, 0]]}))
    for links in ("1-0\n0-0\n", "0-0\n1-0\n"):
        assert "aer       0.0000" in cli("evaluate", put("links", links), gold).out
    gold = put("gold", as_text({"line": 2}, {"line": 1, "links": [[1, 0]]}))
    assert "could be for this file or for its corpus" in refused("evaluate", "links", gold)


def test_a_repeated_sentence_is_checked_only_at_its_own_line(tmp_path):
    gold = fa.read_gold(put(tmp_path / "checked.jsonl", as_text({})))
    page = fa.view([("a b", "x é")] * 3, [[]] * 3, gold=gold, edit=True).html()
    assert [pair["start"]["checked"] for pair in pairs_on(page)] == [False, False, True]


def test_checked_pairs_that_a_new_page_lacks_get_a_warning(cli):
    corpus, gold = write_pair(".", [("a b", "x é")] * 3), put("gold", as_text({"line": 1}, {}))
    flags = ["--links", put("links", "0-0\n" * 3), "--gold", gold, "--edit", "-o", "editor.html"]
    assert cli("view", *corpus, *flags).err == ""
    warning = cli("view", *corpus, *flags, "--lines", "1-2").err
    assert "lacks 1 of these 2 checked pairs, first that of corpus line 3" in warning


@pytest.mark.parametrize(("before", "line"), [("", 1), (as_text({}), 2)])
def test_a_blank_line_before_a_pair_is_named(refused, before, line):
    gold = put("gold", before + " \n" + as_text({}))
    assert f"gold, line {line}: is blank" in refused("evaluate", put("links", "0-0\n0-0\n"), gold)


def test_a_stored_download_of_version_1_opens():
    path = ROOT / "tests/stored/checked-pairs-1.jsonl"
    gold, sure = fa.read_gold(path), [[(0, 0), (1, 2), (2, 1), (3, 3)], [(0, 0)], []]
    assert list(gold.sure) == sure and set(gold.possible[0]) - set(sure[0]) == {(0, 1)}
    assert list(fa.read_corpus(path))[1:] == [(["New York", "</b>"], ["纽约"]), (["alone"], [])]
    assert fa.evaluate([[(9, 9)], sure[0], [], sure[1], []], gold).aer == 0


def starts_on(page):
    return {pair["line"]: pair["start"] for pair in pairs_on(page)}


EDIT = "--edit", "--format", "html"
AS_CHECKED = {"sure": [[0, 0]], "possible": [[1, 1]], "checked": True}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_download_opens_as_itself(cli, encoding):
    download = put("checked.jsonl", as_text({"line": 200}, {"line": 7}).encode(encoding))
    for flags in ([], ["--gold", download], ["--links", put("links", "0-1\n0-1\n")]):
        out, err = cli("view", download, *EDIT, *flags)
        assert starts_on(out) == {7: AS_CHECKED, 200: AS_CHECKED} and "warning" not in err
    assert cli("view", download, "--lines", "100-300").out.startswith("line 200\n")
    page = fa.view(fa.read_corpus(download), [[], []], edit=True).html()
    assert starts_on(page) == {7: AS_CHECKED, 200: AS_CHECKED}


def test_a_download_in_a_pipe_opens_as_itself():
    command = [sys.executable, "-m", "fastalign1", "view", "-", *EDIT]
    done = subprocess.run(command, input=as_text({}).encode(), capture_output=True, check=True)
    assert starts_on(done.stdout.decode()) == {3: AS_CHECKED}


def test_joined_downloads_have_each_line_once_and_a_conflict_is_named(cli):
    first, second = (
        as_text({"line": 1}, {"line": 2}),
        as_text({"line": 1}, {"line": 2, "links": [[0, 1]]}, {}),
    )
    joined = put("joined.jsonl", first + second)
    out, err = cli("view", joined, *EDIT)
    assert [(pair["line"], "conflict" in pair) for pair in pairs_on(out)] == [
        (1, False),
        (2, True),
        (3, False),
    ]
    assert (
        starts_on(out)[2]["sure"] == [[0, 1]]
        and "1 pair (corpus line 2) with copies whose links differ" in err
    )
    assert len(fa.read_gold(joined)) == 3
    scores = json.loads(cli("evaluate", put("links", "0-0\n" * 3), joined, "--json").out)
    assert scores["recall"] == 2 / 3


def test_two_downloads_are_compared_line_by_line(cli, refused):
    other = {"line": 9, "links": [[1, 0]]}
    first = put("a.jsonl", as_text({"line": 1}, other))
    second = put("b.jsonl", as_text(other, {"line": 4, "links": [[0, 1]]}, {"line": 1}))
    out, err = cli("evaluate", first, second)
    assert "aer       0.0000" in out and "both files have are compared: 2" in err
    assert fa.evaluate(fa.read_gold(first), fa.read_gold(second)).aer == 0
    assert "has other tokens than line 1" in refused(
        "evaluate", first, put("c", as_text({"line": 1, "target": ["y", "z"]}))
    )
    assert "has no line that a.jsonl has too" in refused("evaluate", first, put("d", as_text({})))


def test_a_download_of_other_languages_is_not_fitted_on(refused, model):
    english, french = (
        [line.split() for line in path.read_text("utf-8").splitlines()] for path in EXAMPLE
    )
    foreign = [[word[::-1] + "q" for word in words] for words in french]
    for sides, cause in (
        ((french, english), "the other way round"),
        ((english, foreign), "other languages"),
    ):
        records = (
            {"line": n, "source": e, "target": f}
            for n, (e, f) in enumerate(zip(*sides, strict=True), 1)
        )
        gold = put("gold.jsonl", as_text(*records))
        assert cause in refused("train", *EXAMPLE, "--load", model, "--fit", gold, "-o", "m")


def test_possible_links_of_a_file_stay_possible(cli):
    page = cli(
        "view", *write_pair(".", [("a b", "x y")]), "--links", put("l", "0-0 1p1\n"), *EDIT
    ).out
    assert starts_on(page) == {1: AS_CHECKED | {"checked": False}}
