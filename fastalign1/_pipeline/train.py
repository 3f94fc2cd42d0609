"""From a corpus and options to a trained aligner."""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import chain
from typing import Any

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.atomic_output import check_distinct
from fastalign1._base.errors import InputError, OptionError, TooLargeError
from fastalign1._base.options import RunOptions, TextOptions, TrainOptions, picked
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon, Vocabularies, count_forms
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._kernels.hmm.soft_counts import WORD_BITS
from fastalign1._models.em import Trainer, run_em
from fastalign1._models.ibm.cooccurrence import PAIR_BYTES
from fastalign1._models.interface import Model
from fastalign1._pipeline.aligner import Aligner, Pairs, as_corpus
from fastalign1._pipeline.corpus_statistics import merged_shapes, survey
from fastalign1._pipeline.shards import Shards, fingerprint

_WORD_BYTES = 200
_LEAST_PART = 50
"""A part is not cut below this many pairs."""
_PREPARATION = ("lowercase", "stem", "prefix")


@dataclass(frozen=True)
class Knowledge:
    """What is known beside the corpus."""

    dictionary: Corpus | None = None
    start: Aligner | None = None

    def fitted(self, options: TrainOptions) -> TrainOptions:
        """Check that `options` can use this, and take over how the start model prepares words."""
        if (self.dictionary is not None or self.start) and options.model != "hmm":
            raise OptionError("a dictionary or a start model needs the model hmm")
        if self.start is None:
            return options
        theirs = self.start._lexicon.options
        if theirs.model != "hmm":
            raise OptionError(f"training can start from an hmm model only, not from {theirs.model}")
        return replace(options, **{name: getattr(theirs, name) for name in _PREPARATION})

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
            yield self.start._lexicon.vocabularies


def _hmm(shards: Shards, lexicon: Lexicon, shapes: I64, known: Knowledge, run: RunOptions) -> Model:
    from fastalign1._models.hmm import initial_counts as priors
    from fastalign1._models.hmm.emission_tables import Speller
    from fastalign1._models.hmm.model import HmmModel
    from fastalign1._models.hmm.trainer import HmmTrainer

    prior = None
    if known.dictionary is not None:
        prior = priors.of_dictionary(known.dictionary, lexicon, lexicon.options.dictionary_weight)
    if known.start:
        assert isinstance(known.start._model, HmmModel)
        earlier = priors.of_model(known.start._model, lexicon)
        prior = earlier.plus(prior) if prior else earlier
    facts = shards.lengths, int(shapes[:, 2].sum()), Speller(lexicon)
    trainer = HmmTrainer(shards.runner, shards.parts, *facts, prior, run.verbose)
    marks = [zlib.crc32(array.data) for array in prior.counts.pairs] if prior else []
    _run([trainer], shards, run, _identity(shards, lexicon.options, run, marks))
    return trainer.model


def _may_overflow(lexicon: Lexicon, shapes: I64, room: float) -> bool:
    """Tell whether the word pairs might not fit, by a generous guess from the words' counts."""
    source, target = (side.counts for side in lexicon.vocabularies)
    cells = (shapes[:, 0] * shapes[:, 1]) @ shapes[:, 2].astype(np.float64)
    pairs = np.minimum(target * (1.5 * cells / target.sum()), len(source)).sum()
    return bool(pairs * PAIR_BYTES * len(lexicon.options.directions) > room)


def _lexical(shards: Shards, lexicon: Lexicon, shapes: I64, run: RunOptions) -> Model:
    """Train; if one part's own pairs are too many to be pruned, try again with smaller parts."""
    from fastalign1._models.ibm.model import LexicalModel
    from fastalign1._models.ibm.trainer import LexicalTrainer

    runner, identity = shards.runner, _identity(shards, lexicon.options, run, [])
    keep = _may_overflow(lexicon, shapes, runner.room)
    while True:
        trainers = {
            reverse: LexicalTrainer(runner, [*shards.parts], lexicon, shapes, reverse, run.verbose)
            for reverse in lexicon.options.directions
        }
        kept = Shards(runner, list(shards.parts) if keep else [], shards.lengths)
        try:
            _run(list(trainers.values()), shards, run, identity)
        except TooLargeError:
            if not keep or max(kept.lengths) < _LEAST_PART:
                raise
        else:
            found = {key: one.direction for key, one in trainers.items() if one.direction}
            return LexicalModel(lexicon, found)
        trainers.clear()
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
        "memory or cluster": [runner.room, runner.places],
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
    shards: Shards, options: TrainOptions, run: RunOptions, known: Knowledge, keep: bool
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
    if (words := sum(map(len, lexicon.vocabularies))) * _WORD_BYTES > runner.room:
        raise TooLargeError(f"its {words:,} distinct words", 2 * words * _WORD_BYTES + 250e6)
    if options.model == "hmm" and max(map(len, lexicon.vocabularies)) >> WORD_BITS:
        raise InputError("has too many distinct words for hmm; try --min-count", origin.paths[0])
    if options.model == "hmm":
        model = _hmm(own, lexicon, merged, known, run)
    else:
        model = _lexical(own, lexicon, merged, run)
    return Aligner(model, lexicon, text_options, tuple(filter(None, origin.paths)))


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
    settings, run = picked(TrainOptions, options), picked(RunOptions, options)
    text = start._text_options if start else TextOptions()
    corpus = as_corpus(corpus, text)
    entries = None if dictionary is None else as_corpus(dictionary, corpus._text_options)
    outputs: Iterable[Any] = [] if run.checkpoint is None else [run.checkpoint]
    check_distinct(outputs, filter(None, corpus._origin.paths))
    with open_runner(run) as runner:
        shards = Shards.load(runner, corpus, settings, strict)
        return train_shards(shards, settings, run, Knowledge(entries, start), keep=False)
