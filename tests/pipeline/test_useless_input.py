"""Input that cannot give a right answer is refused: mismatched sides, and a useless model."""

import random
import re

import pandas as pd
import pytest
from support import EXAMPLE, planted, put, write_pair

import fastalign1 as fa
from benchmarks.corpora import generated

PAIRS = list(generated(2000))
SOURCES, TARGETS = map(list, zip(*PAIRS, strict=True))
TOOLS = ["project", "--markup"], ["dictionary"], ["score", "--min-score", 0.3]
REFUSAL = "the sides do not translate each other"


def with_targets(targets):
    return list(zip(SOURCES, targets, strict=True))


def shifted(start, stop, step):
    moved = TARGETS[start + step : stop] + TARGETS[start : start + step]
    return with_targets(TARGETS[:start] + moved + TARGETS[stop:])


DAMAGED = {
    "a line lost": (shifted(1200, 2000, 1), 1201, 2000),
    "a line lost early": (shifted(60, 2000, 1), 61, 2000),
    "moved by 20": (shifted(0, 2000, 20), 1, 2000),
    "an eighth moved by 100": (shifted(500, 750, 100), 501, 750),
    "one side sorted": (with_targets(sorted(TARGETS)), 1, 2000),
    "both sorted": (list(zip(sorted(SOURCES), sorted(TARGETS), strict=True)), 1, 2000),
    "small and unrelated": (list(zip(SOURCES[:100], TARGETS[100:200], strict=True)), 1, 100),
}


def named_lines(message):
    return list(map(int, re.search(r"about \w+ (\d+) to (\d+)", message).groups()))


@pytest.mark.parametrize("damage", DAMAGED)
def test_mismatched_sides_are_refused_with_their_lines(refused, damage):
    pairs, first, last = DAMAGED[damage]
    error = refused("align", *write_pair(".", pairs))
    assert f"corpus.source and corpus.target: {REFUSAL}" in error
    assert named_lines(error) == pytest.approx([first, last], abs=15)


def test_they_are_refused_in_any_form_but_scored(cli, refused):
    pairs = DAMAGED["moved by 20"][0]
    name = put("c.tsv", "".join(f"{source}\t{target}\n" for source, target in pairs))
    cli("encode", name, "-o", "c.parquet")
    for command in (["dictionary", name], ["train", "c.parquet", "-o", "m", "--sample", 100]):
        assert REFUSAL in refused(*command)
    for corpus in (pairs, iter(pairs), pd.DataFrame(pairs), fa.read_corpus(name)):
        with pytest.raises(fa.InputError, match=REFUSAL):
            fa.train(corpus)
    for command in (["score"], ["align", "--model", "diagonal"]):
        out, err = cli(*command, name)
        assert out.count("\n") == 2000 and err.count(REFUSAL) == 1


def test_a_short_stretch_is_named_and_only_strict_refuses_it(cli, refused):
    files = write_pair(".", shifted(900, 1000, 30))
    assert named_lines(cli("align", *files, "--save", "m").err) == pytest.approx(
        [901, 1000], abs=15
    )
    assert "(--strict)" in refused("align", *files, "--strict")
    assert "(--strict)" in refused("align", *files, "--strict", "--load", "m")


def scattered(share):
    chance = random.Random(0)
    return with_targets(chance.choice(TARGETS) if chance.random() < share else t for t in TARGETS)


SOUND = {
    "a fifth is noise": scattered(0.2),
    "half is noise": scattered(0.5),
    "sorted together": sorted(PAIRS),
    "sorted by length": sorted(PAIRS, key=lambda pair: len(pair[0])),
    "each pair 30 times": [pair for pair in PAIRS[:60] for _ in range(30)],
    "a list of terms": [(f"w{k}", " ".join([f"v{k}"] * (1 + k * k % 3))) for k in range(1000)],
    "formulas in turn": PAIRS[:500]
    + [(f"motion no. {k} is put now", f"la motion no {k} est mise") for k in range(300)],
    "all equally long": [pair for pair in planted(8000)[0] if pair[0].count(" ") == 7],
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_corpora_pass_even_if_strict(kind):
    assert fa.train(SOUND[kind], strict=True, iterations=1).model == "hmm"


@pytest.mark.parametrize("command", TOOLS)
def test_tools_refuse_to_learn_from_a_few_pairs(cli, cases, refused, command):
    nineteen = write_pair(".", [(f"{source} <b>x</b>", target) for source, target in PAIRS[:19]])
    for corpus in (["two-pairs.txt"], nineteen):
        error = refused(*command, *corpus)
        assert "--load" in error and "--encoder" in error
    assert cli("score", *nineteen).out.count("\n") == 19
    with pytest.raises(fa.InputError, match="under 20 different pairs"):
        fa.project([("a <b>b</b>", "x y")] * 30, markup=True)


@pytest.mark.parametrize("command", TOOLS)
def test_tools_refuse_a_model_for_other_languages(cli, refused, model, command):
    english = EXAMPLE[0].read_text().splitlines()
    spanish = "la casa es pequeña y la flor es azul .", "ella ve una puerta vieja de la ciudad ."
    files = write_pair(
        ".", [(f"{line} <b>.</b>", spanish[k % 2]) for k, line in enumerate(english)]
    )
    assert "of the target words" in refused(*command, *files, "--load", model, "-q")
    assert "other languages" in cli("score", *files, "--load", model).err


def test_python_refuses_a_model_for_other_languages(model):
    with pytest.raises(fa.InputError, match="for other languages"):
        fa.dictionary(PAIRS[:1], fa.load_aligner(model))


def test_lookup_finds_examples_in_a_corpus_that_is_the_other_way_round(cli, model):
    out = cli("lookup", model, "house", "--corpus", EXAMPLE[1], "--corpus", EXAMPLE[0]).out
    assert "line 1: the [house] is small . ||| la [maison] est petite ." in out
