"""The passes in which the HMM is trained, and the pairs of each shard that each pass sees.

The first passes see a small sample, which then grows to the whole corpus: the slow early progress
is made where it is cheap. A very large corpus has little more to tell of its common words than a
large sample has, so its last pass sees that sample and, of the other pairs, only those with a word
that the sample had few of.

In training, a pair's own links are left out of the counts so that it cannot confirm them. A copy of
the pair would confirm them after all. So a pair with the same words as an earlier one takes part in
no pass, although its words still count towards the vocabulary's frequencies. A pair that is nearly
a copy of an earlier one takes part only in the last pass, and adds only the links that are new.

Near copies are found by hashing, so some are missed and count as originals. A pair that repeats
only one side is an original too, and a very short pair is never a near copy. Of pairs that are
alike the first is the original, so their order matters.

Whether an original is in a pass's sample goes by its words and not by its line.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, U8, U64, Bool, offsets_of
from fastalign1._base.machine import release_freed
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import word_forms
from fastalign1._kernels.hmm.fingerprints import (
    NEAR_KEYS,
    Fingerprints,
    HashedSide,
    KeyTable,
    fingerprint_pairs,
    hash_words,
    mark_repeats,
)
from fastalign1._kernels.hmm.soft_counts import SoftLinkRule
from fastalign1._models.hmm.parameters import HmmParameters
from fastalign1._models.hmm.word_features import FeaturizedSide, WordFeaturizer
from fastalign1._models.interface import TrainingTask

ORIGINAL, NEAR_COPY, LEFT_OUT = range(3)
"""The roles of pairs. One that is left out is a copy, or is empty or too long."""
NEAR_COPY_KEY = 1.0
"""The sample key of a near copy. Those of the originals are lower, and the rest are infinite."""
_BYTES_PER_KEY = 48
"""What a key takes at most in the hash table of `mark_repeats`."""
_TOKENS_PER_TASK = 1e6


class KeyedPairs(NamedTuple):
    """A shard's keys. Those of a pair that is not usable are 0."""

    fingerprints: Fingerprints
    usable: Bool


def keyed_pairs(source: HashedSide, target: HashedSide, usable: Bool, threads: int) -> KeyedPairs:
    """Work out the keys of a shard's pairs."""
    out = Fingerprints(
        np.zeros((1 + NEAR_KEYS, len(usable)), np.uint64),
        np.zeros(len(usable), np.uint64),
        np.zeros(len(usable), np.uint32),
    )

    def fingerprint(span: Span) -> None:
        rows = span[0] + np.flatnonzero(usable[span[0] : span[1]])
        fingerprint_pairs(source, target, rows, np.empty(2 * NEAR_KEYS, np.uint32), out)

    for_each(fingerprint, spans(source.offsets, _TOKENS_PER_TASK), threads)
    return KeyedPairs(out, usable)


def _keys(pairs: KeyedPairs, kind: int) -> tuple[U64, U64]:
    return pairs.fingerprints.keys[kind], pairs.fingerprints.sketches


def roles_of_pairs(runner: Runner, shards: Sequence[Handle], lengths: Sequence[int]) -> list[U8]:
    """Return the role of each pair of each shard, given handles to their `KeyedPairs`."""
    pair_count = sum(lengths)
    roles = np.full(pair_count, ORIGINAL, np.uint8)
    first_rows = offsets_of(np.array(lengths))
    # If memory is short, each round looks at only a part of all possible keys.
    rounds = int(pair_count * _BYTES_PER_KEY / runner.table_bytes) + 1
    slots = np.empty(2 << int(1.4 * pair_count / rounds + 100).bit_length(), np.uint64)
    for kind in range(1 + NEAR_KEYS):
        role = NEAR_COPY if kind else LEFT_OUT
        for part in range(rounds):
            slots.fill(0)
            table = KeyTable(slots, part, rounds)
            all_keys = runner.stream(_keys, [(shard, kind) for shard in shards])
            for (keys, sketches), first_row in zip(all_keys, first_rows, strict=False):
                mark_repeats(keys, sketches, table, role, roles[first_row:])
    return np.split(roles, first_rows[1:-1])


def sample_keys(pairs: KeyedPairs, roles: U8) -> F32:
    """Return a key for each pair. A pass takes the pairs whose key is below its share."""
    # With 24 bits, no key is rounded up to 1.
    keys = (pairs.fingerprints.sample_keys >> 8).astype(np.float32) / np.float32(1 << 24)
    keys[roles == NEAR_COPY] = NEAR_COPY_KEY
    keys[(roles == LEFT_OUT) | ~pairs.usable] = np.inf
    return np.asarray(keys)


_WITH_NEAR_COPIES = 2 * NEAR_COPY_KEY
"""A share that is above the key of the near copies, so that its pass takes them in too."""
_LARGEST_SAMPLE = 0.6
"""A sample of this share of the corpus would save too little to be worth its pass."""
_SAMPLES_OF_A_LARGE_CORPUS = 30
"""A corpus is large, and gets no full pass, if it has this many times the first sample's pairs."""
_ROUGH_START = 1.5
"""The factor on `least_flat_count` where the first sample is a small part of the corpus."""


class Pass(NamedTuple):
    """Which pairs a pass sees, and whether it ignores jumps."""

    share: float
    flat: bool = False
    scarce_count: float = 0.0
    """The pass also sees every pair with a word that the last pass saw fewer times than this."""


def schedule(
    parameters: HmmParameters, pair_count: int, iterations: int | None, knows_jumps: bool
) -> list[Pass]:
    """Return the passes for a corpus. `iterations` of them are HMM passes over all of it."""
    share = min(1.0, parameters.warm_pairs / max(pair_count, 1))
    passes = [Pass(share, flat=True)] * (0 if knows_jumps else parameters.flat_passes)
    if share == 1:
        return passes + _whole_passes(iterations or parameters.small_passes)
    passes += [Pass(share)] * parameters.warm_passes
    is_large = pair_count > _SAMPLES_OF_A_LARGE_CORPUS * parameters.warm_pairs
    if is_large and not iterations:
        passes += [Pass(share * parameters.growth), Pass(share * parameters.growth**2)]
        return [*passes, passes[-1]._replace(scarce_count=parameters.scarce_count)]
    while (share := share * parameters.growth) < _LARGEST_SAMPLE:
        passes.append(Pass(share))
    return passes + _whole_passes(iterations or 2)


def _whole_passes(count: int) -> list[Pass]:
    return [*[Pass(1.0)] * (count - 1), Pass(_WITH_NEAR_COPIES)]


def soft_link_rule(parameters: HmmParameters, current: Pass) -> SoftLinkRule:
    """Return how a pass turns posteriors into counts."""
    if not current.flat:
        return SoftLinkRule(geometric_mean=False, least_count=float(parameters.least_count))
    # Without jumps the posteriors are so spread out that their products would all be tiny. Their
    # many small links take long to count, and matter little where far more pairs are to come.
    factor = _ROUGH_START if current.share < 1 / parameters.growth else 1.0
    return SoftLinkRule(geometric_mean=True, least_count=factor * parameters.least_flat_count)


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
