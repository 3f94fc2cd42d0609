"""From a corpus source and options to a trained aligner."""

from dataclasses import replace

from fastalign1._base.errors import InputError, OptionError, TooLargeError
from fastalign1._base.log import Progress
from fastalign1._base.options import Options, RunOptions, TrainOptions
from fastalign1._models.em import run_em
from fastalign1._models.interface import AlignerState, Model, Training, TrainingTask
from fastalign1._models.registry import MODELS, completed_options
from fastalign1._pipeline.corpus_statistics import CorpusStatistics, corpus_statistics
from fastalign1._pipeline.prior_inputs import PriorInputs
from fastalign1._pipeline.shards import Shards

_WORD_BYTES = 200
"""About how much memory each distinct word takes in training, before any pair of words."""
_FEWEST_PAIRS_TO_SPLIT = 50
_SHARDS_PER_SPLIT = 3
_FEW_SHARDS = 30


def training_options(options: Options, priors: PriorInputs) -> tuple[TrainOptions, RunOptions]:
    """Return the options to train with.

    Words are prepared as they were for a start model, and a checkpoint settles what was left open.
    """
    training = options.only(TrainOptions)
    if priors.start is not None:
        earlier = priors.start.lexicon.options
        if earlier.model != training.model:
            cause = f"training can start from an {training.model} model only"
            raise OptionError(f"{cause}, not from {earlier.model}")
        names = "lowercase", "unify_spellings", "stem", "prefix"
        training = replace(training, **{name: getattr(earlier, name) for name in names})
    if options.checkpoint is None:
        return completed_options(training), options
    from fastalign1._pipeline.checkpoint import resumed_options

    return resumed_options(completed_options(training), options)


def train_on(
    shards: Shards, options: TrainOptions, run: RunOptions, priors: PriorInputs
) -> AlignerState:
    """Train a model. The shards are let go of as early as can be, so give a copy to keep them."""
    if options.sample:
        shards = shards.sample(options)
    elif MODELS[options.model].prefers_large_shards and not shards.runner.shares_memory:
        shards = shards.joined()
    statistics = corpus_statistics(shards, options, priors.forms(options))
    _check_trainable(statistics, shards.runner.table_bytes)
    return AlignerState(_train_model(shards, statistics, priors, run), statistics.text_options)


def _check_trainable(statistics: CorpusStatistics, table_bytes: float) -> None:
    """Refuse a corpus that has nothing to learn from, or too many words for the memory."""
    vocabulary_sizes = [len(vocabulary) for vocabulary in statistics.lexicon.vocabularies]
    source_lengths, target_lengths, _ = statistics.length_histogram.T
    has_both_sides = (source_lengths > 0) & (target_lengths > 0)
    if not has_both_sides.any() or not all(vocabulary_sizes):
        raise InputError(
            "no pair can be trained on: each has an empty side, is too long or has only rare words",
            statistics.origin.paths[0],
        )
    word_count = sum(vocabulary_sizes)
    if word_count * _WORD_BYTES > table_bytes:
        needed_bytes = 2 * word_count * _WORD_BYTES + 250e6
        raise TooLargeError(f"its {word_count:,} distinct words", needed_bytes)


def _is_worth_splitting(shard_lengths: list[int]) -> bool:
    """Tell whether smaller shards may fit in memory where these did not.

    They may if some shard has many pairs, or if the shards are still few and each can be cut.
    """
    are_few = len(shard_lengths) < _FEW_SHARDS and min(shard_lengths) >= _SHARDS_PER_SPLIT
    return are_few or max(shard_lengths) >= _FEWEST_PAIRS_TO_SPLIT


def _train_model(
    shards: Shards, statistics: CorpusStatistics, priors: PriorInputs, run: RunOptions
) -> Model:
    """Train, and start again with smaller shards for as long as one overflows the memory."""
    options = statistics.lexicon.options
    while True:
        training = (
            MODELS[options.model]
            .family()
            .start_training(
                TrainingTask(
                    runner=shards.runner,
                    shards=shards.handles,
                    shard_lengths=shards.lengths,
                    lexicon=statistics.lexicon,
                    length_histogram=statistics.length_histogram,
                    dictionary=priors.dictionary,
                    start=priors.start and priors.start.without_encoder(),
                    track_likelihood=run.verbose,
                )
            )
        )
        try:
            _run_trainers(training, shards, options, run)
        except TooLargeError:
            if not training.spare_shards or not _is_worth_splitting(shards.lengths):
                raise
        else:
            return training.model()
        shards = replace(shards, handles=list(training.spare_shards))
        del training  # Its tables must be freed before the shards are cut.
        shards = shards.split(_SHARDS_PER_SPLIT)


def _run_trainers(
    training: Training, shards: Shards, options: TrainOptions, run: RunOptions
) -> None:
    """Run EM, with checkpoints if they are asked for, and leave the shards to the trainers."""
    checkpoint = None
    if run.checkpoint is not None:
        from fastalign1._pipeline.checkpoint import Checkpoint, run_identity

        identity = run_identity(shards, options, training.prior_checksums)
        checkpoint = Checkpoint(run.checkpoint, training.trainers, identity)
    shards.handles.clear()
    if checkpoint:
        checkpoint.resume()
    with Progress(run.progress) as progress:
        run_em(training.trainers, progress, checkpoint.write if checkpoint else lambda: None)
