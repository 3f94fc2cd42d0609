"""EM for the two HMMs in agreement.

A link counts as the product of its posteriors in the two directions. `schedule` says which pairs
each pass sees. A pass hands on only integers, so neither threads nor shards change the result.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64, U8, U32, Array, offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.memory import release_freed
from fastalign1._base.runner import Handle
from fastalign1._base.threads import Span, for_each, in_order, spans, threads_within
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import word_forms
from fastalign1._kernels.hmm.emission import EmissionInputs
from fastalign1._kernels.hmm.fingerprints import HashedSide, hash_words
from fastalign1._kernels.hmm.layout import WORD_BITS, SoftLinks
from fastalign1._kernels.hmm.soft_counts import (
    SoftLinkJob,
    mark_scarce_sentences,
    write_soft_links,
)
from fastalign1._kernels.stages import run_stages
from fastalign1._models.em import Step
from fastalign1._models.hmm import parameters as hmm_parameters
from fastalign1._models.hmm.counts import (
    Counts,
    bytes_per_counting_thread,
    count_soft_links,
    sum_of_counts,
)
from fastalign1._models.hmm.emission_tables import CountTable
from fastalign1._models.hmm.initial_counts import (
    InitialCounts,
    counts_of_dictionary,
    counts_of_model,
)
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.link_network import default_network
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import HmmParameters
from fastalign1._models.hmm.posteriors import (
    Batch,
    JumpCounting,
    batch_spans,
    bytes_per_thread,
    cell_counts,
)
from fastalign1._models.hmm.repeats import (
    NEAR_COPY_KEY,
    ORIGINAL,
    KeyedPairs,
    keyed_pairs,
    roles_of_pairs,
    sample_keys,
)
from fastalign1._models.hmm.schedule import Pass, schedule, soft_link_rule
from fastalign1._models.hmm.word_features import FeaturizedSide, WordFeaturizer
from fastalign1._models.interface import Training, TrainingTask

_PEAK_BYTES_PER_PAIR = 150
"""What a word pair takes at the peak: its counts while they merge, and its slots on every level."""
_TOKENS_PER_TASK = 1e6
_LINK_GROWTH = 33 / 32
"""The array of soft links grows in small steps, because its spare room takes memory too."""


class _Shard(NamedTuple):
    """Some pairs, prepared for training."""

    sides: tuple[FeaturizedSide, FeaturizedSide]
    sample_keys: F32
    """A pass that sees a share of the pairs takes those whose key is below that share."""


class _Expectations(NamedTuple):
    """What a pass found in a shard. Checkpoints store the first two under these names."""

    soft: SoftLinks
    jump_counts: I64
    likelihood: float = 0.0


class _PassSettings(NamedTuple):
    current: Pass
    jump_share: float
    """The share of the pairs whose jumps are counted."""
    track_likelihood: bool
    threads: int
    bytes_for_threads: float
    """The memory that all threads together may work in."""


def _keyed(corpus: Corpus, featurizer: WordFeaturizer, threads: int) -> KeyedPairs:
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


def _prepared(corpus: Corpus, keyed: KeyedPairs, roles: U8, featurizer: WordFeaturizer) -> _Shard:
    source, target = (replace(side, positions=None) for side in featurizer.featurize(corpus))
    return _Shard((source, target), sample_keys(keyed, roles))


def _prepare_shards(
    task: TrainingTask, parameters: HmmParameters
) -> tuple[WordFeaturizer, list[Handle], int]:
    """Return how words are described, a handle to each `_Shard`, and the number of originals."""
    runner = task.runner
    release_freed()
    featurizer = runner.share(WordFeaturizer(task.lexicon, parameters))
    keyed = runner.map(_keyed, [(shard, featurizer, runner.threads) for shard in task.shards])
    roles = roles_of_pairs(runner, keyed, task.shard_lengths)
    # Copies do not make a corpus large, so they raise the size from which it counts as that.
    tasks = zip(task.shards, roles, repeat(featurizer))
    large_tokens = parameters.large_tokens + sum(runner.stream(_unlearned_tokens, list(tasks)))
    final = WordFeaturizer(task.lexicon, replace(parameters, large_tokens=large_tokens))
    shards = runner.map(
        _prepared, list(zip(task.shards, keyed, roles, repeat(runner.share(final))))
    )
    for vocabulary in task.lexicon.vocabularies:
        vocabulary.release()
    return final, shards, sum(int((of_shard == ORIGINAL).sum()) for of_shard in roles)


def _without_links(shard: _Shard, share: float) -> _Expectations:
    """Mark the first sample as counted, with no links yet."""
    offsets = offsets_of(shard.sample_keys < share)
    return _Expectations(SoftLinks(offsets, np.zeros(offsets[-1], np.uint32)), no_jumps())


def _rows_of_pass(shard: _Shard, inputs: EmissionInputs, settings: _PassSettings) -> I64:
    """Return the rows of the pairs that the current pass sees."""
    share, _, scarce_count = settings.current
    is_seen = shard.sample_keys < share

    def add_scarce_pairs(span: Span) -> None:
        for side in (inputs.source, inputs.target):
            mark_scarce_sentences(side, *span, float(scarce_count), is_seen)

    if scarce_count:
        tasks = spans(inputs.source.offsets, _TOKENS_PER_TASK)
        for_each(add_scarce_pairs, tasks, settings.threads)
        is_seen &= np.isfinite(shard.sample_keys)
    return np.flatnonzero(is_seen)


def _expect(
    shard: _Shard, previous: _Expectations, model: HmmModel, settings: _PassSettings
) -> _Expectations:
    """Run the E-step on one shard."""
    flat, parameters = settings.current.flat, model.parameters
    corpus_pass = model.pass_over(
        *model.both_sides(shard.sides, settings.threads), previous.soft, flat
    )
    sampled_rows = _rows_of_pass(shard, corpus_pass.inputs, settings)
    rule = soft_link_rule(parameters, settings.current)
    # Until all batches are done, each row's end holds only its own number of links.
    link_offsets = np.zeros(len(shard.sample_keys) + 1, np.int64)

    def link_batch(span: Span) -> tuple[U32, I64 | None, float]:
        rows = sampled_rows[span[0] : span[1]]
        counts_jumps = shard.sample_keys[rows] < (0 if flat else settings.jump_share)
        counting = JumpCounting(counts_jumps, no_jumps()) if counts_jumps.any() else None
        batch = Batch(corpus_pass, rows)
        out = SoftLinks(
            np.zeros(len(rows) + 1, np.int64), batch.buffer("links", batch.cell_count, np.uint32)
        )
        is_near_copy = shard.sample_keys[rows] == NEAR_COPY_KEY
        stages = [
            batch.emission_stage(),
            *batch.posterior_stages(settings.track_likelihood, counting),
            write_soft_links(
                SoftLinkJob(batch.inputs, rows, is_near_copy, batch.posteriors, rule, out)
            ),
        ]
        run_stages(stages, len(rows))
        link_offsets[rows + 1] = np.diff(out.offsets)
        jump_counts = counting.jump_counts if counting else None
        return out.links[: out.offsets[-1]].copy(), jump_counts, batch.likelihoods.sum()

    all_links, used = np.empty(1024, np.uint32), 0
    jump_counts, likelihood = no_jumps(), 0.0
    cells = cell_counts(*(side.side.lengths[sampled_rows] for side in shard.sides))
    batches = batch_spans(cells)
    threads = threads_within(settings.bytes_for_threads, bytes_per_thread(cells), settings.threads)
    del cells
    release_freed()
    for links, batch_jumps, batch_likelihood in in_order(link_batch, batches, threads):
        # Growing in place needs half the memory that joining the batches at the end would.
        if used + len(links) > len(all_links):
            all_links.resize(int((used + len(links)) * _LINK_GROWTH), refcheck=False)
        all_links[used : used + len(links)] = links
        used += len(links)
        likelihood += batch_likelihood
        if batch_jumps is not None:
            jump_counts += batch_jumps
    np.cumsum(link_offsets, out=link_offsets)
    all_links.resize(used, refcheck=False)
    return _Expectations(SoftLinks(link_offsets, all_links), jump_counts, likelihood)


def _count(
    shard: _Shard,
    expectations: _Expectations,
    vocabulary_sizes: tuple[int, ...],
    pair_limit: float,
    threads: int,
) -> tuple[Counts, I64, float]:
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
        self._featurizer, self._shards, pair_count = _prepare_shards(task, parameters)
        knows_jumps = initial is not None and bool(initial.jump_counts.any())
        self._passes = schedule(
            parameters, pair_count, task.lexicon.options.iterations, knows_jumps
        )
        self._jump_share = min(parameters.jump_pairs / max(pair_count, 1), 1.0)
        self.done, self.total = 0, len(self._passes)
        first_share = self._passes[0].share
        self._expectations = runner.map(
            _without_links, [(shard, first_share) for shard in self._shards]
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
        runner = self._runner
        settings = _PassSettings(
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
        self._expectations = runner.map(_expect, tasks)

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
            _Expectations(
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
