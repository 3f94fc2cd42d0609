"""Fitting the link classifier to a user's own style."""

import lzma
import random
import re
from pathlib import Path

import pytest
from support import EXAMPLE, ROOT, planted, process, put, write_pair

import fastalign1 as fa


def with_particles(size):
    """Return pairs whose targets have a particle here and there, and gold that links it to the word before."""
    chance, pairs, gold = random.Random(0), [], []
    for (source, target), links in zip(*planted(size), strict=True):
        words, own = [], []
        for i, j in sorted(links, key=lambda link: link[1]):
            for word in [target.split()[j], *["ga"] * (chance.random() < 0.3)]:
                own.append((i, len(words)))
                words.append(word)
        pairs.append((source, " ".join(words))), gold.append(own)
    return pairs, gold


PAIRS, GOLD = with_particles(400)


def gold_file(gold, name="gold", base=0):
    return put(
        name, "".join(" ".join(f"{i + base}-{j + base}" for i, j in own) + "\n" for own in gold)
    )


def test_a_style_is_learned_and_saved(tmp_path):
    plain = fa.train(PAIRS)
    fitted = plain.fit(PAIRS, GOLD[:60])
    before, after = (
        fa.evaluate(model.align(PAIRS[60:]), GOLD[60:]).aer for model in (plain, fitted)
    )
    report = fitted.fit_report
    assert after < before / 2 and report.adopted and report.pairs == 60 and plain.fit_report is None
    assert (report.aer_before, report.aer_after) == pytest.approx((before, after), abs=0.03)
    fitted.save(tmp_path / "m")
    assert fa.load_aligner(tmp_path / "m").align(PAIRS) == fitted.align(PAIRS)


def test_the_error_rate_after_is_not_that_of_pairs_that_were_fitted_on():
    chance = random.Random(0)
    erratic = [[link for link in own if chance.random() < 0.6] or own for own in GOLD[:20]]
    fitted = fa.train(PAIRS).fit(PAIRS, erratic)
    assert fitted.fit_report.aer_after > 0.2


def test_a_fit_that_does_not_help_leaves_the_model_alone(warned):
    aligner = fa.train(PAIRS)
    fitted = aligner.fit(PAIRS, aligner.align(PAIRS[:50]))
    assert not fitted.fit_report.adopted and fitted.trained_model is aligner.trained_model
    assert "left as it was" in warned.text


def test_every_way_to_fit_gives_the_same_links_on_any_threads(cli):
    files, gold = write_pair(".", PAIRS), gold_file([*GOLD[:40], [], *GOLD[41:60]])
    direct = cli("align", *files, "--fit", gold, "--threads", 3)
    assert re.search(
        r"AER 0\.\d+ before fitting and 0\.\d+ after, cross-validated on 59 pairs", direct.err
    )
    cli("train", *files, "-o", "plain")
    cli("train", *files, "--load", "plain", "--fit", gold, "-o", "fitted", "--threads", 1)
    assert cli("align", *files, "--load", "fitted").out == direct.out != cli("align", *files).out
    from_one = gold_file([*GOLD[:40], [], *GOLD[41:60]], "from-one", base=1)
    assert (
        cli("align", *files, "--load", "plain", "--fit", from_one, "--gold-base", 1).out
        == direct.out
    )
    lines = "".join(f"{source}\t{target}\n" for source, target in PAIRS).encode()
    assert (
        process("align", "-", "--load", "plain", "--fit", gold, input=lines).stdout.decode()
        == direct.out
    )
    assert fa.train(PAIRS, fit=gold).align(PAIRS) == fa.read_links(put("links", direct.out))


def test_a_model_of_format_1_can_be_fitted(cli):
    put("old", lzma.decompress((ROOT / "tests/stored/hmm-1.model.xz").read_bytes()))
    gold = fa.read_gold(ROOT / "docs/example/small.gold").sure
    without_stops = gold_file([own[:-1] for own in gold])
    links = cli("align", *EXAMPLE, "--load", "old", "--fit", without_stops).out
    assert links.splitlines()[0] == "0-0 1-1 2-2 3-3"


def test_gold_that_cannot_be_used_is_refused(cli, refused):
    files, gold = write_pair(".", PAIRS[:50]), gold_file(GOLD[:50])
    assert "the gold has 3" in refused("align", *files, "--fit", gold_file(GOLD[:3], "few"))
    assert "needs the model hmm" in refused(
        "align", *files, "--fit", gold, "--model", "ibm1", code=2
    )
    assert "--fit" in refused("train", *files, "--load", "m", "-o", "n", code=2)
    assert "also an input" in refused("align", *files, "--fit", gold, "-o", gold)
    for wrong, cause in (
        (GOLD[:60], "covers 60 pairs, but the corpus has 50"),
        (GOLD[1:50], "out of range"),
    ):
        assert (
            cause in cli("train", *files, "--fit", gold_file(wrong, "wrong"), "-o", "m", code=1).err
        )
    raw = write_pair(
        ".", [(f"({source})!", f"({target})!") for source, target in PAIRS[:50]], "raw"
    )
    assert "whitespace" in cli("train", *raw, "--tokenize", "--fit", gold, "-o", "m", code=1).err
    assert not Path("m").exists()
