"""Fit the encoders' default classifiers: `python -m scripts.fit_encoders DATA`.

It rewrites the files in `fastalign1/_encoder/classifiers`, in about ten minutes. Only development
gold is read. With `--check` it writes nothing, and prints cross-validated error rates instead.
"""

import logging
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks.corpora import gold_part, pairs, training_text
from fastalign1 import Corpus, Gold, Links, read_gold, train
from fastalign1._base.threads import thread_count
from fastalign1._encoder.candidates import Views
from fastalign1._encoder.files import KNOWN_ENCODERS, EncoderParameters, identify
from fastalign1._encoder.fitting import (
    LabelledPair,
    Schedule,
    candidates_with_probabilities,
    descend,
    labelled_pairs,
)
from fastalign1._encoder.model import (
    DEFAULTS_FOLDER,
    FILE_VERSION,
    GENERAL,
    ModelWithEncoder,
    Weights,
    shapes,
)
from fastalign1._encoder.transformer import run_tasks
from fastalign1._links.evaluate import plain_scores
from fastalign1._links.links import filter_links
from fastalign1._models.hmm.model import HmmModel

from .fit_network import FITTED_ON

SET_WEIGHTS = {
    **{f"xlwa-{code}": 1.0 for code in ("es", "it", "hu", "ru", "nl")},
    "hansards-fr": 0.4,
    "czenali-cs": 1.3,
    "kftt-ja": 1.3,
}
CONDITION_WEIGHTS = {"trained on": 1.0, "new text": 0.2, "five pairs": 0.3, "unknown words": 0.1}
"""What the HMM knew of a gold pair. The classifier must learn how far to trust it in each case."""
SCHEDULE = Schedule(steps=4000, pairs_per_step=12, rate=0.006, decay=0.3)
_MOST_TRAINING_PAIRS = 100_000
_GROUP, _MOST_IN_GROUPS = 5, 200
_LEAST_SPREAD = 0.05


class Scene(NamedTuple):
    """Some consecutive gold pairs, and the HMM that aligns them."""

    set_name: str
    condition: str
    hmm: HmmModel
    first_row: int
    corpus: Corpus
    gold: Gold


class Example(NamedTuple):
    """One gold pair under one condition."""

    scene: Scene
    row: int
    """Its row in the scene."""
    pair: LabelledPair


def _hmm_of(text: Corpus) -> HmmModel:
    model = train(text).trained_model
    assert isinstance(model, HmmModel)
    return model


def scenes_of(data: Path, name: str) -> Iterator[Scene]:
    """Yield a set's development pairs under each condition."""
    dev, test = (list(pairs(gold_part(data, name, part))) for part in ("dev", "test"))
    other_text = [*test, *islice(training_text(data, name), _MOST_TRAINING_PAIRS)]
    corpus, gold = Corpus.from_pairs(dev), read_gold(data / "gold" / name / "dev.gold")
    for condition, text in [
        ("trained on", chain(dev, other_text)),
        ("new text", other_text),
        ("unknown words", other_text[:1]),
    ]:
        yield Scene(name, condition, _hmm_of(Corpus.from_pairs(text)), 0, corpus, gold)
    for first in range(0, min(len(dev), _MOST_IN_GROUPS), _GROUP):
        group = slice(first, first + _GROUP)
        few, their_gold = (
            Corpus.from_pairs(dev[group]),
            Gold(gold.sure[group], gold.possible[group]),
        )
        yield Scene(name, "five pairs", _hmm_of(few), first, few, their_gold)


def examples_of(encoder: str, scenes: list[Scene]) -> list[Example]:
    """Encode the scenes' pairs, and label their candidates."""
    identity, examples = identify(encoder, None), []
    for scene in scenes:
        model = ModelWithEncoder(scene.hmm, identity, weights={})
        labelled = labelled_pairs(model, scene.corpus, scene.gold, thread_count(None))
        examples += [Example(scene, row, pair) for row, pair in labelled.items()]
    return examples


def without_vectors(example: Example) -> Example:
    """Return an example as the general classifier sees it."""
    views = example.pair.views
    views = views._replace(token_vectors=views.token_vectors[:, :0])
    return example._replace(pair=example.pair._replace(views=views))


def _random_start(sample: Views) -> Weights:
    chance = np.random.default_rng(0)
    weights = {
        name: chance.uniform(-1, 1, shape) / shape[0] ** 0.5
        for name, shape in shapes(sample.token_vectors.shape[1]).items()
    }
    weights["gist"][-1] = 0
    for name, inputs in (("view", sample.view_inputs), ("token", sample.token_inputs)):
        weights[f"{name} scaling"] = np.array([inputs.mean(0), inputs.std(0) + _LEAST_SPREAD])
    return {name: array.astype(np.float32) for name, array in weights.items()}


def _kind(example: Example) -> tuple[str, str]:
    return example.scene.set_name, example.scene.condition


def fitted_weights(examples: list[Example]) -> Weights:
    """Fit a classifier from a random start."""
    kinds = [_kind(example) for example in examples]
    sizes = {kind: kinds.count(kind) for kind in set(kinds)}
    draw_weights = [
        SET_WEIGHTS[name] * CONDITION_WEIGHTS[how] / sizes[name, how] for name, how in kinds
    ]
    labelled = [example.pair for example in examples]
    start = _random_start(Views.joined([pair.views for pair in labelled[::20]]))
    return descend(start, labelled, np.array(draw_weights), SCHEDULE)


def error_rate(judged: list[tuple[Example, Weights]]) -> float:
    """Return the AER in percent of some examples, each under its own classifier."""
    links = Links.concatenate([candidates_with_probabilities(by, one.pair) for one, by in judged])
    assert links.link_probabilities is not None
    kept = filter_links(links, links.link_probabilities >= EncoderParameters().link_threshold)
    sure = Links.from_lists(one.scene.gold.sure[one.row] for one, _ in judged)
    possible = Links.from_lists(one.scene.gold.possible[one.row] for one, _ in judged)
    return 100 * plain_scores(kept, Gold(sure, possible)).aer


def print_cross_validated(examples: list[Example]) -> None:
    """Fit on each half of the pairs, and print the error rates on the other half."""
    halves = [(one.scene.first_row + one.row) // _GROUP % 2 for one in examples]
    others = [
        [one for one, own in zip(examples, halves, strict=True) if own != half] for half in (0, 1)
    ]
    by_half = run_tasks(fitted_weights, others, thread_count(None))
    judged = [(one, by_half[half]) for one, half in zip(examples, halves, strict=True)]
    print("set", *CONDITION_WEIGHTS, sep="\t")
    for name in SET_WEIGHTS:
        rates = (
            error_rate([item for item in judged if _kind(item[0]) == (name, condition)])
            for condition in CONDITION_WEIGHTS
        )
        print(name, *(f"{rate:.1f}" for rate in rates), sep="\t")


@click.command()
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--check", metavar="ENCODER", help="Only print its cross-validated error rates.")
def main(data: Path, check: str | None) -> None:
    """Fit the encoders' default classifiers on the development gold in DATA."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    scenes = [scene for name in SET_WEIGHTS for scene in scenes_of(data, name)]
    if check:
        print_cross_validated(examples_of(check, scenes))
        return
    examples = {name: examples_of(name, scenes) for name in KNOWN_ENCODERS}
    examples[GENERAL] = [without_vectors(one) for one in chain(*examples.values())]
    fitted = run_tasks(fitted_weights, list(examples.values()), thread_count(None))
    for name, weights in zip(examples, fitted, strict=True):
        arrays: dict[str, Any] = {key: array.astype(np.float16) for key, array in weights.items()}
        path = DEFAULTS_FOLDER / f"{name}.npz"
        np.savez_compressed(path, version=FILE_VERSION, fitted_on=FITTED_ON, **arrays)


if __name__ == "__main__":
    main()
