"""Compiling kernels ahead of their use, in several processes, as numba uses only one core."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from fastalign1._base.errors import InputError
from fastalign1._base.memory import memory_limit
from fastalign1._base.threads import threads_within
from fastalign1._kernels.jit import KERNELS, cache_folder, on_first_compile

_BYTES_PER_PROCESS = 500e6
_MOST_HELPERS = 3
_HMM_STAGES = [
    "stages.decide_links",
    "stages.add_up_tokens",
    "stages.forward_backward",
    "stages.summarise",
    "stages.write_soft_links",
    "stages.transpose_posteriors",
    "stages.fill_emissions",
]
"""The slowest kernels to compile. A run needs them in about the opposite order."""


class _Helpers:
    """Processes that put kernels into the cache. What they fail to do is left to this process."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, count: int, names: Sequence[str]) -> None:
        """Start processes that share out these kernels."""
        command = [sys.executable, "-P", "-m", "fastalign1._kernels.catalogue", *names]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            for _ in range(count):
                self._processes.append(
                    subprocess.Popen(
                        command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere
                    )
                )

    def stop(self) -> None:
        """End the processes. The cache is written whole or not at all, so this does no harm."""
        for process in self._processes:
            process.kill()
            process.wait()


def _helper_count(threads: int) -> int:
    return threads_within(memory_limit() / 2, _BYTES_PER_PROCESS, threads) - 1


def compile_everything(threads: int) -> int:
    """Put every kernel into the cache, and return their number."""
    from fastalign1._kernels.catalogue import compile_kernels, listed_signatures

    if not all(map(cache_folder, KERNELS.values())):
        raise InputError("no folder for compiled kernels can be written: set NUMBA_CACHE_DIR")
    names, helpers = list(listed_signatures()), _Helpers()
    try:
        helpers.start(_helper_count(threads), names)
        compile_kernels(names, leave_to_others=True)
        compile_kernels(names, leave_to_others=False)
    finally:
        helpers.stop()
    return len(names)


@contextmanager
def help_to_compile_hmm(threads: int) -> Iterator[None]:
    """If a kernel must be compiled within the block, have other cores compile the HMM meanwhile."""
    helpers = _Helpers()
    count = min(_helper_count(threads), _MOST_HELPERS)
    try:
        with on_first_compile(lambda: helpers.start(count, _HMM_STAGES)):
            yield
    finally:
        helpers.stop()
