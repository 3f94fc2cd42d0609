"""Running a job with this code and with another checkout in turns, and describing runs."""

import re
from collections.abc import Iterator
from typing import Any

from .bench import Bench

Result = dict[str, Any]


def programs(bench: Bench, key: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the key and the command of this code and of any other, if their runs are wanted."""
    for name, program in zip(("ours", "other"), bench.programs, strict=False):
        if bench.wants(f"{key}/{name}"):
            yield f"{key}/{name}", program


def time_and_memory(run: Result) -> str:
    """Describe a timed run."""
    figures = f"{run['wall']:.1f} s, {run['peak_mb']:,} MB"
    if run["status"] != "done":
        return f"{run['status']} after {figures}"
    return figures + " (pruned)" * ("pruned" in "".join(run["log"]))


def word_pairs(run: Result) -> int:
    """Return the size of the first table that a run has logged."""
    return int(re.findall(r"([\d,]+) word pairs", "\n".join(run["log"]))[0].replace(",", ""))
