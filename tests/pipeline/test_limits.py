"""The limits that a container, the environment and --memory put on threads and memory."""

import os
import random
import subprocess
import sys

import pytest
from support import PROGRAM, write_pair

from fastalign1._base import machine, threads
from fastalign1._base.machine import memory_limit


@pytest.fixture
def stand_on(tmp_path, monkeypatch):
    """Stand on a machine of 64 cores whose control groups have the given files."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)

    def set_up(memberships, files):
        for name, text in {"memberships": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        threads._cores_of_container.cache_clear()

    yield set_up
    threads._cores_of_container.cache_clear()


def version_1(quota):
    return {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("memberships", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/pod/job", {"pod/cpu.max": "400000 100000", "pod/job/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/docker/abc", version_1("200000"), 2),
        ("3:cpu,cpuacct:/", version_1("-1"), 64),
        ("nonsense", {}, 64),
    ],
)
def test_the_default_threads_honour_a_quota(stand_on, memberships, files, expected):
    stand_on(memberships, files)
    assert (threads.thread_count(None), threads.thread_count(99)) == (expected, 99)


@pytest.mark.parametrize(
    ("value", "expected"), [("5", 5), (" 4,2", 4), ("200", 64), ("0", 64), ("", 64), ("many", 64)]
)
def test_the_default_threads_honour_omp_num_threads(stand_on, monkeypatch, value, expected):
    stand_on("0::/", {})
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert (threads.thread_count(None), threads.thread_count(7)) == (expected, 7)


def test_the_lowest_memory_limit_counts(stand_on):
    stand_on("0::/job", {"memory.max": "900000000", "job/memory.max": "max"})
    assert memory_limit() == 9e8
    stand_on("0::/job", {"job/memory.high": "700000000"})
    assert memory_limit() == 7e8


PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read as Linux reports it")
@pytest.mark.parametrize("model", ["hmm", "diagonal"])
def test_long_pairs_on_many_threads_stay_within_the_memory(tmp_path, model):
    chance = random.Random(0)
    sentences = [[chance.randrange(5000) for _ in range(900)] for _ in range(40)]
    pairs = [[" ".join(f"{side}{word}" for word in words) for side in "st"] for words in sentences]
    options = "--model", model, "--iterations", "1", "--memory", "500M", "--threads", "64"
    # The first run only compiles, which takes memory of its own.
    for some in (pairs[:2], pairs):
        command = *PROGRAM, "align", *write_pair(tmp_path, some), *options
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, *command]))
    assert 100e6 < peak < 500e6


@pytest.mark.parametrize("output", ["-o o.parquet", "--moses lex", "--save m --language-model"])
def test_outputs_that_take_memory_count_against_the_limit(cli, refused, corpus, output):
    command = "align", *corpus, *output.split(), "--checkpoint", "state", "--memory"
    assert "need about 400 MB" in refused(*command, "390M")
    cli(*command, "400M")
    assert "afresh" not in cli(*command, "800M").err


def test_a_saved_model_needs_no_room_to_train(cli, corpus):
    cli("train", *corpus, "-o", "model")
    cli("align", *corpus, "--load", "model", "--memory", "300M", "-o", "links.parquet")
