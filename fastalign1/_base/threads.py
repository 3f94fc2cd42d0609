"""Cutting work into blocks, and running them on threads with results in order."""

import math
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from fastalign1._base.arrays import Array
from fastalign1._base.declarations import check_count
from fastalign1._base.machine import core_quotas

T = TypeVar("T")
R = TypeVar("R")
Span = tuple[int, int]


@cache
def _cores_of_container() -> float:
    return min(core_quotas(), default=math.inf)


def _default_threads() -> int:
    """Return the fewest that the processor, a container's quota and OMP_NUM_THREADS allow."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1, _cores_of_container()]
    # The variable may list a number for each level of nesting.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        limits.append(int(asked))
    return math.ceil(min(limits))


def threads_within(byte_limit: float, thread_bytes: float, threads: int) -> int:
    """Return how many of the `threads` fit in `byte_limit`, if each takes `thread_bytes`."""
    return int(max(1, min(threads, byte_limit / max(thread_bytes, 1))))


def thread_count(threads: int | None) -> int:
    """Return `threads`, or by default the number of cores that this process may use."""
    check_count("threads", threads, 1)
    return threads or _default_threads()


def spans(work: Array, size: float) -> list[Span]:
    """Cut items into (start, stop) runs of about `size` work each.

    `work` holds the n + 1 running totals. A sum that is merged run by run is the same on any
    number of threads as long as `size` does not depend on that number.
    """
    count = len(work) - 1
    total = float(work[-1] - work[0])
    parts = max(1, int(np.ceil(total / size)))
    marks = (work[0] + np.arange(1, parts) * (total / parts)).astype(work.dtype)
    return list(pairwise(sorted({0, count, *np.searchsorted(work, marks).tolist()})))


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Yield `function(item)` for each item in turn, working a few items ahead."""
    if threads == 1 or (isinstance(items, list) and len(items) < 2):
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def for_each(function: Callable[[T], object], items: Iterable[T], threads: int) -> None:
    """Call `function` on every item, for its effect."""
    deque(in_order(function, items, threads), maxlen=0)


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """Yield `items` while a thread fetches the next, so that slow sources overlap."""
    ready: queue.Queue[tuple[bool, Any]] = queue.Queue(1)
    abandoned = threading.Event()

    def fetch() -> None:
        try:
            for item in items:
                ready.put((True, item))
                if abandoned.is_set():
                    return
            ready.put((False, None))
        except BaseException as error:
            ready.put((False, error))

    # A daemon, because it may be waiting on a pipe that never ends. It gets this thread's context,
    # which says whether the log is muted.
    threading.Thread(target=copy_context().run, args=(fetch,), daemon=True).start()
    try:
        while True:
            more, value = ready.get()
            if more:
                yield value
            elif value is None:
                return
            else:
                raise value
    finally:
        abandoned.set()
        with suppress(queue.Empty):
            ready.get_nowait()
