"""Timing one whole process under a memory cap and a time limit."""

import os
import select
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_POLL = 0.05


def process_family(pid: int) -> list[int]:
    """Return the ids of a process and of all its descendants."""
    found = [pid]
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            for child in (task / "children").read_text().split():
                found += process_family(int(child))
    return found


def _resident(pid: int) -> int:
    with suppress(OSError):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
    return 0


def _exits_within(pid: int, seconds: float) -> bool:
    try:
        descriptor = os.pidfd_open(pid)
    except (OSError, AttributeError):
        deadline = time.perf_counter() + seconds
        while not (over := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)):
            if time.perf_counter() > deadline:
                break
            time.sleep(0.002)
        return bool(over)
    try:
        return bool(select.select([descriptor], [], [], seconds)[0])
    finally:
        os.close(descriptor)


def measure(
    command: list[str], output: Path, cap: float, limit: float, env: dict[str, str] | None = None
) -> dict[str, Any]:
    """Run `command` with stdout to `output`; return its status, seconds, peak MB and stderr.

    It is killed when its processes' resident memory passes `cap` bytes or after `limit` seconds.
    Time spent suspended together with the runner (Ctrl-Z) is not counted.
    """
    resumed: list[int] = []
    previous = signal.signal(signal.SIGCONT, lambda number, _: resumed.append(number))
    with output.open("wb") as out, tempfile.TemporaryFile() as log:
        last = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=log, env=os.environ | (env or {}))
        wall, peak, status, over = 0.0, 0, "", False
        while not over:
            over = _exits_within(process.pid, _POLL)
            family = process_family(process.pid)
            peak = max(peak, sum(map(_resident, family)))
            now = time.perf_counter()
            wall += min(now - last, _POLL) if resumed else now - last
            last = now
            resumed.clear()
            if not over and (peak > cap or wall > limit):
                status = "memory cap" if peak > cap else "time limit"
                for pid in family:
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                break
        _, code, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(code)
        log.seek(0)
        lines = log.read().decode(errors="replace").splitlines()
    signal.signal(signal.SIGCONT, previous)
    # The kernel's exact peak starts from the runner's own, so it counts only above that.
    import resource  # Windows lacks this, and the tests import the benchmarks there too.

    if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
        peak = max(peak, usage.ru_maxrss * 1024)
    return {
        "status": status or ("failed" if code else "memory cap" if peak > cap else "done"),
        "wall": round(wall, 3),
        "cpu": round(usage.ru_utime + usage.ru_stime, 3),
        "peak_mb": round(peak / 1e6),
        "log": lines,
    }
