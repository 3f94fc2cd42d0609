"""Run a command on a local cluster, and print each worker's peak memory as JSON.

Usage: `python -m benchmarks.worker_peaks WORKERS COMMAND...`. The command must write to a file.
This imports nothing of fastalign1, so that `PYTHONPATH` can give the workers any version of it.
"""

import json
import logging
import re
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

distributed: Any = import_module("distributed")  # Its functions have no types.


def _peak_mb() -> float:
    """Return the most resident memory that this process has had, as Linux counts it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def main(worker_count: str, *command: str) -> None:
    """Print {"wall": seconds, "worker_mb": [each worker's peak]}."""
    cluster = distributed.LocalCluster(
        n_workers=int(worker_count),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=1 / int(worker_count),
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster) as client:
        start = time.perf_counter()
        subprocess.run([*command, "--cluster", cluster.scheduler_address], check=True)
        wall = time.perf_counter() - start
        peaks = sorted(round(peak) for peak in client.run(_peak_mb).values())
    print(json.dumps({"wall": round(wall, 1), "worker_mb": peaks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
