"""Model 1 from text to table, beside its peers; and what starting costs."""

import tempfile
from pathlib import Path

from fastalign1 import read_corpus

from ..bench import OURS, PEERS, Bench, version, word_align
from ..corpora import first, joined, label, written
from . import peer_runs

THREE = [("the dog", "le chien"), ("the black dog", "le chien noir"), ("the cat", "le chat")]


def run(bench: Bench) -> None:
    """Measure this part."""
    for size in bench.sizes:
        key, files = f"model1/{label(size)}", first(bench, size)
        repeats = bench.repeats if size < 1e6 else 1
        bench.time(f"{key}/ours", *OURS, "table", *files, "--threshold", 0.01, repeats=repeats)
        peer_runs.fork_of_fast_align(bench, f"{key}/fast_align", files)
        bench.time(f"{key}/ours-10", *word_align(files, 10, 0.01), repeats=repeats)
        if size == bench.sizes[0] and version("nltk"):
            bench.time(f"{key}/nltk", *PEERS, "nltk", joined(files), 5)
        bench.record(f"{key}/cells", lambda: {"cells": _cells(*files)})  # noqa: B023
    three = written(bench.work, "three", lambda: THREE)
    bench.time("start/warm", *word_align(three, 10, 0), repeats=2 * bench.repeats + 1)
    with tempfile.TemporaryDirectory() as empty:
        bench.time("start/cold-table", *word_align(three, 10, 0), env={"NUMBA_CACHE_DIR": empty})


def _cells(source: Path, target: Path) -> int:
    corpus = read_corpus(source, target)
    return int(corpus.source.lengths @ corpus.target.lengths)
