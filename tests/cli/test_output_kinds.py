"""An output is what its name says, and appears whatever happens to the others."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from support import EXAMPLE, PROGRAM, conversation, planted, posix_only, put, texts, write_pair

import fastalign1 as fa
from fastalign1._pipeline import checkpoint, shards

pytestmark = pytest.mark.usefixtures("cases")
ROWS = [
    {"id": 1, "en": "the house", "fr": "la maison", "note": "=1+1"},
    {"id": 2, "en": "the house", "fr": "nous voyons un chien", "note": "wrong"},
    {"id": 3, "en": 'a red, "old" car', "fr": 'une voiture rouge, "vieille"', "note": "<&>"},
]
WRITERS = {
    "jsonl": pl.DataFrame.write_ndjson,
    "parquet": pl.DataFrame.write_parquet,
    "arrow": pl.DataFrame.write_ipc,
    "csv": pl.DataFrame.write_csv,
    "tsv": lambda frame, path: frame.write_csv(path, separator="\t"),
    "xlsx": pl.DataFrame.write_excel,
}


def sheet_rows(path):
    names, *rows = openpyxl.load_workbook(path).active.values
    return pl.DataFrame(rows, schema=names, orient="row")


READERS = {
    "jsonl": pl.read_ndjson,
    "parquet": pl.read_parquet,
    "arrow": pl.read_ipc,
    "csv": pl.read_csv,
    "tsv": lambda path: pl.read_csv(path, separator="\t", quote_char=None),
    "xlsx": sheet_rows,
}


@pytest.mark.parametrize("written", READERS)
@pytest.mark.parametrize("given", WRITERS)
def test_a_filter_keeps_whole_rows_in_the_format_of_its_suffix(cli, model, given, written):
    WRITERS[given](pl.DataFrame(ROWS), f"in.{given}")
    cli(
        "score",
        f"in.{given}",
        "--columns",
        "en,fr",
        "--load",
        model,
        "--min-score",
        0.3,
        "-o",
        f"out.{written}",
    )
    expected = [ROWS[0], ROWS[2]]
    if written == "csv" and given != "csv":
        expected[0] = expected[0] | {"note": "'=1+1"}
    assert READERS[written](f"out.{written}").cast({"id": int}).to_dicts() == expected


def test_text_is_never_a_formula_in_a_workbook(cli, model):
    pl.DataFrame(ROWS).write_ndjson("in.jsonl")
    command = "score", "in.jsonl", "--load", model, "--min-score", 0, "-o"
    cli(*command, "a.xlsx"), cli(*command, "b.xlsx")
    assert openpyxl.load_workbook("a.xlsx").active["D2"].data_type == "s"
    assert Path("a.xlsx").read_bytes() == Path("b.xlsx").read_bytes()


def test_rows_of_text_are_copied_as_they_were(cli, model):
    keep_all = "--load", model, "--min-score", 0
    assert cli("score", "urls.tsv", "--columns", "3,4", *keep_all).out == Path(
        "urls.tsv"
    ).read_text("utf-8")
    cli("score", "meta.jsonl", "--columns", "en,fr", "--min-score", 0, "-o", "clean.jsonl")
    assert Path("clean.jsonl").read_bytes() == Path("meta.jsonl").read_bytes()
    assert cli("score", put("c.jsonl", '{"en": "a", "fr": "b"}'), *keep_all).out == "a\tb\n"
    lines = Path("urls.tsv").read_bytes().splitlines(True)[:2]
    assert conversation(["score", "-", "--columns", "3,4", *keep_all], lines)[1] == [
        line.decode() for line in lines
    ]


def test_two_files_are_filtered_without_a_change_to_their_spaces(cli):
    files = write_pair(".", [("the house ", "la  maison"), (" a car", "une\tvoiture ")])
    cli("score", *files, "--split", "ascii", "--min-score", 0, "-o", "a", "--target-output", "b")
    assert [Path(name).read_bytes() for name in "ab"] == [path.read_bytes() for path in files]


def test_a_filter_writes_translation_memories(cli, model):
    keep_all = "--load", model, "--min-score", 0, "-o"
    for name in ("meta.jsonl", "line-break-code.tmx", "raw.tsv", "nbsp-entity.tmx"):
        cli("score", name, *keep_all, f"{name}.tmx")
        assert texts(fa.read_corpus(f"{name}.tmx")) == texts(fa.read_corpus(name))
    assert '<prop type="x-url">u2</prop><tuv xml:lang="en">' in Path("meta.jsonl.tmx").read_text()
    assert '<ph type="lb">&lt;br/&gt;</ph>' in Path("line-break-code.tmx.tmx").read_text("utf-8")


def test_rows_stay_with_their_scores_across_blocks(cli, monkeypatch):
    monkeypatch.setattr("fastalign1._formats.text_lines.BLOCK_BYTES", 3000)
    pairs = planted(3000)[0]
    rows = [
        {"id": k, "en": e, "fr": f if k % 3 else pairs[k - 1][1]} for k, (e, f) in enumerate(pairs)
    ]
    put("c.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    scores = [float(score) for score in cli("score", "c.jsonl").out.split()]
    kept = [
        json.loads(line) for line in cli("score", "c.jsonl", "--min-score", 0.6).out.splitlines()
    ]
    assert (
        kept == [row for row, score in zip(rows, scores, strict=True) if score >= 0.6]
        and 1000 < len(kept) < 2500
    )


@pytest.mark.parametrize("suffix", READERS)
def test_tables_and_dictionaries_are_what_their_suffix_says(cli, suffix):
    cli("dictionary", *EXAMPLE, "-o", f"words.{suffix}")
    assert ("house", "maison") in READERS[suffix](f"words.{suffix}").select(
        "source", "target"
    ).rows()
    cli("table", *EXAMPLE, "--top", 1, "-o", f"table.{suffix}")
    assert ("house", "maison") in [row[:2] for row in READERS[suffix](f"table.{suffix}").rows()]


@pytest.mark.parametrize(
    "command",
    [
        "align -o x.xlsx",
        "align -o x.json",
        "align --format a3 -o x.parquet",
        "align --table x.tmx",
        "table -o x.ods",
        "phrases -o x.parquet",
        "dictionary -o x.tmx",
        "view -o x.pdf",
        "score -o x.tmx",
        "score --min-score 0 -o x.xlf.gz",
        "score --min-score 0 -o x.en --target-output x.jsonl",
    ],
)
def test_a_suffix_that_cannot_be_kept_is_refused(refused, command):
    assert "error: x." in refused(*command.split(), *EXAMPLE, code=2) and not list(
        Path().glob("x.*")
    )


@pytest.mark.parametrize(
    ("options", "file"),
    [("align --marian lex", "lex.t2s"), ("score --min-score 0 --target-output kept", "kept")],
)
@posix_only
def test_files_appear_although_stdout_is_closed_early(cli, options, file):
    command = [*options.split(), *map(str, write_pair(".", planted(20_000)[0]))]
    cli(*command)
    expected = Path(file).read_bytes()
    Path(file).unlink()
    subprocess.run(
        ["bash", "-o", "pipefail", "-c", f"{shlex.join([*PROGRAM, *command])} | head -1"],
        check=True,
        capture_output=True,
    )
    assert Path(file).read_bytes() == expected


def test_several_outputs_may_be_dev_null(cli):
    assert (
        cli("align", *EXAMPLE, "-o", "/dev/null", "--save", "/dev/null", "--table", "/dev/null").out
        == ""
    )


@pytest.mark.parametrize("name", ["hmm", "diagonal"])
def test_logprob_is_of_the_target_however_links_are_chosen(cli, name):
    command = "align", *EXAMPLE, "--model", name, "--format", "logprob"
    forward = cli(*command).out
    assert cli(*command, "--symmetrize", "reverse").out == forward != cli(*command, "--reverse").out


def test_a_stream_goes_on_when_its_model_is_overwritten(model):
    def overwrite():
        put("live.model", b"another file")
        return b"a red car\tune voiture rouge\n"

    shutil.copy(model, "live.model")
    _, answers, code = conversation(
        ["align", "-", "--load", "live.model"], [b"the house\tla maison\n", overwrite]
    )
    assert (answers, code) == (["0-0 1-1\n", "0-0 1-2 2-1\n"], 0)


@pytest.mark.parametrize("name", ["hmm", "ibm1"])
@pytest.mark.parametrize("later_memory", [1e9, 64e9])
def test_a_checkpoint_resumes_where_the_machine_has_other_memory(
    cli, monkeypatch, name, later_memory
):
    command, write = ("align", *EXAMPLE, "--model", name), checkpoint.Checkpoint.write

    def interrupted(self):
        write(self)
        if self._trainers[0].done == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(shards, "memory_limit", lambda: 8e9)
        patch.setattr(checkpoint.Checkpoint, "write", interrupted)
        cli(*command, "--checkpoint", "state", code=130)
    monkeypatch.setattr(shards, "memory_limit", lambda: later_memory)
    resumed = cli(*command, "--checkpoint", "state")
    assert "going on after 2" in resumed.err and resumed.out == cli(*command).out


def test_the_drop_in_logs_the_tension_after_each_pass_that_learns_it(cli):
    put("c", "".join(f"{e} ||| {f}\n" for e, f in planted(100)[0]))
    lines = [
        line
        for line in cli("fast_align", "-i", "c", "-d", "-o", "-v").err.splitlines()
        if "final tension" in line
    ]
    assert len(lines) == len(set(lines)) == 3


@posix_only
def test_python_can_run_the_installed_scripts(cli):
    cli("old-names", "bin")
    for command in ([sys.executable, "bin/force_align.py"], ["bin/force_align.py"]):
        assert (
            b"FWD_TABLE"
            in subprocess.run([*command, "--help"], capture_output=True, check=True).stdout
        )
