"""Interruptions, full disks and hostile machines lose nothing."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support import EXAMPLE, MODELS, PROGRAM, ROOT, planted, posix_only, process, put, write_pair

from fastalign1 import InputError, read_corpus, train
from fastalign1._pipeline import checkpoint as _checkpoint


@posix_only
def test_an_input_is_never_an_output(refused, corpus):
    os.symlink(corpus[0], "alias")
    before = corpus[0].read_bytes()
    for flags in (["-o", corpus[0]], ["--save", "alias"], ["--checkpoint", corpus[1]]):
        assert "also an input" in refused("align", *corpus, *flags)
    assert "two outputs" in refused("align", *corpus, "-o", "x", "--save", "x")
    with pytest.raises(InputError, match="also an input"):
        train(read_corpus(*corpus)).save(corpus[0])
    assert corpus[0].read_bytes() == before


@pytest.mark.parametrize("flag", ["-o", "--save", "--table"])
def test_an_unwritable_output_is_found_before_reading(refused, flag):
    assert "no/folder: cannot be written" in refused("align", "missing-corpus", flag, "no/folder")


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (9, -9)])
@posix_only
def test_a_signal_leaves_the_old_file_and_nothing_else(cli, sent, code):
    files = write_pair(".", planted(20_000, words=2000)[0])
    put("out", "old")
    before = sorted(os.listdir())
    command = [*PROGRAM, "table", *files, "--iterations", "1000", "-v", "-o", "out"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=restore) as running:
        next(line for line in running.stderr if b"iteration 2" in line)
        running.send_signal(sent)
        rest = running.stderr.read()
    assert running.returncode == code and b"Traceback" not in rest and b"iteration 1000" not in rest
    assert sorted(os.listdir()) == before and Path("out").read_text() == "old"


@pytest.mark.parametrize(
    ("command", "name"),
    [("table", "out"), ("train", "out"), ("encode", "out.parquet"), ("align", "out.parquet")],
)
@posix_only
def test_a_full_disk_leaves_the_old_file(cli, corpus, command, name):
    cli(command, *corpus, "-o", name)
    put(name, "old")
    import resource

    small = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    done = process(command, *corpus, "-q", "-o", name, preexec_fn=small)
    assert (done.returncode, done.stderr.decode()) == (
        1,
        f"fastalign1: error: {name}: cannot be written: File too large\n",
    )
    assert Path(name).read_text() == "old" and len(os.listdir()) == 3


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("stop", [2, 5, 7])
def test_a_checkpoint_resumes_to_the_same_bytes(cli, corpus, monkeypatch, model, stop):
    command = "train", *corpus, "--model", model
    cli(*command, "-o", "whole")
    write = _checkpoint.Checkpoint.write

    def interrupted(self):
        self._due = 0
        write(self)
        if sum(trainer.done for trainer in self._trainers) == stop:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_checkpoint.Checkpoint, "write", interrupted)
        cli(*command, "--checkpoint", "state", "-o", "resumed", code=130)
    assert (
        f"going on after {stop} iterations"
        in cli(*command, "--checkpoint", "state", "-o", "resumed").err
    )
    assert Path("resumed").read_bytes() == Path("whole").read_bytes()


def test_another_runs_checkpoint_is_refused(cli, refused, corpus):
    cli("align", *corpus, "--checkpoint", "state")
    assert "its corpus differs" in refused("align", *EXAMPLE, "--checkpoint", "state")
    assert "its prefix differs" in refused("align", *corpus, "--prefix", 3, "--checkpoint", "state")
    assert "not a fastalign1 checkpoint" in refused(
        "align", *corpus, "--checkpoint", put("notes", "mine")
    )


def test_more_threads_than_sentences(cli):
    assert (
        cli("align", *EXAMPLE, "--threads", 200).out == cli("align", *EXAMPLE, "--threads", 1).out
    )


@posix_only
def test_cold_caches_shared_or_unwritable(cli):
    shutil.copytree(ROOT / "fastalign1", "fastalign1", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of the folder stops even root from writing.
    put("fastalign1/_kernels/text/__pycache__", ""), put("fastalign1/_kernels/__pycache__", "")
    nowhere = {"HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null/x", "NUMBA_CACHE_DIR": ""}
    command = [*PROGRAM, "evaluate", put("l", "0-0\n"), "l"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    changes = [nowhere, {"NUMBA_CACHE_DIR": "cold"}, {"NUMBA_CACHE_DIR": "cold"}]
    running = [subprocess.Popen(command, env=os.environ | own, **pipes) for own in changes]
    outs, errs = zip(*(one.communicate() for one in running), strict=True)
    assert set(outs) == {cli(*command[3:]).out} and "compiling" in errs[0]
    assert subprocess.run(command, env=os.environ | changes[1], **pipes).stderr == ""
    compiled = {path.name.partition(".")[0] for path in Path("cold").rglob("*.nb?")}
    assert compiled == {"formatting", "links"}
