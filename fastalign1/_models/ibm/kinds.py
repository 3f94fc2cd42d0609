"""The entries of this family for the table of models. The models are imported on first use."""

from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING

from fastalign1._models.kind import ModelKind

if TYPE_CHECKING:
    from fastalign1._corpus.lexicon import Lexicon
    from fastalign1._models.interface import Model, StoredModel, Training, TrainingTask


class PriorKind(Enum):
    """What a model of this family believes about positions. `position_prior` explains each."""

    UNIFORM = auto()
    TABLE = auto()
    DIAGONAL = auto()


def _start_training(prior_kind: PriorKind, task: "TrainingTask") -> "Training":
    from fastalign1._models.ibm.trainer import start_training

    return start_training(task, prior_kind)


def _load(stored: "StoredModel", lexicon: "Lexicon") -> "Model":
    from fastalign1._models.ibm.model import load_model

    return load_model(stored, lexicon)


_FAMILY_OPTIONS = frozenset({"null", "random_start", "drop_rare", "tolerance"})

IBM1 = ModelKind(
    name="ibm1",
    start_training=partial(_start_training, PriorKind.UNIFORM),
    load=_load,
    max_length_limit=30_000,  # Positions and lengths are held in fifteen bits.
    own_options=_FAMILY_OPTIONS | {"sets"},
    tuning_options=frozenset({"alpha"}),
    prefers_large_shards=True,
)
IBM2 = replace(
    IBM1,
    name="ibm2",
    start_training=partial(_start_training, PriorKind.TABLE),
    tuning_options=frozenset({"alpha", "tension", "null_probability"}),
    own_options=_FAMILY_OPTIONS,
)
DIAGONAL = replace(
    IBM1,
    name="diagonal",
    start_training=partial(_start_training, PriorKind.DIAGONAL),
    tuning_options=frozenset({"alpha", "tension", "null_probability", "learn_tension"}),
    own_options=_FAMILY_OPTIONS,
    default_alpha=0.01,
)
