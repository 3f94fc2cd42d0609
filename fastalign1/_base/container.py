"""The limits that Linux's control groups put on this process, as in a container or a batch job."""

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
