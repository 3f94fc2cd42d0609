"""All kernels once more, compiled ahead for a plain processor and with every array access checked.

One build serves for all of that, since compiling takes long.
"""

import os
import re
import subprocess
import sys

import pytest
from support import EXAMPLE, ROOT, process

from fastalign1._kernels import catalogue

COMMANDS = [
    ["align", *EXAMPLE, "--save", "m", "-o", "links"],
    ["align", *EXAMPLE, "--model", "diagonal", "--format", "probabilities"],
    ["align", *EXAMPLE, "--load", ROOT / "tests/stored/hmm-1.model.xz"],
    ["table", *EXAMPLE],
    ["score", *EXAMPLE, "--load", "m"],
    ["phrases", *EXAMPLE, "--links", "links"],
    ["evaluate", "links", "links"],
]
FILES = [
    "kernels",
    "models",
    "links",
    "formats/test_parsers.py",
    "tools/test_phrases.py",
    "tools/test_translate.py",
    "tools/test_projection.py",
]


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The environment of that build, after `fastalign1 compile`."""
    cache = str(tmp_path_factory.mktemp("cache"))
    settings = {"NUMBA_CACHE_DIR": cache, "NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}
    done = process("compile", "--threads", 2, env=os.environ | settings)
    assert (done.returncode, done.stdout) == (0, b"")
    assert f"{len(catalogue.listed_signatures())} kernels are ready" in done.stderr.decode()
    return os.environ | settings


def test_after_compile_nothing_compiles_and_a_plain_processor_gives_the_same(cli, checked):
    for command in COMMANDS:
        done = process(*command, env=checked)
        assert done.returncode == 0 and b"compiling" not in done.stderr, command
        # A processor without fused multiply-adds rounds otherwise.
        found, expected = (
            re.split(r"(\d\.[\d.e-]+)", out) for out in (done.stdout.decode(), cli(*command).out)
        )
        assert found[::2] == expected[::2], command
        assert [*map(float, found[1::2])] == pytest.approx([*map(float, expected[1::2])], abs=2e-3)


def test_the_check_is_really_on(checked):
    code = """
import numpy as np
from fastalign1._kernels.text.scanning import count_words
count_words(np.array([3], np.int32), np.zeros(3, np.int64))"""
    done = subprocess.run([sys.executable, "-c", code], env=checked, capture_output=True, text=True)
    assert "IndexError" in done.stderr


def test_no_kernel_leaves_its_arrays(checked):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-qx",
        "-k",
        "not threads and not cluster and not test_checked_build and not test_precompile and not test_jit",
        *(f"tests/{name}" for name in FILES),
    ]
    done = subprocess.run(command, cwd=ROOT, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
