"""Running a job with this code and with the last release, and showing the two results."""

import random
from collections.abc import Callable, Iterator
from typing import Any

from .bench import Bench, Pair
from .corpora import written

Result = dict[str, Any]
PROGRAM_NAMES = ("ours", "release")


def programs(bench: Bench, key: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the key and the command of this code and of the release, if their runs are wanted."""
    for name, program in zip(PROGRAM_NAMES, bench.programs, strict=False):
        if bench.wants(f"{key}/{name}"):
            yield f"{key}/{name}", program


def cells(bench: Bench, key: str, describe: Callable[[Result], str]) -> list[str]:
    """Describe the stored result of this code and that of the release."""
    results = (bench.results.get(f"{key}/{name}") for name in PROGRAM_NAMES)
    return [describe(result) if result else "not run" for result in results]


def speed_up(bench: Bench, key: str) -> str:
    """Return how many times faster than the release this code was, if both were run."""
    ours, release = (bench.results.get(f"{key}/{name}") for name in PROGRAM_NAMES)
    return f"**{release['wall'] / ours['wall']:.2f}x**" if ours and release else ""


def commit(bench: Bench, key: str) -> str:
    """Return the commit at which this code was measured."""
    return str(bench.results.get(f"{key}/ours", {}).get("commit") or "")


def time_and_memory(run: Result) -> str:
    """Describe a timed run."""
    figures = f"{run['wall']:.1f} s, {run['peak_mb']:,} MB"
    if run["status"] != "done":
        return f"{run['status']} after {figures}"
    return figures + " (pruned)" * ("pruned" in "".join(run["log"]))


def long_pairs(bench: Bench) -> Pair:
    """Return 80 pairs of 900 tokens, whose matrices take much memory on each thread."""
    chance = random.Random(0)

    def sentence() -> str:
        return " ".join(f"w{chance.randrange(5000)}" for _ in range(900))

    return written(bench.work, "long", lambda: [(sentence(), sentence()) for _ in range(80)])
