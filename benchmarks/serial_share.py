"""Measure how much of any command's work only one thread can do, and print that as JSON.

Usage: `python -m benchmarks.serial_share COMMAND...`. The command's stdout is thrown away.

This looks at the command's threads every few milliseconds. Linux shows a thread as runnable both
while it runs and while it waits for a core, so the command may be given more threads than the
machine has cores. A thread that waits for a lock, for the GIL or for work is not runnable. The CPU
time that passes while a single thread is runnable, over all CPU time, is the serial share of
Amdahl's law. Work that one thread does while others are busy is not part of it, so the share of the
main thread, which hands out all work and gathers the results, is given too.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .measure import process_family

_SECONDS_BETWEEN_LOOKS = 0.004


class ThreadState(NamedTuple):
    """What one look finds of a thread."""

    is_runnable: bool
    cpu_seconds: float


def _thread_states(pid: int) -> dict[int, ThreadState]:
    """Return the state of each thread of a process and of its descendants."""
    states = {}
    for member in process_family(pid):
        with suppress(OSError):  # A process or a thread may end at any moment.
            for name in os.listdir(f"/proc/{member}/task"):
                with suppress(OSError, IndexError):
                    folder = Path(f"/proc/{member}/task/{name}")
                    state = (folder / "stat").read_bytes().rpartition(b") ")[2][:1]
                    nanoseconds = int((folder / "schedstat").read_bytes().split()[0])
                    states[int(name)] = ThreadState(state == b"R", nanoseconds / 1e9)
    return states


def serial_share(command: Sequence[str]) -> dict[str, float]:
    """Run a command. Return its CPU seconds, its serial share, and its main thread's share."""
    cpu_by_thread: dict[int, float] = {}
    serial_seconds, was_alone = 0.0, True
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            states = _thread_states(process.pid)
            is_alone = sum(state.is_runnable for state in states.values()) <= 1
            for thread, state in states.items():
                seconds = state.cpu_seconds - cpu_by_thread.get(thread, 0.0)
                # Between two looks that disagree, half of the time is taken to be serial.
                serial_seconds += seconds * (was_alone + is_alone) / 2
                cpu_by_thread[thread] = state.cpu_seconds
            was_alone = is_alone
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    if process.returncode:
        raise SystemExit(f"{command[0]}: failed with status {process.returncode}")
    cpu_seconds = sum(cpu_by_thread.values())
    if not cpu_seconds:
        raise SystemExit(f"{command[0]}: Linux showed no CPU time for it in /proc")
    return {
        "cpu": round(cpu_seconds, 2),
        "serial_share": round(serial_seconds / cpu_seconds, 4),
        "main_thread_share": round(cpu_by_thread[process.pid] / cpu_seconds, 4),
    }


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit("usage: python -m benchmarks.serial_share COMMAND...")
    print(json.dumps(serial_share(sys.argv[1:])))
