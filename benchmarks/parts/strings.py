"""Integers against strings: time, memory, equal output, and rare words."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastalign1 import read_corpus, train

from ..bench import BASELINE, OURS, Bench, Pair, word_align
from ..corpora import first, label, with_gold, written
from ..gold import GoldSet
from .model1 import THREE

RARE = [(1, "kept"), *((count, how) for count in (2, 5, 20) for how in ("unk", "removed"))]
_BASELINE_SECONDS = 1800
"""The time limit of the string baseline. It needs about a third of that for 100K pairs."""


def _table(path: Path) -> dict[tuple[str, ...], float]:
    with path.open(encoding="utf-8", newline="\n") as file:
        return {tuple(cells[:2]): float(cells[2]) for cells in (line.split("\t") for line in file)}


def _both(bench: Bench, files: Pair) -> list[dict[tuple[str, ...], float]]:
    commands = (*BASELINE, *files, 10, 0), word_align(files, 10, 0)
    return [_table(bench.run("strings/output", *command)) for command in commands]


def course(bench: Bench) -> Pair:
    """Return the course's three sentences, or three of our own if they are not at hand."""
    if bench.data:
        return bench.data / "course-test/test.en", bench.data / "course-test/test.fr"
    return written(bench.work, "three", lambda: THREE)


def run(bench: Bench) -> None:
    """Measure this part."""
    for size in bench.sizes:
        key, files = f"strings/{label(size)}", first(bench, size)
        bench.time(f"{key}/baseline", *BASELINE, *files, 5, 0.01, limit=_BASELINE_SECONDS)
        bench.time(
            f"{key}/ours", *word_align(files, 5, 0.01), repeats=bench.repeats if size < 1e6 else 1
        )

    def example() -> Iterator[list[str]]:
        theirs, ours = _both(bench, course(bench))
        return ([*key, repr(theirs[key]), repr(ours[key])] for key in theirs | ours)

    def difference() -> list[list[Any]]:
        theirs, ours = _both(bench, first(bench, bench.sizes[0]))
        gaps = [(abs(ours[key] - p), p) for key, p in theirs.items()]
        largest = max(gaps)[0], max(gap / p for gap, p in gaps if p)
        same = "yes" if list(ours) == list(theirs) else "no"
        return [[label(bench.sizes[0]), f"{len(ours):,}", same, *(f"{x:.1e}" for x in largest)]]

    bench.table("strings/example", "English, foreign, strings, fastalign1", example)
    columns = "pairs, table rows, same rows, largest difference, largest relative difference"
    bench.table("strings/difference", columns, difference)
    for count, how in RARE:
        flags = (
            "--sets",
            "--threshold",
            0.01,
            "--min-count",
            count,
            *["--drop-rare"] * (how == "removed"),
        )
        command = *OURS, "table", *first(bench, bench.sizes[1]), *flags
        bench.time(f"rare/{count}-{how}/run", *command, repeats=min(bench.repeats, 3))
        if bench.data:
            bench.record(f"rare/{count}-{how}/quality", lambda: _quality(bench, count, how))  # noqa: B023


def _quality(bench: Bench, count: int, how: str) -> dict[str, float]:
    corpus = read_corpus(*with_gold(bench, "hansards-fr", 100_000))
    aligner = train(corpus, model="ibm1", sets=True, min_count=count, drop_rare=how == "removed")
    return {"aer": GoldSet(bench, "hansards-fr").of_aligner(aligner, corpus).aer}
