"""The least that a stage could cost: bare passes over the same bytes."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastalign1._base.threads import for_each


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def scan(files: list[str], mark: bytes, threads: int) -> float:
    """Time reading the files and finding every `mark` in them."""

    def find(path: str) -> None:
        buffer = np.empty(1 << 18, np.uint8)
        with Path(path).open("rb", buffering=0) as file:
            while size := file.readinto(buffer.data):
                np.flatnonzero(buffer[:size] == mark[0])

    return seconds(lambda: for_each(find, files, threads))


def touch(size: int) -> float:
    """Time writing this many bytes to fresh memory."""
    return seconds(lambda: np.ones(size, np.uint8))
