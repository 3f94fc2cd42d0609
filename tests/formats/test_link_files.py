"""Links and gold as other tools write them, and as this one does."""

import json

import pytest
from support import EXAMPLE, put

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")


def aer(result):
    return json.loads(result.out)["aer"]


def test_naacl_numbers_may_have_gaps_and_start_anywhere(cli):
    for links, gold in (("gaps.links", "gaps.wa"), ("offset26.links", "offset26.wa")):
        result = cli("evaluate", links, gold, "--json")
        assert aer(result) == 0 and result.err == ""
        assert fa.evaluate(fa.read_links(links), fa.read_gold(gold)).aer == 0
    assert (
        "give --gold-first-id"
        in cli("evaluate", "gaps-more.links", "gaps.wa", "--first", code=1).err
    )
    late, links = put("late.wa", "2 1 1\n3 1 2\n"), put("three", "0-0\n0-1\n0-0\n0-0\n")
    with pytest.raises(fa.InputError, match="leave open which pairs it covers"):
        fa.evaluate(fa.read_links(links), fa.read_gold(late))
    assert aer(cli("evaluate", links, late, "--first", "--gold-first-id", "2", "--json")) == 0
    # Here the missing numbers are pairs without links.
    assert (
        aer(cli("evaluate", put("l", "0-0 1-1\n0-1 1-0\n\n\n0-0 1-2\n"), "gaps.wa", "--json")) == 0
    )


def test_naacl_positions_may_count_from_zero():
    put("gold", "1 0 0 S\n1 1 2 S\n")
    assert fa.read_gold("gold", base=0).sure[0] == [(0, 0), (1, 2)]
    assert fa.read_gold("gold").sure[0] == [(0, 1)]


@pytest.mark.parametrize(
    ("name", "count", "width"),
    [("three-col.tsv", 2, 3), ("numbered.gold", 6, 3), ("links.A3", 1, 2)],
)
def test_other_layouts_are_read_as_links_and_as_gold(name, count, width):
    expected = [[(k, k) for k in range(width)]] * count
    assert list(fa.read_links(name)) == list(fa.read_gold(name).sure) == expected


def test_row_numbers_with_a_gap_are_refused():
    with pytest.raises(fa.InputError, match="line 2: has a row number that does not follow"):
        fa.read_links(put("l", "0\t0-0\n2\t0-0\n"))


@pytest.mark.parametrize(
    "format", ["pharaoh", "probabilities", "jsonl", "parquet", "a3", "offsets", "words"]
)
def test_every_format_is_read_back(cli, refused, model, format):
    corpus = put("c", "The  house.\tLa maison.\n\t\nA red car, yes\tUne voiture rouge, oui\n")
    expected = cli("align", corpus, "--load", model, "-o", "plain")
    cli("align", corpus, "--load", model, "--format", format, "-o", "links.gz")
    cli("convert", corpus, "--tokenize", "--links", "links.gz", "-o", "back")
    assert fa.read_links("back") == fa.read_links("plain") and len(fa.read_links("plain")[2]) > 2, (
        expected
    )
    if format in ("offsets", "words"):
        assert "needs its corpus" in refused("evaluate", "links.gz", "plain")
    else:
        assert aer(cli("evaluate", "links.gz", "plain", "--json")) == 0
        assert aer(cli("evaluate", "plain", "links.gz", "--json")) == 0


def test_what_cannot_be_read_back_is_refused_and_not_guessed(cli, refused, model):
    assert "its pair repeats" in refused(
        "convert", put("c", "a a\tx\n"), "--links", put("l", "a<sep>x\n")
    )
    cli("align", *EXAMPLE, "--load", model, "--format", "logprob", "-o", "l")
    with pytest.raises(fa.InputError, match="that format holds no links"):
        fa.read_links("l")
