"""How much memory this process may take, and handing freed memory back."""

import ctypes
import math
import os
import re
from contextlib import suppress
from pathlib import Path

from fastalign1._base.container import memory_limits

_M_ARENA_MAX = -8
"""The number by which glibc's `mallopt` knows its limit on heaps."""
_IDLE_ADDRESS_BYTES = 600e6
"""Address space that libraries and threads take without using it."""


def use_one_heap() -> None:
    """Keep glibc from giving each thread a heap of its own, whose top `release_freed` misses."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    """Return freed blocks to the system; glibc would keep them and raise the peak."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def memory_limit() -> float:
    """Return the bytes that the machine, its container and the process's limits allow.

    What other programs use is left out, so that a run does not depend on them.
    """
    byte_limits: list[float] = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        byte_limits.append(os.sysconf("SC_PAGESIZE") * os.sysconf("SC_PHYS_PAGES"))
    byte_limits.extend(memory_limits())
    with suppress(OSError):
        limits = Path("/proc/self/limits").read_text()
        if match := re.search(r"Max address space\s+(\d+)", limits):
            byte_limits.append(int(match[1]) - _IDLE_ADDRESS_BYTES)
        if match := re.search(r"Max data size\s+(\d+)", limits):
            byte_limits.append(int(match[1]))
    return min(byte_limits)


def in_words(size: float) -> str:
    """Return a number of bytes as a message shows it, such as '1.5 GB'."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"
