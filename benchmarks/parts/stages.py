"""Where the time goes, stage by stage."""

import json
import sys

from ..bench import Bench
from ..corpora import first, label


def run(bench: Bench) -> None:
    """Measure this part."""
    for job in ("table", "align"):
        for size in bench.sizes:
            if bench.wants(key := f"stages/{job}/{label(size)}"):
                out = bench.run(
                    key, sys.executable, "-m", "benchmarks.stages", job, *first(bench, size)
                )
                bench.record(key, {"stages": json.loads(out.read_text())}.copy)
