"""Both directions' posteriors for batches of sentence pairs, in buffers that a thread reuses."""

import threading
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import (
    F32,
    F64,
    I64,
    Array,
    Bool,
    aligned_zeros,
    lazy_zeros,
    offsets_of,
    run_indices,
)
from fastalign1._base.direction import BOTH_DIRECTIONS, SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.threads import Span, spans
from fastalign1._kernels.hmm.emission import (
    EmissionInputs,
    EmissionJob,
    Settling,
    Smoothing,
    TokenTerms,
    describe_words,
    favour_diagonal,
    settle_emissions,
    sweep_emissions,
)
from fastalign1._kernels.hmm.forward_backward import (
    BLOCK,
    MARGIN,
    WIDTH,
    JumpCounts,
    Jumps,
    Rows,
    SweepJob,
    forward_backward,
)
from fastalign1._kernels.hmm.layout import (
    FACTS,
    FRAME,
    LANES,
    LONGEST_BUNDLED,
    MOST_LEVELS,
    RARITY,
    Bundles,
    CellLists,
    Lattice,
    Lattices,
    list_runs,
    matrix_size,
)
from fastalign1._kernels.hmm.pair_counts import Searches
from fastalign1._kernels.stages import BoundStage, run_stages
from fastalign1._models.hmm.parameters import HmmParameters, Levels

_FEWEST_BATCH_CELLS, _MOST_BATCH_CELLS = 5e5, 1e7
"""The larger a batch, the more alike in size are the pairs of each of its bundles."""
_OVERWHELMING_PRIOR = 1e12
_BYTES_PER_CELL = 24
"""What all stages together touch for each lane of each cell of the largest bundle."""
_BYTES_PER_BATCH = 8e6
_SHARE_FROM_TABLES = 0.6
"""The tables fill their allowance only while counts merge. In between, threads borrow from it."""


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
    """Return the size of each pair's matrix, with its frame."""
    return (source_lengths + FRAME) * (target_lengths + FRAME)


def batch_spans(cells: I64, wanted_count: int) -> list[Span]:
    """Cut pairs into about `wanted_count` batches, or a multiple if those would be too large."""
    work = offsets_of(cells + 16)  # Even an empty pair is some work.
    rounds = work[-1] // (wanted_count * _MOST_BATCH_CELLS) + 1
    return spans(work, max(work[-1] / (wanted_count * rounds) + 1, _FEWEST_BATCH_CELLS))


def bytes_per_thread(source_lengths: I64, target_lengths: I64) -> float:
    """Return the memory that one thread needs for pairs of these lengths, less what it borrows."""
    n, m = (int(lengths.max(initial=0)) for lengths in (source_lengths, target_lengths))
    bundled = matrix_size(min(n, LONGEST_BUNDLED), min(m, LONGEST_BUNDLED), LANES)
    needed = _BYTES_PER_BATCH + _BYTES_PER_CELL * max(bundled, matrix_size(n, m, 1))
    return needed * (1 - _SHARE_FROM_TABLES)


class CorpusPass:
    """One pass of a model over a corpus. Several threads may work on its batches at once."""

    def __init__(self, inputs: EmissionInputs, jumps: tuple[Jumps, Jumps]) -> None:
        self.inputs = inputs
        self.jumps = jumps
        self._buffers = threading.local()

    def buffer(self, name: str, size: int, dtype: Any = np.float32, is_lazy: bool = False) -> Array:
        """Return this thread's array of this name, with whatever it held before.

        A lazy one takes memory only as far as it is used.
        """
        buffers: dict[str, Array] = vars(self._buffers)
        if name not in buffers or len(buffers[name]) < size:
            buffers[name] = (lazy_zeros if is_lazy else aligned_zeros)(size + size // 4, dtype)
        return buffers[name][:size]

    def token_rarities(self, side_index: int, rows: I64) -> F32:
        """Return 1 / the share of its word, for each token of these rows on one side."""
        side = (self.inputs.source, self.inputs.target)[side_index]
        starts = side.offsets[rows]
        tokens = side.tokens[run_indices(starts, side.offsets[rows + 1] - starts)]
        return np.asarray(side.facts[tokens, RARITY])


def _bundled(rows: I64, n: I64, m: I64, counts_jumps: Bool | bool) -> tuple[I64, Bundles]:
    """Sort pairs by whether their jumps are counted and by size. Return the order and bundles."""
    is_long = np.maximum(n, m) > LONGEST_BUNDLED
    # Sources of one number of blocks take the same time. Among them, the targets grow and shrink in
    # turn, so that a bundle is even where it holds two such numbers. The shortest come last,
    # where lanes may be left empty.
    blocks = (n + BLOCK - 1) // BLOCK
    order = np.argsort(
        ((2 * is_long + counts_jumps) << 40) - (blocks << 20) + np.where(blocks & 1, m, -m)
    )
    shared = len(rows) - np.count_nonzero(is_long)
    first_pairs = np.concatenate([np.arange(0, shared, LANES), np.arange(shared, len(rows) + 1)])
    if shared > 1 and shared % LANES == 1:
        # The last pair gets a companion, so that the kernel for lone pairs need not be compiled.
        first_pairs[shared // LANES] -= 1
    pair_counts = np.diff(first_pairs)
    lengths = np.zeros((len(pair_counts), 2, LANES), np.int32)
    has_pair = np.arange(LANES) < pair_counts[:, None]
    lengths[:, SOURCE][has_pair], lengths[:, TARGET][has_pair] = n[order], m[order]
    return order, Bundles(rows[order], first_pairs, lengths)


class Batch:
    """Some rows of a corpus, and the matrices in which one bundle after another is worked on.

    The matrices belong to the thread, so it can work on only one batch of a pass at a time.
    """

    def __init__(
        self, corpus_pass: CorpusPass, rows: I64, counting: JumpCounting = _NO_JUMP_COUNTING
    ) -> None:
        self.corpus_pass, self._counting = corpus_pass, counting
        self.inputs, self.buffer = corpus_pass.inputs, corpus_pass.buffer
        source, target = self.inputs.source.offsets, self.inputs.target.offsets
        self.lengths = n, m = source[rows + 1] - source[rows], target[rows + 1] - target[rows]
        self.cell_count = int(n @ m)
        counts_jumps = counting.counts_jumps if len(counting.counts_jumps) else False
        self.order, self.bundles = _bundled(rows, n, m, counts_jumps)
        """The stages take the pairs in this order, and write their results in it."""
        self.places = np.empty_like(self.order)
        """The place of each of the rows in that order."""
        self.places[self.order] = np.arange(len(rows))
        longest: I64 = self.bundles.lengths.max(2, initial=0).astype(np.int64)
        steps = np.where(np.diff(self.bundles.first_pairs) > 1, LANES, 1)
        self._steps = np.unique(steps).tolist()
        self._matrix_size = int(
            matrix_size(longest[:, SOURCE], longest[:, TARGET], steps).max(initial=0)
        )
        # An odd number of vectors keeps the rows of a table apart in the cache.
        self._row_size = (int(longest.max(initial=0)) + 2 * MARGIN | 1) * LANES
        self.lattices = Lattices(self.bundles, self._lattice(SOURCE), self._lattice(TARGET))
        self.likelihoods: F64 = np.zeros((2, 0))
        """(direction, place): ln of p(emitted | given) / p(the emitted words), if asked for."""

    def matrix(self, name: str, dtype: Any = np.float32) -> Array:
        """Return room for the cells of any of the bundles."""
        return self.buffer(name, self._matrix_size, dtype)

    def rows(self, name: str, count: int, dtype: Any = np.float32) -> Array:
        """Return so many rows, each with room for the tokens of a side of any bundle."""
        return self.buffer(name, count * self._row_size, dtype).reshape(count, -1)

    def room_for_links(self, name: str, dtype: Any, items_per_link: int = 1) -> Array:
        """Return room for a link in every cell, of which only the used part takes memory.

        There is room for one more, since a kernel writes a link before it decides to keep it.
        """
        return self.buffer(name, items_per_link * (self.cell_count + 1), dtype, is_lazy=True)

    def cell_lists(self) -> CellLists:
        """Return room for lists of cells, which `forward_backward` overwrites."""
        found, links = (
            self.matrix("spare").view(np.int32),
            self.matrix("links of a bundle", np.uint32),
        )
        return CellLists(found, links, self.rows("bounds", 1, np.int32)[0])

    def _lattice(self, side: int) -> Lattice:
        name = SIDE_NAMES[side]
        facts = self.rows(f"{name} facts", FACTS)
        words, null_weights = self.rows(f"{name} tokens", 2)
        emissions, posteriors = self.matrix(f"{name} emissions"), self.matrix(f"{name} posteriors")
        return Lattice(
            side,
            words.view(np.int32),
            facts,
            facts.view(np.int32),
            null_weights,
            emissions,
            posteriors,
        )

    def emission_stages(self) -> list[BoundStage]:
        """Return the stages that fill the `lattices`, but for their posteriors."""

        def terms(side: str) -> TokenTerms:
            rows = self.rows(f"{side} terms", 3 + MOST_LEVELS)
            return TokenTerms(rows[0], rows[1].view(np.int32), rows[2], factors=rows[3:])

        was_counted, word_facts = self.rows("emission", 2)
        locators, keys, slots, spilled, counts = self.rows("searches", 5, np.int32)
        settling = *self.rows("settled cells", 4, np.int32), *self.rows("settled weights", 3)
        # The matrices are borrowed from later stages, so that a bundle takes less of the cache.
        lists = self.cell_lists()
        job = EmissionJob(
            inputs=self.inputs,
            lattices=self.lattices,
            source_terms=terms("source"),
            target_terms=terms("target"),
            own_counts=self.lattices.target.posteriors,
            was_counted=was_counted,
            searches=Searches(locators, keys, slots, spilled, counts.view(np.float32)),
            settling=Settling._make(settling),
            unsettled=lists.found,
            perhaps_alike=lists.links.view(np.int32),
            list_sizes=lists.bounds,
            likenesses=self.lattices.source.posteriors,
            word_facts=word_facts,
        )
        stages = [describe_words(job), sweep_emissions(job), settle_emissions(job)]
        return [*stages, favour_diagonal(job)] if self.inputs.smoothing.tension else stages

    def posterior_stages(self, track_likelihood: bool = False) -> list[BoundStage]:
        """Return the stages that run both HMMs on the `lattices`, and write their posteriors."""
        self.likelihoods = np.zeros((2, len(self.order) if track_likelihood else 0))
        counts_jumps, jump_counts = self._counting
        counts_jumps = counts_jumps[self.order] if len(counts_jumps) else counts_jumps
        base, scratch, *rows = self.rows("sweep", 2 + len(Rows._fields))
        stages = []
        for direction, step in product(BOTH_DIRECTIONS, self._steps):
            jumps = self.corpus_pass.jumps[direction]
            onto, after = (counts.ravel() for counts in jump_counts[direction])
            job = SweepJob(
                lanes=tuple(range(step)),
                bundles=self.bundles,
                lattice=(self.lattices.source, self.lattices.target)[direction.emitted_side],
                jumps=jumps,
                is_flat=bool(self.inputs.smoothing.tension),
                rows=Rows(*rows),
                taps=self.rows("taps", WIDTH).ravel(),
                base=base[: LANES * WIDTH].reshape(LANES, WIDTH),
                scratch=scratch,
                likelihoods=self.likelihoods[direction],
                counts=JumpCounts(counts_jumps, onto, after, self.matrix("spare")),
            )
            stages.append(forward_backward(job))
        return stages

    def run(self, stages: list[BoundStage]) -> None:
        """Run some stages on every bundle."""
        run_stages(stages, len(self.bundles.lengths))

    def in_order_of_rows(self, offsets: I64) -> tuple[I64, I64]:
        """Given the offsets that the stages wrote, return new ones and the links' new order."""
        new_offsets = offsets_of(np.diff(offsets)[self.places])
        order = self.buffer("order", new_offsets[-1], np.int64)
        list_runs(offsets[self.places], new_offsets, order)
        return new_offsets, order
