"""What the two directions' posteriors come to, for each cell and for each token.

A cell's `mean` is the mean of its two posteriors, and a token's `agreement` is the sum of their
products. How `free` a token is to take another link is 1 - agreement.
"""

from typing import NamedTuple

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SOURCE
from fastalign1._kernels.dialect import f
from fastalign1._kernels.float_vectors import filled_wide, larger, load_wide, store, where
from fastalign1._kernels.hmm.layout import (
    LANES,
    Grid,
    Lattice,
    Lattices,
    clear_frame,
    grid_of,
    view_of,
    zeros,
)
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage


class TokenTotals(NamedTuple):
    """Sums over each token's cells."""

    means: F32
    agreement: F32
    free: F32
    emissions: F32
    """This and the next two are of the direction that emits the token."""
    posteriors: F32
    best_posterior: F32


class Summary(NamedTuple):
    """A bundle's posteriors, and what follows from them."""

    lattices: Lattices
    means: F32
    """A matrix with a frame of zeros."""
    source: TokenTotals
    target: TokenTotals


@helper
def _add_up_tokens(
    own: Lattice, other: Lattice, grid: Grid, out: TokenTotals, out_means: F32
) -> None:
    """Write the totals of one side's tokens. The source's turn also writes the means."""
    view, is_source = view_of(grid, own.side), own.side == SOURCE
    # If the pair is alone, a target token is in lane 0, and the next one's store mends the rest.
    token_step, cell_step = (LANES, LANES) if is_source else (grid.step, grid.stride)
    for index, token in enumerate(range(0, view.length * grid.step, token_step)):
        means = agreement = emissions = posteriors = best = zeros()
        exists = load_wide(own.words, token) > -1
        for partner in range(view.partner_length):
            cell = grid.origin + index * cell_step + partner * view.partner_step
            posterior, of_other = load_wide(own.posteriors, cell), load_wide(other.posteriors, cell)
            mean = (posterior + of_other) * f(0.5)
            if is_source:
                store(out_means, cell, where(exists, mean, f(0)))
            means, agreement = means + mean, agreement + posterior * of_other
            emissions += load_wide(own.emissions, cell)
            posteriors, best = posteriors + posterior, larger(best, posterior)
        store(out.means, token, means)
        store(out.agreement, token, agreement)
        store(out.free, token, larger(filled_wide(f(1)) - agreement, f(0)))
        store(out.emissions, token, emissions)
        store(out.posteriors, token, posteriors)
        store(out.best_posterior, token, best)


@stage
def summarise(job: Summary, bundle: int) -> None:
    """Write the means of a bundle's cells, and the totals of its tokens."""
    source, target = job.lattices.source, job.lattices.target
    grid = grid_of(job.lattices.bundles, bundle)
    clear_frame(job.means, grid)
    for own, other, totals in ((target, source, job.target), (source, target, job.source)):
        _add_up_tokens(own, other, grid, totals, job.means)
