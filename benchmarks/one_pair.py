"""Time one pair after another from Python: `one_pair.py MODEL SOURCE TARGET`. It prints JSON.

This is run as a script, so that it can use a checkout of another release too.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import fastalign1


def main(model: str, source: str, target: str) -> None:
    """Align each pair of the two files once, and print the median and the mean in seconds."""
    aligner = fastalign1.load_aligner(model)
    sides = (Path(path).read_text("utf-8").split("\n")[:-1] for path in (source, target))
    seconds = []
    for pair in zip(*sides, strict=True):
        start = time.perf_counter()
        aligner.align([pair])
        seconds.append(time.perf_counter() - start)
    # The first call loads the kernels.
    print(json.dumps({"wall": statistics.median(seconds), "mean": statistics.mean(seconds[1:])}))


if __name__ == "__main__":
    main(*sys.argv[1:])
