"""Time one job stage by stage, with any stage's floor: `stages.py table|align SOURCE TARGET`."""

import io
import json
import logging
import sys
import time
from collections import deque
from typing import Any

from fastalign1 import read_corpus, train
from fastalign1._base.direction import Direction
from fastalign1._base.input_stream import open_input
from fastalign1._base.threads import for_each, thread_count
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._formats.tables.translation_table import TableSelection, write_model_table
from fastalign1._formats.text_lines import read_lines

from . import floors

Stages = dict[str, tuple[float, float]]
"""The seconds that each stage takes, and its floor or else 0."""
THREADS = thread_count(None)


class _Clock(logging.Handler):
    """Notes when the index is ready, and when each iteration ends."""

    def __init__(self) -> None:
        super().__init__()
        self.marks: list[float] = []

    def emit(self, record: logging.LogRecord) -> None:
        if "word pairs" in record.getMessage() or getattr(record, "progress", (0, 0))[1]:
            self.marks.append(time.perf_counter())


def _split_lines(path: str) -> None:
    with open_input(path) as stream:
        deque(read_lines(stream), maxlen=0)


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
    values = aligner.trained_model.table(Direction.FORWARD).values

    def write() -> None:
        selection = TableSelection(Direction.FORWARD, 0.01, None)
        write_model_table(io.BytesIO(), "-", aligner.trained_model, selection, THREADS)

    found = {"index": (index, 0.0), "one EM pass": (one_pass, 0.0)}
    found["printing"] = floors.seconds(write), floors.seconds(values.max)
    del values
    return found | {"one EM pass, one thread": (_model1(corpus, 1)[2], 0)}


def _align(corpus: Any) -> Stages:
    start = time.perf_counter()
    aligner = train(corpus)
    middle = time.perf_counter()
    links = aligner.align(corpus)
    decoding = time.perf_counter() - middle
    return {
        "EM": (middle - start, 0),
        "decoding": (decoding, 0),
        "printing": (
            floors.seconds(lambda: link_lines(links)),
            floors.touch(len(link_lines(links))),
        ),
    }


def main(job: str, *paths: str) -> None:
    """Print {stage: [seconds, floor]} as JSON."""
    logging.getLogger("fastalign1").addHandler(logging.NullHandler())
    files, work = list(paths), {"table": _table, "align": _align}[job]
    work(read_corpus(files[0], files[1])[:100])  # Kernels load here, outside the timings.
    reading = floors.seconds(lambda: for_each(_split_lines, files, THREADS))
    both = floors.seconds(lambda: read_corpus(files[0], files[1]))
    found = {
        "reading": (reading, floors.scan(files, b"\n", THREADS)),
        "reading and encoding": (both, floors.scan(files, b" ", THREADS)),
    }
    print(json.dumps(found | work(read_corpus(files[0], files[1]))))


if __name__ == "__main__":
    main(*sys.argv[1:])
