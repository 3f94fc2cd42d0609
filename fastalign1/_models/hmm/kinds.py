"""The HMM's entry for the table of models. The model itself is imported on first use."""

from typing import TYPE_CHECKING

from fastalign1._models.kind import ModelKind

if TYPE_CHECKING:
    from fastalign1._corpus.corpus import Corpus
    from fastalign1._corpus.lexicon import Lexicon
    from fastalign1._links.evaluate import Gold
    from fastalign1._models.interface import (
        Fitted,
        Model,
        PairDecoder,
        StoredModel,
        Training,
        TrainingTask,
    )


def _start_training(task: "TrainingTask") -> "Training":
    from fastalign1._models.hmm.trainer import start_training

    return start_training(task)


def _load(stored: "StoredModel", lexicon: "Lexicon") -> "Model":
    from fastalign1._models.hmm.model import load_model

    return load_model(stored, lexicon)


def _fit(model: "Model", corpus: "Corpus", gold: "Gold", aer: float, threads: int) -> "Fitted":
    from fastalign1._models.hmm.fitting import fit_model

    return fit_model(model, corpus, gold, aer, threads)


def _pair_decoder(model: "Model") -> "PairDecoder | None":
    from fastalign1._models.hmm.model import HmmModel
    from fastalign1._models.hmm.pair_decoder import HmmPairDecoder

    if not isinstance(model, HmmModel):
        return None  # An encoder takes far longer than the short cut would save.
    has_space_marks = any(mark is not None for mark in model.featurizer.space_marks)
    return None if has_space_marks else HmmPairDecoder(model)


def _without_fit(model: "Model") -> "Model":
    from fastalign1._models.hmm.fitting import without_fit

    return without_fit(model)


HMM = ModelKind(
    name="hmm",
    start_training=_start_training,
    load=_load,
    max_length_limit=2048,  # A soft link has eleven bits for each of its two positions.
    own_options=frozenset({"dictionary", "start", "fit", "encoder"}),
    trains_directions_apart=False,
    lowercases=True,
    default_symmetrization="posterior",
    fit=_fit,
    without_fit=_without_fit,
    training_revision=2,
    pair_decoder=_pair_decoder,
    libraries=("anyascii",),
)
