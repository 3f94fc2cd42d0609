"""Sharing a memory limit out between the tables and the corpus."""

import os

from fastalign1._base.declarations import parse_size
from fastalign1._base.errors import InputError, TooLargeError
from fastalign1._base.machine import in_words, memory_limit
from fastalign1._base.options import RunOptions
from fastalign1._base.runner import THREADS_SHARE, Runner
from fastalign1._base.threads import thread_count

LEAST_MEMORY = 300e6
_LIBRARY_BYTES = 220e6
"""What Python, numba and pyarrow take before any work is done."""
_SHARD_SHARE = 1 / 16
_TABLE_SHARE = 0.62
"""What one shard and what the tables may take of the memory that the libraries leave."""
_SHARE_OF_MACHINE = 0.9
"""The budget when the user sets none."""
_TEXT_THREAD_BYTES = 17e6
"""What a thread is allowed for the blocks of text that it reads or prints."""
_FEWEST_THREADS = 2
"""Even `LEAST_MEMORY` has room for this many."""


def shares_of(budget: float) -> tuple[float, float]:
    """Return the bytes that the tables and that one shard may take, out of a process's `budget`."""
    if budget < LEAST_MEMORY:
        what = f"{in_words(budget)} is allowed, and even the smallest runs"
        raise TooLargeError(what, LEAST_MEMORY, "allow more, with a unit, as in --memory 400M")
    free_bytes = budget - _LIBRARY_BYTES
    return _TABLE_SHARE * free_bytes, _SHARD_SHARE * free_bytes


def budget_of(table_bytes: float) -> int:
    """Return the budget for which `shares_of` would give the tables so many bytes."""
    return round(table_bytes / _TABLE_SHARE + _LIBRARY_BYTES)


def local_budget(run: RunOptions) -> float:
    """Return the bytes that this process may take."""
    return _SHARE_OF_MACHINE * memory_limit() if run.memory is None else parse_size(run.memory)


def bytes_for_threads(run: RunOptions) -> float:
    """Return the memory that all threads of this process together may take for their own work."""
    table_bytes, _ = shares_of(max(local_budget(run), LEAST_MEMORY))
    return THREADS_SHARE * table_bytes


def threads_for_text(run: RunOptions) -> int:
    """Return how many of the threads may read a corpus or print a table within the memory."""
    affordable_threads = max(bytes_for_threads(run) / _TEXT_THREAD_BYTES, _FEWEST_THREADS)
    return int(min(thread_count(run.threads), affordable_threads))


def local_runner(run: RunOptions) -> Runner:
    """Return a runner that keeps to the given memory, or else to what the machine allows."""
    if run.temp_dir is not None and not os.path.isdir(run.temp_dir):
        raise InputError("is not a folder, so temporary files cannot go there", run.temp_dir)
    folder = None if run.temp_dir is None else os.fspath(run.temp_dir)
    table_bytes, shard_bytes = shares_of(local_budget(run))
    return Runner(thread_count(run.threads), table_bytes, shard_bytes, folder)
