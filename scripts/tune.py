"""Choose the HMM's constants on the development gold: `python -m scripts.tune DATA [ROUNDS]`.

It prints the values for `CURRENT` in `fastalign1/_models/hmm/parameters.py`.
Test gold is never read, and the networks that it fits are thrown away. After a change,
`scripts.weights` must be run again.
"""

import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.corpora import gold_part, pairs, training_text
from fastalign1 import Corpus, Gold, Links, read_gold
from fastalign1._links.evaluate import plain_scores
from fastalign1._links.links import filter_links, pair_numbers
from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.link_network import (
    Labelled,
    Schedule,
    labelled_candidates,
    probabilities_of,
)
from fastalign1._models.hmm.parameters import HmmParameters, Levels

from .weights.data import hmm_of
from .weights.network import fitted_network

STEPS = {
    **dict.fromkeys(("null_odds", "flat_null_odds", "flat_tension", "far_positions"), 1.5),
    **dict.fromkeys(
        ("back_off", "spelling_bonus", "null_prior", "onto_prior", "after_prior", "rare_count"), 2.0
    ),
    **dict.fromkeys(("jump_power", "onto_power", "after_power", "least_likeness"), 1.2),
}
"""The factor by which the search moves each constant."""
_LEAST_GAIN = 0.05

SCHEDULE = Schedule(steps=4000, batch_size=512, rate=0.01, decay=0.1, word_rate=0.0)


class TuningSet(NamedTuple):
    """A gold set with some amount of training text, and its weight among the others."""

    name: str
    size: int | None
    weight: float


SETS = [
    *(TuningSet(f"xlwa-{code}", None, 1.0) for code in ("es", "it", "hu", "ru", "nl")),
    TuningSet("hansards-fr", 10_000, 0.5),
    TuningSet("hansards-fr", 100_000, 0.5),
    TuningSet("czenali-cs", None, 2.0),
    TuningSet("czenali-cs", 0, 0.5),
    TuningSet("kftt-ja", None, 1.2),
    TuningSet("kftt-ja", 0, 0.3),
]


FOLDS = 3


class Task(NamedTuple):
    """A set's text, with the development pairs first, and their gold."""

    corpus: Corpus
    gold: Gold
    weight: float


class Candidates(NamedTuple):
    """A task's candidate links."""

    links: Links
    labelled: Labelled
    gold: Gold


def read_task(data: Path, tuning_set: TuningSet) -> Task:
    """Read one set."""
    name, size, weight = tuning_set
    parts = [pairs(gold_part(data, name, part)) for part in ("dev", "test")]
    corpus = Corpus.from_pairs(chain(*parts, islice(training_text(data, name), size)))
    return Task(corpus, read_gold(data / "gold" / name / "dev.gold"), weight)


def candidates_of(task: Task) -> Candidates:
    """Train on a task's text, and label the candidates of its gold pairs."""
    links, examples = hmm_of(task.corpus).candidates(task.corpus[: len(task.gold)])
    labelled = labelled_candidates(links, examples, task.gold)
    weights = labelled.draw_weights * task.weight / len(task.corpus[: len(task.gold)].source.tokens)
    return Candidates(links, labelled._replace(draw_weights=weights), task.gold)


def cross_validated(sets: list[Candidates], thresholds: Iterable[float]) -> list[list[float]]:
    """Return each set's AER in percent at each threshold. No network judges a pair it saw."""
    labelled = Labelled.joined([candidates.labelled for candidates in sets])
    folds = np.concatenate([pair_numbers(candidates.links) % FOLDS for candidates in sets])
    probabilities = np.empty(len(folds), np.float32)
    for fold in range(FOLDS):
        network = fitted_network(
            labelled._replace(draw_weights=labelled.draw_weights * (folds != fold)), SCHEDULE
        )
        probabilities[folds == fold] = probabilities_of(network, labelled.examples)[folds == fold]
    by_set = np.split(probabilities, np.cumsum([len(links.positions) for links, _, _ in sets])[:-1])
    return [
        [
            100 * plain_scores(filter_links(links, of_set >= threshold), gold).aer
            for (links, _, gold), of_set in zip(sets, by_set, strict=True)
        ]
        for threshold in thresholds
    ]


def trial(tasks: list[Task], constants: HmmParameters) -> float:
    """Train with these constants, and return the cross-validated mean AER over three thresholds."""
    parameters.CURRENT = constants
    table = np.array(cross_validated([candidates_of(task) for task in tasks], (0.35, 0.4, 0.45)))
    mean = float(np.average(table.mean(0), weights=[task.weight for task in tasks]))
    print(f"{mean:.3f}", table.mean(0).round(1), file=sys.stderr)
    return mean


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
    tasks = [read_task(Path(data), tuning_set) for tuning_set in SETS]
    best = parameters.CURRENT
    best_mean = trial(tasks, best)
    for name, step in [*STEPS.items()] * int(rounds):
        for level in range(len(best.small_levels.back_off) if name in Levels._fields else 1):
            for factor in (step, 1 / step):
                print(f"{name} {level} times {factor:.2g}:", end=" ", file=sys.stderr)
                moved = scaled(best, name, level, factor)
                mean = trial(tasks, moved)
                if mean < best_mean - _LEAST_GAIN:
                    best, best_mean = moved, mean
                    break
    print(best)


if __name__ == "__main__":
    main(*sys.argv[1:])
