"""fast_align, atools and force_align.py, and their old names."""

import math
import os
import subprocess
from collections import defaultdict
from pathlib import Path

import oracles
import pytest
from support import planted, posix_only, process, put

PAIRS = [
    (e.split(), f.split() + ["extra"] * (k % 3))
    for k, (e, f) in enumerate(planted(40, words=20)[0])
]
TEXT = "".join(f"{' '.join(es)} ||| {' '.join(fs)}\n" for es, fs in PAIRS)


def as_fast_align(passes):
    """Return the table and tension of `-d -o -v`, with both of its known slips."""
    t, tension, tokens = defaultdict(lambda: 1e-9), 4.0, sum(len(fs) for _, fs in PAIRS)
    h = lambda i, j, n, m: -abs(i / n - j / m)
    for done in range(passes - 1):
        found = list(oracles.posteriors(PAIRS, t, oracles.diagonal_prior(tension)))
        t = oracles.normalized(oracles.counts_of(found), 0.01)
        seen = sum(
            q * h(i, j, len(qs) - 1, m)
            for _, m, j, _, qs in found
            for i, q in enumerate(qs[:-1], 1)
        )
        for _ in range(8 if done else 0):
            expected = 0
            for given, m, j, _, _ in found:
                n, j, r = len(given) - 1, j + 1, math.exp(-tension / m)
                k = j * m // n
                g = [math.exp(tension * h(x, j, m, n)) for x in (k, k + 1)]
                z = (g[1] * (1 - (r ** (m - k) if k <= m else 0)) + g[0] * (1 - r**k)) / (1 - r)
                expected += (
                    sum(h(i, j, n, m) * math.exp(tension * h(i, j, n, m)) for i in range(1, n + 1))
                    / z
                )
            tension = min(max(tension + 20 * (seen - expected) / tokens, 0.1), 14)
    return t, tension


def test_table_log_and_scores(cli):
    out, err = cli("fast_align", "-i", put("c", TEXT), "-dov", "-I", 3, "-p", "t", "-s")
    t, tension = as_fast_align(3)
    ratio = sum(len(fs) / len(es) for es, fs in PAIRS) / len(PAIRS)
    assert (
        f"\nexpected target length = source length * {ratio:.6g}\n     final tension: {tension:.6g}"
        in err
    )
    best = {e: max(p for (own, _), p in t.items() if own == e) for e, _ in t}
    expected = {(e or "<eps>", f): math.log(p) for (e, f), p in t.items() if p >= best[e] ** 4}
    rows = [line.split("\t") for line in Path("t").read_text().splitlines()]
    assert {(e, f): float(p) for e, f, p in rows} == pytest.approx(expected, rel=1e-5)
    (es, fs), (links, score) = PAIRS[1], out.splitlines()[1].split(" ||| ")
    prior, mean = oracles.diagonal_prior(tension), 0.05 + ratio * len(es)
    joints = [
        [a * t[e, f] for e, a in zip([*es, None], prior(len(es), len(fs), j), strict=True)]
        for j, f in enumerate(fs)
    ]
    assert links == " ".join(
        f"{w.index(max(w))}-{j}" for j, w in enumerate(joints) if max(w) != w[-1]
    )
    length = len(fs) * math.log(mean) - mean - math.lgamma(len(fs) + 1)
    assert float(score) == pytest.approx(length + sum(math.log(sum(w)) for w in joints), rel=1e-5)


def test_forced_alignment_repeats_training(cli):
    put("c", TEXT + "lonely ||| \n")
    for name, flags in (("f", []), ("r", ["-r"])):
        out, err = cli(
            "fast_align", "-i", "c", "-d", "-o", "-v", "-t", -400, "-p", f"{name}.table", *flags
        )
        put(name, out), put(f"{name}.log", err)
        lines = cli(
            "fast_align", "-i", "c", "-T", err.split()[-1], "-f", f"{name}.table", *flags
        ).out.splitlines()
        assert [line.split(" ||| ")[2] for line in lines] == out.splitlines() and lines[
            0
        ].startswith(TEXT[:30])
    joined = cli("atools", "-i", "f", "-j", "r", "-c", "grow-diag-final-and").out
    assert (
        process(
            "force_align", "f.table", "f.log", "r.table", "r.log", input=Path("c").read_bytes()
        ).stdout.decode()
        == joined
    )


def test_its_input_rule_and_a_bad_table(cli, refused):
    out = cli(
        "fast_align", "-i", put("c", "a\xa0b ||| x ||| y\nno separator\nc\tz\n"), "-N", "-I", 1
    ).out
    assert out == "0-0 0-1 0-2\n\n0-0\n"
    assert "t, line 2" in refused("fast_align", "-i", "c", "-f", put("t", "a\tx\t-1\na\ty\n"))


def test_atools(cli):
    put("a", "left ||| right ||| 1-0 0-2 0-2\n"), put("b", "1-0 1-1 2-2 3-3\n")
    run = lambda name: cli("atools", "-i", "a", "-j", "b", "-c", name).out
    assert (run("convert"), run("invert"), run("intersect")) == ("0-2 1-0\n", "0-1 2-0\n", "1-0\n")
    assert run("fmeasure") == "P: 0.5\nR: 0.25\nF: 0.333333\n"
    assert run("display") == " 012\n0..*0\n1*..1\n 012\n0-2 1-0\n"
    assert (
        process("atools", "-i-", "-j-", "-c", "union", input=b"0-0\n1-1\n\n2-2\n").stdout
        == b"0-0 1-1\n2-2\n"
    )


@posix_only
def test_old_names_run_and_shadow_nothing_unasked(cli, refused, monkeypatch):
    cli("old-names", "bin"), cli("old-names", "bin")
    assert (
        subprocess.run(["bin/atools", "-i", put("a", "1-1 0-0")], capture_output=True).stdout
        == b"0-0 1-1\n"
    )
    os.mkdir("real"), os.chmod(put("real/atools", "the original"), 0o755)
    assert "real/atools: would be replaced" in refused("old-names", "real")
    monkeypatch.setenv("PATH", "first:real")
    assert "shadowed" in refused("old-names", "first")
    cli("old-names", "first", "--force")
    assert Path("real/atools").read_text() == "the original" and os.path.exists("first/fast_align")
