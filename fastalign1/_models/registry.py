"""The table of models, and the questions that any trained one can answer.

A new model is a folder beside this file, and a row in `MODELS`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.declarations import check_count
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._models.interface import Model, StoredModel, Training, TrainingTask


class Family(NamedTuple):
    """How the models of one folder come to be. All else is a method of `Model`."""

    start_training: Callable[[TrainingTask], Training]
    load: Callable[[StoredModel, Lexicon], Model]


def _ibm() -> Family:
    from fastalign1._models.ibm import model, trainer

    return Family(trainer.start_training, model.load_model)


def _hmm() -> Family:
    from fastalign1._models.hmm import model, trainer

    return Family(trainer.start_training, model.load_model)


class ModelKind(NamedTuple):
    """What must be known of a kind of model before one is trained or loaded."""

    family: Callable[[], Family]
    """This imports the family's kernels, which a run of another model need not wait for."""
    max_length_limit: int
    """The highest `max_length` that those kernels can take."""
    lowercases: bool = False
    """Whether training folds case unless the user says otherwise."""
    default_alpha: float = 0.0
    prefers_large_shards: bool = False
    """Whether a cluster's small shards should be joined before training."""
    training_revision: int = 1
    """This grows whenever training changes so that it cannot go on from an older checkpoint."""
    libraries: tuple[str, ...] = ()
    """The packages whose results the links depend on. A model file notes their versions."""


# The IBM models hold positions and lengths in fifteen bits, and the HMM's soft links in eleven.
_IBM = ModelKind(_ibm, max_length_limit=30_000, prefers_large_shards=True)
MODELS = {
    "ibm1": _IBM,
    "ibm2": _IBM,
    "diagonal": _IBM._replace(default_alpha=0.01),
    "hmm": ModelKind(_hmm, 2048, lowercases=True, training_revision=2, libraries=("anyascii",)),
}


def completed_options(options: TrainOptions) -> TrainOptions:
    """Check `max_length`, and fill in the model's defaults for what the user left open."""
    kind = MODELS[options.model]
    check_count("max-length", options.max_length, 1, kind.max_length_limit)
    return replace(
        options,
        lowercase=kind.lowercases if options.lowercase is None else options.lowercase,
        alpha=kind.default_alpha if options.alpha is None else options.alpha,
    )


class Translation(NamedTuple):
    """A word that another may turn into, and the expected count behind its probability."""

    word: str
    probability: float
    expected_count: float


def require_direction(model: Model, direction: Direction) -> None:
    """Refuse a direction that the model was not trained in."""
    if direction not in model.directions:
        raise OptionError(f"this model was trained without the {direction.label} direction")


def with_max_length(model: Model, max_length: int | None) -> Model:
    """Return the model with another limit on sentence length, or as it is for None."""
    if max_length is None:
        return model
    options = completed_options(replace(model.lexicon.options, max_length=max_length))
    return model.with_lexicon(replace(model.lexicon, options=options))


def ranked_translations(
    model: Model, word: str, direction: Direction, top: int | None
) -> list[Translation]:
    """Return a word's `top` translations, best first, or none if the word is unknown."""
    check_count("top", top, 1)
    require_direction(model, direction)
    word_id = model.lexicon.known_id(word, direction.given_side)
    if word_id < 0:
        return []
    ids, counts, total = model.translations(word_id, direction)
    if top and top < len(counts):
        # Words that tie with the last place are kept, so that spelling can decide among them.
        contenders = counts >= np.partition(counts, -top)[-top]
        ids, counts = ids[contenders], counts[contenders]
    words = model.lexicon.vocabularies[direction.emitted_side].lines.take(ids.astype(np.int64))
    translations = [
        Translation(translation, count / total, count)
        for translation, count in zip(words.strings(), counts.tolist(), strict=True)
        if count > 0
    ]
    return sorted(translations, key=lambda entry: (-entry.expected_count, entry.word))[:top]
