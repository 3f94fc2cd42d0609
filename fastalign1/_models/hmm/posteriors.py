"""Both directions' posteriors for batches of sentence pairs, in buffers that a thread reuses."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import (
    F32,
    F64,
    I64,
    Array,
    Bool,
    aligned_zeros,
    offsets_of,
    run_indices,
)
from fastalign1._base.direction import BOTH_DIRECTIONS, SOURCE, TARGET, Direction
from fastalign1._base.threads import Span, spans
from fastalign1._kernels.hmm.emission import (
    Columns,
    EmissionInputs,
    EmissionJob,
    EmissionScratch,
    Smoothing,
    Weights,
    fill_emissions,
)
from fastalign1._kernels.hmm.forward_backward import (
    COUNT_UNIT,
    REACH,
    WIDTH,
    JumpCounts,
    Jumps,
    SweepJob,
    TransposeJob,
    forward_backward,
    transpose_posteriors,
    workspace_size,
)
from fastalign1._kernels.hmm.layout import LANES, Lattice, Posteriors, padded_length
from fastalign1._kernels.hmm.spelling import AlikeCells, SpellingScratch
from fastalign1._kernels.stages import BoundStage
from fastalign1._models.hmm.parameters import CLASSES, HmmParameters, Levels

_LEAST_WEIGHT = 1e-5
_HABIT_PRIOR = 10
"""The number of jumps that the overall shares count as, beside those of one class."""


def no_jumps() -> I64:
    """Return zero counts, shaped (direction, onto or after, class, jump)."""
    return np.zeros((2, 2, CLASSES, WIDTH), np.int64)


def flat_jumps() -> Jumps:
    """Return tables under which every position is as likely as any other."""
    ones = np.ones(CLASSES * WIDTH, np.float32)
    return Jumps(ones[:WIDTH], ones, ones, far_span=math.inf)


def _first_guess(parameters: HmmParameters) -> F64:
    """Return weights that peak at one step forward, and fall off as a power of the distance."""
    distances = np.abs(np.arange(-REACH, REACH + 1) - 1)
    return np.append(1 / (1 + distances) ** parameters.guess_power, parameters.guess_far)


def _class_factors(counts: F64, overall_shares: F64, prior: float, power: float) -> F64:
    """Return (a class's share of each jump / the overall share) ** power.

    The class's shares are drawn towards the overall ones, which count as `prior` jumps.
    """
    shares = (counts + prior * overall_shares) / (counts.sum(1, keepdims=True) + prior)
    return np.asarray((shares / overall_shares) ** power)


def _as_table(weights: F64) -> F32:
    return np.maximum(weights, _LEAST_WEIGHT).astype(np.float32).ravel()


def learned_jumps(counts: I64, parameters: HmmParameters) -> Jumps:
    """Return one direction's tables. A word's factors say how it differs from all words."""
    onto, after = counts / COUNT_UNIT
    shares = onto.sum(0) + parameters.guess_weight * _first_guess(parameters)
    shares /= shares.sum()
    base = shares.copy()
    base[-1] /= parameters.far_positions
    return Jumps(
        base=_as_table(np.maximum(base, base[-1]) ** parameters.jump_power),
        onto=_as_table(_class_factors(onto, shares, parameters.onto_prior, parameters.onto_power)),
        after=_as_table(
            _class_factors(after, shares, parameters.after_prior, parameters.after_power)
        ),
        far_span=float(parameters.far_span),
    )


def word_habits(counts: I64) -> F32:
    """Return what the link network is told of each class of word, from the jumps that emit it.

    For the jumps onto the word and for those after it, that is the share that stay in place, that
    go one step forward and that go far. The first and the last tend to be small, so they come as
    square roots.
    """
    jumps = counts / COUNT_UNIT
    overall = jumps[0].sum(0) + 1 / WIDTH
    overall /= overall.sum()
    shares = (jumps + _HABIT_PRIOR * overall) / (jumps.sum(2, keepdims=True) + _HABIT_PRIOR)
    staying, stepping, far = shares[..., REACH], shares[..., REACH + 1], shares[..., -1]
    habits = np.column_stack([*np.sqrt(staying), *stepping, *np.sqrt(far)])
    return habits.astype(np.float32).ravel()


_CELLS_PER_BATCH = 1e6
"""A batch of this size takes long enough that the time spent in Python hardly matters."""
_OVERWHELMING_PRIOR = 1e12
_BYTES_PER_CELL = 44
"""What all stages together touch for each cell of the largest pair."""
_BYTES_PER_BATCH = 4e6


class JumpCounting(NamedTuple):
    """Which pairs of a batch have their jumps counted, and where those are added."""

    counts_jumps: Bool
    jump_counts: I64
    """Shaped as by `no_jumps`."""


_NO_JUMP_COUNTING = JumpCounting(np.zeros(0, np.bool_), np.zeros((2, 2, 0), np.int64))


def smoothing(parameters: HmmParameters, levels: Levels, flat: bool) -> Smoothing:
    """Return the constants of an HMM pass, or of a `flat` one, which knows nothing of jumps."""
    return Smoothing(
        back_off=np.array(levels.back_off, np.float32),
        spelling_bonus=np.array(levels.spelling_bonus, np.float32),
        rare_count=float(parameters.rare_count),
        ample_count=float(parameters.ample_count),
        ample_weight=float(parameters.ample_weight),
        least_likeness=float(parameters.least_likeness),
        null_odds=float(parameters.flat_null_odds if flat else parameters.null_odds),
        # In the first passes, a word's own share of unlinked tokens means nothing yet.
        null_prior=_OVERWHELMING_PRIOR if flat else float(parameters.null_prior),
        usual_unlinked_share=float(parameters.usual_unlinked_share),
        tension=float(parameters.flat_tension if flat else 0),
        tension_span=float(parameters.flat_span),
    )


def cell_counts(source_lengths: I64, target_lengths: I64) -> I64:
    """Return the size of each pair's padded matrix."""
    return padded_length(source_lengths) * padded_length(target_lengths)


def batch_spans(cells: I64) -> list[Span]:
    """Cut pairs that have so many cells each into batches. Even an empty pair is some work."""
    return spans(offsets_of(cells + 16), _CELLS_PER_BATCH)


def bytes_per_thread(cells: I64) -> float:
    """Return the memory that one thread needs to work on pairs that have so many cells each."""
    return _BYTES_PER_BATCH + _BYTES_PER_CELL * float(cells.max(initial=0))


class CorpusPass:
    """One pass of a model over a corpus. Several threads may work on its batches at once."""

    def __init__(self, inputs: EmissionInputs, jumps: tuple[Jumps, Jumps]) -> None:
        self.inputs = inputs
        self.jumps = jumps
        self._buffers = threading.local()

    def buffer(self, name: str, size: int, dtype: Any = np.float32) -> Array:
        """Return this thread's array of this name, with whatever it held before."""
        buffers: dict[str, Array] = vars(self._buffers)
        if name not in buffers or len(buffers[name]) < size:
            buffers[name] = aligned_zeros(size + size // 4, dtype)
        return buffers[name][:size]

    def token_rarities(self, side_index: int, rows: I64) -> F32:
        """Return 1 / the share of its word, for each token of these rows on one side."""
        side = (self.inputs.source, self.inputs.target)[side_index]
        starts = side.offsets[rows]
        tokens = side.tokens[run_indices(starts, side.offsets[rows + 1] - starts)]
        return np.asarray(side.rarity[tokens, 0])


class Batch:
    """Some rows of a corpus, and the matrices in which one pair after another is worked on.

    The matrices belong to the thread, so it can work on only one batch of a pass at a time.
    """

    def __init__(self, corpus_pass: CorpusPass, rows: I64) -> None:
        self.corpus_pass, self.rows = corpus_pass, rows
        self.inputs, self.buffer = corpus_pass.inputs, corpus_pass.buffer
        source, target = self.inputs.source.offsets, self.inputs.target.offsets
        self.lengths = source[rows + 1] - source[rows], target[rows + 1] - target[rows]
        self.longest = [int(lengths.max(initial=0)) for lengths in self.lengths]
        self.cell_count = int(cell_counts(*self.lengths).sum())
        self.lattices = forward, reverse = [
            self._lattice(direction) for direction in BOTH_DIRECTIONS
        ]
        self.posteriors = Posteriors(forward.lengths, self.matrix("turned"), reverse.posteriors)
        self.likelihoods: F64 = np.zeros((2, 0))
        """(direction, pair): ln of p(emitted | given) / p(the emitted words), if asked for."""

    def matrix(self, name: str, dtype: Any = np.float32) -> Array:
        """Return room for the padded cells of any of the pairs, and for one more."""
        cells = padded_length(self.longest[SOURCE]) * padded_length(self.longest[TARGET])
        return self.buffer(name, cells + 1, dtype)

    def row(self, name: str, dtype: Any = np.float32, per_token: int = 1) -> Array:
        """Return room for the tokens of any of the sentences, with margins."""
        return self.buffer(name, (padded_length(max(self.longest)) + 3 * LANES) * per_token, dtype)

    def _lattice(self, direction: Direction) -> Lattice:
        return Lattice(
            lengths=np.zeros(2, np.int64),
            emissions=self.matrix(f"{direction.label} emissions"),
            posteriors=self.matrix(f"{direction.label} posteriors"),
            null_weights=self.row(f"{direction.label} null weights"),
            classes=self.row(f"{direction.label} classes", np.int32),
        )

    def _sweep_work(self) -> F32:
        """Return the workspace of forward-backward, which is larger than any of the matrices."""
        n, m = self.longest
        return self.buffer("work", max(workspace_size(n, m), workspace_size(m, n)))

    def _emission_scratch(self) -> EmissionScratch:
        matrix, row = self.matrix, self.row

        def columns(order: str) -> Columns:
            return Columns(*(row(f"{order} {field}", np.int32) for field in Columns._fields))

        # The matrices are borrowed from later stages, so that a pair takes less memory and cache.
        return EmissionScratch(
            counts=self.posteriors.forward,
            reverse_weights=self._sweep_work(),
            prefix_weights=Weights(*(lattice.posteriors for lattice in self.lattices)),
            in_order=columns("in order"),
            rare_first=columns("rare first"),
            own_source_links=row("own source links"),
            own_target_links=row("own target links"),
            source_factors=row("source factors"),
            source_rarities=row("source rarities"),
            source_keys=row("source keys", np.uint32),
            spelling=SpellingScratch(
                positions=row("positions of letters", np.int32),
                letter_sets=row("letter sets", np.uint64),
                repeats=row("repeats", np.int32),
                too_few=row("too few", np.int32),
                letter_positions=np.zeros(256, np.uint32),
            ),
            alike=AlikeCells(
                matrix("alike sources", np.int32),
                matrix("alike targets", np.int32),
                matrix("alike"),
            ),
        )

    def emission_stage(self) -> BoundStage:
        """Return the stage that fills the `lattices`, but for their posteriors."""
        scratch = self._emission_scratch()
        return fill_emissions(EmissionJob(self.inputs, self.rows, scratch, *self.lattices))

    def posterior_stages(
        self, track_likelihood: bool = False, counting: JumpCounting | None = None
    ) -> list[BoundStage]:
        """Return the stages that run both HMMs on the `lattices`, and write the `posteriors`."""
        counting = counting or _NO_JUMP_COUNTING
        self.likelihoods = np.zeros((2, len(self.rows) if track_likelihood else 0))
        work = self._sweep_work()
        stages = []
        for direction, lattice in zip(BOTH_DIRECTIONS, self.lattices, strict=True):
            onto, after = (counts.ravel() for counts in counting.jump_counts[direction])
            counts = JumpCounts(counting.counts_jumps, onto, after)
            jumps, likelihoods = self.corpus_pass.jumps[direction], self.likelihoods[direction]
            stages.append(forward_backward(SweepJob(lattice, jumps, work, likelihoods, counts)))
        turning = TransposeJob(self.lattices[Direction.FORWARD], self.posteriors.forward)
        return [*stages, transpose_posteriors(turning)]
