"""Every `sh` and `python` example in the manual runs, in order, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, require_encoder_extra

from benchmarks.report import PAGES

BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
ENV = os.environ | {
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    "FASTALIGN1_PYTHON": sys.executable,
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    if page.name == "encoders.md":
        require_encoder_extra()
    if page.name == "opusfilter.md" and not os.environ.get("REQUIRE_OPUSFILTER"):
        pytest.importorskip("opusfilter")
    shutil.copytree(ROOT / "docs/example", tmp_path / "docs/example")
    (tmp_path / "word-align.sh").symlink_to(ROOT / "word-align.sh")
    monkeypatch.chdir(tmp_path if page.name == "README.md" else tmp_path / "docs/example")
    names, output = {}, ""
    for kind, code in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(code, names)
        elif kind == "text":
            assert output == code
        else:
            done = subprocess.run(
                ["bash", "-euo", "pipefail", "-c", code], env=ENV, capture_output=True, text=True
            )
            assert done.returncode == 0 and "warning" not in done.stderr, (code, done.stderr)
            output = done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_the_map_of_the_code_names_only_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/code.md").read_text("utf-8"))
    folders = ROOT / "fastalign1", ROOT / "tests"
    paths = [path.as_posix() for folder in folders for path in folder.rglob("*.py")]
    assert [name for name in names if not any(path.endswith(f"/{name}") for path in paths)] == []
