"""Stages that copy a bundle's cells to and from the flat arrays that an encoder works on."""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I64
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.dialect import signed
from fastalign1._kernels.hmm.layout import CLASS, FRAME, LANES, Lattices, cell_at, clear, grid_of
from fastalign1._kernels.stages import stage


class FlatCellJob(NamedTuple):
    """The matrices of the stages, and the encoder's arrays, which hold all cells of a batch.

    There, cells lie end to end: pair by pair, with a row for each source token.
    """

    lattices: Lattices
    first_cells: I64
    flat_emissions: F32
    """(directions, cells)"""
    flat_posteriors: F32
    """(directions, cells)"""
    null_weight: float
    """What `load_emissions` gives every token."""


@stage
def save_cells(job: FlatCellJob, bundle: int) -> None:
    """Write a bundle's emissions and posteriors to the flat arrays."""
    bundles, source, target = job.lattices.bundles, job.lattices.source, job.lattices.target
    grid = grid_of(bundles, bundle)
    for lane in range(grid.pair_count):
        flat = job.first_cells[grid.first_pair + lane]
        for i in range(bundles.lengths[bundle, SOURCE, lane]):
            for j in range(bundles.lengths[bundle, TARGET, lane]):
                cell = cell_at(grid, signed(i), signed(j)) + lane
                job.flat_emissions[0, flat] = target.emissions[cell]
                job.flat_emissions[1, flat] = source.emissions[cell]
                job.flat_posteriors[0, flat] = target.posteriors[cell]
                job.flat_posteriors[1, flat] = source.posteriors[cell]
                flat += 1


@stage
def load_emissions(job: FlatCellJob, bundle: int) -> None:
    """Fill both lattices from the flat emissions. All tokens get the same jumps and null weight."""
    bundles, source, target = job.lattices.bundles, job.lattices.source, job.lattices.target
    grid = grid_of(bundles, bundle)
    for lattice in (source, target):
        clear(lattice.emissions, signed(0), cell_at(grid, signed(0), grid.m + FRAME))
        for token in range(max(grid.n, grid.m) * grid.step + LANES):
            lattice.null_weights[token], lattice.integer_facts[CLASS, token] = job.null_weight, 0
    for lane in range(grid.pair_count):
        flat = job.first_cells[grid.first_pair + lane]
        for i in range(bundles.lengths[bundle, SOURCE, lane]):
            for j in range(bundles.lengths[bundle, TARGET, lane]):
                cell = cell_at(grid, signed(i), signed(j)) + lane
                target.emissions[cell] = job.flat_emissions[0, flat]
                source.emissions[cell] = job.flat_emissions[1, flat]
                flat += 1
