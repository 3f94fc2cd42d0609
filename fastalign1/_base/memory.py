"""How much memory this process may take, and handing freed memory back."""

import ctypes
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ARENA_MAX = -8
_MAPPED = 600e6
"""Address space that libraries and threads take without using it."""


def use_one_heap() -> None:
    """Keep glibc from giving each thread a heap of its own, whose top `release_freed` misses."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).mallopt(_ARENA_MAX, 1)


def release_freed() -> None:
    """Return freed blocks to the system; glibc would keep them and raise the peak."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _container_limits() -> Iterator[int]:
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    yield int(Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}").read_text())


def memory_limit() -> float:
    """Return the bytes that the machine, its container and the process's limits allow.

    What other programs use is left out, so that a run does not depend on them.
    """
    byte_limits: list[float] = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        byte_limits.append(os.sysconf("SC_PAGESIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        byte_limits.extend(_container_limits())
    with suppress(OSError):
        limits = Path("/proc/self/limits").read_text()
        if match := re.search(r"Max address space\s+(\d+)", limits):
            byte_limits.append(int(match[1]) - _MAPPED)
        if match := re.search(r"Max data size\s+(\d+)", limits):
            byte_limits.append(int(match[1]))
    return min(byte_limits)


def in_words(size: float) -> str:
    """Word a number of bytes."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"
