"""Preparing the shards of a corpus for the HMM's training, once for all passes."""

from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, U8
from fastalign1._base.machine import release_freed
from fastalign1._base.runner import Handle
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import word_forms
from fastalign1._kernels.hmm.fingerprints import HashedSide, hash_words
from fastalign1._models.hmm.parameters import HmmParameters
from fastalign1._models.hmm.repeats import (
    ORIGINAL,
    KeyedPairs,
    keyed_pairs,
    roles_of_pairs,
    sample_keys,
)
from fastalign1._models.hmm.word_features import FeaturizedSide, WordFeaturizer
from fastalign1._models.interface import TrainingTask


class TrainingShard(NamedTuple):
    """Some pairs, prepared for training."""

    sides: tuple[FeaturizedSide, FeaturizedSide]
    sample_keys: F32
    """A pass that sees a share of the pairs takes those whose key is below that share."""


def _keyed(corpus: Corpus, featurizer: WordFeaturizer, threads: int) -> KeyedPairs:
    """Return the keys by which a shard's repeats are found. Marks for spaces play no part."""
    lexicon, sides = featurizer.lexicon, []
    for index, side in enumerate(corpus.sides):
        forms = word_forms(side.vocabulary.lines, lexicon.options, index)
        word_hashes = np.empty(len(forms), np.uint64)
        hash_words(forms.text, forms.bounds, word_hashes)
        if (mark := featurizer.space_marks[index]) is not None:
            side = side.without(lexicon.vocabularies[index].find(forms) == mark)
        sides.append(HashedSide(side.tokens, side.offsets, word_hashes))
    source, target = sides
    has_words = np.minimum(np.diff(source.offsets), np.diff(target.offsets)) > 0
    return keyed_pairs(source, target, lexicon.usable(corpus) & has_words, threads)


def _unlearned_tokens(corpus: Corpus, roles: U8, featurizer: WordFeaturizer) -> int:
    """Count the tokens that the lexicon has counted, but that add little: those of all copies."""
    is_copy = (roles != ORIGINAL) & featurizer.lexicon.usable(corpus)
    return int(sum(side.lengths[is_copy].sum() for side in corpus.sides))


def _prepared(
    corpus: Corpus, keyed: KeyedPairs, roles: U8, featurizer: WordFeaturizer
) -> TrainingShard:
    source, target = (replace(side, positions=None) for side in featurizer.featurize(corpus))
    return TrainingShard((source, target), sample_keys(keyed, roles))


def prepare_shards(
    task: TrainingTask, parameters: HmmParameters
) -> tuple[WordFeaturizer, list[Handle], int]:
    """Return the featurizer, a handle to each `TrainingShard`, and the number of original pairs."""
    runner = task.runner
    release_freed()
    featurizer = runner.share(WordFeaturizer(task.lexicon, parameters))
    keyed = runner.map(_keyed, [(shard, featurizer, runner.threads) for shard in task.shards])
    roles = roles_of_pairs(runner, keyed, task.shard_lengths)
    # Copies must not make a corpus count as large, so the limit is raised by their tokens.
    tasks = zip(task.shards, roles, repeat(featurizer))
    large_tokens = parameters.large_tokens + sum(runner.stream(_unlearned_tokens, list(tasks)))
    final_featurizer = WordFeaturizer(task.lexicon, replace(parameters, large_tokens=large_tokens))
    shards = runner.map(
        _prepared, list(zip(task.shards, keyed, roles, repeat(runner.share(final_featurizer))))
    )
    for vocabulary in task.lexicon.vocabularies:
        vocabulary.release()
    return final_featurizer, shards, sum(int((of_shard == ORIGINAL).sum()) for of_shard in roles)
