"""The links that the classifier looks at, and all that it is told of them.

A stored classifier expects exactly these inputs, in this order. A change to them needs a new
version of the model file, and these must then be kept for the models that exist.

Each candidate link is described twice, once as each of its tokens sees it. Such a *view* calls the
one token its own, and the other its partner. The classifier treats all views alike, so it does not
matter which language comes first.

The HMM runs twice. The *plain* run is the usual one. The *guided* run takes emission weights into
which the encoder's cosines are mixed, as `EncoderParameters` gives it. That run has the jumps of an
untrained model, because those that a weak model has learned would repeat its mistakes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64, Array, offsets_of, run_indices
from fastalign1._base.direction import BOTH_DIRECTIONS, SOURCE, TARGET, Direction
from fastalign1._encoder.files import EncoderParameters
from fastalign1._kernels.hmm.flat_cells import FlatCellJob, load_emissions, save_cells
from fastalign1._kernels.similarity import EncodedSide, compare_tokens
from fastalign1._models.hmm.posteriors import Batch, CorpusPass


class CellGrid:
    """Cells lie pair by pair, with a row for each source token. No sentence may be empty.

    Each side's tokens are numbered from 0 across all pairs. Whatever is said of "each side" is a
    tuple for the SOURCE and the TARGET.
    """

    def __init__(self, source_lengths: I64, target_lengths: I64) -> None:
        self.lengths = source_lengths, target_lengths
        self.first_tokens = offsets_of(source_lengths), offsets_of(target_lengths)
        cell_counts = source_lengths * target_lengths
        self.first_cells = offsets_of(cell_counts)
        self.pairs = np.repeat(np.arange(len(cell_counts)), cell_counts)
        """The pair of each cell."""
        within_pairs = run_indices(np.zeros_like(cell_counts), cell_counts)
        self.positions = np.divmod(within_pairs, target_lengths[self.pairs])
        """For each side, the position of each cell's token in its sentence."""
        self.tokens = [
            self.first_tokens[side][self.pairs] + self.positions[side] for side in (SOURCE, TARGET)
        ]
        """For each side, the number of each cell's token."""

    def __len__(self) -> int:
        return len(self.pairs)

    def _token_count(self, side: int) -> int:
        return int(self.first_tokens[side][-1])

    def totals(self, values: F32, side: int) -> F32:
        """Return the sum of the values of each token's cells."""
        return np.bincount(self.tokens[side], values, self._token_count(side)).astype(np.float32)

    def highest(self, values: F32, side: int) -> F32:
        """Return the highest of the values of each token's cells."""
        highest = np.full(self._token_count(side), -np.inf, np.float32)
        np.maximum.at(highest, self.tokens[side], values)
        return highest

    def softmax(self, values: F32, side: int) -> F32:
        """Return shares that add up to 1 over each token's cells. The values must be under 80."""
        weights = np.exp(values)
        return np.asarray(weights / self.totals(weights, side)[self.tokens[side]])

    def moved(self, cells: Array, source_step: int, target_step: int) -> I64:
        """Return the cells that these steps lead to, or -1 beyond a sentence's ends."""
        n, m = (lengths[self.pairs[cells]] for lengths in self.lengths)
        i, j = (
            self.positions[SOURCE][cells] + source_step,
            self.positions[TARGET][cells] + target_step,
        )
        is_inside = (i >= 0) & (i < n) & (j >= 0) & (j < m)
        return np.where(is_inside, cells + source_step * m + target_step, -1)


class Passes(NamedTuple):
    """The HMM, ready for a block of a corpus, with its learned jumps and with untrained ones."""

    plain: CorpusPass
    guided: CorpusPass


class CellValues(NamedTuple):
    """Each array is shaped (2, cells). The rows are the two directions, except in `cosines`."""

    cosines: F32
    """Row 0 compares the two whole tokens, and row 1 their most alike subwords."""
    shares: F32
    """The encoder's own choice: a softmax of the mean cosine over the given tokens."""
    emissions: F32
    plain: F32
    guided: F32
    """These two are the posteriors of the two runs."""


def _job(batch: Batch, grid: CellGrid, emissions: F32, null_weight: float) -> FlatCellJob:
    first_cells = grid.first_cells[batch.order]
    return FlatCellJob(
        batch.lattices, first_cells, emissions, np.empty_like(emissions), null_weight
    )


def cell_values(
    passes: Passes,
    rows: I64,
    grid: CellGrid,
    sides: tuple[EncodedSide, EncodedSide],
    parameters: EncoderParameters,
) -> CellValues:
    """Work out all values for these rows of the block, whose tokens have the vectors of `sides`."""
    cosines, shares, emissions, guided_emissions = np.empty((4, 2, len(grid)), np.float32)
    compare_tokens(*sides, cosines)

    batch = Batch(passes.plain, rows)
    plain = _job(batch, grid, emissions, parameters.null_weight)
    batch.run([*batch.emission_stages(), *batch.posterior_stages(), save_cells(plain)])

    sharpened = parameters.sharpness * cosines.mean(0)
    for direction in BOTH_DIRECTIONS:
        shares[direction] = grid.softmax(sharpened, direction.emitted_side)
        given_counts = grid.lengths[direction.given_side].astype(np.float32)[grid.pairs]
        of_encoder = given_counts * shares[direction] + parameters.share_floor
        guided_emissions[direction] = (
            emissions[direction] ** parameters.emission_power * of_encoder**parameters.share_power
        )

    batch = Batch(passes.guided, rows)
    guided = _job(batch, grid, guided_emissions, parameters.null_weight)
    batch.run([load_emissions(guided), *batch.posterior_stages(), save_cells(guided)])
    return CellValues(cosines, shares, emissions, plain.flat_posteriors, guided.flat_posteriors)


NONE = -1
"""The index of a neighbour that does not exist."""
_SIDEWAYS = [(0, 1), (0, -1), (1, 0), (-1, 0)]
_STEPS = [*_SIDEWAYS, (1, 1), (-1, -1), (1, -1), (-1, 1)]
"""The ways to a view's neighbours, as steps of its own token and of its partner."""
_EMITTING = {SOURCE: Direction.REVERSE, TARGET: Direction.FORWARD}


class Views(NamedTuple):
    """The views of the candidates of some pairs, and the tokens of both sides of those pairs."""

    view_inputs: F32
    """(views, VIEW_INPUTS)"""
    token_inputs: F32
    """(tokens, TOKEN_INPUTS)"""
    token_vectors: F32
    """(tokens, the encoder's size)"""
    own_tokens: I64
    """For each view, its own token."""
    twins: I64
    """For each view, the other view of the same link."""
    neighbours: I64
    """(views, 8): the views of the links around it, from the same side."""
    adjacent_tokens: I64
    """(tokens, 2): the previous and the next token in the sentence."""

    @staticmethod
    def joined(parts: Sequence["Views"]) -> "Views":
        """Return the views of all parts, in order."""
        first_views = offsets_of(np.array([len(part.twins) for part in parts]))
        first_tokens = offsets_of(np.array([len(part.token_inputs) for part in parts]))

        def renumbered(field: str, firsts: I64) -> I64:
            arrays = (getattr(part, field) for part in parts)
            return np.concatenate(list(map(_counted_from, arrays, firsts)))

        return Views(
            view_inputs=np.concatenate([part.view_inputs for part in parts]),
            token_inputs=np.concatenate([part.token_inputs for part in parts]),
            token_vectors=np.concatenate([part.token_vectors for part in parts]),
            own_tokens=renumbered("own_tokens", first_tokens),
            twins=renumbered("twins", first_views),
            neighbours=renumbered("neighbours", first_views),
            adjacent_tokens=renumbered("adjacent_tokens", first_tokens),
        )


def _counted_from(indices: I64, first: int) -> I64:
    return np.where(indices == NONE, NONE, indices + first)


def candidate_cells(grid: CellGrid, values: CellValues, parameters: EncoderParameters) -> I64:
    """Return the cells with some strength, and those by which a token could join a strong one."""
    strengths = np.maximum.reduce(
        [values.plain.mean(0), values.guided.mean(0), values.shares.min(0)]
    )
    strong = np.flatnonzero(strengths > parameters.least_neighbour)
    # The extra place at the end takes the steps that lead out of a sentence.
    is_candidate = np.append(strengths > parameters.least_strength, False)
    for step in _SIDEWAYS:
        is_candidate[grid.moved(strong, *step)] = True
    return np.flatnonzero(is_candidate[:-1])


def _shared_inputs(grid: CellGrid, values: CellValues, cells: I64) -> list[F32]:
    """Return what both views of a link see: its distance from the diagonal, and its cosines."""
    source_place, target_place = (
        (grid.positions[side][cells] + 0.5) / grid.lengths[side][grid.pairs[cells]]
        for side in (SOURCE, TARGET)
    )
    return [np.abs(source_place - target_place), *values.cosines[:, cells]]


def _inputs_of_side(grid: CellGrid, values: CellValues, cells: I64, side: int) -> list[F32]:
    """Return how a link compares with the other links that its token on this side could have."""
    direction, tokens = _EMITTING[side], grid.tokens[side][cells]
    chances = [both[direction, cells] for both in (values.plain, values.guided, values.shares)]
    return [
        *chances,
        *(np.log(chance + 0.002) for chance in chances),
        np.log(values.emissions[direction, cells] + 0.01),
        *(cosines[cells] - grid.highest(cosines, side)[tokens] for cosines in values.cosines),
    ]


def _adjacent_tokens(first_tokens: I64) -> I64:
    tokens = np.arange(first_tokens[-1])
    adjacent = np.column_stack([tokens - 1, tokens + 1])
    adjacent[first_tokens[:-1], 0] = adjacent[first_tokens[1:] - 1, 1] = NONE
    return adjacent


def _token_inputs(
    grid: CellGrid, values: CellValues, side: int, encoded: EncodedSide, kinds: F32
) -> F32:
    """Describe each token of a side, and then its previous and its next token likewise."""
    adjacent = _adjacent_tokens(encoded.offsets)
    with_next = np.append(np.einsum("ij,ij->i", encoded.tokens[:-1], encoded.tokens[1:]), 0)
    with_next[adjacent[:, 1] == NONE] = 0
    runs = values.plain, values.guided
    own = np.column_stack(
        [
            np.ones(len(kinds)),  # This tells a neighbour that exists from one that does not.
            kinds,
            np.log(np.maximum(np.diff(encoded.subword_ranges), 0.5)),
            with_next,
            np.roll(with_next, 1),
            *(grid.totals(posteriors[_EMITTING[side]], side) for posteriors in runs),
            *(grid.totals(posteriors.prod(0), side) for posteriors in runs),
            grid.highest(values.cosines[1], side),
        ]
    ).astype(np.float32)
    or_nothing = np.vstack([own, np.zeros_like(own[:1])])
    return np.hstack([own, or_nothing[adjacent[:, 0]], or_nothing[adjacent[:, 1]]])


def describe(
    grid: CellGrid,
    values: CellValues,
    cells: I64,
    sides: tuple[EncodedSide, EncodedSide],
    token_kinds: Sequence[F32],
) -> Views:
    """Return the views of these cells: first all from the source, and then all from the target.

    `token_kinds` tells, for each side and token, if it is punctuation and if it has a digit.
    """
    count, source_token_count = len(cells), len(sides[SOURCE].tokens)
    shared = _shared_inputs(grid, values, cells)
    of_source, of_target = (_inputs_of_side(grid, values, cells, side) for side in (SOURCE, TARGET))
    view_inputs = np.hstack([shared + of_source + of_target, shared + of_target + of_source])
    token_inputs = [
        _token_inputs(grid, values, side, sides[side], token_kinds[side])
        for side in (SOURCE, TARGET)
    ]
    candidate_at = np.full(len(grid) + 1, NONE)
    candidate_at[cells] = np.arange(count)
    around = {step: candidate_at[grid.moved(cells, *step)] for step in _STEPS}
    from_source = np.column_stack([around[own, partner] for own, partner in _STEPS])
    from_target = np.column_stack([around[partner, own] for own, partner in _STEPS])
    source_adjacent, target_adjacent = (_adjacent_tokens(side.offsets) for side in sides)
    source_tokens, target_tokens = (tokens[cells] for tokens in grid.tokens)
    return Views(
        view_inputs=np.ascontiguousarray(view_inputs.T, np.float32),
        token_inputs=np.vstack(token_inputs),
        token_vectors=np.vstack([side.tokens for side in sides]),
        own_tokens=np.append(source_tokens, target_tokens + source_token_count),
        twins=np.roll(np.arange(2 * count), count),
        neighbours=np.vstack([from_source, _counted_from(from_target, count)]),
        adjacent_tokens=np.vstack(
            [source_adjacent, _counted_from(target_adjacent, source_token_count)]
        ),
    )
