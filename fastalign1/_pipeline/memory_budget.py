"""Sharing a memory limit out between the tables and the corpus."""

import os

from fastalign1._base.errors import InputError, TooLargeError
from fastalign1._base.memory import in_words, memory_limit
from fastalign1._base.options import LEAST_MEMORY, RunOptions, parse_size
from fastalign1._base.runner import Runner
from fastalign1._base.threads import thread_count

_START = 220e6
"""What Python, numba and pyarrow take."""
_PARTS_IN_MEMORY = 16
_TABLE_SHARE = 0.62


def shares_of(budget: float) -> tuple[float, float]:
    """Return the bytes that tables and that one part may take, in a process of `budget` bytes."""
    if budget < LEAST_MEMORY:
        raise TooLargeError(
            f"{in_words(budget)} is allowed, and even the smallest runs", LEAST_MEMORY
        )
    return _TABLE_SHARE * (budget - _START), (budget - _START) / _PARTS_IN_MEMORY


def local_runner(options: RunOptions) -> Runner:
    """Return a runner that keeps to the given memory, or else to what the machine allows."""
    budget = 0.9 * memory_limit() if options.memory is None else parse_size(options.memory)
    if options.temp_dir is not None and not os.path.isdir(options.temp_dir):
        raise InputError("is not a folder, so temporary files cannot go there", options.temp_dir)
    folder = None if options.temp_dir is None else os.fspath(options.temp_dir)
    return Runner(thread_count(options.threads), *shares_of(budget), folder)
