"""EM for one direction of Model 1, Model 2 or the diagonal model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I64, Array
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.machine import release_freed
from fastalign1._base.runner import Handle, Task
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.em import LIKELIHOOD, PassOptions
from fastalign1._kernels.ibm.postings import MOST_UNITS
from fastalign1._models.em import Step
from fastalign1._models.ibm import slices
from fastalign1._models.ibm.inverted_index import IndexedCorpus, IndexSettings, Uses
from fastalign1._models.ibm.model import UNSEEN, DirectionalModel, IbmModel, digamma_weights
from fastalign1._models.ibm.position_prior import PositionPrior
from fastalign1._models.ibm.slices import ListingSettings, PassSettings, PassTotals, TableSlice
from fastalign1._models.ibm.word_pairs import BYTES_PER_PAIR, PairUnion, guessed_row_lengths
from fastalign1._models.interface import Training, TrainingTask
from fastalign1._models.translation_table import TranslationTable

_DIVISOR_FOR_TWO_DIRECTIONS = 2**0.7
"""Two directions divide the memory by this, which is about 1.6, and not by 2.

They are trained in turn, and the first one's table shrinks to 0.6 of its size when it is finished.
"""
_LEAST_SCALE = 1e-290
_ROOM_FOR_ROUNDING = 0.999
_THREAD_BYTES, _WORD_BYTES = 12e6, 60
"""What a thread takes, with its results that wait: a fixed part, and a part for each given word."""
_SLICE_PAIRS = 8_000_000
_SLICE_COUNTS = (4, 32)
"""The fewest and the most slices on a cluster, before rounding up to a multiple of the workers."""


class IbmTrainer:
    """Trains one direction. When it has finished, `result` holds what it learned.

    Model 2 is trained in two stages: first as Model 1, and then with its table of positions.
    `on_pairs_fit` is called as soon as the word pairs are known to fit in memory.
    """

    def __init__(
        self,
        task: TrainingTask,
        direction: Direction,
        on_pairs_fit: Callable[[], None],
    ) -> None:
        options = self._options = task.lexicon.options
        self.name = f"{options.model} {direction.label}"
        self.done = 0
        self.total = options.passes * (2 if options.model == "ibm2" else 1)
        self.result: DirectionalModel | None = None
        self._runner, self._lexicon = task.runner, task.lexicon
        self._direction, self._least_probability = direction, task.least_probability
        self._uses = Uses.POSITIONS
        if options.model == "ibm1":
            self._uses = Uses.SETS if options.sets else Uses.REPEATS
        given_emitted_count = [direction.given_side, direction.emitted_side, 2]
        self._length_histogram = task.length_histogram[:, given_emitted_count]
        self._track_likelihood = task.track_likelihood or options.tolerance is not None
        self._given_size = len(task.lexicon.vocabularies[direction.given_side]) + 1  # With null.
        self._emitted_size = len(task.lexicon.vocabularies[direction.emitted_side])
        self._threads = task.runner.threads_within(_THREAD_BYTES + _WORD_BYTES * self._given_size)
        self._totals = np.ones(self._given_size)
        self._entries_per_word = np.zeros(self._given_size, np.int64)
        self._positions = (
            self._diagonal() if options.model == "diagonal" else PositionPrior(options.null)
        )
        self._learned_tensions: list[float] = []
        self._shards, self._on_pairs_fit = list(task.shards), on_pairs_fit
        self._slice_count = _slice_count(task, direction)
        self._corpus: IndexedCorpus | None = None
        # Each of these has an item for each slice.
        self._pair_indexes: list[Handle] = []
        self._slices: list[Handle] = []

    def _diagonal(self) -> PositionPrior:
        options = self._options
        null_probability = (
            options.null_probability if options.null or options.like_fast_align else 0.0
        )
        return PositionPrior(options.null, float(null_probability), float(options.tension))

    def _on_slices(
        self, function: Task, *per_slice: Sequence[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        """Call a function for each slice, with its item of each list and then the `shared` ones."""
        return [
            self._runner.run(function, *arguments, *shared, worker=number)
            for number, arguments in enumerate(zip(*per_slice, strict=True))
        ]

    def _from_slices(
        self, function: Task, *per_slice: Sequence[Handle], shared: Sequence[object] = ()
    ) -> Iterator[Any]:
        """Do as `_on_slices` does, and fetch the results in turn."""
        return map(self._runner.value, self._on_slices(function, *per_slice, shared=shared))

    def _prepared(self) -> IndexedCorpus:
        """Index the corpus and its word pairs. This waits until the direction's turn has come."""
        if self._corpus is not None:
            return self._corpus
        settings = IndexSettings(self._direction, self._uses, self._slice_count, self._threads)
        self._corpus = IndexedCorpus(self._runner, self._shards, self._lexicon, settings)
        for vocabulary in self._lexicon.vocabularies:
            vocabulary.release()
        release_freed()
        self._pair_indexes = self._listed_pairs(self._corpus)
        self._count_pairs()
        if not self._slices:  # A checkpoint may have given them.
            seed = self._options.seed if self._options.random_start else None
            step = self._slice_count
            words = [range(first, self._emitted_size, step) for first in range(step)]
            self._slices = self._on_slices(
                slices.first_slice, self._pair_indexes, words, shared=(self._given_size, seed)
            )
            self._totals = self._pass_totals().totals
        return self._corpus

    def _listed_pairs(self, corpus: IndexedCorpus) -> list[Handle]:
        """Return a handle to each slice's `PairIndex`, made to fit in its share of memory."""
        runner, options, vocabularies = self._runner, self._options, self._lexicon.vocabularies
        table_bytes = runner.table_bytes / (
            _DIVISOR_FOR_TWO_DIRECTIONS if len(options.directions) == 2 else 1
        )
        slices_per_worker = -(-self._slice_count // runner.worker_count)
        limit = table_bytes / BYTES_PER_PAIR / slices_per_worker
        settings = ListingSettings(options.null, limit, runner.shares_memory, self._threads)
        if corpus.block_count == 1:
            return corpus.fold(slices.list_only_block, shared=[settings])
        emitted_counts = vocabularies[self._direction.emitted_side].counts
        padding = -len(emitted_counts) % self._slice_count
        by_slice = np.pad(emitted_counts, (0, padding)).reshape(-1, self._slice_count).T
        given_counts = runner.share(vocabularies[self._direction.given_side].counts)
        unions = corpus.fold(
            slices.list_next_block, list(by_slice), shared=(given_counts, settings)
        )
        return self._on_slices(PairUnion.index, unions)

    def _count_pairs(self) -> None:
        """Report the number of pairs, and check it against that of any checkpoint."""
        sizes, pruned = np.transpose(
            list(self._from_slices(slices.pair_counts, self._pair_indexes))
        )
        if self._slices and sizes.tolist() != [len(restored.values) for restored in self._slices]:
            raise InputError(
                "the checkpoint's table does not fit in this memory: give more (--memory)"
            )
        self._on_pairs_fit()
        release_freed()
        pairs = f"{sizes.sum():,}"
        log.info("%s: %s word pairs", self.name, pairs, extra={"indexed": True})
        if pruned.any():
            log.warning("to fit in memory, the table is pruned to %s word pairs", pairs)
        if self._options.alpha:
            shared = self._given_size, self._threads
            for counts in self._from_slices(
                slices.entries_per_given_word, self._pair_indexes, shared=shared
            ):
                self._entries_per_word += counts

    def _pass_totals(self) -> PassTotals:
        """Add up the totals of all slices."""
        by_slice = self._from_slices(attrgetter("pass_totals"), self._slices)
        totals, sums, table_counts = map(np.copy, next(by_slice))
        for more in by_slice:
            totals += more.totals
            sums += more.sums
            table_counts += more.table_counts
        totals[totals == 0] = 1  # Such a word was seen only opposite empty lines.
        return PassTotals(totals, sums, table_counts)

    def _scales(self) -> F64:
        """Return what each given word's counts are divided by: see `Weights`."""
        if not (alpha := self._options.alpha):
            return self._totals
        return np.maximum(
            digamma_weights(self._totals + alpha * self._entries_per_word), _LEAST_SCALE
        )

    def _pass_settings(self, block_count: int) -> PassSettings:
        options, is_first = self._options, self.done == 0
        scales = self._totals if is_first else self._scales()
        return PassSettings(
            inverse_scales=1 / np.maximum(scales, _LEAST_SCALE),
            alpha=0.0 if is_first else float(options.alpha or 0),
            uniform=1 / self._emitted_size if is_first and not options.random_start else 0.0,
            positions=self._positions,
            uses=self._uses,
            options=PassOptions(
                has_null=bool(options.null),
                track_likelihood=bool(self._track_likelihood),
                accumulate=block_count > 1,
                lag=int(options.like_fast_align),
                # A cell of Model 2's table gets at most one count from each pair.
                count_unit=float(2.0**62 / max(1, self._length_histogram[:, 2].sum())),
            ),
            in_place=self._runner.shares_memory,
            threads=self._threads,
        )

    def step(self) -> Step:
        """Run one iteration."""
        corpus = self._prepared()
        settings = self._pass_settings(corpus.block_count)
        # Unless they are needed below, each old slice is freed as soon as its new one exists.
        old_slices = self._slices if self._track_likelihood else []
        old_totals = (
            np.full(self._given_size, 1 / settings.uniform) if settings.uniform else self._totals
        )
        self._slices = corpus.fold(
            slices.expect, self._pair_indexes, self._slices, shared=[self._runner.share(settings)]
        )
        pass_totals = self._pass_totals()
        self._totals = pass_totals.totals
        self.done += 1
        step, converged = Step(), False
        if self._track_likelihood:
            shared = self._runner.share((old_totals, self._totals)), self._threads
            per_slice = self._pair_indexes, old_slices, self._slices
            change = max(self._from_slices(slices.slice_change, *per_slice, shared=shared))
            step = Step(float(pass_totals.sums[LIKELIHOOD]), change)
            converged = self._options.tolerance is not None and change < self._options.tolerance
        self._update_positions(pass_totals, converged)
        return step

    def _update_positions(self, pass_totals: PassTotals, converged: bool) -> None:
        """Learn the prior over positions, and end the stage if it has converged."""
        options, positions = self._options, self._positions
        if options.model == "ibm2" and positions.is_uniform:
            if converged or self.done == options.passes:
                self._positions = self._diagonal().tabled(self._length_histogram)
                self.total = self.done + options.passes
            return
        if options.model == "ibm2":
            self._positions = positions.with_counts(pass_totals.table_counts)
        elif options.model == "diagonal" and options.learn_tension and self.done > 1:
            if options.like_fast_align:
                self._positions = positions.with_fast_align_tension(
                    pass_totals.sums, self._length_histogram
                )
            else:
                self._positions = positions.with_tension(pass_totals.sums)
            self._learned_tensions.append(self._positions.tension)
        if converged:
            self.total = self.done

    def finish(self) -> None:
        """Gather the table into `result`, and let go of the rest."""
        if self.result:
            return
        self._prepared()
        self._corpus = None
        release_freed()
        alpha, scales, least = float(self._options.alpha or 0), self._scales(), None
        if self.done and self._least_probability:
            least = _ROOM_FOR_ROUNDING * self._least_probability * self._totals
        elif self.done and alpha and not self._options.like_fast_align:
            # Most counts end up too small to change alpha when added to it, so they can go.
            least = np.minimum(alpha, self._totals) * 2.0**-55
        shared = self._runner.share(least), self._threads
        tables = self._on_slices(
            slices.slice_table, self._pair_indexes, self._slices, shared=shared
        )
        self._pair_indexes, self._slices = [], []
        slice_rows = list(self._from_slices(attrgetter("rows"), tables))
        arrays = slices.joined_slices(
            slice_rows, map(self._runner.value, tables), self._emitted_size
        )
        table = TranslationTable(*arrays, self._totals)
        if not self.done:  # fast_align's -I 1 only decodes.
            table = replace(table, values=np.full(len(table.values), UNSEEN))
            alpha, scales = 0.0, np.ones(self._given_size)
        self.result = DirectionalModel(
            table, scales, alpha, self._positions, tuple(self._learned_tensions)
        )
        release_freed()

    def state(self) -> Iterator[tuple[str, Array]]:
        """Yield all that has been learned, as named arrays."""
        yield "counters", np.array([self.done, self.total, self.result is not None])
        if self.result:
            yield from self.result.arrays()
        elif self.done:
            # The pairs are listed again on resuming, so only their values are stored.
            no_pairs = TranslationTable(
                np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0), self._totals
            )
            yield from DirectionalModel(no_pairs, self._totals, 0.0, self._positions).arrays()
            for number, values in enumerate(self._from_slices(attrgetter("values"), self._slices)):
                yield f"slice {number}", values

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from what `state` gave."""
        self.done, self.total, finished = state["counters"].tolist()
        if not self.done:
            return
        model = DirectionalModel.of_arrays(state, self._options.null)
        self._positions, self._totals = model.positions, model.table.totals
        if finished:
            self.result = model
            return
        self._slice_count = max(1, sum(name.startswith("slice ") for name in state))
        self._slices = [
            TableSlice(state[f"slice {number}"], PassTotals.of_totals(self._totals))
            for number in range(self._slice_count)
        ]


def _slice_count(task: TrainingTask, direction: Direction) -> int:
    """Choose the number of slices. A cluster gets several for each worker.

    A worker then holds old and new counts for only one of them, and one that joins late gets some.
    """
    if task.runner.shares_memory:
        return 1
    vocabularies = task.lexicon.vocabularies
    given, emitted = vocabularies[direction.given_side], vocabularies[direction.emitted_side]
    wanted = guessed_row_lengths(len(given), emitted.counts).sum() // _SLICE_PAIRS
    workers = task.runner.worker_count
    return -(-int(np.clip(wanted, *_SLICE_COUNTS)) // workers) * workers


def _may_overflow(lexicon: Lexicon, length_histogram: I64, table_bytes: float) -> bool:
    """Tell whether the word pairs might not fit, by a generous guess from the words' counts."""
    source_counts, target_counts = (vocabulary.counts for vocabulary in lexicon.vocabularies)
    source_lengths, target_lengths, pair_counts = length_histogram.T
    cells = (source_lengths * target_lengths) @ pair_counts.astype(np.float64)
    if (source_lengths + target_lengths) @ pair_counts > MOST_UNITS:
        return True  # One index might be too small for all the sentences.
    partners = np.minimum(target_counts * (1.5 * cells / target_counts.sum()), len(source_counts))
    return bool(partners.sum() * BYTES_PER_PAIR * len(lexicon.options.directions) > table_bytes)


def start_training(task: TrainingTask) -> Training:
    """Set up a trainer for each direction."""
    lexicon, directions = task.lexicon, task.lexicon.options.directions
    table_bytes = task.runner.table_bytes * task.runner.worker_count
    may_overflow = _may_overflow(lexicon, task.length_histogram, table_bytes)
    # If the pairs do not fit, the pipeline starts again from these. Once they do, these can go.
    spare_shards = list(task.shards) if may_overflow else []

    def on_pairs_fit(direction: Direction) -> None:
        if direction is directions[-1]:
            spare_shards.clear()

    trainers = {
        direction: IbmTrainer(task, direction, partial(on_pairs_fit, direction))
        for direction in directions
    }

    def model() -> IbmModel:
        results = {
            direction: trainer.result for direction, trainer in trainers.items() if trainer.result
        }
        return IbmModel(lexicon, results)

    return Training(list(trainers.values()), model, spare_shards=spare_shards)
