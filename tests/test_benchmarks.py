"""The benchmarks' plumbing, on a tiny corpus."""

import io
import json
import subprocess
import sys
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from support import ROOT

from benchmarks import damage, report
from benchmarks.measure import measure


def module(name, *arguments):
    return subprocess.run(
        [sys.executable, "-m", name, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True
    )


def test_the_quick_suite_stores_results_and_draws_them(tmp_path):
    done = module(
        "benchmarks",
        "quick",
        "--sizes",
        "20,60,100",
        "--work",
        tmp_path,
        "--only",
        "^(strings|speed/(align 60|summary))",
    )
    assert done.returncode == 0, done.stderr
    stored = json.loads((tmp_path / "results.json").read_text())
    assert stored["versions"]["numba"] and stored["machine"]
    assert {run["machine"] for run in stored["results"].values()} == {stored["machine"]}
    assert stored["results"]["speed/align 60/ours"]["status"] == "done"
    differences = [float(row[-1]) for row in stored["results"]["strings/versions"]["rows"]]
    assert len(differences) == 3 and max(differences) < 1e-12
    assert "| `align`, 60 |" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize(
    ("code", "limit", "status"),
    [
        ("x = b'1' * 400_000_000; time.sleep(60)", 50, "memory cap"),
        ("time.sleep(60)", 2, "time limit"),
        ("sys.exit(3)", 50, "failed"),
    ],
)
def test_a_run_that_hits_a_limit_says_so_and_how_far_it_got(tmp_path, code, limit, status):
    command = [
        sys.executable,
        "-c",
        f"import sys, time; print('half way', file=sys.stderr); {code}",
    ]
    run = measure(command, tmp_path / "out", 2e8, limit)
    assert (run["status"], run["log"]) == (status, ["half way"])


def test_each_kind_of_damage_changes_its_pair():
    clean = [(f"a b {row} c d", f"w x {row} y z") for row in range(2000)]
    damaged = damage.damaged_corpus(clean, [("a", "fremd")] * 100)
    assert {kind for _, kind in damaged} == {*damage.KINDS, damage.SOUND, damage.SAME_BY_RIGHT}
    assert all(
        (pair == old) == (kind == "undamaged")
        for (pair, kind), old in zip(damaged, clean, strict=False)
    )


def test_europarl_is_fetched_and_prepared(tmp_path):
    with tarfile.open(tmp_path / "es-en.tgz", "w:gz") as archive:
        for name, text in {
            "europarl-v7.es-en.en": "Hello, Sir.\n\nNo\n",
            "europarl-v7.es-en.es": "¡Hola!\nx\nNo\n",
            "../stray": "x",
        }.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home = f"http://127.0.0.1:{server.server_port}"
        found, missing = (
            module("benchmarks.europarl", code, tmp_path / "out", "--home", home)
            for code in ("es", "xx")
        )
        server.shutdown()
    assert found.returncode == 0 and missing.returncode == 1 and "404" in missing.stderr
    files = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").iterdir()}
    assert files == {"en.txt": "hello , sir .\n\nno\n", "es.txt": "¡ hola !\nx\nno\n"}


def test_every_stored_result_names_its_commit_and_machine():
    results = json.loads((ROOT / "benchmarks/results.json").read_text("utf-8"))["results"]
    assert [key for key, run in results.items() if not (run["commit"] and run["machine"])] == []


@pytest.mark.parametrize("page", report.PAGES, ids=lambda page: page.name)
def test_the_docs_show_the_stored_results(page):
    text = page.read_text("utf-8")
    assert report.filled(text, ROOT / "benchmarks/results.json") == text


@pytest.mark.skipif(sys.platform != "linux", reason="threads are watched through /proc")
@pytest.mark.parametrize(("threads", "least", "most"), [(1, 0.8, 1), (4, 0, 0.4)])
def test_the_serial_share_tells_one_thread_from_several(threads, least, most):
    code = f"""
import hashlib
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor({threads}) as pool:
    pool.map(lambda _: hashlib.pbkdf2_hmac("sha256", b"a", b"b", 1_000_000), range(4))"""
    done = module("benchmarks.serial_share", sys.executable, "-c", code)
    assert least <= json.loads(done.stdout)["serial_share"] <= most
