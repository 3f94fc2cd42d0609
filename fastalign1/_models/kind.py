"""What must be known of a kind of model before any is trained or loaded.

This module and each family's own `kinds` import nothing heavy, because `--help` lists the models.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fastalign1._base.checks import check_count
from fastalign1._base.options import TrainOptions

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


@dataclass(frozen=True, kw_only=True)
class ModelKind:
    """One row of the table in `registry`."""

    name: str
    """The value of `--model`, which model files also store."""
    start_training: "Callable[[TrainingTask], Training]"
    load: "Callable[[StoredModel, Lexicon], Model]"
    max_length_limit: int
    """The highest `max_length` that the model's kernels can take."""
    own_options: frozenset[str]
    """Those of `registry.SPECIAL_OPTIONS` that mean something to this model."""
    tuning_options: frozenset[str] = frozenset()
    """Those of `registry.TUNING_OPTIONS` that have an effect on this model."""
    trains_directions_apart: bool = True
    lowercases: bool = False
    """Whether training folds case unless the user says otherwise."""
    default_alpha: float = 0.0
    default_symmetrization: str | None = None
    """With None, two directions are joined by grow-diag-final-and, and one stands alone."""
    prefers_large_shards: bool = False
    """Whether a cluster's small shards should be joined before training."""
    fit: "Callable[[Model, Corpus, Gold, float, int], Fitted] | None" = None
    """Fits a model to some pairs' gold, given its error rate on them and a number of threads."""
    without_fit: "Callable[[Model], Model] | None" = None
    """Undoes `fit`. A model that was never fitted is returned itself."""
    training_revision: int = 1
    """This grows whenever training changes so that it cannot go on from an older checkpoint."""
    pair_decoder: "Callable[[Model], PairDecoder | None] | None" = None
    """Returns a quicker way to align single pairs, if the model has one."""
    libraries: tuple[str, ...] = ()
    """The packages whose results the links depend on. A model file notes their versions."""

    def completed(self, options: TrainOptions) -> TrainOptions:
        """Check `max_length`, and fill in this model's defaults for what the user left open."""
        check_count("max-length", options.max_length, 1, self.max_length_limit)
        return replace(
            options,
            lowercase=self.lowercases if options.lowercase is None else options.lowercase,
            alpha=self.default_alpha if options.alpha is None else options.alpha,
        )
