"""What every command has in common, and word-align.sh."""

import os
import subprocess
import sys

import pytest
from support import EXAMPLE, PROGRAM, ROOT, planted, posix_only, process, table_of, write_pair

from fastalign1 import load_aligner
from fastalign1._cli.main import COMMANDS

SCRIPT = os.environ | {"FASTALIGN1_PYTHON": sys.executable}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_short_and_ends_with_an_example(cli, name):
    lines = cli(name, "--help").out.splitlines()
    assert len(lines) <= 74 and max(map(len, lines)) <= 100
    assert lines[-1].strip().startswith(f"fastalign1 {name} ")


@pytest.mark.parametrize(
    "name", [name for name in COMMANDS if getattr(COMMANDS[name], "most_needed", ())]
)
def test_help_starts_with_the_most_needed_options(cli, name):
    section = cli(name, "--help").out.split("Most needed:\n")[1].split("\n\n")[0]
    assert f"\n{section}".count("\n  -") == len(COMMANDS[name].most_needed)


def test_shell_completion():
    env = os.environ | {
        "_FASTALIGN1_COMPLETE": "bash_complete",
        "COMP_WORDS": "fastalign1 align --model d",
        "COMP_CWORD": "3",
    }
    assert process(env=env).stdout.split() == [b"plain,diagonal"]


@pytest.mark.parametrize(
    "flags",
    [
        *(
            "--iterations 0",
            "--iterations x",
            "--iterations 1001",
            "--threshold nan",
            "--threshold 2",
            "--top 0",
        ),
        *(
            "--threads 0",
            "--model ibm9",
            "--sets --model hmm",
            "--memory lots",
            "--encoding klingon",
        ),
        *("--stem klingon,french", "--load m", "--no-such-flag", "third-file", "--columns one"),
    ],
)
def test_bad_usage_is_one_line_and_code_2(refused, flags):
    assert len(refused("table", *EXAMPLE, *flags.split(), code=2)) < 500


def test_a_loaded_model_refuses_other_training_options(cli, refused):
    cli("train", *EXAMPLE, "--model", "ibm1", "--direction", "forward", "-o", "m")
    assert cli(
        "align", *EXAMPLE, "--load", "m", "--model", "ibm1", "--max-length", 4
    ).out.startswith("\n")
    assert "--lowercase is for training" in refused(
        "align", *EXAMPLE, "--load", "m", "--lowercase", code=2
    )
    assert "without the reverse" in refused(
        "align", *EXAMPLE, "--load", "m", "--symmetrize", "union", code=2
    )
    cli("train", *EXAMPLE, "-o", "m")
    assert "--keep-case is for training" in refused(
        "align", *EXAMPLE, "--load", "m", "--keep-case", code=2
    )


def test_a_missing_extra_is_named(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "Stemmer", None)
    assert 'pip install ".[stem]"' in refused("align", *EXAMPLE, "--stem", "english,french")


@posix_only
def test_progress_is_plain_lines_or_a_bar(cli):
    import pty
    import termios

    assert "hmm: done" in cli("align", *EXAMPLE).err and cli("align", *EXAMPLE, "-q").err == ""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(
        [*PROGRAM, "table", *EXAMPLE], stdout=subprocess.DEVNULL, stderr=theirs, check=True
    )
    assert b"%|" in os.read(ours, 10_000)
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize("model", ["diagonal", "hmm"])
def test_a_loaded_model_answers_each_line_as_it_arrives(cli, model):
    cli("train", *EXAMPLE, "--model", model, "-o", "m")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*PROGRAM, "align", "--load", "m", "-"], **pipes, bufsize=0) as server:
        for line, expected in [
            ("the house ||| la maison", "0-0 1-1"),
            ("", ""),
            ("house ||| maison", "0-0"),
        ]:
            server.stdin.write(f"{line}\n".encode())
            assert server.stdout.readline().decode() == expected + "\n"
        server.stdin.close()
        assert server.wait(60) == 0


@posix_only
def test_a_closed_pipe_ends_quietly(tmp_path):
    command = [*PROGRAM, "table", "-q", *write_pair(tmp_path, planted(2000, words=500)[0])]
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", '"$@" | head -1', "-", *command], capture_output=True
    )
    assert (done.returncode, done.stderr, done.stdout.count(b"\n")) == (0, b"", 1)


@posix_only
def test_a_closed_pipe_does_not_cost_the_saved_model(tmp_path):
    command = [*PROGRAM, "align", "-q", *EXAMPLE, "--save", tmp_path / "m"]
    subprocess.run(["bash", "-c", '"$@" | true', "-", *command], check=True)
    assert load_aligner(tmp_path / "m").model == "hmm"


@pytest.mark.parametrize("rest", [["3", "0"], ["2", "0.05", "26"]])
@posix_only
def test_word_align_equals_the_string_baseline(tmp_path, rest):
    pairs = [(f"{e} {e[:5]} NULL", f) for e, f in planted(200)[0]] + [("", "x"), ("y", "")]
    names = [path.name for path in write_pair(tmp_path, pairs)]
    (tmp_path / "link").symlink_to(ROOT / "word-align.sh")
    ours, theirs = (
        table_of(
            subprocess.check_output([*start, *names, *rest], cwd=tmp_path, env=SCRIPT, text=True)
        )
        for start in (["./link"], [sys.executable, ROOT / "benchmarks/string_baseline.py"])
    )
    assert (
        list(ours) == list(theirs) and ours == pytest.approx(theirs, rel=1e-12) and len(ours) > 50
    )


def word_align(*arguments):
    command = [ROOT / "word-align.sh", *arguments]
    return subprocess.run(command, env=SCRIPT, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("arguments", "code", "start"),
    [
        ([*EXAMPLE], 2, "usage: word-align.sh ENGLISH FOREIGN ITERATIONS THRESHOLD [MIN_COUNT]"),
        *(([*EXAMPLE, bad, "0"], 2, "ITERATIONS must") for bad in ("five", "0", "1001", "2.5", "")),
        *(
            ([*EXAMPLE, "5", bad], 2, "THRESHOLD must")
            for bad in ("-1", "1.5", "nan", "0,5", "2e0")
        ),
        *(([*EXAMPLE, "5", "0", bad], 2, "MIN_COUNT must") for bad in ("1.5", "-1")),
        (["missing", EXAMPLE[1], "5", "0"], 1, "ENGLISH is 'missing', but there is no such file"),
        ([EXAMPLE[0], ".", "5", "0"], 1, "FOREIGN is '.', but that is a folder"),
    ],
)
@posix_only
def test_word_align_names_a_bad_argument_as_its_usage_line_does(arguments, code, start):
    done = word_align(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (code, "", 1)
    assert done.stderr.removeprefix("word-align.sh: ").startswith(start)


@pytest.mark.parametrize("numbers", [["1000", "1e-3", "0"], ["5", ".25", "2"], ["+3", "0.", "1"]])
@posix_only
def test_word_align_takes_the_numbers_that_the_command_takes(numbers):
    assert "house\tmaison\t" in word_align(*EXAMPLE, *numbers).stdout


@posix_only
def test_word_align_explains_each_argument():
    done = word_align("--help")
    usage, *lines = done.stdout.splitlines()
    explained = {line.split()[0] for line in lines if line.startswith("  ")}
    assert done.returncode == 0 and {name.strip("[]") for name in usage.split()[2:]} <= explained


def test_a_reader_that_leaves_early_gets_no_error(tmp_path):
    command = *PROGRAM, "table", *write_pair(tmp_path, planted(2000, 500)[0]), "-q"
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        assert running.stdout.readline()
        running.stdout.close()
        assert b"rror" not in running.stderr.read()
