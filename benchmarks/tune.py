"""Choose the HMM's constants on the development gold: `python -m benchmarks.tune DATA [ROUNDS]`.

It prints the values for `fastalign1/_models/recipe.py`. Test gold is never read.
"""

import logging
import sys
from dataclasses import asdict
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from fastalign1 import Corpus, Gold, Links, evaluate, read_gold, train
from fastalign1._base.arrays import F32, F64, Bool
from fastalign1._kernels.hmm.link_classifier import FEATURES
from fastalign1._links.links import filter_links, link_keys
from fastalign1._models.hmm.model import HmmModel, decide
from fastalign1._models.hmm.parameters import RECIPE

from .corpora import gold_part, named, pairs

SETS = {(f"xlwa-{language}", None): 1.0 for language in ("es", "it", "hu", "ru", "nl")} | {
    ("hansards-fr", size): 2.0 for size in (10_000, 100_000)
}
"""The weight in the mean of each set, with this much training text."""
STEPS = {
    **dict.fromkeys(("null_odds", "flat_null_odds", "tension", "far_positions"), 1.5),
    **dict.fromkeys(
        ("back_off", "spelling", "null_prior", "onto_prior", "after_prior", "rare"), 2.0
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
    lattice = model.lattice(model.featurizer.spell(corpus[: len(gold)]), None, False, 1)
    found = lattice.posteriors(sentences, True, np.zeros(0, np.bool_), model.jump_counts, False)
    features = np.empty((len(found.forward) + 1, FEATURES), np.float32)
    links = decide(lattice, sentences, found, 0.0, features)[0].links
    return links, features[: len(links.positions)], gold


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


def trial(tasks: list[Task], **changes: Any) -> tuple[float, F64]:
    """Apply changes to the recipe; return the mean AER, smoothed over thresholds, and weights."""
    vars(RECIPE).update(changes)
    sets, shares = [candidates(*one) for one in tasks], list(SETS.values())
    weights = fitted(sets, shares)
    table = np.array([errors(sets, weights, threshold) for threshold in (0.3, 0.4, 0.5)])
    mean = float(np.average(table.mean(0), weights=shares))
    print(f"{mean:.3f}", table[1].round(1), changes, file=sys.stderr)
    return mean, weights


def main(data: str, rounds: str = "2") -> None:
    """Move one constant at a time, keeping each move that lowers the mean AER."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    tasks = [task(Path(data), *one) for one in SETS]
    best, weights = trial(tasks)
    for name, step in [*STEPS.items()] * int(rounds):
        for place in range(np.size(getattr(RECIPE, name))):
            for factor in (step, 1 / step):
                old = getattr(RECIPE, name)
                new = np.array(old, ndmin=1)
                if not new[place]:
                    break
                new[place] = float(f"{new[place] * factor:.2g}")
                value = tuple(new.tolist()) if isinstance(old, tuple) else new.item()
                mean, own = trial(tasks, **{name: value})
                if mean < best - 0.02:
                    best, weights = mean, own
                    break
                vars(RECIPE)[name] = old
    print(asdict(RECIPE) | {"link_weights": tuple(weights.round(3).tolist())})


if __name__ == "__main__":
    main(*sys.argv[1:])
