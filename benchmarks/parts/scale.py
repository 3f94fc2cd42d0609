"""Runs under a limit on memory, and on a cluster."""

import random
from collections.abc import Iterator
from itertools import islice

from ..bench import OURS, Bench
from ..corpora import first, label, lines, written
from ..side_by_side import time_and_memory

_GOLD_PAIRS = 5000


def _limited_jobs(bench: Bench) -> Iterator[tuple[str, list[object]]]:
    """Yield each job's title and its arguments, but for those that the title has."""
    largest, some = bench.sizes[-1], min(4 * bench.sizes[1], bench.sizes[-1])
    yield f"`align --memory 500M`, {label(largest)}", [*first(bench, largest)]
    yield (
        f"`table --threshold 0.01 --memory 500M --threads 64`, {label(bench.sizes[1])}",
        [*first(bench, bench.sizes[1])],
    )
    chance = random.Random(0)
    sentences = (" ".join(f"w{chance.randrange(5000)}" for _ in range(900)) for _ in range(160))
    long = written(bench.work, "long", lambda: zip(sentences, sentences, strict=True))
    yield "`align --memory 500M --threads 64`, 80 pairs of 900 tokens", [*long]
    files, gold = first(bench, bench.sizes[0]), bench.work / "scale.gold"
    links = lines(bench.run("scale/links", *OURS, "align", *files, "-q", "--symmetrize", "union"))
    gold.write_text("".join(f"{line}\n" for line in islice(links, _GOLD_PAIRS)))
    yield f"`align --memory 300M`, fitted to {_GOLD_PAIRS:,} gold pairs", [*files, "--fit", gold]
    yield f"`dictionary --max-words 3 --memory 300M`, {label(some)}", [*first(bench, some)]
    kept = bench.work / "kept.parquet"
    yield (
        f"`score --min-score 0.3 --memory 400M`, {label(some)}, to Parquet",
        [*first(bench, some), "-o", kept],
    )


def _limited(bench: Bench) -> Iterator[list[str]]:
    for title, arguments in _limited_jobs(bench):
        command = *OURS, *title.split("`")[1].split(), *arguments, "--temp-dir", bench.work
        yield [title, time_and_memory(bench.measured("scale/result", *command))]


def _on_workers(bench: Bench) -> Iterator[list[str]]:
    corpus = bench.work / "scale.parquet"
    bench.run("warm", *OURS, "encode", *first(bench, bench.sizes[-1]), "-q", "-o", corpus)
    for job in ("align", "table --threshold 0.01"):
        command = *OURS, *job.split(), corpus, "--threads", 2
        threads, workers = (
            bench.measured("scale/result", *command, *flags)
            for flags in ([], ["--cluster", "local"])
        )
        yield [
            f"`{job}`",
            *(f"{workers[name] / threads[name]:.2f}x" for name in ("wall", "peak_mb")),
        ]


def run(bench: Bench) -> None:
    """Measure this part. Compiling takes memory too, so all kernels are compiled first."""
    if bench.wants("scale/limited") or bench.wants("scale/workers"):
        bench.run("warm", *OURS, "compile")
    bench.table("scale/limited", "job, time and memory", lambda: _limited(bench))
    columns = "two workers against two threads, time, memory"
    bench.table("scale/workers", columns, lambda: _on_workers(bench))
