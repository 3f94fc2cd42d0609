"""Compiling kernels ahead of their use, in several processes, as numba uses only one core."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from fastalign1._base.errors import InputError
from fastalign1._base.machine import memory_limit
from fastalign1._base.threads import threads_within
from fastalign1._kernels.jit import KERNELS, cache_folder
from fastalign1._kernels.numba_internals.disk_cache import on_first_compile

_BYTES_PER_PROCESS = 500e6
_MOST_HMM_COMPILERS = 3
_HMM_STAGES = [
    "stages.judge_by_network",
    "stages.write_candidates",
    "stages.outline_tokens",
    "stages.summarise",
    "stages.write_soft_links",
    "stages.list_soft_links",
    "stages.forward_backward",
    "stages.favour_diagonal",
    "stages.settle_emissions",
    "stages.sweep_emissions",
    "stages.describe_words",
]
"""The slowest kernels to compile. A run needs them in about the opposite order."""


class _Compilers:
    """Processes that put kernels into the cache. What they fail to do is left to this process."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, count: int, names: Sequence[str]) -> None:
        """Start processes that share out these kernels."""
        command = [sys.executable, "-P", "-m", "fastalign1._kernels.catalogue"]
        command += [str(os.getpid()), *names]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            for _ in range(count):
                self._processes.append(
                    subprocess.Popen(
                        command,
                        env=environment,
                        stdin=nowhere,
                        stdout=nowhere,
                        stderr=nowhere,
                    )
                )

    def stop(self) -> None:
        """End the processes. The cache is written whole or not at all, so this does no harm."""
        for process in self._processes:
            process.kill()
            process.wait()


def _can_cache() -> bool:
    folders = map(cache_folder, KERNELS.values())
    return all(folder and os.access(folder, os.W_OK) for folder in folders)


def _extra_processes(threads: int) -> int:
    """Return how many processes may compile beside this one, within half of the memory."""
    return threads_within(memory_limit() / 2, _BYTES_PER_PROCESS, threads) - 1


def compile_everything(threads: int) -> int:
    """Put every kernel into the cache, and return their number."""
    from fastalign1._kernels.catalogue import compile_kernels, listed_signatures

    if not _can_cache():
        raise InputError("no folder for compiled kernels can be written: set NUMBA_CACHE_DIR")
    names, compilers = list(listed_signatures()), _Compilers()
    try:
        compilers.start(_extra_processes(threads), names)
        # The first pass skips what others are compiling. The second waits for whatever is left.
        compile_kernels(names, leave_to_others=True)
        compile_kernels(names, leave_to_others=False)
    finally:
        compilers.stop()
    return len(names)


@contextmanager
def help_to_compile_hmm(threads: int) -> Iterator[None]:
    """If a kernel must be compiled within the block, have other cores compile the HMM meanwhile."""
    compilers = _Compilers()

    def start() -> None:
        if _can_cache():
            compilers.start(min(_extra_processes(threads), _MOST_HMM_COMPILERS), _HMM_STAGES)

    try:
        with on_first_compile(start):
            yield
    finally:
        compilers.stop()
