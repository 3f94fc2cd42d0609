"""Run a command on a local cluster, and print each worker's peak memory as JSON.

Usage: `python -m benchmarks.worker_peaks WORKERS COMMAND...`. The command must write to a file.
"""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import distributed

from fastalign1._base.options import RunOptions
from fastalign1._pipeline.cluster import _local_cluster


def _peak_mb() -> float:
    """Return the most resident memory that this process has had, as Linux counts it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def main(worker_count: str, *command: str) -> None:
    """Print {"wall": seconds, "worker_mb": [each worker's peak]}."""
    with (
        _local_cluster(RunOptions(threads=int(worker_count))) as cluster,
        distributed.Client(cluster) as client,
    ):
        start = time.perf_counter()
        subprocess.run([*command, "--cluster", cluster.scheduler_address], check=True)
        wall = time.perf_counter() - start
        peaks = sorted(round(peak) for peak in client.run(_peak_mb).values())
    print(json.dumps({"wall": round(wall, 1), "worker_mb": peaks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
