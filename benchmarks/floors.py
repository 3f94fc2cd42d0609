"""The least that a stage could cost: bare passes over the same bytes and cells."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._base.threads import for_each
from fastalign1._kernels.intrinsics import prefetch
from fastalign1._kernels.jit import kernel
from fastalign1._models.ibm.inverted_index import InvertedIndex

u = np.uint64


@kernel
def _gather(tokens: I32, offsets: I64, sentences: I32, values: F64) -> float:
    """Add up values[token] over the sentences, fetching ahead as the EM kernel does."""
    a = b = c = d = 0.0
    last = len(sentences) - 1
    for posting in range(len(sentences)):
        prefetch(offsets, sentences[u(min(posting + 24, last))])
        ahead = offsets[u(sentences[u(min(posting + 12, last))])]
        prefetch(tokens, ahead)
        prefetch(tokens, ahead + 16)
        k, end = offsets[u(sentences[posting])], offsets[u(sentences[posting] + 1)]
        while k + 4 <= end:
            a += values[u(tokens[u(k)])]
            b += values[u(tokens[u(k + 1)])]
            c += values[u(tokens[u(k + 2)])]
            d += values[u(tokens[u(k + 3)])]
            k += 4
        while k < end:
            a += values[u(tokens[u(k)])]
            k += 1
    return a + b + c + d


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def gather(index: InvertedIndex, threads: int) -> float:
    """Time reading one number for each of an index's cells."""
    postings, values = index.postings, np.ones(index.given_size)
    runs = [postings.sentences[postings.starts[a] : postings.starts[b]] for a, b in index.spans()]
    walk = lambda run: _gather(postings.tokens, postings.offsets, run, values)  # noqa: E731
    return seconds(lambda: for_each(walk, runs, threads))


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
