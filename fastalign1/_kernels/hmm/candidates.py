"""The *candidates*: those cells of a pair that may be links, and which a classifier then judges.

They are the likely cells, and those by which a free token could join a neighbour's link. The *gate*
then spares the network two thirds of them. It is a rough copy of the network that works on
whole vectors: it drops a candidate if its estimate is under -1, and is sure of it above 1.

    estimate = the sum, over both tokens and each of `GateTerms`, of the term * the token's weight
               + a * log(mean) + b * log(1 - mean)

`link_features` works out the tokens' weights. A gate of zeros leaves everything to the classifier.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U8
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.float_vectors import (
    bits_of,
    filled_wide,
    larger,
    load_wide,
    multiply_add,
    rough_logs,
)
from fastalign1._kernels.hmm.layout import (
    LANES,
    TOKEN_BITS,
    CellLists,
    Grid,
    Vector,
    append_bits,
    cell_at,
    grid_of,
    of_row,
    sort_cells,
    unpack_link,
)
from fastalign1._kernels.hmm.link_features import (
    GATE_SIZE,
    GATE_TERMS,
    LOG_FLOOR,
    Described,
    GateTerms,
    gate_weights_at,
)
from fastalign1._kernels.hmm.summary import TokenTotals
from fastalign1._kernels.jit import helper
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._kernels.stages import stage

SURE_PROBABILITY = 0.5
"""A sure candidate is at least this probable, whatever the network says."""
_LEAST_SURE_MEAN = f(0.5)
"""The gate is linear, so far from the cases that it learned from it can be sure of anything."""
_ALREADY_MARKED = f(2)
"""No posterior equals this, so that of two equally good links only the first is marked as best."""


class CandidateRule(NamedTuple):
    """Which cells are candidates, before the gate."""

    least_mean: float = 0.015
    """A cell with a higher mean is a candidate."""
    least_offer: float = 0.1
    """So is one with a higher *offer*: an adjacent cell's mean, times how free the token is
    that would join that link."""


class Decisions(NamedTuple):
    """Where a batch's candidates are written. There must be room for as many as there are cells."""

    offsets: I64
    """Pair k's candidates run from offsets[k] to offsets[k + 1]. The first must be 0."""
    positions: I32
    marks: U8
    """FORWARD if the link is its target token's best, and REVERSE if it is its source token's.

    A link is a token's best if its posterior in that token's direction beats all others, and beats
    that of having no link.
    """
    probabilities: F32
    """Until a classifier has run, these are SURE_PROBABILITY or 0."""


class CandidateJob(NamedTuple):
    """What the candidates are chosen from, and where they are written."""

    described: Described
    rule: CandidateRule
    lists: CellLists
    out: Decisions


@helper
def _estimate(described: Described, grid: Grid, j: int, at: int, corner: Vector) -> Vector:
    """Return the gate's estimate for the vector of cells that starts at `at` in row j."""
    means, cell, ones = described.summary.means, cell_at(grid, signed(0), j) + at, filled_wide(f(1))
    mean = load_wide(means, cell)
    estimate = rough_logs(mean + LOG_FLOOR) * described.gate[GATE_SIZE - 2]
    log_lacking = rough_logs(larger(ones - mean, f(0)) + LOG_FLOOR)
    estimate = multiply_add(log_lacking, described.gate[GATE_SIZE - 1], estimate)
    of_source = GateTerms(
        ones, mean, load_wide(means, cell + grid.step), load_wide(means, cell - grid.step), corner
    )
    of_target = GateTerms(
        ones,
        mean,
        load_wide(means, cell + grid.stride),
        load_wide(means, cell - grid.stride),
        corner,
    )
    for term in range(GATE_TERMS):
        weights = load_wide(described.source.gate_weights, at * GATE_TERMS + term * LANES)
        estimate = multiply_add(weights, of_source[term], estimate)
        weights = of_row(
            described.target.gate_weights, gate_weights_at(j * grid.step) + term * LANES, grid
        )
        estimate = multiply_add(weights, of_target[term], estimate)
    return estimate


@helper
def _higher(means: F32, cell: int, distance: int) -> Vector:
    """Return the higher of the two means that lie so far before and after a cell."""
    return larger(load_wide(means, cell - distance), load_wide(means, cell + distance))


@helper
def _list_candidates(job: CandidateJob, grid: Grid) -> None:
    """List the candidates that pass the gate. The sure ones get the count 1."""
    summary, means, size = job.described.summary, job.described.summary.means, signed(0)
    least_mean, least_offer, stop = (
        f(job.rule.least_mean),
        f(job.rule.least_offer),
        grid.n * grid.step,
    )
    for j in range(grid.m):
        target_free = of_row(summary.target.free, j * grid.step, grid)
        target_words = of_row(summary.lattices.target.words, j * grid.step, grid)
        for first in range(0, stop, 64):
            bits = are_sure = u(0)
            for at in range(first, min(first + 64, stop), LANES):
                cell = cell_at(grid, signed(0), j) + at
                corner = larger(
                    _higher(means, cell - grid.stride, grid.step),
                    _higher(means, cell + grid.stride, grid.step),
                )
                to_source = larger(_higher(means, cell, grid.step), corner * target_free)
                to_target = _higher(means, cell, grid.stride) * target_free
                offer = larger(to_source * load_wide(summary.source.free, at), to_target)
                is_candidate = (offer > least_offer) | (load_wide(means, cell) > least_mean)
                if bits_of(is_candidate):
                    exists = load_wide(summary.lattices.source.words, at) | target_words > -1
                    estimate = _estimate(job.described, grid, j, at, corner)
                    bits |= bits_of(is_candidate & exists & (estimate > -1)) << u(at - first)
                    is_sure = (estimate > 1) & (load_wide(means, cell) > _LEAST_SURE_MEAN)
                    are_sure |= bits_of(is_sure) << u(at - first)
            size = append_bits(job.lists.found, size, j << TOKEN_BITS | first, bits, are_sure)
    sort_cells(job.lists, size, grid)


@helper
def _is_best(posterior: np.float32, totals: TokenTotals, token: int) -> bool:
    """Tell whether a link beats its token's other links and having none. Only one link does."""
    best = totals.best_posterior[u(token)]
    is_best = (posterior == best) & (posterior > f(1) - totals.posteriors[u(token)])
    totals.best_posterior[u(token)] = _ALREADY_MARKED if is_best else best
    return is_best


@stage
def write_candidates(job: CandidateJob, bundle: int) -> None:
    """Write the candidates of each pair of a bundle, sorted by source and then by target."""
    grid, lists, out = grid_of(job.described.summary.lattices.bundles, bundle), job.lists, job.out
    _list_candidates(job, grid)
    first = out.offsets[grid.first_pair]
    for lane in range(grid.pair_count):
        out.offsets[grid.first_pair + lane + 1] = first + lists.bounds[(lane + 1) * grid.n]
    for index in range(lists.bounds[grid.pair_count * grid.n]):
        (i, j, is_sure), at = unpack_link(lists.links[u(index)]), u(first + index)
        out.positions[at, 0], out.positions[at, 1], out.marks[at] = i, j, 0
        out.probabilities[at] = f(SURE_PROBABILITY) * f(is_sure)


@stage
def mark_best_links(job: CandidateJob, bundle: int) -> None:
    """Write the marks of a bundle's candidates."""
    summary, lattices, out = job.described.summary, job.described.summary.lattices, job.out
    grid = grid_of(lattices.bundles, bundle)
    for lane in range(grid.pair_count):
        pair = grid.first_pair + lane
        for link in range(u(out.offsets[pair]), u(out.offsets[pair + 1])):
            i, j = signed(out.positions[link, 0]), signed(out.positions[link, 1])
            cell = u(cell_at(grid, i, j) + lane)
            forward, reverse = lattices.target.posteriors[cell], lattices.source.posteriors[cell]
            mark = FORWARD * _is_best(forward, summary.target, j * grid.step + lane)
            out.marks[link] = mark | REVERSE * _is_best(
                reverse, summary.source, i * grid.step + lane
            )
