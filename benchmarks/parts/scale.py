"""Memory caps, ten times the corpus, and a cluster."""

from dataclasses import replace
from pathlib import Path

from fastalign1 import Corpus, read_corpus, read_links, save_corpus
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary

from ..bench import OURS, Bench
from ..corpora import first, with_gold
from ..gold import GoldSet

_RARE = 20


def _renamed(side: Side, copy: int) -> Side:
    """Give the words seen under _RARE times a spelling of this copy's own."""
    words = zip(side.vocabulary.words, side.vocabulary.counts.tolist(), strict=True)
    lines = Lines.of(f"{word}~{copy}" if copy and count < _RARE else word for word, count in words)
    return replace(side, vocabulary=Vocabulary(lines, side.vocabulary.counts))


def _tenfold(bench: Bench) -> Path:
    folder = bench.work / "tenfold"
    if not (folder / "9.parquet").exists():
        folder.mkdir(exist_ok=True)
        source, target = read_corpus(*first(bench, bench.sizes[-1])).sides
        for copy in range(10):
            save_corpus(
                Corpus(_renamed(source, copy), _renamed(target, copy)), folder / f"{copy}.parquet"
            )
    return folder


def run(bench: Bench) -> None:
    """Measure this part."""
    names = "once", "tenfold", "threads", "workers", "hmm-workers"
    if any(bench.wants(f"scale/{name}") for name in names):
        folder, table = _tenfold(bench), (*OURS, "table", "--threshold", 0.01)
        once, ten = folder / "0.parquet", ("--iterations", 10, "--threads", 2)
        bench.time("scale/once", *table, once)
        bench.time(
            "scale/tenfold", *table, folder, "--memory", "4G", "--temp-dir", bench.work, cap=4e9
        )
        bench.time("scale/threads", *table, once, *ten)
        bench.time("scale/workers", *table, once, *ten, "--cluster", "local")
        bench.time("scale/hmm-workers", *OURS, "align", once, "--threads", 2, "--cluster", "local")
    capped = "--temp-dir", bench.work, "--memory"
    bench.time(
        "scale/hmm-capped",
        *OURS,
        "align",
        *first(bench, bench.sizes[-1]),
        *capped,
        "1.5G",
        cap=1.5e9,
    )
    if bench.data and bench.wants("scale/pruned"):
        bench.time(
            "scale/pruned",
            *OURS,
            "align",
            *with_gold(bench, "hansards-fr"),
            *capped,
            "300M",
            cap=3e8,
        )
        scores = GoldSet(bench, "hansards-fr").of_links(read_links(bench.output("scale/pruned")))
        bench.record("scale/pruned-errors", {"aer": scores.aer}.copy)
