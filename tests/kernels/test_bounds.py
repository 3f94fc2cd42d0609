"""The kernels' tests once more, with every array access checked."""

import os
import subprocess
import sys

from support import ROOT

CHECKED = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
FILES = [
    "kernels",
    "models",
    "links",
    "formats/test_parsers.py",
    "tools/test_phrases.py",
    "tools/test_translate.py",
]


def test_the_check_is_really_on():
    code = """
import numpy as np
from fastalign1._kernels.text.scanning import count_words
count_words(np.array([3], np.int32), np.zeros(3, np.int64))"""
    done = subprocess.run([sys.executable, "-c", code], env=CHECKED, capture_output=True, text=True)
    assert "IndexError" in done.stderr


def test_no_kernel_leaves_its_arrays():
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-qx",
        "-k",
        "not threads and not cluster and not test_bounds and not test_precompile and not test_jit",
        *(f"tests/{name}" for name in FILES),
    ]
    done = subprocess.run(command, cwd=ROOT, env=CHECKED, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
