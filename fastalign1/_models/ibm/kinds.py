"""The entries of this family for the table of models. The models are imported on first use."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fastalign1._models.kind import ModelKind

if TYPE_CHECKING:
    from fastalign1._corpus.lexicon import Lexicon
    from fastalign1._models.interface import Model, StoredModel, Training, TrainingTask


def _start_training(task: "TrainingTask") -> "Training":
    from fastalign1._models.ibm.trainer import start_training

    return start_training(task)


def _load(stored: "StoredModel", lexicon: "Lexicon") -> "Model":
    from fastalign1._models.ibm.model import load_model

    return load_model(stored, lexicon)


_FAMILY_OPTIONS = frozenset({"null", "random_start", "drop_rare", "tolerance"})

IBM1 = ModelKind(
    name="ibm1",
    start_training=_start_training,
    load=_load,
    max_length_limit=30_000,  # Positions and lengths are held in fifteen bits.
    own_options=_FAMILY_OPTIONS | {"sets"},
    prefers_large_shards=True,
)
IBM2 = replace(IBM1, name="ibm2", own_options=_FAMILY_OPTIONS)
DIAGONAL = replace(IBM1, name="diagonal", own_options=_FAMILY_OPTIONS, default_alpha=0.01)
