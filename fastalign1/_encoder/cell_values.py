"""What the encoder and the HMM say of every cell of some pairs.

The HMM runs twice. The *plain* run is the usual one. The *guided* run takes emission weights into
which the encoder's cosines are mixed, as `EncoderParameters` gives it. That run has the jumps of an
untrained model, because those that a weak model has learned would repeat its mistakes.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64
from fastalign1._base.direction import BOTH_DIRECTIONS
from fastalign1._encoder.grid import CellGrid
from fastalign1._encoder.settings import EncoderParameters
from fastalign1._kernels.hmm.flat_cells import FlatCellJob, load_emissions, save_cells
from fastalign1._kernels.similarity import EncodedSide, compare_tokens
from fastalign1._kernels.stages import run_stages
from fastalign1._models.hmm.posteriors import Batch, CorpusPass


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
    forward, reverse = batch.lattices
    return FlatCellJob(
        forward=forward,
        reverse=reverse,
        posteriors=batch.posteriors,
        lengths=np.column_stack(grid.lengths),
        first_cells=grid.first_cells,
        flat_emissions=emissions,
        flat_posteriors=np.empty_like(emissions),
        null_weight=null_weight,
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
    run_stages([batch.emission_stage(), *batch.posterior_stages(), save_cells(plain)], len(rows))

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
    run_stages([load_emissions(guided), *batch.posterior_stages(), save_cells(guided)], len(rows))
    return CellValues(cosines, shares, emissions, plain.flat_posteriors, guided.flat_posteriors)
