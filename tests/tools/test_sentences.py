"""Aligning the sentences of documents."""

import json
import random
import sys
from pathlib import Path

import docx
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, ROOT, partner, planted, put, write_pair

import fastalign1 as fa
from benchmarks.parts.sentences import strict_f1
from fastalign1._kernels.sentences.beads import SHAPES
from fastalign1._tools.sentences.habits import _shape_scores

STORY = [ROOT / f"docs/example/story.{language}.txt" for language in ("en", "fr")]
COLUMNS = ["document", "source", "target", "source_sentences", "target_sentences", "probability"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def translated(count, seed=0):
    """Return sentences and their translations, whose words have Zipf's frequencies."""
    chance = random.Random(seed)
    words = sorted({word for source, _ in planted(3000, 2000)[0] for word in source.split()})
    random.Random(0).shuffle(words)
    weights = [1 / rank for rank in range(2, len(words) + 2)]
    sentences = [chance.choices(words, weights, k=chance.randint(3, 25)) for _ in range(count)]
    # A number is spelled alike in both languages.
    sentences = [own + [str(chance.randrange(9999))] * (chance.random() < 0.2) for own in sentences]
    return [(" ".join(own), " ".join(map(partner, own))) for own in sentences]


def written(beads, names=("a", "b")):
    """Write beads, each of which is two lists of sentences, and return them as numbers."""
    sides, gold = ([], []), []
    for bead in beads:
        gold.append(
            (
                names[0],
                *(
                    tuple(range(len(own), len(own) + len(new)))
                    for own, new in zip(sides, bead, strict=True)
                ),
            )
        )
        for own, new in zip(sides, bead, strict=True):
            own += new
    for name, own in zip(names, sides, strict=True):
        put(name, "".join(sentence + "\n" for sentence in own))
    return gold


def found(source="a", target="b", **options):
    rows = fa.align_sentences(source, target, one_per_line=True, **options).to_pylist()
    return [
        (row["document"], tuple(row["source_sentences"]), tuple(row["target_sentences"]))
        for row in rows
    ]


def damaged(pairs, seed=0):
    chance, pairs = random.Random(seed), iter(pairs)
    for source, target in pairs:
        luck = chance.random()
        if luck < 0.1:
            more = next(pairs, ("x", "x"))
            yield (
                ([source + " " + more[0]], [target, more[1]])
                if luck < 0.05
                else ([source, more[0]], [target + " " + more[1]])
            )
        else:
            yield [source] * (luck > 0.13), [target] * (luck < 0.97)


def test_a_story_with_joined_and_split_sentences(cli):
    rows = [line.split("\t") for line in cli("sentences", *STORY).out.splitlines()]
    assert len(rows) == 13 and rows[0] == ["The Lighthouse", "Le phare"]
    assert rows[5] == [
        "Its keeper, Dr. Anton Berg, was old. He was also nearly deaf.",
        "Son gardien, le docteur Anton Berg, était vieux et presque sourd.",
    ]
    assert rows[10][1] == "Marta alluma un feu sur la terrasse. Elle l'entretint jusqu'au matin."


def test_joined_and_dropped_sentences_are_found_alike_on_any_threads():
    gold = written(damaged(translated(700)))
    assert strict_f1(found(), gold) > 0.97
    one, three = (
        fa.align_sentences("a", "b", one_per_line=True, threads=count) for count in (1, 3)
    )
    assert one == three


@pytest.mark.parametrize(
    ("side", "cut"), [(0, range(400)), (1, range(500, 2500)), (0, range(2400, 3000))]
)
def test_a_long_gap_derails_nothing(side, cut):
    beads = [[[source], [target]] for source, target in translated(3000)]
    for row in cut:
        beads[row][side] = []
    gold = written(beads)
    assert strict_f1(found(), gold) > 0.99


LINES = st.lists(st.sampled_from(["", "a", "b c.", "7", "a " * 1200, "字"]), max_size=12).map(
    lambda lines: ["x", *lines]
)


@settings(max_examples=25)
@given(LINES, LINES)
def test_every_sentence_is_in_one_row_in_order(source, target):
    written([(source, target)])
    try:
        table = fa.align_sentences("a", "b", one_per_line=True).to_pydict()
    except fa.InputError as error:
        assert "no sign" in str(error) and "a " * 1200 in set(source) & set(target)
        return
    for side, lines in (("source", source), ("target", target)):
        assert [k for own in table[f"{side}_sentences"] for k in own] == [
            k for k, line in enumerate(lines) if line
        ]
        assert "".join(table[side]).replace(" ", "") == "".join(lines).replace(" ", "")
    assert all(0 <= probability <= 1 for probability in table["probability"])


def test_texts_that_are_no_translations_are_refused(refused):
    write_pair(
        ".",
        [
            (one[0], other[1])
            for one, other in zip(translated(200), translated(200, 1), strict=True)
        ],
    )
    message = refused("sentences", "corpus.source", "corpus.target", "--one-per-line", "-q")
    assert "corpus.target: shows no sign of being a translation of corpus.source" in message


@pytest.mark.parametrize("help", ["load", "dictionary"])
def test_known_words_help_a_short_document(help):
    pairs = planted(600)[0]
    # The sentences are equally long and share no word, so only known words can tell which one is missing.
    words = sorted(
        {word for source, _ in pairs for word in source.split()}, key=lambda word: (len(word), word)
    )
    middle = words[len(words) // 2 :]
    short = [(" ".join(middle[k:40:8]), " ".join(map(partner, middle[k:40:8]))) for k in range(8)]
    gold = written([[source], [target] * (row != 3)] for row, (source, target) in enumerate(short))
    known = (
        fa.train(pairs)
        if help == "load"
        else put("words.tsv", "".join(f"{word}\t{partner(word)}\n" for word in words))
    )
    assert found(**{help: known}) == gold != found()


def test_the_documents_of_a_folder_teach_one_lexicon(cli, refused):
    Path("en").mkdir(), Path("fr").mkdir()
    beads = list(damaged(translated(300)))
    gold = [
        (f"{k}.txt", *bead[1:])
        for k in range(9)
        for bead in written(beads[k::9], (f"en/{k}.txt", f"fr/{k}.txt"))
    ]
    (
        put("en/9.txt", "only here\n"),
        put("fr/9.txt", ""),
        put("en/empty.txt", ""),
        put("fr/empty.txt", ""),
    )
    beads = found("en", "fr")
    assert beads[-1] == ("9.txt", (0,), ()) and strict_f1(beads[:-1], gold) > 0.95
    assert "also an input" in refused("sentences", "en", "fr", "-o", "fr/1.txt")


def test_the_times_of_subtitles_are_evidence_even_on_another_clock():
    def subtitles(name, cues, delay):
        times = [
            f"00:{(5 * k + delay) // 60:02}:{(5 * k + delay) % 60:02}" for k in range(len(cues))
        ]
        return put(
            name,
            "".join(
                f"{k + 1}\n{at},000 --> {at},900\n{text}\n\n"
                for k, (at, text) in enumerate(zip(times, cues, strict=True))
                if text
            ),
        )

    # Nothing but its time tells one line from another.
    target = ["Oui." * (k != 50) for k in range(60)]
    beads = found(subtitles("a", ["Yes."] * 60, 0), subtitles("b", target, 2))
    assert [bead[1] for bead in beads if not bead[2]] == [(50,)]


def test_the_outputs(cli):
    written(damaged(translated(150)))
    command = "sentences", "a", "b", "--one-per-line"
    table = fa.align_sentences("a", "b", one_per_line=True)
    rows = table.to_pylist()
    assert table.column_names == COLUMNS
    assert [*map(json.loads, cli(*command, "--format", "jsonl").out.splitlines())] == rows
    pairs = [(row["source"], row["target"]) for row in rows]
    assert cli(*command).out == "".join(f"{source}\t{target}\n" for source, target in pairs)
    sure = [row for row in rows if row["source"] and row["target"] and row["probability"] >= 0.99]
    assert 0 < len(sure) < sum(map(all, pairs))
    cli(*command, "--min-score", 0.99, "-o", "sure.parquet")
    assert pq.read_table("sure.parquet").to_pylist() == sure
    glossary = fa.dictionary(table, fa.train(table)).to_pylist()
    assert (
        sum(partner(entry["source"]) == entry["target"] for entry in glossary)
        > 0.9 * len(glossary)
        > 50
    )
    for suffix in ("tsv", "csv", "xlsx", "tmx", "jsonl", "parquet"):
        cli(*command, "-o", f"pairs.{suffix}")
        sides = [side.lines().strings() for side in fa.read_corpus(f"pairs.{suffix}").sides]
        assert [*filter(all, zip(*sides, strict=True))] == [*filter(all, pairs)], suffix


def test_each_side_may_have_its_own_encoding(cli, refused):
    put("latin", STORY[1].read_text("utf-8").encode("latin-1"))
    assert "--encoding" in refused("sentences", STORY[0], "latin")
    assert (
        cli("sentences", STORY[0], "latin", "--encoding", "utf-8,latin-1").out
        == cli("sentences", *STORY).out
    )
    assert "unknown encoding 'x'" in refused("sentences", *STORY, "--encoding", "utf-8,x", code=2)
    assert "empty: has no text" in refused("sentences", STORY[0], put("empty", " \n"))


def test_each_refusal_of_documents_as_a_corpus_names_the_command(refused):
    docx.Document().save("a.docx")
    pairs = translated(1500)
    shifted = write_pair(
        ".",
        [(one[0], other[1]) for one, other in zip(pairs, pairs[:300] + pairs[301:], strict=False)],
    )
    for corpus in (
        STORY,
        shifted,
        [CASES / "en.html", CASES / "fr.html"],
        [CASES / "en.srt", CASES / "fr.srt"],
        ["a.docx"],
    ):
        assert "fastalign1 sentences" in refused("align", *corpus, "-q")


def test_a_memory_gets_its_languages(cli):
    cli("sentences", *STORY, "--languages", "en,fr", "-o", "out.tmx")
    assert "phare" in fa.read_corpus("out.tmx", columns=("fr", "en"))[4][0]


def test_unsure_beads_with_several_sentences_on_both_sides_breed_no_more_of_them():
    def share_after(shape, count):
        sizes = np.array([(1, 1)] * 500 + [shape] * count).T
        return np.exp(_shape_scores(sizes)[SHAPES.index(shape)])

    assert share_after((3, 3), 0) < share_after((3, 3), 50) == share_after((3, 3), 500) < 0.002
    assert share_after((1, 2), 500) > 0.45


def test_a_missing_extra_for_the_output_is_named_before_any_work(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    monkeypatch.setattr("fastalign1._tools.sentences.sentences.beads_of", None)
    assert "'sheets' extra" in refused("sentences", *STORY, "-o", "beads.xlsx")
