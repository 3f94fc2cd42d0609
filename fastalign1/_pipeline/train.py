"""From a corpus and options to a trained aligner."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import chain
from typing import Any

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.atomic_output import check_distinct
from fastalign1._base.errors import InputError, OptionError, TooLargeError
from fastalign1._base.options import RunOptions, TextOptions, TrainOptions, options_from
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon, Vocabularies, count_forms
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._models.em import Trainer, run_em
from fastalign1._models.interface import Model, TrainingTask
from fastalign1._models.registry import completed_options, model_kind
from fastalign1._pipeline.aligner import Aligner, Pairs, as_corpus
from fastalign1._pipeline.corpus_statistics import merged_shapes, survey
from fastalign1._pipeline.shards import Shards, fingerprint

_WORD_BYTES = 200
_LEAST_PART = 50
"""A part is not cut below this many pairs."""
_PREPARATION = ("lowercase", "stem", "prefix")


@dataclass(frozen=True)
class PriorInputs:
    """What is known beside the corpus."""

    dictionary: Corpus | None = None
    start: Aligner | None = None

    def fitted(self, options: TrainOptions) -> TrainOptions:
        """Check that `options` can use this, and take over how the start model prepares words."""
        if (self.dictionary is not None or self.start) and options.model != "hmm":
            raise OptionError("a dictionary or a start model needs the model hmm")
        if self.start is None:
            return completed_options(options)
        theirs = self.start.lexicon.options
        if theirs.model != "hmm":
            raise OptionError(f"training can start from an hmm model only, not from {theirs.model}")
        return completed_options(
            replace(options, **{name: getattr(theirs, name) for name in _PREPARATION})
        )

    def forms(self, options: TrainOptions) -> Iterator[Vocabularies]:
        """Yield the words that the lexicon must hold for this."""
        if self.dictionary is not None:
            source, target = count_forms(self.dictionary, options)
            least = max(options.min_count, 1)
            yield (
                Vocabulary(source.lines, source.counts * least),
                Vocabulary(target.lines, target.counts * least),
            )
        if self.start:
            yield self.start.lexicon.vocabularies


def _trained(
    shards: Shards, lexicon: Lexicon, shapes: I64, known: PriorInputs, run: RunOptions
) -> Model:
    runner, start = shards.runner, known.start.trained_model if known.start else None
    while True:
        task = TrainingTask(
            runner,
            shards.parts,
            shards.lengths,
            lexicon,
            shapes,
            known.dictionary,
            start,
            run.verbose,
        )
        training = model_kind(lexicon.options.model).start_training(task)
        identity = _identity(shards, lexicon.options, run, list(training.prior_checksums))
        kept = Shards(runner, list(shards.parts) if training.may_overflow else [], shards.lengths)
        try:
            _run(training.trainers, shards, run, identity)
        except TooLargeError:
            if not training.may_overflow or max(kept.lengths) < _LEAST_PART:
                raise
        else:
            return training.model()
        del training
        shards = kept.split(3)


def _identity(
    shards: Shards, options: TrainOptions, run: RunOptions, prior: list[int]
) -> dict[str, Any]:
    """Return what a checkpoint must share with this run, as it reads back from JSON."""
    if run.checkpoint is None:
        return {}
    runner = shards.runner
    same = {
        **asdict(options),
        "corpus": list(runner.stream(fingerprint, [(part,) for part in shards.parts])),
        "dictionary or start model": prior,
        "memory or cluster": [runner.table_bytes, runner.worker_count],
    }
    return dict(json.loads(json.dumps(same, default=int)))


def _run(
    trainers: Sequence[Trainer], shards: Shards, run: RunOptions, identity: dict[str, Any]
) -> None:
    """Run EM, with checkpoints if asked. Lets go of the parts, which the trainers now hold."""
    shards.parts.clear()
    if run.checkpoint is None:
        run_em(trainers, lambda: None)
        return
    from fastalign1._pipeline.checkpoint import Checkpoint

    checkpoint = Checkpoint(run.checkpoint, trainers, identity)
    checkpoint.resume()
    run_em(trainers, checkpoint.write)


def train_shards(
    shards: Shards, options: TrainOptions, run: RunOptions, known: PriorInputs, keep: bool
) -> Aligner:
    """Train on a loaded corpus. Unless told to `keep` its parts, frees them as early as it can."""
    runner, options = shards.runner, known.fitted(options)
    own = Shards(runner, list(shards.parts), shards.lengths)
    if not keep:
        shards.parts.clear()
    if options.sample:
        own = own.sample(options.sample, options.seed)
    elif options.model != "hmm" and not runner.shares_memory:
        own = own.joined()
    shapes, facts = [], []

    def forms() -> Iterator[Vocabularies]:
        for found in runner.stream(survey, [(part, options) for part in own.parts]):
            shapes.append(found.shapes)
            facts.append((found.text_options, found.origin))
            yield found.forms

    lexicon = Lexicon.build(chain(forms(), known.forms(options)), options)
    merged = merged_shapes(*np.concatenate(shapes).T)
    text_options, origin = facts[0]
    if not (merged[:, :2].min(1) > 0).any() or not all(map(len, lexicon.vocabularies)):
        cause = (
            "no pair can be trained on: each has an empty side, is too long or has only rare words"
        )
        raise InputError(cause, origin.paths[0])
    if (words := sum(map(len, lexicon.vocabularies))) * _WORD_BYTES > runner.table_bytes:
        raise TooLargeError(f"its {words:,} distinct words", 2 * words * _WORD_BYTES + 250e6)
    model = _trained(own, lexicon, merged, known, run)
    return Aligner(model, text_options, tuple(filter(None, origin.paths)))


def train(
    corpus: Pairs,
    *,
    model: str = "hmm",
    iterations: int | None = None,
    threads: int | None = None,
    dictionary: Pairs | None = None,
    start: Aligner | None = None,
    strict: bool = False,
    **options: Any,
) -> Aligner:
    """Train an aligner on a `Corpus`, or on (source, target) pairs of strings or token lists.

    The other options are those of `fastalign1 train`, with underscores: direction, tolerance,
    sets, null, random_start, seed, sample, lowercase, stem, prefix, min_count, drop_rare,
    max_length, tension, null_probability, alpha, learn_tension, dictionary_weight, memory,
    temp_dir, checkpoint, cluster (an address or a `distributed.Client`) and verbose.
    """
    from fastalign1._pipeline.resources import open_runner

    names = {field.name for field in fields(TrainOptions) + fields(RunOptions)}
    if unknown := sorted(options.keys() - (names - {"keep_empty", "like_fast_align"})):
        raise TypeError(f"train() got an unexpected keyword argument {unknown[0]!r}")
    options |= {"model": model, "iterations": iterations, "threads": threads}
    settings, run = options_from(TrainOptions, options), options_from(RunOptions, options)
    text = start.text_options if start else TextOptions()
    corpus = as_corpus(corpus, text)
    entries = None if dictionary is None else as_corpus(dictionary, corpus.text_options)
    outputs: Iterable[Any] = [] if run.checkpoint is None else [run.checkpoint]
    check_distinct(outputs, filter(None, corpus.origin.paths))
    with open_runner(run) as runner:
        shards = Shards.load(runner, corpus, settings, strict)
        return train_shards(shards, settings, run, PriorInputs(entries, start), keep=False)
