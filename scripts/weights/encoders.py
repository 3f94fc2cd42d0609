"""Fitting the encoders' classifiers to gold links."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastalign1 import Corpus, Gold
from fastalign1._base.threads import thread_count
from fastalign1._encoder.candidates import Views
from fastalign1._encoder.files import identify
from fastalign1._encoder.fitting import LabelledPair, Schedule, descend, labelled_pairs
from fastalign1._encoder.model import (
    DEFAULTS_FOLDER,
    FILE_VERSION,
    ModelWithEncoder,
    Weights,
    shapes,
)
from fastalign1._models.hmm.model import HmmModel

from .data import LinkedText, credits_of, hmm_of

SET_SHARES = {
    "cdt-da": 1.5,
    "czenali-cs": 2.0,
    "kftt-ja": 1.0,
    "alibi-fr": 1.0,
    "helfi-fi-grc": 0.2,
}
CONDITION_SHARES = {"trained on": 1.0, "new text": 0.2, "five pairs": 0.3, "unknown words": 0.1}
"""What the HMM knew of a gold pair. The classifier must learn how far to trust it in each case."""
SCHEDULE = Schedule(steps=6000, pairs_per_step=12, rate=0.006, decay=0.3)
_MOST_PAIRS = {"helfi-fi-grc": 800}
"""No encoder knows this Greek, so a little of it teaches all that there is to learn."""
_PAIRS_AT_ONCE = 1300
"""Each HMM is trained on so many pairs, since an encoder is mostly used on little text."""
_GROUP, _MOST_IN_OTHER_CONDITIONS = 5, 200
_LEAST_SPREAD = 0.05
_POSSIBLE_TARGET = 0.35
"""Links that one set calls possible, such as those of articles, others call sure or leave out."""


class Scene(NamedTuple):
    """Some gold pairs, and the HMM that aligns them."""

    set_name: str
    condition: str
    hmm: HmmModel
    corpus: Corpus
    gold: Gold


class Example(NamedTuple):
    """One gold pair under one condition."""

    set_name: str
    condition: str
    pair: LabelledPair


def scenes_of(text: LinkedText) -> Iterator[Scene]:
    """Yield a set's gold pairs under each condition."""
    corpus = text.corpus

    def scene(condition: str, hmm: HmmModel, rows: slice) -> Scene:
        return Scene(text.name, condition, hmm, corpus[rows], text.gold_of(rows))

    few = slice(min(len(text.gold), _MOST_IN_OTHER_CONDITIONS))
    yield scene("trained on", hmm_of(corpus), few)
    if len(others := corpus[few.stop :]):
        yield scene("new text", hmm_of(others), few)
        yield scene("unknown words", hmm_of(others[:1]), few)
    for first in range(0, few.stop, _GROUP):
        group = slice(first, first + _GROUP)
        yield scene("five pairs", hmm_of(corpus[group]), group)
    stop = _MOST_PAIRS.get(text.name, len(text.gold))
    for first in range(few.stop, stop, _PAIRS_AT_ONCE):
        hmm = hmm_of(corpus[first : first + _PAIRS_AT_ONCE])
        yield scene("trained on", hmm, slice(first, min(first + _PAIRS_AT_ONCE, stop)))


def examples_of(encoder: str, scenes: list[Scene]) -> list[Example]:
    """Encode the scenes' pairs, and label their candidates."""
    identity, examples = identify(encoder, None), []
    for scene in scenes:
        model = ModelWithEncoder(scene.hmm, identity, weights={})
        labelled = labelled_pairs(model, scene.corpus, scene.gold, thread_count(None))
        examples += [Example(scene.set_name, scene.condition, pair) for pair in labelled.values()]
    return examples


def without_vectors(example: Example) -> Example:
    """Return an example as the general classifier sees it."""
    views = example.pair.views
    views = views._replace(token_vectors=views.token_vectors[:, :0])
    return example._replace(pair=example.pair._replace(views=views))


def _with_possible_links(pair: LabelledPair) -> LabelledPair:
    targets = pair.targets + _POSSIBLE_TARGET * (1 - pair.loss_mask)
    return pair._replace(targets=targets, loss_mask=np.ones_like(pair.loss_mask))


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


def fitted_weights(examples: list[Example]) -> Weights:
    """Fit a classifier from a random start."""
    sizes = Counter(example[:2] for example in examples)
    draw_weights = [
        SET_SHARES[name] * CONDITION_SHARES[how] / sizes[name, how] for name, how, _ in examples
    ]
    labelled = [_with_possible_links(example.pair) for example in examples]
    start = _random_start(Views.joined([pair.views for pair in labelled[::20]]))
    return descend(start, labelled, np.array(draw_weights), SCHEDULE)


def write_classifier(name: str, weights: Weights) -> None:
    """Write one of the shipped files."""
    arrays: dict[str, Any] = {key: array.astype(np.float16) for key, array in weights.items()}
    path = DEFAULTS_FOLDER / f"{name}.npz"
    np.savez_compressed(path, version=FILE_VERSION, fitted_on=credits_of(SET_SHARES), **arrays)
