"""Positions count the user's own characters and tokens, whichever way the text came in."""

import json
import random
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PROGRAM, ROOT, planted, posix_only, put

import fastalign1 as fa

pytestmark = pytest.mark.usefixtures("cases")
ODD = " \t\xa0\u3000\u200b\u200c\u0301\u2028\x85\x0c\r.,'-|\"😀İß中ខាក"
LINE = st.text(
    st.one_of(
        st.sampled_from(ODD + "ab  "), st.characters(codec="utf-8", exclude_characters="\n\0\ufeff")
    ),
    max_size=25,
)
PAIRS = st.lists(st.tuples(LINE, LINE), min_size=1, max_size=6).map(
    lambda pairs: [("a, b", "x y."), *pairs]
)
SPLITTINGS = st.sampled_from(
    [{}, {"tokenize": True}, {"strip_punctuation": True}, {"tokenize": True, "split": "ascii"}]
)


def flags(splitting):
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in splitting.items()
    ]


def write_files(pairs):
    for side, name in enumerate(("source", "target")):
        put(name, "".join(pair[side] + "\n" for pair in pairs))
    return "source", "target"


def cut_out(offset_lines, pairs):
    """Return the two strings that each link of the format 'offsets' names."""
    for line, pair in zip(offset_lines.splitlines(), pairs, strict=True):
        spans = [[map(int, span.split(":")) for span in link.split("-")] for link in line.split()]
        yield [
            tuple(text[slice(*span)] for text, span in zip(pair, link, strict=True))
            for link in spans
        ]


@settings(max_examples=60)
@given(PAIRS, SPLITTINGS)
def test_offsets_cut_the_linked_tokens_out_of_the_users_lines(cli, pairs, splitting):
    aligner = fa.train(pairs, model="ibm1", **splitting)
    aligner.save("m")
    # Every token's best link is kept, so that nearly every token is checked.
    tokens = list(fa.Corpus.from_pairs(pairs, **splitting))
    links = aligner.align(pairs, symmetrize="union")
    expected = [
        [(source[i], target[j]) for i, j in own]
        for (source, target), own in zip(tokens, links, strict=True)
    ]
    files, columns = (
        write_files(pairs),
        dict(zip(("en", "fr"), zip(*pairs, strict=True), strict=True)),
    )
    put("c.jsonl", "".join(json.dumps({"en": e, "fr": f}) + "\n" for e, f in pairs))
    pq.write_table(pa.table(columns), "text.parquet")
    cli("encode", *files, *flags(splitting), "-o", "split.parquet")
    fa.save_corpus(fa.read_corpus(*files, split=splitting.get("split")), "unsplit.arrow")
    for corpus in (files, ["c.jsonl"], ["text.parquet"], ["split.parquet"], ["unsplit.arrow"]):
        printed = cli(
            "align", *corpus, "--load", "m", "--symmetrize", "union", "--format", "offsets"
        ).out
        assert list(cut_out(printed, pairs)) == expected, corpus
    for corpus in (
        pairs,
        pa.table(columns),
        fa.open_corpus(*files),
        fa.read_corpus(*files),
        fa.read_corpus(*files, **splitting),
    ):
        for result, (source, target), words in zip(
            aligner.iter_align(corpus, symmetrize="union"), pairs, expected, strict=True
        ):
            assert words == [
                (source[slice(*result.source_offsets[i])], target[slice(*result.target_offsets[j])])
                for i, j in result.links
            ]
        fa.write_links(links, "offsets", format="offsets", corpus=corpus)
        assert list(cut_out(Path("offsets").read_text(), pairs)) == expected


@pytest.mark.parametrize(
    "way",
    [
        ["-"],
        *(
            pytest.param([name, "--cluster", "local"], marks=posix_only)
            for name in ("text.parquet", "split.parquet")
        ),
    ],
)
def test_offsets_are_the_same_through_a_pipe_and_on_a_cluster(cli, model, way):
    chance = random.Random(0)
    words = ["the", "house", "la", "maison", *ODD]
    pairs = [
        tuple("".join(chance.choices(words, k=12)).replace("\r", "") for _ in range(2))
        for _ in range(300)
    ]
    records = "".join(json.dumps({"en": e, "fr": f}) + "\n" for e, f in pairs)
    pq.write_table(
        pa.table({"en": [e for e, _ in pairs], "fr": [f for _, f in pairs]}), "text.parquet"
    )
    cli("encode", "text.parquet", "--tokenize", "-o", "split.parquet")
    options = "--load", model, "--format", "offsets", "--symmetrize", "union"
    done = subprocess.run(
        [*PROGRAM, "align", *way, *options], input=records.encode(), capture_output=True
    )
    assert done.stdout.decode() == cli("align", *write_files(pairs), *options).out
    assert done.stdout.count(b"-") > 300


@given(PAIRS, SPLITTINGS)
def test_whitespace_positions_name_the_words_that_hold_the_linked_tokens(pairs, splitting):
    aligner = fa.train(pairs, model="ibm1", **splitting)
    plain = fa.Corpus.from_pairs(pairs, split=splitting.get("split", "unicode"))
    for fine, coarse, words in zip(
        aligner.iter_align(pairs),
        aligner.iter_align(pairs, whitespace_positions=True),
        plain,
        strict=True,
    ):

        def word_of(token, spans):
            return next(k for k, (start, stop) in enumerate(spans) if start <= token[0] < stop)

        assert (coarse.source, coarse.target) == words
        assert coarse.links == sorted(
            {
                (
                    word_of(fine.source_offsets[i], coarse.source_offsets),
                    word_of(fine.target_offsets[j], coarse.target_offsets),
                )
                for i, j in fine.links
            }
        )


def test_tags_count_the_users_tokens_although_the_model_splits_them(cli):
    filler = [
        ("The Nations asked for help .", "Les Nations ont demandé de l' aide ."),
        ("France .", "la France ."),
        ("United", "unies"),
    ]
    fa.train(filler * 20 + planted(50)[0], tokenize=True).save("m")
    command = "project", "ner.en", "ner.fr", "--load", "m", "--link-identical"
    tags = dict(
        zip(
            Path("ner.fr").read_text("utf-8").split(),
            cli(*command, "--tags", "ner.bio").out.split(),
            strict=True,
        )
    )
    assert (tags["France"], tags["."]) == ("B-LOC", "O")
    assert cli(*command, "--spans", put("spans", '[[4, 5, "LOC"]]')).out.endswith(', 11, "LOC"]]\n')


def test_tags_that_count_the_split_tokens_still_work_and_say_so(cli):
    command = (
        "project",
        put("c", "Paris, yes\tParis, oui\n"),
        "--tokenize",
        "--links",
        put("l", "0-0 1-1 2-2\n"),
    )
    assert cli(*command, "--tags", put("t", "B-LOC O\n")) == ("B-LOC O\n", "")
    out, err = cli(*command, "--tags", put("t", "B-LOC O O\n"))
    assert out == "B-LOC O O\n" and "fit the tokens of --tokenize" in err


@pytest.mark.parametrize("option", ["--whitespace-positions", "--format=offsets", "--format=jsonl"])
def test_an_encoded_corpus_gives_the_positions_of_its_text(cli, model, option):
    cli("encode", "raw.tsv", "--tokenize", "-o", "raw.parquet")
    assert (
        cli("align", "raw.parquet", "--load", model, option).out
        == cli("align", "raw.tsv", "--load", model, option).out
    )


def test_a_corpus_that_was_split_and_stored_without_its_lines_is_refused(cli, refused, model):
    old = ROOT / "tests/stored/tokenized-corpus-1.parquet"
    for option in ("--whitespace-positions", "--format=offsets"):
        assert "does not hold the lines" in refused("align", old, "--load", model, option, "-q")
    assert "offsets" not in cli("align", old, "--load", model, "--format=jsonl").out
    unsplit = cli(
        "align", ROOT / "tests/stored/corpus-1.parquet", "--load", model, "--format=offsets"
    )
    assert unsplit.out.startswith("0:3-0:2 ") and "taken to have single spaces" in unsplit.err


def test_a_corpus_that_was_read_with_tokenize_knows_its_characters():
    corpus = fa.read_corpus(put("c", "Hello, big world!\tx\n"), tokenize=True)
    fa.write_links([[(3, 0)]], "offsets", format="offsets", corpus=corpus)
    assert Path("offsets").read_text() == "11:16-0:1\n"


def test_a_corpus_is_split_as_the_model_and_its_links_need(model):
    aligner, pairs = (
        fa.load_aligner(model),
        [("A red car, the house.", "Une voiture rouge, la maison.")],
    )
    links, by_word = aligner.align(pairs), aligner.align(pairs, whitespace_positions=True)
    for corpus in (
        pairs,
        fa.Corpus.from_pairs(pairs),
        fa.Corpus.from_pairs(pairs, tokenize=True),
        fa.open_corpus(*write_files(pairs), tokenize=True),
    ):
        assert (
            aligner.align(corpus)
            == links
            != by_word
            == aligner.align(corpus, whitespace_positions=True)
        )
        assert "5:house" in repr(fa.view(corpus, links)) and "4:house." in repr(
            fa.view(corpus, by_word)
        )


def test_token_lists_are_never_split_again(cli, model):
    row = {"en": ["the", "New York", "house."], "fr": ["la", "maison."]}
    pq.write_table(pa.Table.from_pylist([row]), "c.parquet")
    cli("encode", "c.parquet", "-o", "encoded.arrow")
    for name in (put("c.jsonl", json.dumps(row)), "c.parquet", "encoded.arrow"):
        record = json.loads(
            cli("align", name, "--load", model, "--format=jsonl", "--whitespace-positions").out
        )
        assert [record["source"], record["target"]] == [row["en"], row["fr"]]
    raw = "The  house, red.", "La maison, rouge."
    aligner = fa.load_aligner(model)
    mixed = list(aligner.iter_align([raw, tuple(row.values())], whitespace_positions=True))
    assert (
        mixed[0] == aligner.align_pair(*raw, whitespace_positions=True)
        and mixed[1].source == row["en"]
    )
