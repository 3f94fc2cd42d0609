"""EM for one direction of Model 1, Model 2 or the diagonal model.

The table is cut by emitted word into a slice for each worker. Slices need nothing from each other
but the totals of the given words.
"""

from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, Array
from fastalign1._base.direction import Direction
from fastalign1._base.log import log
from fastalign1._base.memory import release_freed
from fastalign1._base.runner import Handle, Runner, Task
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.corpus import Corpus, given_and_emitted
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.em import LIKELIHOOD, Weights, model1_pass, position_pass
from fastalign1._kernels.table import largest_change
from fastalign1._models.em import Step
from fastalign1._models.ibm.cooccurrence import PAIR_BYTES, Index, build_index
from fastalign1._models.ibm.inverted_index import InvertedIndex, Numbered, build_tile, by_length
from fastalign1._models.ibm.model import UNSEEN, DirectionalModel, IbmModel, digamma_weights
from fastalign1._models.ibm.position_prior import Positions
from fastalign1._models.interface import Training, TrainingTask
from fastalign1._models.translation_table import TranslationTable


class _Sums(NamedTuple):
    """What a pass adds up beside the counts of pairs."""

    totals: F64
    sums: F64
    table_counts: I64


class _Slice(NamedTuple):
    """One worker's rows of the table."""

    values: F64
    sums: _Sums


class _Pass(NamedTuple):
    """The settings of one pass."""

    scales: F64
    alpha: float
    uniform: float
    positions: Positions
    by_position: bool
    lag: int
    unit: float
    measure: bool
    in_place: bool
    threads: int


def _tile(
    part: Corpus, lexicon: Lexicon, reverse: Direction, own: slice, threads: int
) -> InvertedIndex:
    options = lexicon.options
    chosen = np.flatnonzero(lexicon.usable(part, options.keep_empty))
    sides = []
    for number, side in zip((reverse, not reverse), given_and_emitted(part, reverse), strict=True):
        ids = lexicon.ids(side.vocabulary.lines, number)
        side = side.without(ids < 0) if options.drop_rare else side
        sides.append(Numbered(side, ids, len(lexicon.vocabularies[number])))
    given, emitted = sides
    emitted.ids[emitted.ids % own.step != own.start] = -1
    if options.model != "ibm1":
        chosen = chosen[given.side.lengths[chosen] > 0]
    uses = "positions" if options.model != "ibm1" else "sets" if options.sets else "repeats"
    return build_tile(given, emitted, by_length(given.side, emitted.side, chosen), uses, threads)


def _column_counts(index: Index, size: int) -> I64:
    cuts = range(0, len(index.columns), 1 << 21)
    pieces = (np.bincount(index.columns[at : at + (1 << 21)], minlength=size) for at in cuts)
    return sum(pieces, np.zeros(size, np.int64))


def _size(index: Index) -> I64:
    return np.array([len(index.columns), index.pruned])


def _started(index: Index, size: int, seed: int | None) -> _Slice:
    """Return room for the values or, given a seed, values that depend only on it and the pair."""
    values, totals = np.zeros(len(index.columns)), np.zeros(size)
    for word in np.flatnonzero(np.diff(index.rows)).tolist() if seed is not None else ():
        row = slice(index.rows[word], index.rows[word + 1])
        values[row] = 1 - np.random.default_rng([seed or 0, word]).random(row.stop - row.start)
        totals[index.columns[row]] += values[row]
    return _Slice(values, _Sums(totals, np.zeros(4), np.zeros(0, np.int64)))


def _expect(tiles: Sequence[InvertedIndex], index: Index, old: _Slice, settings: _Pass) -> _Slice:
    scales, alpha, uniform, positions, by_position, lag, unit, measure, in_place, threads = settings
    weights = Weights(index.rows, index.columns, old.values, scales, alpha, uniform)
    add = len(tiles) > 1
    counts = old.values if in_place and not add else np.zeros(len(old.values))
    found = _Sums(np.zeros(len(scales)), np.zeros(4), np.zeros(len(positions.table), np.int64))

    def walk(tile: InvertedIndex) -> None:
        postings = tile.postings
        if by_position:
            prior = positions.prior(np.diff(postings.offsets), postings.emitted_lengths)

        def count(span: Span) -> tuple[F64, F64]:
            scratch, totals, sums = np.zeros(2 * len(scales)), np.zeros(len(scales)), np.zeros(4)
            rest = measure, add, scratch, counts, totals, sums
            if by_position:
                buffers = np.zeros((2, len(prior.ramp_at) + 4))
                shared = buffers, unit, found.table_counts
                position_pass(postings, weights, prior, *span, lag, *rest, *shared)
            else:
                model1_pass(postings, weights, *span, positions.has_null, *rest)
            return totals, sums

        for totals, sums in in_order(count, tile.spans(index.rows), threads):
            found.totals[:] += totals
            found.sums[:] += sums

    for number in range(len(tiles)):
        walk(tiles[number])
    return _Slice(counts, found)


def _change(index: Index, old: _Slice, old_totals: F64, new: _Slice, new_totals: F64) -> float:
    values = np.ones(len(old.values)) if not old.sums.totals.any() else old.values
    return largest_change(index.columns, values, old_totals, new.values, new_totals)


def _joined(indexes: Sequence[Index], values: Sequence[F64]) -> tuple[I64, I32, F64]:
    if len(indexes) == 1:
        return indexes[0].rows, indexes[0].columns, values[0]
    rows = np.sum([index.rows for index in indexes], 0)
    columns, joined = np.empty(rows[-1], np.int32), np.empty(rows[-1])
    for index, own in zip(indexes, values, strict=True):
        for word in np.flatnonzero(np.diff(index.rows)).tolist():
            row, to = slice(*index.rows[word : word + 2]), slice(*rows[word : word + 2])
            columns[to], joined[to] = index.columns[row], own[row]
    return rows, columns, joined


class IbmTrainer:
    """Trains one direction. `shapes` has a row (source length, target length, count) for each."""

    def __init__(
        self,
        runner: Runner,
        parts: list[Handle],
        lexicon: Lexicon,
        shapes: I64,
        reverse: Direction,
        measure: bool,
    ) -> None:
        options = self._options = lexicon.options
        self.name = f"{options.model} {reverse.label}"
        self.done, self.total = 0, options.passes * (2 if options.model == "ibm2" else 1)
        self._runner, self._parts, self._lexicon, self._reverse = runner, parts, lexicon, reverse
        self._shapes = shapes[:, [1, 0, 2]] if reverse else shapes
        self._measure = measure or options.tolerance is not None
        self._size = len(lexicon.vocabularies[reverse]) + 1
        self._totals = np.ones(self._size)
        self._pairs = np.zeros(self._size, np.int64)
        self._positions = Positions(options.null)
        if options.model == "diagonal":
            self._positions = self._diagonal()
        self._tiles: list[list[Handle]] = []
        self._indexes: list[Handle] = []
        self._slices: list[Handle] = []
        self.direction: DirectionalModel | None = None

    def _diagonal(self) -> Positions:
        options = self._options
        null = options.null_probability if options.null or options.like_fast_align else 0.0
        return Positions(options.null, float(null), float(options.tension))

    def _each(
        self, function: Task, *columns: list[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        """Run a function on every slice's own arguments, and then the `shared` ones."""
        tasks = enumerate(zip(*columns, strict=True))
        return [self._runner.run(function, *own, *shared, worker=place) for place, own in tasks]

    def _gathered(
        self, function: Task, *columns: list[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        return [self._runner.value(one) for one in self._each(function, *columns, shared=shared)]

    def _prepare(self) -> None:
        runner, options, reverse = self._runner, self._options, self._reverse
        for place in range(runner.worker_count):
            settings = (
                self._lexicon,
                reverse,
                slice(place, None, runner.worker_count),
                runner.threads,
            )
            self._tiles.append(
                runner.map(_tile, [(part, *settings) for part in self._parts], place)
            )
        self._parts = []
        for vocabulary in self._lexicon.vocabularies:
            vocabulary.release()
        release_freed()
        counts = tuple(self._lexicon.vocabularies[side].counts for side in (reverse, not reverse))
        room = (
            runner.table_bytes / len(options.directions) ** 0.7
        )  # A finished table is 0.6 of this.
        shared = counts, options.null, room, runner.threads
        self._indexes = self._each(build_index, self._tiles, shared=shared)
        pairs, pruned = np.sum(self._gathered(_size, self._indexes), 0)
        release_freed()
        log.info("%s: %s word pairs", self.name, f"{pairs:,}")
        if pruned:
            log.warning("to fit in memory, the table is pruned to %s word pairs", f"{pairs:,}")
        if options.alpha:
            self._pairs = np.sum(
                self._gathered(_column_counts, self._indexes, shared=[self._size]), 0
            )
        if not self._slices:
            seed = options.seed if options.random_start else None
            self._slices = self._each(_started, self._indexes, shared=(self._size, seed))
            self._totals = self._added().totals

    def _added(self) -> _Sums:
        found = self._gathered(attrgetter("sums"), self._slices)
        added = _Sums(*(np.sum(column, 0) for column in zip(*found, strict=True)))
        added.totals[added.totals == 0] = 1  # Such a word was seen only opposite empty lines.
        return added

    def _scales(self) -> F64:
        if not (alpha := self._options.alpha):
            return self._totals
        return np.maximum(digamma_weights(self._totals + alpha * self._pairs), 1e-290)

    def step(self) -> Step:
        """Run one iteration."""
        if not self._tiles:
            self._prepare()
        options, runner, positions = self._options, self._runner, self._positions
        words = max(1, len(self._lexicon.vocabularies[not self._reverse]))
        uniform = 0.0 if self.done or options.random_start else 1 / words
        alpha = float(options.alpha or 0) if self.done else 0.0
        settings = _Pass(
            *(self._scales() if self.done else self._totals, alpha, uniform, positions),
            by_position=options.model != "ibm1",
            lag=int(options.like_fast_align),
            unit=2.0**62 / max(1, self._shapes[:, 2].sum()),
            measure=self._measure,
            in_place=runner.shares_memory and not self._measure,
            threads=runner.threads,
        )
        old, old_totals = (
            self._slices,
            np.full(self._size, 1 / uniform) if uniform else self._totals,
        )
        self._slices = self._each(_expect, self._tiles, self._indexes, old, shared=[settings])
        added = self._added()
        self._totals = added.totals
        self.done += 1
        step = Step()
        if self._measure:
            befores, afters = [old_totals] * len(old), [self._totals] * len(old)
            change = max(self._gathered(_change, self._indexes, old, befores, self._slices, afters))
            step = Step(float(added.sums[LIKELIHOOD]), change)
        self._update(added, options.tolerance is not None and change < options.tolerance)
        return step

    def _update(self, added: _Sums, converged: bool) -> None:
        options, positions = self._options, self._positions
        if options.model == "ibm2" and positions.null_probability < 0:
            if converged or self.done == options.passes:
                self._positions = self._diagonal().tabled(self._shapes)
                self.total = self.done + options.passes
            return
        if options.model == "ibm2":
            self._positions = positions.with_counts(added.table_counts)
        elif options.model == "diagonal" and options.learn_tension and self.done > 1:
            if options.like_fast_align:
                self._positions = positions.with_fast_align_tension(added.sums, self._shapes)
            else:
                self._positions = positions.with_tension(added.sums)
        if converged:
            self.total = self.done

    def finish(self) -> None:
        """Gather the table into `direction`, and let go of the rest."""
        if self.direction:
            return
        if not self._indexes:
            self._prepare()
        self._tiles = []
        indexes = [self._runner.value(index) for index in self._indexes]
        values = self._gathered(attrgetter("values"), self._slices)
        self._indexes, self._slices = [], []
        table = TranslationTable(*_joined(indexes, values), self._totals)
        del indexes, values
        alpha, scales = float(self._options.alpha or 0), self._scales()
        if not self.done:
            table.values[:], alpha, scales = UNSEEN, 0.0, np.ones(self._size)
        elif alpha and not self._options.like_fast_align:
            # Most counts end up too small to change alpha when added to it, so they can go.
            table = table.above(np.minimum(alpha, self._totals) * 2.0**-55)
        self.direction = DirectionalModel(table, scales, alpha, self._positions)
        release_freed()

    def state(self) -> Iterator[tuple[str, Array]]:
        """Yield all that has been learned, as named arrays."""
        yield "counters", np.array([self.done, self.total, self.direction is not None])
        if self.direction:
            yield from self.direction.arrays()
        elif self.done:
            unlisted = TranslationTable(
                np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0), self._totals
            )
            yield from DirectionalModel(unlisted, self._totals, 0.0, self._positions).arrays()
            for place, values in enumerate(self._gathered(attrgetter("values"), self._slices)):
                yield f"slice {place}", values

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from what `state` gave."""
        self.done, self.total, finished = state["counters"].tolist()
        if not self.done:
            return
        direction = DirectionalModel.of_arrays(state, self._options.null)
        self._positions, self._totals = direction.positions, direction.table.totals
        if finished:
            self.direction = direction
            return
        sums = _Sums(self._totals, np.zeros(4), np.zeros(0, np.int64))
        places = range(self._runner.worker_count)
        self._slices = [_Slice(state[f"slice {place}"], sums) for place in places]


def _may_overflow(lexicon: Lexicon, shapes: I64, room: float) -> bool:
    """Tell whether the word pairs might not fit, by a generous guess from the words' counts."""
    source, target = (side.counts for side in lexicon.vocabularies)
    cells = (shapes[:, 0] * shapes[:, 1]) @ shapes[:, 2].astype(np.float64)
    pairs = np.minimum(target * (1.5 * cells / target.sum()), len(source)).sum()
    return bool(pairs * PAIR_BYTES * len(lexicon.options.directions) > room)


def start_training(task: TrainingTask) -> Training:
    """Set up a trainer for each direction."""
    lexicon, histogram = task.lexicon, task.length_histogram
    trainers = {
        direction: IbmTrainer(
            task.runner, list(task.shards), lexicon, histogram, direction, task.track_likelihood
        )
        for direction in lexicon.options.directions
    }

    def model() -> IbmModel:
        return IbmModel(
            lexicon, {key: one.direction for key, one in trainers.items() if one.direction}
        )

    may_overflow = _may_overflow(lexicon, histogram, task.runner.table_bytes)
    return Training(list(trainers.values()), model, may_overflow=may_overflow)
