"""From a corpus source and options to a trained aligner."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from fastalign1._base.errors import InputError, TooLargeError
from fastalign1._base.options import LengthRules, RunOptions, TrainOptions
from fastalign1._base.progress import Progress
from fastalign1._corpus.source import CorpusSource
from fastalign1._encoder.model import without_encoder
from fastalign1._links.evaluate import Gold
from fastalign1._models.em import run_em
from fastalign1._models.interface import Model, Training, TrainingTask
from fastalign1._models.registry import model_kind
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.corpus_statistics import CorpusStatistics, corpus_statistics
from fastalign1._pipeline.fitting import check_gold_fits_text
from fastalign1._pipeline.prior_inputs import PriorInputs
from fastalign1._pipeline.resources import open_shards
from fastalign1._pipeline.shards import Shards

_WORD_BYTES = 200
"""About how much memory each distinct word takes in training, before any pair of words."""
_FEWEST_PAIRS_TO_SPLIT = 50
_SHARDS_PER_SPLIT = 3
_FEW_SHARDS = 30


class TrainedOnCorpus(NamedTuple):
    """A new aligner, and the corpus that it was trained on, ready to be aligned."""

    aligner: Aligner
    shards: Shards


@contextmanager
def train_on(
    source: CorpusSource,
    options: TrainOptions,
    run: RunOptions,
    priors: PriorInputs,
    *,
    keep_corpus: bool,
    gold: Gold | None = None,
) -> Iterator[TrainedOnCorpus]:
    """Read a source once and train on it. The shards last until the `with` block ends.

    Unless asked to `keep_corpus`, this frees the shards as early as it can, and yields none.
    Any `gold` that the model is to be fitted to is checked against the text before training.
    """
    options = priors.training_options(options)
    if run.checkpoint is not None:
        from fastalign1._pipeline.checkpoint import resumed_options

        options, run = resumed_options(options, run)
    rules = LengthRules(max_length=options.max_length, strict=run.strict)
    with open_shards(source, run, rules, for_sampling=bool(options.sample)) as shards:
        if gold is not None:
            check_gold_fits_text(gold, shards)
        training_shards = shards.copy()
        if not keep_corpus:
            shards.handles.clear()
        if options.sample:
            training_shards = training_shards.sample(options)
        elif model_kind(options.model).prefers_large_shards and not shards.runner.shares_memory:
            training_shards = training_shards.joined()
        statistics = corpus_statistics(training_shards, options, priors.forms(options))
        _check_trainable(statistics, shards.runner.table_bytes)
        model = _train_model(training_shards, statistics, priors, run)
        aligner = Aligner(model, statistics.text_options, statistics.origin.files)
        yield TrainedOnCorpus(aligner, shards)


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
        training = model_kind(options.model).start_training(
            TrainingTask(
                runner=shards.runner,
                shards=shards.handles,
                shard_lengths=shards.lengths,
                lexicon=statistics.lexicon,
                length_histogram=statistics.length_histogram,
                dictionary=priors.dictionary,
                start=priors.start and without_encoder(priors.start),
                track_likelihood=run.verbose,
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
