"""How much memory this process may still take, and handing freed memory back."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def release_freed() -> None:
    """Return freed blocks to the system; glibc would keep them and raise the peak."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _kilobytes(path: str, field: str) -> int:
    found = re.search(rf"^{field}:\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    if not found:
        raise ValueError(field)
    return 1024 * int(found[1])


def _container_limits() -> Iterator[int]:
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    yield int(Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}").read_text())


def available() -> int | None:
    """Return the bytes left under the machine's, container's and process's limits, if known."""
    room = []
    with suppress(OSError, ValueError):
        room.append(
            _kilobytes("/proc/meminfo", "MemAvailable") + _kilobytes("/proc/meminfo", "SwapFree")
        )
    with suppress(OSError, ValueError):
        used = _kilobytes("/proc/self/status", "RssAnon")
        room.extend(limit - used for limit in _container_limits())
    with suppress(OSError, ValueError):
        limit = re.search(r"Max address space\s+(\d+)", Path("/proc/self/limits").read_text())
        if limit:
            room.append(int(limit[1]) - _kilobytes("/proc/self/status", "VmSize"))
    return min(room, default=None)


def in_words(size: float) -> str:
    """Word a number of bytes."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"
