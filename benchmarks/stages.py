"""Time one job stage by stage: `stages.py table|align SOURCE TARGET`."""

import io
import json
import logging
import sys
import time
from collections.abc import Callable
from statistics import median
from timeit import repeat
from typing import Any

from fastalign1 import read_corpus, train
from fastalign1._base.threads import thread_count
from fastalign1._base.tool_options import TableSelection
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._formats.tables.translation_table import write_model_table

Stages = dict[str, float]
"""The seconds that each stage takes."""
THREADS = thread_count(None)


class _Clock(logging.Handler):
    """Notes when the index is ready, and when each iteration ends."""

    def __init__(self) -> None:
        super().__init__()
        self.marks: list[float] = []

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "indexed") or getattr(record, "progress", (0, 0))[1]:
            self.marks.append(time.perf_counter())


def _median_seconds(work: Callable[[], object]) -> float:
    return median(repeat(work, number=1, repeat=3))


def _model1(corpus: Any, threads: int) -> tuple[Any, float, float]:
    """Return the aligner, and the seconds of the index and of the median pass."""
    clock, log = _Clock(), logging.getLogger("fastalign1")
    log.setLevel(logging.DEBUG)
    log.addHandler(clock)
    start = time.perf_counter()
    aligner = train(
        corpus, model="ibm1", direction="forward", sets=True, iterations=6, threads=threads
    )
    log.removeHandler(clock)
    passes = sorted(b - a for a, b in zip(clock.marks[1:6], clock.marks[2:7], strict=True))
    return aligner, clock.marks[0] - start, passes[2]


def _table(corpus: Any) -> Stages:
    aligner, index, one_pass = _model1(corpus, THREADS)

    def write() -> None:
        selection = TableSelection(threshold=0.01)
        write_model_table(io.BytesIO(), "-", aligner.trained_model, selection, THREADS)

    return {
        "index": index,
        "one EM pass": one_pass,
        "printing": _median_seconds(write),
        "one EM pass, one thread": _model1(corpus, 1)[2],
    }


def _align(corpus: Any) -> Stages:
    start = time.perf_counter()
    aligner = train(corpus)
    middle = time.perf_counter()
    links = aligner.align(corpus)
    decoding = time.perf_counter() - middle
    return {
        "EM": middle - start,
        "decoding": decoding,
        "printing": _median_seconds(lambda: link_lines(links)),
    }


def main(job: str, source: str, target: str) -> None:
    """Print {stage: seconds} as JSON."""
    logging.getLogger("fastalign1").addHandler(logging.NullHandler())
    time_stages = {"table": _table, "align": _align}[job]
    time_stages(read_corpus(source, target)[:100])  # Kernels load here, outside the timings.
    reading = {"reading and encoding": _median_seconds(lambda: read_corpus(source, target))}
    print(json.dumps(reading | time_stages(read_corpus(source, target))))


if __name__ == "__main__":
    main(*sys.argv[1:])
