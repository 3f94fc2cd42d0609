"""EM for the two HMMs in agreement.

A link counts as the product of its posteriors in the two directions. `schedule` says which pairs
each pass sees, `expectation` finds their links, and the M-step here counts those into the next
model. A pass hands on only integers, so neither threads nor shards change the result.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np

from fastalign1._base.arrays import I64, Array
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.machine import release_freed
from fastalign1._kernels.hmm.layout import WORD_BITS, SoftLinks
from fastalign1._models.em import Step
from fastalign1._models.hmm import parameters as hmm_parameters
from fastalign1._models.hmm.counts import (
    Counts,
    bytes_per_counting_thread,
    count_soft_links,
    sum_of_counts,
)
from fastalign1._models.hmm.emission_tables import CountTable
from fastalign1._models.hmm.expectation import Expectations, PassSettings, expect, without_links
from fastalign1._models.hmm.initial_counts import (
    InitialCounts,
    counts_of_dictionary,
    counts_of_model,
)
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.link_network import default_network
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.repeats import NEAR_COPY_KEY
from fastalign1._models.hmm.schedule import schedule
from fastalign1._models.hmm.training_shards import TrainingShard, prepare_shards
from fastalign1._models.interface import Training, TrainingTask

_PEAK_BYTES_PER_PAIR = 150
"""What a word pair takes at the peak: its counts while they merge, and its slots on every level."""


def _count(
    shard: TrainingShard,
    expectations: Expectations,
    vocabulary_sizes: tuple[int, ...],
    pair_limit: float,
    threads: int,
) -> tuple[Counts, I64, float]:
    """Return a shard's counts of word pairs, its counts of jumps, and its likelihood."""
    is_near_copy = shard.sample_keys == NEAR_COPY_KEY
    counts = count_soft_links(
        shard.sides, expectations.soft, is_near_copy, vocabulary_sizes, pair_limit, threads
    )
    return counts, expectations.jump_counts, expectations.likelihood


class HmmTrainer:
    """Trains both directions together. `model` is the result of the passes so far."""

    name = "hmm"

    def __init__(self, task: TrainingTask, initial: InitialCounts | None) -> None:
        parameters = hmm_parameters.CURRENT
        self._runner = runner = task.runner
        self._initial = initial
        self._track_likelihood = task.track_likelihood
        self._featurizer, self._shards, pair_count = prepare_shards(task, parameters)
        knows_jumps = initial is not None and bool(initial.jump_counts.any())
        self._passes = schedule(
            parameters, pair_count, task.lexicon.options.iterations, knows_jumps
        )
        self._jump_share = min(parameters.jump_pairs / max(pair_count, 1), 1.0)
        self.done, self.total = 0, len(self._passes)
        first_share = self._passes[0].share
        self._expectations = runner.map(
            without_links, [(shard, first_share) for shard in self._shards]
        )
        self._pruned = False
        self._maximize()

    def _maximize(self) -> float:
        """Run the M-step: count the soft links into the next `model`. Return their likelihood."""
        runner, initial = self._runner, self._initial
        pair_limit = runner.table_bytes / _PEAK_BYTES_PER_PAIR
        vocabulary_sizes = tuple(map(len, self._featurizer.lexicon.vocabularies))
        jump_counts = no_jumps() if initial is None else initial.jump_counts.copy()
        threads = runner.threads_within(bytes_per_counting_thread(pair_limit))
        likelihoods = []

        def all_counts() -> Iterator[Counts]:
            tasks = [
                (shard, expectations, vocabulary_sizes, pair_limit, threads)
                for shard, expectations in zip(self._shards, self._expectations, strict=True)
            ]
            for counts, shard_jumps, likelihood in runner.stream(_count, tasks):
                jump_counts[:] += shard_jumps
                likelihoods.append(likelihood)
                yield counts
            if initial:
                yield initial.counts

        # An empty model takes the old one's place, to free its memory while the new counts add up.
        no_counts = CountTable.of(Counts.none(vocabulary_sizes))
        self.model = HmmModel(self._featurizer, no_counts, jump_counts, default_network())
        release_freed()
        counts = sum_of_counts(all_counts(), pair_limit).at_least(1)
        self._pruned |= counts.pruned
        self.model = replace(self.model, counts=CountTable.of(counts))
        return sum(likelihoods)

    def _expect(self) -> None:
        """Run the E-step of the next pass on every shard."""
        runner = self._runner
        settings = PassSettings(
            current=self._passes[self.done],
            jump_share=self._jump_share,
            track_likelihood=self._track_likelihood,
            threads=runner.threads,
            bytes_for_threads=runner.bytes_for_threads,
        )
        model = runner.share(self.model)
        tasks = [
            (shard, previous, model, settings)
            for shard, previous in zip(self._shards, self._expectations, strict=True)
        ]
        self._expectations = runner.map(expect, tasks)

    def step(self) -> Step:
        """Run one pass."""
        self._expect()
        likelihood = self._maximize()
        self.done += 1
        return Step(likelihood) if self._track_likelihood else Step()

    def finish(self) -> None:
        """Let go of what only training needs."""
        self._shards, self._expectations = [], []
        release_freed()
        pairs = f"{len(self.model.counts.columns):,}"
        log.info("hmm: %s word pairs", pairs)
        if self._pruned:
            log.warning("to fit in memory, the table is pruned to %s word pairs", pairs)

    def state(self) -> Iterator[tuple[str, Array]]:
        """Yield the soft links and jumps, from which all else follows."""
        yield "done", np.array([self.done])
        names = "soft.offsets", "soft.links", "jump_counts"
        tasks = [(expectations,) for expectations in self._expectations]
        for shard, arrays in enumerate(self._runner.stream(attrgetter(*names), tasks)):
            yield from zip((f"{shard}/{name}" for name in names), arrays, strict=True)

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from what `state` gave."""
        self.done = int(state["done"][0])
        self._expectations = self._runner.hold(
            Expectations(
                SoftLinks(state[f"{shard}/soft.offsets"], state[f"{shard}/soft.links"]),
                state[f"{shard}/jump_counts"],
            )
            for shard in range(len(self._shards))
        )
        self._maximize()


def start_training(task: TrainingTask) -> Training:
    """Set up the one trainer that trains both directions."""
    lexicon, initial = task.lexicon, None
    if max(map(len, lexicon.vocabularies)) >= 1 << WORD_BITS:
        raise InputError("the corpus has too many distinct words for hmm; try --min-count")
    if task.dictionary is not None:
        initial = counts_of_dictionary(task.dictionary, lexicon, lexicon.options.dictionary_weight)
    if task.start is not None:
        assert isinstance(task.start, HmmModel)
        from_model = counts_of_model(task.start, lexicon)
        initial = from_model.plus(initial) if initial else from_model
    trainer = HmmTrainer(task, initial)
    checksums = [zlib.crc32(array.data) for array in initial.counts.pairs] if initial else []
    return Training([trainer], lambda: trainer.model, checksums)
