"""Choose the HMM's constants on the development gold: `python -m benchmarks.tune DATA [ROUNDS]`.

It prints the values for `CURRENT` in `fastalign1/_models/hmm/parameters.py`.
Test gold is never read.
"""

import logging
import sys
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from fastalign1 import Corpus, Gold, Links, evaluate, read_gold, train
from fastalign1._base.arrays import F32, F64, Bool
from fastalign1._base.direction import SOURCE
from fastalign1._kernels.hmm.link_classifier import FEATURES
from fastalign1._links.links import filter_links, link_keys
from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.decoding import decide
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import HmmParameters, Levels

from .corpora import gold_part, named, pairs

SETS = {(f"xlwa-{language}", None): 1.0 for language in ("es", "it", "hu", "ru", "nl")} | {
    ("hansards-fr", size): 2.0 for size in (10_000, 100_000)
}
"""The weight in the mean of each set, with this much training text."""
STEPS = {
    **dict.fromkeys(("null_odds", "flat_null_odds", "flat_tension", "far_positions"), 1.5),
    **dict.fromkeys(
        ("back_off", "spelling_bonus", "null_prior", "onto_prior", "after_prior", "rare_count"), 2.0
    ),
    **dict.fromkeys(("jump_power", "onto_power", "after_power", "least_likeness"), 1.2),
}
"""The factor by which the search moves each constant."""
Task = tuple[Corpus, Gold]
Candidates = tuple[Links, F32, Gold]


def task(data: Path, name: str, size: int | None) -> Task:
    """Return a set's text, with the development pairs first, and their gold."""
    training = named(data, name) if (data / name).exists() else gold_part(data, name, "train")
    parts = [pairs(gold_part(data, name, part)) for part in ("dev", "test")]
    corpus = Corpus.from_pairs(chain(*parts, islice(pairs(training), size)))
    return corpus, read_gold(data / "gold" / name / "dev.gold")


def candidates(corpus: Corpus, gold: Gold) -> Candidates:
    """Train, and return every candidate link of the gold pairs with its features."""
    model, sentences = train(corpus).trained_model, np.arange(len(gold))
    assert isinstance(model, HmmModel)
    corpus_pass = model.corpus_pass(model.featurizer.featurize(corpus[: len(gold)]), 1)
    posteriors, _ = corpus_pass.posteriors(sentences, SOURCE, track_likelihood=False)
    decided = decide(corpus_pass, sentences, posteriors, model.parameters, 0.0, keep_features=True)
    return decided.candidates.links, decided.features, gold


def _among(links: Links, others: Links) -> Bool:
    return np.isin(link_keys(links), link_keys(others))


def fitted(sets: list[Candidates], weights: list[float]) -> F64:
    """Fit the logistic weights by Newton's method. Links that are only possible are left out."""
    x = np.concatenate([features for _, features, _ in sets]).astype(np.float64)
    y = np.concatenate([_among(links, gold.sure) for links, _, gold in sets])
    clear = [_among(links, gold.sure) | ~_among(links, gold.possible) for links, _, gold in sets]
    share = np.concatenate([own * weight for own, weight in zip(clear, weights, strict=True)])
    found = np.zeros(FEATURES)
    for _ in range(9):
        p = 1 / (1 + np.exp(-x @ found))
        curvature = (x.T * (share * p * (1 - p))) @ x + np.eye(FEATURES)
        found += np.linalg.solve(curvature, x.T @ (share * (y - p)) - found)
    return found


def errors(sets: list[Candidates], weights: F64, threshold: float) -> list[float]:
    """Return each set's AER in percent."""
    odds = np.log(threshold / (1 - threshold))
    return [
        100 * evaluate(filter_links(links, x @ weights >= odds), gold).aer
        for links, x, gold in sets
    ]


def trial(tasks: list[Task], constants: HmmParameters) -> tuple[float, F64]:
    """Train with these constants. Return the mean AER over three thresholds, and link weights."""
    parameters.CURRENT = constants
    sets, shares = [candidates(corpus, gold) for corpus, gold in tasks], list(SETS.values())
    weights = fitted(sets, shares)
    table = np.array([errors(sets, weights, threshold) for threshold in (0.3, 0.4, 0.5)])
    mean = float(np.average(table.mean(0), weights=shares))
    print(f"{mean:.3f}", table[1].round(1), file=sys.stderr)
    return mean, weights


def scaled(constants: HmmParameters, name: str, level: int, factor: float) -> HmmParameters:
    """Multiply one constant, or one level of a constant that has levels, and round it."""
    if name not in Levels._fields:
        changes: dict[str, Any] = {name: float(f"{getattr(constants, name) * factor:.2g}")}
        return replace(constants, **changes)
    values = list(getattr(constants.small_levels, name))
    values[level] = float(f"{values[level] * factor:.2g}")
    return replace(constants, small_levels=constants.small_levels._replace(**{name: tuple(values)}))


def main(data: str, rounds: str = "2") -> None:
    """Move one constant at a time, keeping each move that lowers the mean AER."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    tasks = [task(Path(data), name, size) for name, size in SETS]
    best = parameters.CURRENT
    best_mean, best_weights = trial(tasks, best)
    for name, step in [*STEPS.items()] * int(rounds):
        for level in range(len(best.small_levels.back_off) if name in Levels._fields else 1):
            for factor in (step, 1 / step):
                print(f"{name} {level} times {factor:.2g}:", end=" ", file=sys.stderr)
                moved = scaled(best, name, level, factor)
                mean, weights = trial(tasks, moved)
                if mean < best_mean - 0.02:
                    best, best_mean, best_weights = moved, mean, weights
                    break
    print(replace(best, link_weights=tuple(best_weights.round(3).tolist())))


if __name__ == "__main__":
    main(*sys.argv[1:])
