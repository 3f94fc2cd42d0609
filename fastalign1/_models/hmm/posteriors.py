"""Both directions' posteriors for batches of sentence pairs, in buffers that a thread reuses."""

import threading
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Array, Bool, offsets_of, run_indices
from fastalign1._base.direction import BOTH_DIRECTIONS, SOURCE, Direction
from fastalign1._base.threads import Span, spans
from fastalign1._kernels.hmm.emission import (
    EmissionInputs,
    EmissionScratch,
    Smoothing,
    fill_emissions,
)
from fastalign1._kernels.hmm.forward_backward import (
    JumpCounts,
    Jumps,
    forward_backward,
    workspace_size,
)
from fastalign1._kernels.hmm.layout import LANES, Lattice, Posteriors, padded_length
from fastalign1._kernels.hmm.soft_counts import transpose_cells
from fastalign1._models.hmm.parameters import HmmParameters, Levels

_CELLS_PER_BATCH = 4e5
"""Few enough that a batch's matrices stay in the processor's cache."""
_OVERWHELMING_PRIOR = 1e12


class JumpCounting(NamedTuple):
    """Which pairs of a batch have their jumps counted, and where those are added."""

    counts_jumps: Bool
    jump_counts: I64
    """Shaped as by `jumps.no_jumps`."""


_NO_JUMP_COUNTING = JumpCounting(np.zeros(0, np.bool_), np.zeros((2, 2, 0), np.int64))


class BatchResult(NamedTuple):
    """What the two HMMs say of a batch."""

    posteriors: Posteriors
    likelihoods: F64
    """(direction, pair): ln of p(emitted | given) / p(the emitted words), if it was asked for."""
    emissions: tuple[F32, F32] | None
    """If they were to be kept, the weights of emitting the source's tokens, and the target's."""


def smoothing(parameters: HmmParameters, levels: Levels, flat: bool) -> Smoothing:
    """Return the constants of an HMM pass, or of a `flat` one, which knows nothing of jumps."""
    return Smoothing(
        back_off=np.array(levels.back_off, np.float32),
        spelling_bonus=np.array(levels.spelling_bonus, np.float32),
        rare_count=float(parameters.rare_count),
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


class CorpusPass:
    """One pass of a model over a corpus. Several threads may ask it for batches at once."""

    def __init__(self, inputs: EmissionInputs, jumps: tuple[Jumps, Jumps]) -> None:
        self.inputs = inputs
        self._jumps = jumps
        self._buffers = threading.local()

    def buffer(self, name: str, size: int, dtype: Any = np.float32) -> Array:
        """Return this thread's array of this name, with whatever it held before."""
        buffers: dict[str, Array] = vars(self._buffers)
        if name not in buffers or len(buffers[name]) < size:
            buffers[name] = np.empty(size + size // 4, dtype)
        return buffers[name][:size]

    def token_rarities(self, side_index: int, rows: I64) -> F32:
        """Return 1 / the share of its word, for each token of these rows on one side."""
        side = (self.inputs.source, self.inputs.target)[side_index]
        starts = side.offsets[rows]
        tokens = side.tokens[run_indices(starts, side.offsets[rows + 1] - starts)]
        return np.asarray(side.rarity[tokens, 0])

    def emissions(self, rows: I64) -> tuple[Lattice, Lattice]:
        """Return the forward and the reverse lattice of these rows of the corpus."""
        source, target = self.inputs.source, self.inputs.target
        lengths = [side.offsets[rows + 1] - side.offsets[rows] for side in (source, target)]
        token_offsets = [offsets_of(side_lengths) for side_lengths in lengths]
        cells = cell_counts(lengths[0], lengths[1])
        cell_offsets = offsets_of(cells)

        def empty_lattice(direction: Direction) -> Lattice:
            emitted_offsets = token_offsets[direction.emitted_side]
            return Lattice(
                cells=self.buffer(direction.label, cell_offsets[-1]),
                cell_offsets=cell_offsets,
                given_offsets=token_offsets[direction.given_side],
                emitted_offsets=emitted_offsets,
                null_weights=np.empty(emitted_offsets[-1], np.float32),
                classes=np.empty(emitted_offsets[-1], np.int32),
            )

        forward, reverse = map(empty_lattice, BOTH_DIRECTIONS)
        longest = int(max(side_lengths.max(initial=0) for side_lengths in lengths))
        scratch = self._scratch(int(cells.max(initial=0)), longest + LANES)
        fill_emissions(self.inputs, rows, scratch, forward, reverse)
        return forward, reverse

    def _scratch(self, most_cells: int, most_tokens: int) -> EmissionScratch:
        return EmissionScratch(
            counts=self.buffer("counts", most_cells),
            likenesses=self.buffer("likenesses", most_cells),
            own_counts=self.buffer("own counts", most_cells),
            reverse_weights=self.buffer("reverse weights", most_cells),
            own_source_links=np.empty(most_tokens, np.float32),
            own_target_links=np.empty(most_tokens, np.float32),
            source_factors=np.empty(most_tokens, np.float32),
            source_rarities=np.empty(most_tokens, np.float32),
            source_groups=np.empty(most_tokens, np.int32),
            rare_positions=np.empty(most_tokens, np.int32),
            letter_positions=np.zeros(256, np.uint32),
        )

    def posteriors(
        self,
        rows: I64,
        row_side: int,
        track_likelihood: bool,
        counting: JumpCounting | None = None,
        keep_emissions: bool = False,
    ) -> BatchResult:
        """Run both HMMs on some rows of the corpus. The result lasts until the thread's next call.

        Both matrices get a row for each token of `row_side`, which is SOURCE or TARGET.
        """
        counting = counting or _NO_JUMP_COUNTING
        lattices = forward, reverse = self.emissions(rows)
        emissions = None
        if keep_emissions:
            of_source, of_target = self.buffer("emissions", 2 * len(forward.cells)).reshape(2, -1)
            of_source[:], of_target[:] = reverse.cells, forward.cells
            emissions = of_source, of_target
        likelihoods = np.zeros((2, len(rows) if track_likelihood else 0))
        for direction, lattice in zip(BOTH_DIRECTIONS, lattices, strict=True):
            sizes = workspace_size(np.diff(lattice.given_offsets), np.diff(lattice.emitted_offsets))
            work = self.buffer("work", int(sizes.max(initial=0)))
            onto, after = (counts.ravel() for counts in counting.jump_counts[direction])
            counts = JumpCounts(counting.counts_jumps, onto, after)
            forward_backward(lattice, self._jumps[direction], work, likelihoods[direction], counts)
        transposed = self.buffer("transposed", len(forward.cells))
        transpose_cells(forward if row_side == SOURCE else reverse, transposed)
        posteriors = Posteriors(
            forward=transposed if row_side == SOURCE else forward.cells,
            reverse=reverse.cells if row_side == SOURCE else transposed,
            cell_offsets=forward.cell_offsets,
            source_offsets=forward.given_offsets,
            target_offsets=forward.emitted_offsets,
        )
        return BatchResult(posteriors, likelihoods, emissions)
