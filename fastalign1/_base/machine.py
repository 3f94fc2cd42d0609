"""The memory and the cores that the machine and its container allow, and handing memory back."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folder of each group that this process is in, and of the groups above those."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            # Version 2 of control groups has one tree, for which no controller is named.
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for folder in (Path(group), *Path(group).parents):
                    yield _GROUPS / controllers / folder.relative_to("/")


def memory_limits() -> Iterator[int]:
    """Yield each limit in bytes, whether the process is killed or only slowed down beyond it."""
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            # A file that sets no limit holds the word "max".
            with suppress(OSError, ValueError):
                yield int((folder / name).read_text())


def core_quotas() -> Iterator[float]:
    """Yield each limit on processor time, as a number of cores."""
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period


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
    import psutil  # `--help` need not wait for this.

    byte_limits: list[float] = [psutil.virtual_memory().total, *memory_limits()]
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
