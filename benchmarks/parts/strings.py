"""Integers against strings: time, memory, equal output, and rare words."""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from fastalign1 import read_corpus, train

from ..bench import HERE, OURS, Bench, Pair
from ..corpora import first, label, pairs, with_gold, written
from ..gold import GoldSet
from ..side_by_side import word_pairs

_PROGRAMS: dict[str, tuple[object, ...]] = {
    "Python, strings": (sys.executable, HERE / "string_baseline.py"),
    "Python, integers and arrays": (sys.executable, "-m", "benchmarks.integer_baseline"),
    "compiled, `word-align.sh`": (
        "env",
        f"FASTALIGN1_PYTHON={sys.executable}",
        HERE.parent / "word-align.sh",
    ),
}
_THREE = [("the dog", "le chien"), ("the black dog", "le chien noir"), ("the cat", "le chat")]
_RARE = [(1, "kept"), *((count, how) for count in (2, 5, 20) for how in ("removed", "`<UNK>`"))]


def course(bench: Bench) -> Pair:
    """Return the course's three sentences, or three of our own if they are not at hand."""
    if bench.data:
        return bench.data / "course-test/test.en", bench.data / "course-test/test.fr"
    return written(bench.work, "three", lambda: _THREE)


def _table(path: Path) -> dict[tuple[str, ...], float]:
    with path.open(encoding="utf-8", newline="\n") as file:
        return {tuple(cells[:2]): float(cells[2]) for cells in (line.split("\t") for line in file)}


def _three_versions(bench: Bench) -> Iterator[list[str]]:
    """Run each program on the small corpus, and on a tenth of it to see how its memory grows."""
    files, tables = first(bench, bench.sizes[0]), []
    tenth = written(bench.work, "tenth", lambda: islice(pairs(files), bench.sizes[0] // 10))
    for title, program in _PROGRAMS.items():
        bench.run("strings/warm", *program, *tenth, 1, 0.01)
        small, whole = (
            bench.measured("strings/table", *program, *own, 5, 0.01) for own in (tenth, files)
        )
        tables.append(_table(bench.output("strings/table")))
        assert list(tables[-1]) == list(tables[0])
        difference = max(abs(tables[-1][key] - p) for key, p in tables[0].items())
        growth = (
            (whole["peak_mb"] - small["peak_mb"]) * 1e6 / (word_pairs(whole) - word_pairs(small))
        )
        figures = f"{whole['wall']:.1f} s", f"{whole['peak_mb']:,} MB", f"{growth:.0f}"
        yield [
            title,
            f"{word_pairs(whole):,}",
            *figures,
            f"{difference:.0e}" if difference else "0",
        ]


def _rare_words(bench: Bench) -> Iterator[list[Any]]:
    files = with_gold(bench, "hansards-fr", 100_000)
    corpus = read_corpus(*files)
    for count, how in _RARE:
        drops = how == "removed"
        flags = "--sets", "--threshold", 0.01, "--min-count", count, *["--drop-rare"] * drops
        run = bench.measured("strings/table", *OURS, "table", *files, *flags)
        aligner = train(corpus, model="ibm1", sets=True, min_count=count, drop_rare=drops)
        aer = GoldSet(bench, "hansards-fr").of_aligner(aligner, corpus).aer
        yield [count, how, f"{word_pairs(run):,}", f"{run['peak_mb']:,} MB", f"{100 * aer:.1f}"]


def run(bench: Bench) -> None:
    """Measure this part."""
    columns = f"{label(bench.sizes[0])} pairs, word pairs, time, peak memory"
    columns += ", bytes for each further word pair, largest difference"
    bench.table("strings/versions", columns, lambda: _three_versions(bench))
    if bench.data:
        columns = "minimum count, rare words, word pairs, peak memory, AER %"
        bench.table("strings/rare", columns, lambda: _rare_words(bench))
