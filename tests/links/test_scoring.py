"""Scores on a noisy corpus that the model was trained on."""

import csv
import io
import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import planted, write_pair

import fastalign1 as fa

SOUND = [(f"{source} .", f"{target} .") for source, target in planted(1500)[0]]
SOURCE, TARGET = next(
    (source.split(), target.split()) for source, target in SOUND if source.count(" ") == 12
)
FOREIGN = [
    (source, target.translate(str.maketrans("nopqrstuvw", "абвгдежзик")))
    for source, target in SOUND[:25]
]
FAULTS = {
    "support": ("zork blif quam trep .", "gnux wolp sedd kriv ."),
    "length": (" ".join(SOURCE), " ".join([*TARGET[:5], "."])),
    "ending": (" ".join(SOURCE), " ".join(TARGET[:-1])),
    "translated": (" ".join(SOURCE), " ".join(TARGET[:6] + SOURCE[6:])),
    "numbers": (" ".join(["1999", *SOURCE]), " ".join(["1989", *TARGET])),
    "language": max(FOREIGN, key=lambda pair: len(pair[0])),
}
NAMES = [("OK", "OK"), ("Zorblax Industries Ltd", "Zorblax Industries Ltd"), ("2026", "2026")]
COPY = (" ".join(SOURCE),) * 2
CORPUS = [*SOUND, *FOREIGN, *FAULTS.values(), *NAMES, COPY]


@pytest.fixture(scope="module")
def aligner():
    return fa.train(CORPUS)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_part_finds_its_fault_and_leaves_sound_pairs_alone(aligner, fault):
    assert aligner.explain_scores([FAULTS[fault]])[fault][0] <= 0.75
    assert aligner.explain_scores(SOUND)[fault].min() > 0.95


def test_faulty_pairs_score_below_the_sound_ones_and_names_do_not(aligner):
    faulty = [COPY, *(pair for fault, pair in FAULTS.items() if fault != "ending")]
    assert aligner.score(faulty).max() < 0.4 < aligner.score(SOUND + NAMES).min()


def test_nonsense_cannot_vouch_for_itself_by_repeating():
    stammer = "zork zork zork blif blif", "gnux gnux gnux wolp wolp"
    assert fa.train([*SOUND[:300], *[stammer] * 5]).score([stammer])[0] < 0.1


@pytest.mark.parametrize(
    ("source", "target", "is_changed"),
    [
        ("1,000", "1 000", False),
        ("1000", "1 000", False),
        ("3.5", "3,5", False),
        ("12 7", "7 12", False),
        ("2026", "２０２６", False),
        ("07", "7", False),
        ("2", "two", False),
        ("&#91; 5", "&#93; 5", False),
        ("1,000.50", "1 000,5", False),
        ("1,000.5 or 7", "1000,5 ou 7,0", False),
        ("1 , 000 . 5", "1.000,50", False),
        ("3 pm", "15 h", False),
        ("3.30 p . m .", "15h30", False),
        ("12:15 a.m.", "0:15", False),
        ("at 3", "à 15 heures", False),
        ("1.5 billion", "1 500 millions", False),
        ("30000", "3 万", False),
        ("1998-99", "1998-1999", False),
        ("3 pm", "16 h", True),
        ("3 cats", "15 chats", True),
        ("5 cats", "50 chats", True),
        ("1,000", "10 000", True),
        ("1,000.5", "1 000,6", True),
        ("12", "21", True),
        ("a5-0105/2000", "a5-0106/2000", True),
        ("4 4", "4 5", True),
    ],
)
def test_a_number_is_changed_only_if_its_value_is(aligner, source, target, is_changed):
    assert (aligner.explain_scores([(source, target)])["numbers"][0] < 1) == is_changed


def test_a_pairs_score_does_not_depend_on_the_pairs_around_it(aligner):
    assert aligner.score(CORPUS[-12:]).tolist() == [
        aligner.score([pair])[0] for pair in CORPUS[-12:]
    ]


@pytest.mark.parametrize("model", ["hmm", "diagonal"])
def test_explain_prints_named_parts_whose_product_is_the_score(cli, refused, model):
    command = "score", *write_pair(".", [*CORPUS[-60:], ("", "x")]), "--model", model
    rows = list(csv.DictReader(io.StringIO(cli(*command, "--explain").out), delimiter="\t"))
    assert list(rows[0]) == ["score", "agreement", *FAULTS]
    scores = [float(row.pop("score")) for row in rows]
    assert scores == np.loadtxt(io.StringIO(cli(*command).out)).tolist() and scores[-1] == 0
    assert set(rows.pop().values()) == {""}
    products = [math.prod(map(float, row.values())) for row in rows]
    assert products == pytest.approx(scores[:-1], abs=1e-5)
    cli(*command, "--explain", "-o", "parts.parquet")
    assert pq.read_table("parts.parquet")["score"].to_pylist() == scores
    assert "not both" in refused(*command, "--explain", "--min-score", 0.5, code=2)


@pytest.mark.parametrize(
    ("mark", "ends"),
    [(mark, True) for mark in [*".?!:。؟।»)", "&quot;"]]
    + [(mark, False) for mark in [*",、،-(/%", "l&apos;"]],
)
def test_only_some_marks_end_a_sentence(aligner, mark, ends):
    assert (aligner.explain_scores([("a .", f"b {mark}")])["ending"][0] == 1) == ends


@pytest.mark.parametrize(
    "junk", ["asdf qwer zxcv uiop", "xk3 zzv9 qqp0 wrt lmn ppq", "@@@ ### $$$", "* * *"]
)
def test_junk_that_is_copied_to_both_sides_scores_low(aligner, junk):
    assert aligner.score([(junk, junk)])[0] < 0.35


def test_rare_words_among_common_ones_are_no_wrong_language(aligner):
    quoted = " ".join([*TARGET, *(f"слово{letter}" for letter in "абвгдежзиклмноп")])
    assert aligner.explain_scores([(" ".join(SOURCE * 2), quoted)])["language"][0] > 0.8
    assert aligner.explain_scores(CORPUS)["language"].min() > 0


def test_a_skipped_pair_has_no_parts(aligner):
    columns = aligner.explain_scores([("", "x"), SOUND[0], ("a " * 30, "b")], max_length=20)
    assert (columns.pop("score") == 0).tolist() == [True, False, True]
    assert all(np.isnan(part).tolist() == [True, False, True] for part in columns.values())


def test_a_model_for_other_text_is_warned_of(cli, aligner):
    aligner.save("m")
    source, target = write_pair(".", SOUND[:50])
    assert "warning" not in cli("score", source, target, "--load", "m").err
    for command in ("score", "align"):
        assert "other way round" in cli(command, target, source, "--load", "m").err
    other = write_pair(".", [(source, f"x{target}".replace(" ", " x")) for source, target in SOUND])
    assert "0% of the target words: it may be for other" in cli("score", *other, "--load", "m").err


@pytest.mark.parametrize("outputs", [["-o", "kept.tsv"], ["-o", "a", "--target-output", "b"]])
def test_a_filter_says_how_many_pairs_it_kept(cli, outputs):
    err = cli("score", *write_pair(".", [*SOUND, COPY]), "--min-score", 0.3, *outputs).err
    assert "kept 1,500 of 1,501 pairs" in err and "scores: done" in err and "links" not in err
