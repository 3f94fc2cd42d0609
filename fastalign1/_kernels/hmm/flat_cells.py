"""Copying a pair's matrices out of the stages and back in, so that numpy can work on them.

Outside the stages the cells of a batch lie end to end, without padding: pair by pair, with a row
for each source token.
"""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I64
from fastalign1._kernels.hmm.layout import Lattice, Posteriors, padded_length
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage


class FlatCellJob(NamedTuple):
    """The matrices of the stages, and the flat arrays of a whole batch."""

    forward: Lattice
    reverse: Lattice
    posteriors: Posteriors
    lengths: I64
    """(pairs, 2): the number of source tokens, and that of target tokens."""
    first_cells: I64
    flat_emissions: F32
    """(directions, cells)"""
    flat_posteriors: F32
    """(directions, cells)"""
    null_weight: float
    """What `load_emissions` gives every token."""


@stage
def save_cells(job: FlatCellJob, index: int) -> None:
    """Write a pair's emissions and posteriors to the flat arrays."""
    n, m = job.lengths[index, 0], job.lengths[index, 1]
    for i in range(n):
        for j in range(m):
            cell, in_row = job.first_cells[index] + i * m + j, i * padded_length(m) + j
            job.flat_emissions[0, cell] = job.forward.emissions[j * padded_length(n) + i]
            job.flat_emissions[1, cell] = job.reverse.emissions[in_row]
            job.flat_posteriors[0, cell] = job.posteriors.forward[in_row]
            job.flat_posteriors[1, cell] = job.posteriors.reverse[in_row]


@helper
def _start_lattice(lattice: Lattice, given: int, emitted: int, null_weight: float) -> None:
    lattice.lengths[0], lattice.lengths[1] = given, emitted
    for cell in range(emitted * padded_length(given)):
        lattice.emissions[cell] = 0
    for position in range(emitted):
        lattice.null_weights[position], lattice.classes[position] = null_weight, 0


@stage
def load_emissions(job: FlatCellJob, index: int) -> None:
    """Fill both lattices from the flat emissions. All tokens get the same jumps and null weight."""
    n, m = job.lengths[index, 0], job.lengths[index, 1]
    _start_lattice(job.forward, n, m, job.null_weight)
    _start_lattice(job.reverse, m, n, job.null_weight)
    for i in range(n):
        for j in range(m):
            cell = job.first_cells[index] + i * m + j
            job.forward.emissions[j * padded_length(n) + i] = job.flat_emissions[0, cell]
            job.reverse.emissions[i * padded_length(m) + j] = job.flat_emissions[1, cell]
