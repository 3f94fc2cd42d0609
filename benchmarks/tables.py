"""The tables of accuracy, from stored results. Each function yields a header and rows."""

import re
from collections.abc import Callable, Iterator
from statistics import mean
from typing import Any

Results = dict[str, Any]
Rows = Iterator[list[Any]]


_XLWA = {f"XL-WA {code}": [f"xlwa-{code}"] for code in ("es", "it", "hu", "ru", "nl")}
_GOLD_SETS = _XLWA | {
    "XL-WA, mean of five languages": [key for (key,) in _XLWA.values()],
    **{f"Hansards {size}": [f"hansards-{size}"] for size in ("10K", "100K", "all")},
    "Czech": ["czenali-cs"],
    "Japanese": ["kftt-ja"],
    "Finnish-Greek": ["helfi-fi-grc"],
    "Alibi French": ["alibi-fr"],
    "Danish": ["cdt-da"],
}
"""The rows of the tables of accuracy, each with the sets whose mean it shows."""
_ERROR_RATE = "AER %, lower is better"


def _error_rate(results: Results, row: str, system: str) -> str:
    runs = [results[f"accuracy/{key}/errors"].get(system) for key in _GOLD_SETS[row]]
    if not all(runs):
        return "not run"
    is_drop_in = any(run.get("program") == "drop-in" for run in runs)
    return f"{100 * mean(run['aer'] for run in runs):.1f}" + " (our drop-in)" * is_drop_in


def accuracy(results: Results) -> Rows:
    """AER on the test sets."""
    systems = {
        "hmm": "`align`",
        "eflomal": "eflomal",
        "fast_align": "the original fast_align",
        "diagonal": "`align --model diagonal`",
    }
    yield [_ERROR_RATE, *systems.values()]
    for row in _GOLD_SETS:
        yield [row, *(_error_rate(results, row, system) for system in systems)]


def headline_accuracy(results: Results) -> Rows:
    """The few rows and columns of AER that the README repeats."""
    yield [_ERROR_RATE, "`align`", "with `--encoder minilm`", "eflomal", "the original fast_align"]
    for row, keys in _GOLD_SETS.items():
        if re.search("mean|100K|Czech|Japanese|Danish", row):
            names = (key.replace("hansards-100K", "hansards-fr") for key in keys)
            with_encoder = mean(results[f"encoder/minilm/{name}"]["aer"] for name in names)
            ours, *peers = (
                _error_rate(results, row, system) for system in ("hmm", "eflomal", "fast_align")
            )
            yield [row, ours, f"{with_encoder:.1f}", *peers]


TABLES: dict[str, Callable[[Results], Rows]] = {
    "accuracy": accuracy,
    "headline_accuracy": headline_accuracy,
}
