"""EM for the two HMMs in agreement: the counts to start from, the E-step, and the passes.

A link counts as the product of its posteriors in the two directions. `schedule` says which pairs
each pass sees, the E-step finds their links, and the M-step counts those into the next
model. A pass hands on only integers, so neither threads nor shards change the result.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, U32, Array, offsets_of, run_indices
from fastalign1._base.direction import BOTH_DIRECTIONS, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import Span, for_each, in_order, spans, threads_within
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.hmm.emission import EmissionInputs
from fastalign1._kernels.hmm.layout import LINK_UNIT, SEEN, WORD_BITS, SoftLinks
from fastalign1._kernels.hmm.soft_counts import (
    ListingJob,
    PairCounts,
    SoftLinkJob,
    list_soft_links,
    mark_scarce_sentences,
    write_soft_links,
)
from fastalign1._models.em import Step
from fastalign1._models.hmm import parameters as hmm_parameters
from fastalign1._models.hmm.counts import (
    Counts,
    CountTable,
    bytes_per_counting_thread,
    count_soft_links,
    sum_of_counts,
)
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.link_network import default_network
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import CLASSES
from fastalign1._models.hmm.posteriors import (
    Batch,
    JumpCounting,
    batch_spans,
    bytes_per_thread,
    cell_counts,
)
from fastalign1._models.hmm.schedule import (
    NEAR_COPY_KEY,
    Pass,
    TrainingShard,
    prepare_shards,
    schedule,
    soft_link_rule,
)
from fastalign1._models.interface import Training, TrainingTask


class InitialCounts(NamedTuple):
    """What is added to the corpus's own counts after every pass."""

    counts: Counts
    jump_counts: I64

    def plus(self, more: "InitialCounts") -> "InitialCounts":
        """Return the sum."""
        return InitialCounts(self.counts.plus(more.counts), self.jump_counts + more.jump_counts)


def _counts(source_ids: Array, target_ids: Array, links: Array, seen: list[F64]) -> Counts:
    """Add up so many `links` between each two words. A pair with the id -1 is left out."""
    known = np.minimum(source_ids, target_ids) >= 0
    all_keys = (target_ids.astype(np.int64) << WORD_BITS | source_ids)[known]
    keys, key_indices = np.unique(all_keys, return_inverse=True)
    units = np.rint(np.bincount(key_indices, links[known], len(keys)) * LINK_UNIT).astype(np.int64)
    source_seen, target_seen = (np.ceil(tokens).astype(np.int64) for tokens in seen)
    return Counts.of_pairs(PairCounts(keys, units), (source_seen, target_seen))


def counts_of_dictionary(entries: Corpus, lexicon: Lexicon, weight: float) -> InitialCounts:
    """Count each entry as `weight` links, shared out among its words if it has several."""
    source_lengths, target_lengths = entries.source.lengths, entries.target.lengths
    word_pairs = source_lengths * target_lengths * lexicon.usable(entries)
    entry = np.repeat(np.arange(len(entries)), word_pairs)
    positions = np.divmod(run_indices(np.zeros_like(word_pairs), word_pairs), target_lengths[entry])

    def model_ids(side_index: int) -> Array:
        side = entries.sides[side_index]
        tokens = side.tokens[side.offsets[entry] + positions[side_index]]
        return np.asarray(lexicon.ids(side.vocabulary.lines, side_index)[tokens])

    links = weight / np.maximum(source_lengths, target_lengths)[entry]
    # Entries are no sample of text, so they leave the words' frequencies alone.
    seen = [np.zeros(len(vocabulary)) for vocabulary in lexicon.vocabularies]
    return InitialCounts(_counts(model_ids(SOURCE), model_ids(TARGET), links, seen), no_jumps())


def counts_of_model(model: HmmModel, lexicon: Lexicon) -> InitialCounts:
    """Carry a model's counts over to the ids of a lexicon that holds its words."""
    old = model.counts
    old.verify(None, None)
    new_ids, seen = [], []
    for side, vocabulary in enumerate(lexicon.vocabularies):
        ids = vocabulary.find(model.lexicon.vocabularies[side].lines)
        known = ids >= 0
        new_ids.append(ids)
        seen.append(
            np.bincount(ids[known], old.seen[side][known], len(vocabulary)).astype(np.float64)
        )
    jump_counts = no_jumps()
    for direction in BOTH_DIRECTIONS:
        new_classes = np.append(0, new_ids[direction.emitted_side][: CLASSES - 1] + 1)
        new_classes[new_classes >= CLASSES] = 0
        for table, old_table in zip(
            jump_counts[direction], model.jump_counts[direction], strict=True
        ):
            np.add.at(table, new_classes, old_table[: len(new_classes)])
    source_ids, target_ids = new_ids[SOURCE][old.columns], new_ids[TARGET][old.targets()]
    return InitialCounts(
        _counts(source_ids, target_ids, old.counts.astype(np.float64), seen), jump_counts
    )


_TOKENS_PER_TASK = 1e6
_BATCHES_PER_THREAD = 2
"""Large batches waste fewer lanes, but with only one each, fast cores would wait for slow ones."""
_LIKELIHOOD_UNIT = 2.0**-20
"""Multiples of this add up exactly, however the pairs are cut into batches."""
_LINK_GROWTH = 33 / 32
"""The array of soft links grows in small steps, because its spare room takes memory too."""


class Expectations(NamedTuple):
    """What a pass found in a shard. Checkpoints store the first two under these names."""

    soft: SoftLinks
    jump_counts: I64
    likelihood: float = 0.0


class PassSettings(NamedTuple):
    """What every shard is told for one pass."""

    current: Pass
    jump_share: float
    """The share of the pairs whose jumps are counted."""
    track_likelihood: bool
    threads: int
    bytes_for_threads: float
    """The memory that all threads together may work in."""
    releases_memory: bool
    """Whether freed memory is handed back to the system before the batches start."""


def without_links(shard: TrainingShard, share: float) -> Expectations:
    """Return what stands for a pass before the first: it saw this share, and linked nothing.

    Each pair of the share gets one link with the count 0, so that its words are counted as seen.
    """
    offsets = offsets_of(shard.sample_keys < share)
    return Expectations(SoftLinks(offsets, np.zeros(offsets[-1], np.uint32)), no_jumps())


def _rows_of_pass(shard: TrainingShard, inputs: EmissionInputs, settings: PassSettings) -> I64:
    """Return the rows of the pairs that the current pass sees."""
    share, _, scarce_count = settings.current
    is_seen = shard.sample_keys < share

    def add_scarce_pairs(span: Span) -> None:
        start, stop = span
        for side, is_scarce in zip(sides, are_scarce, strict=True):
            mark_scarce_sentences(
                side.tokens, side.offsets[start : stop + 1], is_scarce, is_seen[start:]
            )

    if scarce_count:
        sides = inputs.source, inputs.target
        are_scarce = [side.facts[:, SEEN] < scarce_count for side in sides]
        tasks = spans(inputs.source.offsets, _TOKENS_PER_TASK)
        for_each(add_scarce_pairs, tasks, settings.threads)
        is_seen &= np.isfinite(shard.sample_keys)
    return np.flatnonzero(is_seen)


def expect(
    shard: TrainingShard, previous: Expectations, model: HmmModel, settings: PassSettings
) -> Expectations:
    """Run the E-step on one shard."""
    flat, parameters = settings.current.flat, model.parameters
    corpus_pass = model.pass_over(
        *model.both_sides(shard.sides, settings.threads), previous.soft, flat
    )
    sampled_rows = _rows_of_pass(shard, corpus_pass.inputs, settings)
    rule = soft_link_rule(parameters, settings.current)
    # Until all batches are done, each row's end holds only its own number of links.
    link_offsets = np.zeros(len(shard.sample_keys) + 1, np.int64)

    def link_batch(span: Span) -> tuple[U32, I64, float]:
        rows = sampled_rows[span[0] : span[1]]
        counts_jumps = shard.sample_keys[rows] < (0 if flat else settings.jump_share)
        jump_counts = no_jumps()
        batch = Batch(corpus_pass, rows, JumpCounting(counts_jumps, jump_counts))
        out = SoftLinks(np.zeros(len(rows) + 1, np.int64), batch.room_for_links("links", np.uint32))
        listing = ListingJob(batch.lattices, rule, batch.cell_lists())
        is_near_copy = shard.sample_keys[batch.bundles.rows] == NEAR_COPY_KEY
        writing = SoftLinkJob(listing, batch.inputs.pair_counts, is_near_copy, out)
        stages = [*batch.emission_stages(), *batch.posterior_stages(settings.track_likelihood)]
        batch.run([*stages, list_soft_links(listing), write_soft_links(writing)])
        offsets, places = batch.in_order_of_rows(out.offsets)
        link_offsets[rows + 1] = np.diff(offsets)
        likelihood = np.rint(batch.likelihoods / _LIKELIHOOD_UNIT).sum() * _LIKELIHOOD_UNIT
        return out.links.take(places), jump_counts, likelihood

    all_links, used = np.empty(1024, np.uint32), 0
    jump_counts, likelihood = no_jumps(), 0.0
    lengths = [side.side.lengths[sampled_rows] for side in shard.sides]
    threads = threads_within(
        settings.bytes_for_threads, bytes_per_thread(*lengths), settings.threads
    )
    batches = batch_spans(cell_counts(*lengths), _BATCHES_PER_THREAD * threads)
    del lengths
    if settings.releases_memory:
        release_freed()
    for links, batch_jumps, batch_likelihood in in_order(link_batch, batches, threads):
        # Growing in place needs half the memory that joining the batches at the end would.
        if used + len(links) > len(all_links):
            all_links.resize(int((used + len(links)) * _LINK_GROWTH), refcheck=False)
        all_links[used : used + len(links)] = links
        used += len(links)
        likelihood += batch_likelihood
        jump_counts += batch_jumps
    np.cumsum(link_offsets, out=link_offsets)
    all_links.resize(used, refcheck=False)
    return Expectations(SoftLinks(link_offsets, all_links), jump_counts, likelihood)


_PEAK_BYTES_PER_PAIR = 150
"""What a word pair takes at the peak: its counts while they merge, and its slots on every level."""
_MOST_PAIRS = 2e8
"""With more word pairs, their slots might be too many to number with an int32."""
_SMALL_PASS_PAIRS = 150_000
"""A pass over no more sentence pairs than this is small."""
_AMPLE_TABLE_BYTES = 1e9
"""Memory is ample if the tables are allowed this much."""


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
        self._pruned, self._pair_count = False, pair_count
        self._maximize()

    def _releases_memory(self) -> bool:
        """Tell whether to hand freed memory back to the system around the current pass.

        That lowers the peak, but getting the pages again takes a fifth of a small pass's time. So a
        small pass keeps them where memory is ample.
        """
        current = self._passes[min(self.done, self.total - 1)]
        pairs = min(current.share, 1) * self._pair_count
        return pairs > _SMALL_PASS_PAIRS or self._runner.table_bytes < _AMPLE_TABLE_BYTES

    def _maximize(self) -> float:
        """Run the M-step: count the soft links into the next `model`. Return their likelihood."""
        runner, initial = self._runner, self._initial
        pair_limit = min(runner.table_bytes / _PEAK_BYTES_PER_PAIR, _MOST_PAIRS)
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
        if self._releases_memory():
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
            releases_memory=self._releases_memory(),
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
    if max(map(len, lexicon.vocabularies)) + 1 >= 1 << WORD_BITS:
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
