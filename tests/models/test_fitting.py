"""Fitting the link classifier to a user's own style."""

import lzma
import random
import re
from pathlib import Path

import pytest
from support import EXAMPLE, ROOT, planted, process, put, write_pair

import fastalign1 as fa
from fastalign1._models.fitting import groups_of_alike_pairs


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
    chance, aligner = random.Random(0), fa.train(PAIRS)
    erratic = [[link for link in own if chance.random() < 0.75] or own for own in GOLD[:20]]
    once = aligner.fit(PAIRS, erratic).fit_report.aer_after
    repeated = [pair for pair in PAIRS[:20] for _ in range(5)]
    five_times = aligner.fit(repeated, [own for own in erratic for _ in range(5)]).fit_report
    assert once > 0.12 and five_times.aer_after == pytest.approx(once, abs=0.03)


def test_repeats_and_near_repeats_are_grouped():
    source, target = max(PAIRS, key=lambda pair: len(pair[0]))
    alike = [(source, target), (source.upper(), target), (f"7 {source}", f"7 {target}")]
    corpus = fa.Corpus.from_pairs([alike[0], *PAIRS[:3], *alike[1:]])
    assert groups_of_alike_pairs(corpus).tolist() == [0, 1, 2, 3, 0, 0]
    with pytest.raises(fa.InputError, match="repeats of only 3"):
        fa.train(PAIRS).fit(PAIRS[:3] * 10, GOLD[:3] * 10)


def test_a_fit_that_does_not_help_leaves_the_model_alone(warned):
    aligner = fa.train(PAIRS)
    fitted = aligner.fit(PAIRS, aligner.align(PAIRS[:50]))
    assert not fitted.fit_report.adopted and fitted.trained_model is aligner.trained_model
    assert "left unfitted" in warned.text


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
    assert not Path("m").exists()


def changed(change):
    return [[change(i, j) for i, j in own] for own in GOLD[:60]]


def within_range(gold):
    sizes = [[len(sentence.split()) for sentence in pair] for pair in PAIRS]
    return [
        [(i, j) for i, j in own if i < size[0] and j < size[1]]
        for own, size in zip(gold, sizes, strict=False)
    ]


MISREAD = {
    r"counts from 1, not from 0 \(see --gold-base 1": changed(lambda i, j: (i + 1, j + 1)),
    r"swapped \(see --gold-swapped": changed(lambda i, j: (j, i)),
    "--gold-base 1 and --gold-swapped": changed(lambda i, j: (j + 1, i + 1)),
    "lacks a line near line [1-4],": GOLD[1:61],
    r"lacks a line near line 3\d,": GOLD[:30] + GOLD[31:61],
    "has 2 lines too many near line [1-4],": [[], [], *GOLD[:58]],
}


@pytest.mark.parametrize("cause", MISREAD)
def test_misread_gold_is_refused_before_training_with_its_cause(refused, cause):
    gold = gold_file(MISREAD[cause])
    error = refused("align", *write_pair(".", PAIRS), "--fit", gold)
    assert (
        re.search(rf"gold, line \d+: .* out of range.*{cause}", error) and "tokenize" not in error
    )


@pytest.fixture(scope="module")
def plain():
    return fa.train(PAIRS)


@pytest.mark.parametrize("cause", MISREAD)
def test_misread_gold_is_refused_even_if_it_is_in_range(plain, cause):
    with pytest.raises(fa.InputError, match=cause):
        plain.fit(PAIRS, within_range(MISREAD[cause]))


def test_unfinished_and_unrelated_gold_is_refused(plain, warned):
    with pytest.raises(fa.InputError, match="only partly linked"):
        plain.fit(PAIRS, [own[: len(own) // 2] for own in GOLD[:60]])
    mirrored = [[(own[-1][1] - j, j) for _, j in own] for own in GOLD[:60]]
    with pytest.raises(fa.InputError, match="for other pairs"):
        plain.fit(PAIRS, within_range(mirrored))
    with pytest.raises(fa.InputError, match=r"line 61: .* no other line"):
        fa.train(PAIRS, fit=[*GOLD[:60], [(0, 99)]])
    assert plain.fit(
        PAIRS, [own * (row % 2) for row, own in enumerate(GOLD[:80])]
    ).fit_report.adopted
    assert not warned.text


def test_gold_may_count_words_or_tokens_and_the_user_is_told_which(warned):
    # A bracket on the first word of a few pairs moves all their later tokens.
    raw = [
        (f"({source}", f"({target}") if row % 5 == 0 else (source, target)
        for row, (source, target) in enumerate(PAIRS)
    ]
    on_tokens = [
        [(0, 0), *((i + 1, j + 1) for i, j in own)] if row % 5 == 0 else own
        for row, own in enumerate(GOLD)
    ]
    aligner = fa.train(raw, tokenize=True)
    for gold, counted in ((GOLD, "whitespace-separated words"), (on_tokens, "the model's tokens")):
        warned.clear()
        fitted = aligner.fit(raw, gold[:60])
        assert f"is read as counting {counted}" in warned.text
        assert fitted.fit_report.aer_after < 0.05
        assert fa.evaluate(fitted.align(raw), on_tokens).aer < 0.05


def test_fitting_again_starts_from_the_unfitted_model(plain, warned):
    once = plain.fit(PAIRS, GOLD[:60])
    assert not warned.text
    twice = once.fit(PAIRS, GOLD[:60])
    assert twice.fit_report == once.fit_report and "fitted before" in warned.text
    back = once.fit(PAIRS, plain.align(PAIRS[:60]))
    assert back.align(PAIRS) == plain.align(PAIRS) and back.link_threshold == plain.link_threshold


def test_gold_may_be_a_string_for_each_pair(plain):
    lines = [" ".join(f"{i}-{j}" for i, j in own) for own in GOLD[:60]]
    assert plain.fit(PAIRS, lines).fit_report == plain.fit(PAIRS, GOLD[:60]).fit_report
    with pytest.raises(fa.InputError, match="line 2: 'house' is not a link"):
        plain.fit(PAIRS, ["0-0", "house"])
    with pytest.raises(fa.InputError, match="one string names a gold file"):
        plain.fit(PAIRS, "\n".join(lines))


def test_the_fitted_threshold_is_printed_and_kept(cli):
    err = cli("train", *write_pair(".", PAIRS), "--fit", gold_file(GOLD[:60]), "-o", "m").err
    threshold = fa.load_aligner("m").link_threshold
    assert threshold != 0.4 and f"the link threshold is now {threshold}" in err


@pytest.mark.parametrize("command", ["align", "train"])
def test_the_help_lists_the_options_for_gold(cli, command):
    assert {"--gold-base", "--gold-swapped"} <= set(cli(command, "--help").out.split())
