"""EM for one direction of Model 1, Model 2 or the diagonal model."""

from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I64, Array
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.memory import release_freed
from fastalign1._base.runner import Handle, Task
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.em import LIKELIHOOD, PassOptions
from fastalign1._models.em import Step
from fastalign1._models.ibm import slices
from fastalign1._models.ibm.cooccurrence import BYTES_PER_PAIR, build_pair_index
from fastalign1._models.ibm.decoding import UNSEEN
from fastalign1._models.ibm.inverted_index import Uses
from fastalign1._models.ibm.kinds import PriorKind
from fastalign1._models.ibm.model import DirectionalModel, IbmModel, digamma_weights
from fastalign1._models.ibm.position_prior import PositionPrior
from fastalign1._models.ibm.slices import PassSettings, PassTotals, TableSlice
from fastalign1._models.interface import Training, TrainingTask
from fastalign1._models.translation_table import TranslationTable

_SHARE_WITH_TWO_DIRECTIONS = 2**0.7
"""Memory is divided by this, and not by 2, since a finished table shrinks to 0.6 of its size."""


class IbmTrainer:
    """Trains one direction. When it has finished, `result` holds what it learned.

    Model 2 is trained in two stages: first as Model 1, and then with its table of positions.
    """

    def __init__(self, task: TrainingTask, direction: Direction, prior_kind: PriorKind) -> None:
        options = self._options = task.lexicon.options
        self.name = f"{options.model} {direction.label}"
        self.done = 0
        self.total = options.passes * (2 if prior_kind is PriorKind.TABLE else 1)
        self.result: DirectionalModel | None = None
        self._runner, self._lexicon = task.runner, task.lexicon
        self._direction, self._prior_kind = direction, prior_kind
        self._uses = Uses.POSITIONS
        if prior_kind is PriorKind.UNIFORM:
            self._uses = Uses.SETS if options.sets else Uses.REPEATS
        self._length_histogram = task.length_histogram[
            :, [direction.given_side, direction.emitted_side, 2]
        ]
        self._track_likelihood = task.track_likelihood or options.tolerance is not None
        self._given_size = len(task.lexicon.vocabularies[direction.given_side]) + 1  # With null.
        self._totals = np.ones(self._given_size)
        self._entries_per_word = np.zeros(self._given_size, np.int64)
        self._positions = (
            self._diagonal() if prior_kind is PriorKind.DIAGONAL else PositionPrior(options.null)
        )
        self._learned_tensions: list[float] = []
        self._shards = list(task.shards)
        # Each of the next three has an item for each worker.
        self._indexed_shards: list[list[Handle]] = []
        self._pair_indexes: list[Handle] = []
        self._slices: list[Handle] = []

    def _diagonal(self) -> PositionPrior:
        options = self._options
        null_probability = (
            options.null_probability if options.null or options.like_fast_align else 0.0
        )
        return PositionPrior(options.null, float(null_probability), float(options.tension))

    def _on_workers(
        self, function: Task, *per_worker: list[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        """Call a function on each worker, with its item of each list and then the `shared` ones."""
        return [
            self._runner.run(function, *arguments, *shared, worker=worker)
            for worker, arguments in enumerate(zip(*per_worker, strict=True))
        ]

    def _from_workers(
        self, function: Task, *per_worker: list[Handle], shared: Sequence[object] = ()
    ) -> list[Any]:
        """Do as `_on_workers` does, and fetch the results."""
        handles = self._on_workers(function, *per_worker, shared=shared)
        return [self._runner.value(handle) for handle in handles]

    def _prepare(self) -> None:
        """Index the corpus and its word pairs. This waits until the direction's turn has come."""
        self._index_shards()
        self._index_pairs()
        if not self._slices:  # A checkpoint may have given them.
            seed = self._options.seed if self._options.random_start else None
            self._slices = self._on_workers(
                slices.first_slice, self._pair_indexes, shared=(self._given_size, seed)
            )
            self._totals = self._pass_totals().totals

    def _index_shards(self) -> None:
        runner = self._runner
        for worker in range(runner.worker_count):
            tasks = [
                (
                    shard,
                    self._lexicon,
                    self._direction,
                    self._uses,
                    worker,
                    runner.worker_count,
                    runner.threads,
                )
                for shard in self._shards
            ]
            self._indexed_shards.append(runner.map(slices.index_shard, tasks, worker))
        del tasks
        self._shards = []
        for vocabulary in self._lexicon.vocabularies:
            vocabulary.release()
        release_freed()

    def _index_pairs(self) -> None:
        runner, options, vocabularies = self._runner, self._options, self._lexicon.vocabularies
        frequencies = (
            vocabularies[self._direction.given_side].counts,
            vocabularies[self._direction.emitted_side].counts,
        )
        table_bytes = runner.table_bytes / (
            _SHARE_WITH_TWO_DIRECTIONS if len(options.directions) == 2 else 1
        )
        self._pair_indexes = self._on_workers(
            build_pair_index,
            self._indexed_shards,
            shared=(frequencies, options.null, table_bytes, runner.threads),
        )
        pairs, pruned = np.sum(self._from_workers(slices.pair_counts, self._pair_indexes), 0)
        if self._slices and pairs != sum(len(restored.values) for restored in self._slices):
            raise InputError(
                "the checkpoint's table does not fit in this memory: give more (--memory)"
            )
        release_freed()
        log.info("%s: %s word pairs", self.name, f"{pairs:,}")
        if pruned:
            log.warning("to fit in memory, the table is pruned to %s word pairs", f"{pairs:,}")
        if options.alpha:
            counts = self._from_workers(
                slices.entries_per_given_word, self._pair_indexes, shared=[self._given_size]
            )
            self._entries_per_word = np.sum(counts, 0)

    def _pass_totals(self) -> PassTotals:
        by_worker = self._from_workers(attrgetter("pass_totals"), self._slices)
        totals, sums, table_counts = (np.sum(field, 0) for field in zip(*by_worker, strict=True))
        totals[totals == 0] = 1  # Such a word was seen only opposite empty lines.
        return PassTotals(totals, sums, table_counts)

    def _scales(self) -> F64:
        """Return what each given word's counts are divided by: see `Weights`."""
        if not (alpha := self._options.alpha):
            return self._totals
        return np.maximum(digamma_weights(self._totals + alpha * self._entries_per_word), 1e-290)

    def _pass_settings(self) -> PassSettings:
        options, is_first = self._options, self.done == 0
        emitted_size = max(1, len(self._lexicon.vocabularies[self._direction.emitted_side]))
        return PassSettings(
            scales=self._totals if is_first else self._scales(),
            alpha=0.0 if is_first else float(options.alpha or 0),
            uniform=1 / emitted_size if is_first and not options.random_start else 0.0,
            positions=self._positions,
            uses=self._uses,
            options=PassOptions(
                has_null=bool(options.null),
                track_likelihood=bool(self._track_likelihood),
                accumulate=False,
                lag=int(options.like_fast_align),
                # A cell of Model 2's table gets at most one count from each pair.
                count_unit=float(2.0**62 / max(1, self._length_histogram[:, 2].sum())),
            ),
            in_place=self._runner.shares_memory and not self._track_likelihood,
            threads=self._runner.threads,
        )

    def step(self) -> Step:
        """Run one iteration."""
        if not self._indexed_shards:
            self._prepare()
        settings, old_slices = self._pass_settings(), self._slices
        old_totals = (
            np.full(self._given_size, 1 / settings.uniform) if settings.uniform else self._totals
        )
        self._slices = self._on_workers(
            slices.expect, self._indexed_shards, self._pair_indexes, old_slices, shared=[settings]
        )
        pass_totals = self._pass_totals()
        self._totals = pass_totals.totals
        self.done += 1
        step, converged = Step(), False
        if self._track_likelihood:
            changes = self._from_workers(
                slices.slice_change,
                self._pair_indexes,
                old_slices,
                self._slices,
                shared=(old_totals, self._totals),
            )
            step = Step(float(pass_totals.sums[LIKELIHOOD]), max(changes))
            converged = (
                self._options.tolerance is not None and max(changes) < self._options.tolerance
            )
        self._update_positions(pass_totals, converged)
        return step

    def _update_positions(self, pass_totals: PassTotals, converged: bool) -> None:
        """Learn the prior over positions, and end the stage if it has converged."""
        options, positions = self._options, self._positions
        if self._prior_kind is PriorKind.TABLE and positions.is_uniform:
            if converged or self.done == options.passes:
                self._positions = self._diagonal().tabled(self._length_histogram)
                self.total = self.done + options.passes
            return
        if self._prior_kind is PriorKind.TABLE:
            self._positions = positions.with_counts(pass_totals.table_counts)
        elif self._prior_kind is PriorKind.DIAGONAL and options.learn_tension and self.done > 1:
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
        if not self._pair_indexes:
            self._prepare()
        self._indexed_shards = []
        indexes = [self._runner.value(index) for index in self._pair_indexes]
        values = self._from_workers(attrgetter("values"), self._slices)
        self._pair_indexes, self._slices = [], []
        table = TranslationTable(*slices.joined_slices(indexes, values), self._totals)
        del indexes, values
        alpha, scales = float(self._options.alpha or 0), self._scales()
        if not self.done:  # fast_align's -I 1 only decodes.
            table.values[:], alpha, scales = UNSEEN, 0.0, np.ones(self._given_size)
        elif alpha and not self._options.like_fast_align:
            # Most counts end up too small to change alpha when added to it, so they can go.
            table = table.above(np.minimum(alpha, self._totals) * 2.0**-55)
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
            for worker, values in enumerate(self._from_workers(attrgetter("values"), self._slices)):
                yield f"slice {worker}", values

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
        self._slices = [
            TableSlice(state[f"slice {worker}"], PassTotals.of_totals(self._totals))
            for worker in range(self._runner.worker_count)
        ]


def _may_overflow(lexicon: Lexicon, length_histogram: I64, table_bytes: float) -> bool:
    """Tell whether the word pairs might not fit, by a generous guess from the words' counts."""
    source_counts, target_counts = (vocabulary.counts for vocabulary in lexicon.vocabularies)
    source_lengths, target_lengths, pair_counts = length_histogram.T
    cells = (source_lengths * target_lengths) @ pair_counts.astype(np.float64)
    partners = np.minimum(target_counts * (1.5 * cells / target_counts.sum()), len(source_counts))
    return bool(partners.sum() * BYTES_PER_PAIR * len(lexicon.options.directions) > table_bytes)


def start_training(task: TrainingTask, prior_kind: PriorKind) -> Training:
    """Set up a trainer for each direction."""
    lexicon = task.lexicon
    trainers = {
        direction: IbmTrainer(task, direction, prior_kind)
        for direction in lexicon.options.directions
    }

    def model() -> IbmModel:
        return IbmModel(
            lexicon, {key: trainer.result for key, trainer in trainers.items() if trainer.result}
        )

    may_overflow = _may_overflow(lexicon, task.length_histogram, task.runner.table_bytes)
    return Training(list(trainers.values()), model, may_overflow=may_overflow)
