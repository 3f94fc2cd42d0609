"""Compiling ahead: the list of kernels, and the processes that share out the work."""

import re
import subprocess
import sys

from support import ROOT

from fastalign1._kernels import catalogue
from fastalign1._kernels.jit import KERNELS
from fastalign1._kernels.numba_internals.disk_cache import CompileLock
from fastalign1._pipeline import precompile


def test_the_catalogue_has_every_kernel():
    decorators = [
        re.findall(r"^@(?:kernel|stage)$", path.read_text("utf-8"), re.MULTILINE)
        for path in (ROOT / "fastalign1").rglob("*.py")
    ]
    listed = catalogue.listed_signatures()
    assert set(listed) == set(KERNELS) and len(listed) == sum(map(len, decorators))
    assert all(listed.values()) and set(precompile._HMM_STAGES) < set(listed)


def test_every_written_type_reads_back():
    for signatures in catalogue.listed_signatures().values():
        for written in (written for signature in signatures for written in signature):
            assert catalogue.written_type(catalogue._read_type(written)) == written


def test_helping_processes_compile_only_this_processors_forward_backward():
    signatures = catalogue.listed_signatures()["stages.forward_backward"]
    assert sorted(map(catalogue._is_for_other_lanes, signatures)) == [False, True, True]


def test_other_processes_fill_the_cache_and_end_with_their_parent(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    compilers = precompile._Compilers()
    compilers.start(2, ["table.find_column"])
    assert [compiler.wait(120) for compiler in compilers._processes] == [0, 0]
    with subprocess.Popen([sys.executable, "-c", ""]) as parent:
        monkeypatch.setattr(precompile.os, "getpid", lambda: parent.pid)
    compilers.start(1, precompile._HMM_STAGES)
    orphan = compilers._processes.pop()
    assert orphan.wait(120) == 0
    compilers.stop()
    assert {path.name.split("_")[0] for path in tmp_path.rglob("*.nbc")} == {"table.find"}


def test_one_process_at_a_time_holds_a_lock(tmp_path):
    first, second = (CompileLock(str(tmp_path / "lock")) for _ in range(2))
    assert first.try_to_take() and not second.try_to_take()
    first.release()
    assert second.try_to_take()
    second.release()
    (tmp_path / "no folder").touch()
    assert CompileLock(str(tmp_path / "no folder/lock")).try_to_take()


def test_compile_refuses_if_nothing_can_be_cached(refused, monkeypatch):
    monkeypatch.setattr(precompile, "cache_folder", lambda _: None)
    assert "set NUMBA_CACHE_DIR" in refused("compile")
