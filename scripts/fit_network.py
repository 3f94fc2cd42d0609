"""Fit the default link network: `python -m scripts.fit_network DATA`.

It rewrites `fastalign1/_models/hmm/link_network.json`, in about a minute. Only development gold is
read. With `--check` it writes nothing, and prints cross-validated error rates instead.
"""

import logging
import random
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from string import ascii_lowercase
from typing import NamedTuple

import click
import numpy as np

from benchmarks.corpora import gold_part, pairs, training_text
from fastalign1 import Corpus, Gold, read_gold, train
from fastalign1._kernels.hmm.link_classifier import HIDDEN, INPUTS, Network
from fastalign1._kernels.hmm.link_features import (
    CELL_FEATURES,
    CELL_INPUTS,
    SIDE_FEATURES,
    TOKEN_INPUTS,
)
from fastalign1._links.evaluate import plain_scores
from fastalign1._links.links import Links, filter_links, pair_numbers
from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.link_network import (
    DEFAULT_PATH,
    PARAMETER_COUNT,
    Labelled,
    Scaling,
    Schedule,
    default_file_text,
    descend,
    labelled_candidates,
    network_over,
    probabilities_of,
)
from fastalign1._models.hmm.model import HmmModel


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
TOY_SIZES = [(12, 12), (20, 30), (30, 20), (30, 40), (60, 30), (200, 60)]
"""The number of pairs and of words in each made-up corpus."""
_TOY_WEIGHT = 0.05
FITTED_ON = (
    "The development gold of XL-WA (CC BY-NC-SA 4.0), the Hansards (2003 shared task),"
    " CzEnAli (CC BY-SA 4.0) and KFTT (CC BY-SA 3.0)."
)
SCHEDULE = Schedule(steps=4000, batch_size=512, rate=0.01, decay=0.1, word_rate=0.0)
FOLDS = 3
_HALF = HIDDEN // 2
_EXCHANGED = np.r_[
    0:CELL_FEATURES,
    CELL_FEATURES + SIDE_FEATURES : CELL_INPUTS,
    CELL_FEATURES : CELL_FEATURES + SIDE_FEATURES,
    CELL_INPUTS + TOKEN_INPUTS : INPUTS,
    CELL_INPUTS : CELL_INPUTS + TOKEN_INPUTS,
]
"""The order of the inputs if source and target are exchanged."""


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


def toy_task(pair_count: int, word_count: int) -> Task:
    """Make up a corpus that is translated word for word, with some neighbours swapped.

    In so small a corpus every word is common. Without these, the network would take that for the
    mark of an article or a particle, and join such words to their neighbours.
    """
    chance = random.Random(pair_count * word_count)

    def made_up_word() -> str:
        return "".join(chance.choices(ascii_lowercase, k=chance.randint(2, 7)))

    words = [(made_up_word(), made_up_word()) for _ in range(word_count)]
    weights = [1 / (rank + 2) for rank in range(word_count)]
    sentences, links = [], []
    for _ in range(pair_count):
        chosen = list(dict.fromkeys(chance.choices(words, weights, k=chance.randint(2, 9))))
        order = list(range(len(chosen)))
        for at in range(len(order) - 1):
            if chance.random() < 0.15:
                order[at : at + 2] = order[at + 1], order[at]
        sentences.append(([source for source, _ in chosen], [chosen[i][1] for i in order]))
        links.append([(i, j) for j, i in enumerate(order)])
    gold = Links.from_lists(links)
    return Task(Corpus.from_pairs(sentences), Gold(gold, gold), _TOY_WEIGHT)


def candidates_of(task: Task) -> Candidates:
    """Train on a task's text, and label the candidates of its gold pairs."""
    model = train(task.corpus).trained_model
    assert isinstance(model, HmmModel)
    links, examples = model.candidates(task.corpus[: len(task.gold)])
    labelled = labelled_candidates(links, examples, task.gold)
    weights = labelled.draw_weights * task.weight / len(task.corpus[: len(task.gold)].source.tokens)
    return Candidates(links, labelled._replace(draw_weights=weights), task.gold)


def _mirror(network: Network) -> None:
    """Make the second half of the hidden units see what the first sees of the exchanged sides.

    The network then gives the same links whichever language comes first.
    """
    weights = network.weights.reshape(INPUTS, HIDDEN)
    weights[:, :_HALF] += weights[_EXCHANGED, _HALF:]
    weights[:, _HALF:] = weights[_EXCHANGED, :_HALF]
    for units in (network.biases, network.output_weights):
        units[:_HALF] = units[_HALF:] = units[:_HALF] + units[_HALF:]


def fitted_network(labelled: Labelled) -> Network:
    """Fit a network from a random start."""
    start, chance = network_over(np.zeros(PARAMETER_COUNT, np.float32)), np.random.default_rng(0)
    start.weights[:] = chance.normal(0, 0.3 / INPUTS**0.5, len(start.weights))
    start.output_weights[:] = chance.normal(0, 0.5 / HIDDEN**0.5, HIDDEN)
    _mirror(start)
    means, spreads = Scaling.of(labelled.examples.inputs)
    scaling = Scaling((means + means[_EXCHANGED]) / 2, (spreads + spreads[_EXCHANGED]) / 2)
    return descend(start, labelled, scaling, SCHEDULE, _mirror)


def cross_validated(sets: list[Candidates], thresholds: Iterable[float]) -> list[list[float]]:
    """Return each set's AER in percent at each threshold. No network judges a pair it saw."""
    labelled = Labelled.joined([candidates.labelled for candidates in sets])
    folds = np.concatenate([pair_numbers(candidates.links) % FOLDS for candidates in sets])
    probabilities = np.empty(len(folds), np.float32)
    for fold in range(FOLDS):
        network = fitted_network(
            labelled._replace(draw_weights=labelled.draw_weights * (folds != fold))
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


@click.command()
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--check", is_flag=True, help="Only print cross-validated error rates.")
@click.option("-o", "--output", type=click.Path(path_type=Path), default=DEFAULT_PATH)
def main(data: Path, check: bool, output: Path) -> None:
    """Fit the default link network on the development gold in DATA."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    sets = [candidates_of(read_task(data, tuning_set)) for tuning_set in SETS]
    if check:
        (errors,) = cross_validated(sets, [parameters.CURRENT.link_threshold])
        for (name, size, _), error in zip(SETS, errors, strict=True):
            print(f"{name}\t{'all' if size is None else size}\t{error:.1f}")
    else:
        sets += [candidates_of(toy_task(*sizes)) for sizes in TOY_SIZES]
        network = fitted_network(Labelled.joined([candidates.labelled for candidates in sets]))
        output.write_text(default_file_text(network, FITTED_ON), "utf-8")


if __name__ == "__main__":
    main()
