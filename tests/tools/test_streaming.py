"""The commands that read a corpus side by side with its links, labels or pieces."""

import os
import tracemalloc
from pathlib import Path

import pytest
from support import planted, put, write_pair

from fastalign1._base import spill
from fastalign1._formats import text_lines
from fastalign1._formats.links import reading
from fastalign1._pipeline import linking, outputs
from fastalign1._tools import subwords

PAIRS, LINKS = planted(500, words=30)
CORPUS, PIECES = "corpus.source corpus.target", "pieces.source pieces.target"
COMMANDS = [
    f"convert {CORPUS} --links links --format words --moses lex",
    f"convert {CORPUS} --links links --format a3",
    f"convert {CORPUS} --links links --pieces {PIECES}",
    f"dictionary {CORPUS} --links links",
    f"dictionary {CORPUS} --load model",
    f"project {CORPUS} --links links --tags tags",
    f"project {CORPUS} --load model --spans spans",
    f"subwords {PIECES} --links links",
    f"subwords {PIECES} --links links --text {CORPUS}",
    f"subwords {PIECES} --links links --text {CORPUS} --to words",
]


def write_inputs(copies=1):
    pairs = PAIRS * copies
    cut = lambda sentence: " ".join(f"{word[:2]}@@ {word[2:]}" for word in sentence.split())
    write_pair(".", pairs), write_pair(".", [tuple(map(cut, pair)) for pair in pairs], "pieces")
    put("links", "".join(" ".join(f"{i}-{j}" for i, j in own) + "\n" for own in LINKS) * copies)
    put("tags", "".join("B-X I-X" + " O" * (len(e.split()) - 2) + "\n" for e, _ in pairs))
    put("spans", '[[0, 2, "a label that takes some room"]]\n' * len(pairs))


@pytest.fixture
def inputs(cli):
    write_inputs()
    cli("train", *CORPUS.split(), "--model", "ibm1", "-o", "model")


@pytest.fixture
def small_parts(monkeypatch):
    """Return a function that makes every buffer so small that a test corpus fills many."""

    def shrink():
        monkeypatch.setattr(text_lines, "BLOCK_BYTES", 6000)
        for module in (linking, subwords):
            monkeypatch.setattr(module, "PART_BYTES", 9000)
        monkeypatch.setattr(linking, "BLOCK_BYTES", 9000)
        monkeypatch.setattr(subwords, "_BLOCK_BYTES", 9000)
        monkeypatch.setattr("fastalign1._base.keyed_sums._LEAST_MERGED_AT_ONCE", 100)
        monkeypatch.setattr(reading, "_A3_PAIRS_AT_ONCE", 70)
        monkeypatch.setattr(outputs, "_SHORT_OUTPUT_BYTES", 100)
        monkeypatch.setattr(spill, "BYTES_IN_MEMORY", 100)
        monkeypatch.setattr("fastalign1._tools.projection.pairs._LABELS_AT_ONCE", 70)

    return shrink


def written(*names):
    return [Path(name).read_bytes() for name in names if os.path.exists(name)]


@pytest.mark.parametrize("command", COMMANDS)
def test_parts_give_what_one_part_gives(cli, inputs, small_parts, command):
    whole, tables = cli(*command.split(), "-q"), written("lex.f2e", "lex.e2f")
    small_parts()
    assert whole.out and cli(*command.split(), "-q", "--threads", 3) == whole
    assert written("lex.f2e", "lex.e2f") == tables


def peak_bytes(cli, command):
    tracemalloc.start()
    try:
        cli(*command.split(), "-q", "--threads", 1, "-o", "out")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("command", COMMANDS)
def test_memory_does_not_grow_with_the_corpus(cli, inputs, small_parts, command):
    small_parts()
    write_inputs(4)
    cli(*command.split())  # This loads the modules and the kernels.
    small_peak = peak_bytes(cli, command)
    write_inputs(28)
    added_token_bytes = 24 * 4 * sum(len(f"{e} {f}".split()) for e, f in PAIRS)
    assert peak_bytes(cli, command) - small_peak < added_token_bytes / 2


@pytest.mark.parametrize("format", ["words", "offsets", "jsonl", "a3", "parquet"])
def test_every_format_of_links_is_read_in_parts(cli, inputs, small_parts, format):
    command = "convert", *CORPUS.split(), "--links"
    cli(*command, "links", "--format", format, "-o", "other")
    small_parts()
    assert cli(*command, "other").out == Path("links").read_text()


@pytest.mark.parametrize(
    ("command", "name", "too_short", "too_long"),
    [
        (
            COMMANDS[0],
            "links",
            "for 499 pairs, but the corpus has 500",
            "for 501 pairs, but the corpus has 500",
        ),
        (
            COMMANDS[3],
            "links",
            "for 499 pairs, but the corpus has 500",
            "for 501 pairs, but the corpus has 500",
        ),
        (
            COMMANDS[7],
            "links",
            "for 499 pairs, but the corpus has 500",
            "for 501 pairs, but the corpus has 500",
        ),
        (
            COMMANDS[8],
            "links",
            "for 499 pairs, but the corpus has 500",
            "for 501 pairs, but the corpus has 500",
        ),
        (COMMANDS[5], "tags", "499 lines, but the corpus has more", "501 lines, but the corpus"),
        (COMMANDS[6], "spans", "499 lines, but the corpus has more", "501 lines, but the corpus"),
        (
            COMMANDS[8],
            PIECES,
            "499 lines, but the corpus has 500",
            "501 lines, but the corpus has 500",
        ),
    ],
)
def test_unequal_files_give_one_line_and_no_file(
    refused, inputs, small_parts, command, name, too_short, too_long
):
    small_parts()
    originals = {path: Path(path).read_text().splitlines(keepends=True) for path in name.split()}
    for rows, cause in ((range(499), too_short), ([*range(500), 0], too_long)):
        for path, lines in originals.items():
            put(path, "".join(lines[row] for row in rows))
        error = refused(*command.split(), "-q", "-o", "out")
        assert cause in error and f"{name.split()[0]}: has" in error
        assert written("out", "lex.f2e") == []


def test_a_late_fault_in_the_links_names_its_line(cli, refused, inputs, small_parts):
    small_parts()
    lines = Path("links").read_text().splitlines(keepends=True)
    for command in (COMMANDS[3], COMMANDS[7]):
        put("links", "".join([*lines[:450], "0-90\n", *lines[451:]]))
        assert "links, line 451: the link 0-90" in refused(*command.split(), "-o", "out")
    put("links", "".join(lines[1:]))
    assert "has links for 499 pairs, but the corpus has 500" in refused(*COMMANDS[3].split())
    put("links", "".join(lines) + "\n" * 9000)
    assert cli(*COMMANDS[3].split()).out


@pytest.mark.parametrize(("own_tags", "counts_tokens"), [("B-X", False), ("B-X O", True)])
def test_the_first_lines_decide_whether_tags_count_words_or_tokens(
    cli, small_parts, own_tags, counts_tokens
):
    small_parts()
    put("c", "a b\tx, y\n" * 900 + "a,\tx\n" + "a b\tx y\n" * 3000)
    put("l", "0-0\n" * 3901)
    tags = "B-X O\n" * 900 + own_tags + "\n" + "B-X O\n" * 3000
    command = "project", "c", "--links", "l", "--tokenize", "--tags"
    out, err = cli(*command, put("t", tags))
    first = "B-X O O\n" if counts_tokens else "B-X O\n"
    assert out == first * 900 + "B-X\n" + "B-X O\n" * 3000
    assert ("fit the tokens" in err) == counts_tokens
    assert "t, line 3901: has" in cli(*command, put("t", tags[:-3] + "\n"), "-o", "out", code=1).err


def test_the_first_marks_decide_the_style_of_all_later_pieces(cli, small_parts):
    small_parts()
    put("c", "a b\tx y\n" * 1500 + "a ##b\tx ##y\n" * 1500 + "a@@ b\tx@@ y\n" * 1500)
    out = cli("subwords", "c", "--links", put("l", "0-0\n" * 4500)).out
    assert out == "0-0\n" * 1500 + "0-0 0-1 1-0 1-1\n" * 1500 + "0-0\n" * 1500
