"""From the shards of a corpus, and any dictionary or start model, to a trained model."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Array
from fastalign1._base.errors import InputError, OptionError, TooLargeError
from fastalign1._base.keyed_sums import KeyedSums
from fastalign1._base.log import Progress
from fastalign1._base.options import (
    Options,
    PathLike,
    ReadOptions,
    RunOptions,
    TextOptions,
    TrainOptions,
)
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.lexicon import Lexicon, Vocabularies, count_forms
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.opening import AnyCorpus, open_source, read_dictionary
from fastalign1._models.em import run_em
from fastalign1._models.interface import AlignerState, Model, Training, TrainingTask
from fastalign1._models.registry import MODELS, completed_options
from fastalign1._pipeline.shards import Shards, budget_of

_LENGTH_BITS = 15
"""Every model's `max_length_limit` fits in so many bits, so two lengths fit in an int32."""
_ROWS_AT_ONCE = 1 << 17


class CorpusStatistics(NamedTuple):
    """The result of one pass over all shards."""

    lexicon: Lexicon
    length_histogram: I64
    """A row (source length, target length, number of pairs) for the pairs that are trained on."""
    text_options: TextOptions
    origin: Origin


class _ShardStatistics(NamedTuple):
    forms: Vocabularies
    length_counts: list[tuple[Array, I64]]
    """Distinct pairs of lengths, each packed into one number, and how many pairs have them."""
    text_options: TextOptions
    origin: Origin


def _shard_statistics(shard: Corpus, options: TrainOptions, threads: int) -> _ShardStatistics:
    def length_counts(first_row: int) -> tuple[Array, I64]:
        pairs = shard[first_row : first_row + _ROWS_AT_ONCE]
        usable = usable_pairs(pairs, options.max_length, options.keep_empty)
        keys = pairs.source.lengths[usable] << _LENGTH_BITS | pairs.target.lengths[usable]
        return np.unique(keys.astype(np.int32), return_counts=True)

    counts = list(in_order(length_counts, list(range(0, len(shard) + 1, _ROWS_AT_ONCE)), threads))
    return _ShardStatistics(count_forms(shard, options), counts, shard.text_options, shard.origin)


def corpus_statistics(
    shards: Shards, options: TrainOptions, extra_forms: Iterable[Vocabularies]
) -> CorpusStatistics:
    """Count the words and lengths of all shards. The lexicon also gets the `extra_forms`."""
    lengths = KeyedSums(np.add)
    descriptions: list[tuple[TextOptions, Origin]] = []

    def forms() -> Iterator[Vocabularies]:
        # Each shard's words are added and dropped in turn, since together they may not fit.
        tasks = [(handle, options, shards.runner.threads) for handle in shards.handles]
        for statistics in shards.runner.stream(_shard_statistics, tasks):
            for keys, counts in statistics.length_counts:
                lengths.add(keys, counts)
            descriptions.append((statistics.text_options, statistics.origin))
            yield statistics.forms

    lexicon = Lexicon.build(chain(forms(), extra_forms), options, shards.runner.threads)
    keys, counts = lengths.total()
    histogram = np.column_stack([*np.divmod(keys, 1 << _LENGTH_BITS), counts])
    return CorpusStatistics(lexicon, histogram, *descriptions[0])


@dataclass(frozen=True)
class PriorInputs:
    """A dictionary whose entries count as links, and a model whose counts training starts from."""

    dictionary: Corpus | None = None
    start: Model | None = None

    def forms(self, options: TrainOptions) -> Iterator[Vocabularies]:
        """Yield the words that the lexicon must hold for these inputs."""
        if self.dictionary is not None:
            source, target = count_forms(self.dictionary, options)
            # An entry's words are kept, however rare they are in the corpus.
            weight = max(options.min_count, 1)
            yield (
                Vocabulary(source.lines, source.counts * weight),
                Vocabulary(target.lines, target.counts * weight),
            )
        if self.start is not None:
            yield self.start.lexicon.vocabularies


def read_prior_dictionary(
    dictionary: PathLike | AnyCorpus | None, text_options: TextOptions, encoding: str | None = None
) -> Corpus | None:
    """Return a user's dictionary as a corpus with a pair for each entry."""
    if dictionary is None:
        return None
    if isinstance(dictionary, str | os.PathLike):
        return read_dictionary(os.fspath(dictionary), text_options, encoding)
    if isinstance(dictionary, Mapping) and all(isinstance(word, str) for word in dictionary):
        dictionary = [
            (word, translation)
            for word, translations in dictionary.items()
            for translation in ([translations] if isinstance(translations, str) else translations)
        ]
    return open_source(dictionary, ReadOptions(), text_options).read(quiet=True)


_WORD_BYTES = 380
"""About how much memory each distinct word takes in training and aligning, before any pair."""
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
        names = "lowercase", "unify_spellings", "drops_accelerators", "stem", "prefix"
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
        needed_bytes = budget_of(1.1 * word_count * _WORD_BYTES)
        raise TooLargeError(f"the corpus's {word_count:,} distinct words", needed_bytes)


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
                    least_probability=run.least_probability,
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
