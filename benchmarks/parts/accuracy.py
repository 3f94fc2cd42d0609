"""Alignment error rate beside the peers, calibration, and what a saved model loses."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fastalign1 import Links, read_corpus, read_links, symmetrize, train
from fastalign1._base.options import Heuristic
from fastalign1._links.links import link_keys

from ..bench import OURS, Bench, Pair
from ..corpora import joined, label, named, with_gold
from ..gold import TITLES, GoldSet
from . import peer_runs

XLWA = [f"xlwa-{language}" for language in ("es", "it", "hu", "ru", "nl")]
SETS: dict[str, tuple[str, int | None]] = {
    **{name: (name, None) for name in XLWA},
    **{f"hansards-{label(size)}": ("hansards-fr", size) for size in (10_000, 100_000)},
    "hansards-all": ("hansards-fr", None),
    **{
        name: (name, None)
        for name in ("czenali-cs", "kftt-ja", "helfi-fi-grc", "alibi-fr", "cdt-da")
    },
}
_SMALL = [SETS[name] for name in (*XLWA, "hansards-100K")]


def _heuristics(files: Pair, lines: int) -> dict[str, Links]:
    forward, reverse = (read_links(path)[:lines] for path in files)
    return {how: symmetrize(forward, reverse, how) for how in get_args(Heuristic)}


def _errors(bench: Bench, key: str, name: str, files: Pair) -> dict[str, Any]:
    """Score the runs that were made now. Other systems keep their stored error rates."""
    gold, found = GoldSet(bench, name), dict(bench.results.get(f"{key}/errors", {}))
    for model in ("hmm", "diagonal"):
        if bench.wants(f"{key}/{model}"):
            found[model] = {"aer": gold.of_links(read_links(bench.output(f"{key}/{model}"))).aer}
    if bench.wants(f"{key}/eflomal") and bench.output(f"{key}/eflomal.forward").exists():
        outputs = bench.output(f"{key}/eflomal.forward"), bench.output(f"{key}/eflomal.reverse")
        found["eflomal"] = gold.best(_heuristics(outputs, gold.span[1]))
    if bench.wants(f"{key}/fast_align"):
        # The original would take long on all of the Hansards, and the drop-in gives its links.
        original = bench.fast_align if key != "accuracy/hansards-all" else None
        found |= _errors_of_fast_align(bench, gold, files, original)
    return found


def _errors_of_fast_align(
    bench: Bench, gold: GoldSet, files: Pair, original: Path | None
) -> dict[str, Any]:
    """Score the original program, or else our drop-in, and say which of the two it was."""
    program = [original.resolve()] if original else [*OURS, "fast_align"]
    command = *program, "-i", joined(files), "-d", "-o", "-v"
    directions = bench.run("forward", *command), bench.run("reverse", *command, "-r")
    choices = _heuristics(directions, gold.span[1])
    maker = {"program": "original" if original else "drop-in"}
    return {"fast_align": gold.best(choices) | maker}


def _calibration(bench: Bench) -> Iterator[list[str]]:
    chances, sure, possible = [], [], []
    for name, size in _SMALL:
        gold, corpus = GoldSet(bench, name), read_corpus(*with_gold(bench, name, size))
        links = train(corpus).align(
            corpus[slice(*gold.span)], link_threshold=0.05, probabilities=True
        )
        chances.append(np.asarray(links.link_probabilities))
        sure.append(np.isin(link_keys(links), link_keys(gold.test.sure)))
        possible.append(np.isin(link_keys(links), link_keys(gold.test.possible)))
    for low, high in ((0.05, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1)):
        row = [f"{low} to {high}"]
        for group in (slice(-1), slice(-1, None)):
            p, right, allowed = (
                np.concatenate(column[group]) for column in (chances, sure, possible)
            )
            chosen = (p > low) & (p <= high) & (right | ~allowed)
            row.append(f"{right[chosen].mean():.2f}")
        yield row


def _held_out(bench: Bench) -> list[list[str]]:
    errors = []
    for name, size in _SMALL:
        gold, corpus = GoldSet(bench, name), read_corpus(*with_gold(bench, name, size))
        errors.append(f"{100 * gold.of_aligner(train(corpus[gold.span[1] :]), corpus).aer:.1f}")
    return [["AER % on new text", *errors]]


def _priors(bench: Bench) -> Iterator[list[str]]:
    assert bench.data
    gold, corpus = GoldSet(bench, "xlwa-es"), read_corpus(*with_gold(bench, "xlwa-es"))
    small, large = (
        corpus[slice(*gold.span)],
        train(read_corpus(*named(bench.data, "europarl-es-10k"))),
    )
    words = [(e, f) for e, f, _ in large.table(threshold=0.3) if e]
    ways: dict[str, dict[str, Any]] = {
        "nothing else": {},
        "a dictionary from Europarl 10K": {"dictionary": words},
        "a start model from Europarl 10K": {"start": large},
    }
    for name, options in ways.items():
        yield [name, f"{100 * gold.of_aligner(train(small, **options), corpus).aer:.1f}"]


def run(bench: Bench) -> None:
    """Measure this part, if gold links are at hand."""
    if not bench.data:
        return
    for title, (name, size) in SETS.items():
        key, files = f"accuracy/{title}", with_gold(bench, name, size)
        if title != "hansards-all":
            peer_runs.eflomal(bench, f"{key}/eflomal", files)
        for model in ("hmm", "diagonal"):
            if bench.wants(f"{key}/{model}"):
                bench.run(f"{key}/{model}", *OURS, "align", *files, "--model", model, "-q")
        bench.record(f"{key}/errors", partial(_errors, bench, key, name, files))
    columns = "probability, share right in XL-WA, in the Hansards"
    bench.table("accuracy/calibration", columns, partial(_calibration, bench))
    columns = ", ".join(["set", *(TITLES[name] for name, _ in _SMALL)])
    bench.table("accuracy/held-out", columns, partial(_held_out, bench))
    bench.table("accuracy/priors", "XL-WA Spanish test text and, AER %", partial(_priors, bench))
