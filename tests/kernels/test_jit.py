"""The disk cache of compiled kernels: never stale, and never the cause of a failure."""

import gc
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from fastalign1._kernels import catalogue
from fastalign1._kernels.jit import KERNELS

PROGRAM = """
import logging, sys
import numpy as np
{before}
logging.getLogger("fastalign1").setLevel(logging.DEBUG)
logging.getLogger("fastalign1").addHandler(logging.StreamHandler())
from fastalign1._kernels.table import find_column
out = np.empty(1, np.int64)
find_column(np.array([0, 2]), np.array([3, 5], np.int32), 5, out)
print(out[0])
"""


@pytest.fixture
def run(tmp_path):
    """Call a kernel in a copy of the package. Return its result, and whether it was compiled."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "fastalign1", tmp_path / "fastalign1", ignore=ignored)

    def call(before=""):
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM.format(before=before)],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "compiling" in done.stderr

    return call


def test_a_change_to_a_helper_in_another_file_takes_effect(run, tmp_path):
    assert [run(), run()] == [(1, True), (1, False)]
    helper = tmp_path / "fastalign1/_kernels/dialect.py"
    helper.write_text(helper.read_text().replace("return at if", "return at + 10 if"))
    assert run() == (11, True)


def test_a_cache_that_cannot_be_written_is_still_read(run):
    # Permissions would not stop root, so numba's own way of trying a folder is made to fail.
    read_only = """
import tempfile
def refuse(**_): raise PermissionError
tempfile.TemporaryFile = refuse"""
    assert [run(read_only), run(), run(read_only)] == [(1, True), (1, True), (1, False)]


def test_an_interrupted_compile_lets_go_of_its_lock(run):
    interrupt = """
from numba.core import compiler
from fastalign1._kernels import table
from fastalign1._kernels.numba_internals import disk_cache
real = compiler.compile_extra
def interrupted(*_, **__): raise KeyboardInterrupt
compiler.compile_extra = interrupted
try:
    table.find_column(1, 2, 3, 4)
except KeyboardInterrupt:
    compiler.compile_extra = real
assert compiler.compile_extra is real
assert disk_cache.CompileLock(table.find_column._cache.lock._path).try_to_take()"""
    assert run(interrupt) == (1, True)


def test_an_emptied_index_is_repaired(run, tmp_path):
    run()
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"")
    assert [run(), run()] == [(1, True), (1, False)]


def test_damaged_machine_code_is_compiled_again(run, tmp_path):
    run()
    (path,) = (tmp_path / "cache").rglob("*.nbc")
    data = bytearray(path.read_bytes())
    data[200:4296] = bytes(4096)
    path.write_bytes(data)
    assert [run(), run()] == [(1, True), (1, False)]


def test_no_kernel_calls_another_since_the_cache_holds_no_code_to_inline():
    kernels = [KERNELS[name] for name in catalogue.listed_signatures()]
    functions = [one.py_func for one in gc.get_objects() if type(one) is type(kernels[0])]
    assert len(functions) > len(kernels), "the helpers and the stages are among them"
    for function in functions:
        used = [function.__globals__.get(name) for name in function.__code__.co_names]
        assert not {*map(id, used)} & {*map(id, kernels)}, function
