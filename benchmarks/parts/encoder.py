"""The pretrained encoders: their speed, and their accuracy beside multilingual BERT alone."""

import sys
from collections.abc import Iterator
from functools import partial
from itertools import islice
from statistics import mean
from typing import Any

from fastalign1 import Corpus, Links, evaluate, load_aligner, read_corpus, read_links, train

from ..bench import HERE, OURS, Bench, version
from ..corpora import gold_part, pairs, with_gold, written
from ..gold import GoldSet
from ..side_by_side import time_and_memory

_PEER = sys.executable, HERE / "mbert_peer.py"
_XLWA = {f"XL-WA {code}": f"xlwa-{code}" for code in ("es", "it", "hu", "ru", "nl")}
_SETS = _XLWA | {
    "Hansards 100K": "hansards-fr",
    "Czech": "czenali-cs",
    "Japanese": "kftt-ja",
    "Finnish-Greek": "helfi-fi-grc",
    "Alibi French": "alibi-fr",
    "Danish": "cdt-da",
}
_MOST_TRAINING_PAIRS = 100_000
_TIMED_PAIRS = 5000
_GENERAL_ENCODER = "FacebookAI/xlm-roberta-base"


def _percent(bench: Bench, name: str, links: Links) -> dict[str, Any]:
    """Score a set's test links."""
    return {"aer": 100 * evaluate(links, GoldSet(bench, name).test).aer}


def _with_text(bench: Bench, name: str, encoder: str, fits: bool = False) -> dict[str, Any]:
    """Align the test pairs with an HMM that was trained on all of the set's text."""
    gold, model = GoldSet(bench, name), bench.work / f"encoder-{name}.model"
    corpus = read_corpus(*with_gold(bench, name, _MOST_TRAINING_PAIRS, lower=False))
    if not model.exists():
        train(corpus).save(model)
    aligner = load_aligner(model, encoder=encoder)
    if fits:
        aligner = aligner.fit(corpus, gold.dev)
    adopted = aligner.fit_report and aligner.fit_report.adopted
    return _percent(bench, name, aligner.align(corpus[slice(*gold.span)])) | {"adopted": adopted}


def _five_at_a_time(bench: Bench, name: str) -> dict[str, Any]:
    assert bench.data
    test = list(pairs(gold_part(bench.data, name, "test")))
    groups = (Corpus.from_pairs(test[first : first + 5]) for first in range(0, len(test), 5))
    links = [train(group, encoder="minilm").align(group) for group in groups]
    return _percent(bench, name, Links.concatenate(links))


def _of_peer(bench: Bench, name: str) -> dict[str, Any]:
    assert bench.data
    output = bench.run("encoder/peer", *_PEER, *gold_part(bench.data, name, "test"))
    return _percent(bench, name, read_links(output))


def _accuracy_rows(bench: Bench, systems: list[str]) -> Iterator[list[str]]:
    def cell(system: str, *names: str) -> str:
        results = [bench.results.get(f"encoder/{system}/{name}") for name in names]
        if not all(results):
            return ""
        is_unfitted = all(result and result.get("adopted") is False for result in results)
        error = mean(result["aer"] for result in results if result)
        return f"{error:.1f}" + " (not adopted)" * is_unfitted

    for title, name in _SETS.items():
        yield [title, *(cell(system, name) for system in systems)]
        if name == "xlwa-nl":
            yield ["XL-WA, mean", *(cell(system, *_XLWA.values()) for system in systems)]


def _speed_rows(bench: Bench) -> Iterator[list[str]]:
    files = written(
        bench.work, f"encoder-{_TIMED_PAIRS}", lambda: islice(pairs(bench.small), _TIMED_PAIRS)
    )
    for name in ("minilm", "mbert"):
        bench.run(
            "warm", *OURS, "align", HERE.parent / "docs/example/memory.tmx", "--encoder", name
        )
        run = bench.measured("encoder/links", *OURS, "align", *files, "--encoder", name)
        yield [f"`align --encoder {name}`", time_and_memory(run)]


def run(bench: Bench) -> None:
    """Measure this part, if the extra is installed."""
    if not version("transformers"):
        return
    bench.table(
        "encoder/speed", f"{_TIMED_PAIRS} pairs of Europarl, takes", lambda: _speed_rows(bench)
    )
    if not bench.data:
        return
    for system in ("minilm", "mbert"):
        for name in _SETS.values():
            bench.record(f"encoder/{system}/{name}", partial(_with_text, bench, name, system))
    for name in _XLWA.values():
        bench.record(f"encoder/other/{name}", partial(_with_text, bench, name, _GENERAL_ENCODER))
    for name in (*_XLWA.values(), "helfi-fi-grc"):
        bench.record(f"encoder/fit/{name}", partial(_with_text, bench, name, "minilm", fits=True))
    for name in _SETS.values():
        bench.record(f"encoder/five/{name}", partial(_five_at_a_time, bench, name))
        bench.record(f"encoder/peer/{name}", partial(_of_peer, bench, name))
    columns = "AER %, `minilm`, on five pairs, with `--fit`, `mbert`, XLM-R, mBERT alone"
    systems = ["minilm", "five", "fit", "mbert", "other", "peer"]
    bench.table("encoder/summary", columns, partial(_accuracy_rows, bench, systems))
