"""Forward-backward for the alignment HMM, for all pairs of a bundle at once.

A pair has n given tokens at positions i, and m emitted tokens at positions j. Each emitted token
either jumps from the last linked position to a new one, or stays there without a link. A path
starts at position -1, ends with a jump to position n, and weighs the product of its jumps, its
emissions and its null weights. With A(j, i) the weight of all paths whose last link after token j
is at i, and B(j, i) the weight of all ways to go on from there:

    arrival(j, i) = emission(j, i) * sum over k of A(j - 1, k) * jump(j, k -> i)
    A(j, i)       = arrival(j, i) + null(j) * A(j - 1, i)
    B(j - 1, k)   = null(j) * B(j, k) + sum over i of jump(j, k -> i) * emission(j, i) * B(j, i)

The posterior of the link (i, j) is arrival(j, i) * B(j, i) over the weight of all paths. Because
all jumps longer than REACH weigh the same, each sum is that one weight times a total, plus a
convolution with 2 * REACH + 1 taps. A pair therefore takes n * m steps, and not n * n * m.

The given side may be the source or the target. Positions are taken in *blocks* of four. The stage
is compiled twice: for bundles, where a block is four vectors, and for a pair that is alone, where
it is one small vector. Each lane of a block has its own running sum, so both give the same bits.
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F32, F64, I64, Bool
from fastalign1._kernels.dialect import f, prefetch, signed, u
from fastalign1._kernels.float_vectors import (
    add_truncated,
    four_in_one,
    larger,
    load_as,
    load_wide,
    multiply_add,
    quarters,
    store,
    where,
    zeros_as,
)
from fastalign1._kernels.hmm.layout import (
    CLASS,
    LANES,
    Bundles,
    Grid,
    Lattice,
    Vector,
    View,
    clear,
    grid_of,
    transpose,
    view_of,
)
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

REACH = 7
"""Jumps of up to this many positions have weights of their own; all longer ones share one."""
WIDTH = 2 * REACH + 2
_FAR = WIDTH - 1
"""The place of that shared weight in a row of WIDTH."""
COUNT_UNIT = 1 << 16
"""The integer that stands for one whole jump."""
_TINY = f(1e-30)
"""This takes the place of a divisor of 0 where there is no token."""
BLOCK = 4
"""The positions of a block share each load of a tap. The last block may reach into the frame."""
MARGIN = REACH + BLOCK + 1
"""The positions that `Rows` have before and after a sentence, for a convolution to reach into."""


class Jumps(NamedTuple):
    """Rows of WIDTH: a weight for each jump from -REACH to REACH, then one for any longer jump.

    A jump weighs base * onto * after, but no less than a far jump does, over the sum of the base
    weights from the same position. The first and the last jump of a path have no factors.
    """

    base: F32
    onto: F32
    """By class of emitted word, the factors of the jump onto it."""
    after: F32
    """Likewise for the jump that follows it."""
    far_span: float
    """Among more given tokens than this, the base weight of a far jump falls as 1 / n.

    Otherwise far jumps would together outweigh all near ones in a paragraph.
    """


class JumpCounts(NamedTuple):
    """Where expected jumps are added up, in COUNT_UNIT and shaped like the tables of `Jumps`."""

    counts_jumps: Bool
    """For each pair, whether its jumps are counted. If this is empty, none are."""
    onto: I64
    after: I64
    departures: F32
    """A matrix that keeps the `Rows.departures` of every token."""


class Rows(NamedTuple):
    """Room to work in, for each position and for the margins."""

    normalisers: F32
    """For each given position, 1 over the sum of the base weights of the jumps from it."""
    first_jumps: F32
    last_jumps: F32
    departures: F32
    """A(j - 1, i) times the normaliser of i, for the current j."""
    next_departures: F32
    backward: F32
    """B(j, i) for the current j."""
    landings: F32
    """emission(j, i) * B(j, i) for the current j."""
    scales: F32
    """For each emitted token, what its jumps were multiplied by so that nothing underflows."""


class SweepJob(NamedTuple):
    """One direction's lattice and jumps, room to work in, and where its other results go."""

    lanes: tuple[int, ...]
    """The job takes only the bundles whose step is the length of this: LANES, or 1."""
    bundles: Bundles
    lattice: Lattice
    jumps: Jumps
    is_flat: bool
    """Whether all jumps weigh the same, so that no convolution is needed."""
    rows: Rows
    taps: F32
    """For each emitted token: what each near jump weighs beyond a far one, then the far weight."""
    base: F32
    """(LANES, WIDTH): each pair's base weights."""
    scratch: F32
    """Room for WIDTH vectors."""
    likelihoods: F64
    """Unless it is empty, this gets the log of each pair's total weight."""
    counts: JumpCounts


@helper
def _at(job: SweepJob, position: int) -> int:
    """Return the place of a position in `Rows`."""
    return (MARGIN + position) * len(job.lanes)


@helper
def _tap_at(job: SweepJob, j: int, tap: int) -> int:
    """Return the place of one of the WIDTH taps of token j."""
    return (j * WIDTH + tap) * len(job.lanes)


@helper
def _load_cells(job: SweepJob, matrix: F32, at: int, step: int) -> Vector:
    """Return a block whose positions lie `step` apart."""
    return four_in_one(
        load_as(matrix, at, job.lanes),
        load_as(matrix, at + step, job.lanes),
        load_as(matrix, at + 2 * step, job.lanes),
        load_as(matrix, at + 3 * step, job.lanes),
    )


@helper
def _store_cells(matrix: F32, at: int, step: int, block: Vector) -> None:
    for k, cells in enumerate(quarters(block)):
        store(matrix, at + k * step, cells)


@helper
def _load_block(job: SweepJob, row: F32, at: int) -> Vector:
    return _load_cells(job, row, at, len(job.lanes))


@helper
def _block_of(values: Vector) -> Vector:
    return four_in_one(values, values, values, values)


@helper
def _total(block: Vector) -> Vector:
    first, second, third, fourth = quarters(block)
    return (first + second) + (third + fourth)


@helper
def _convolved(
    job: SweepJob, row: F32, at: int, taps: F32, tap: int, tap_step: int, count: int, start: Vector
) -> Vector:
    """Return for each k of a block: `start`, plus the sum over t < count of tap t * row's k + t."""
    # Two sums run side by side, so that no addition waits for the one before it.
    even, odd, step = _block_of(start), _block_of(zeros_as(job.lanes)), len(job.lanes)
    for _ in range(count >> 1):
        even = multiply_add(_load_block(job, row, at), load_as(taps, tap, job.lanes), even)
        at, tap = at + step, tap + tap_step
        odd = multiply_add(_load_block(job, row, at), load_as(taps, tap, job.lanes), odd)
        at, tap = at + step, tap + tap_step
    if count & 1:
        even = multiply_add(_load_block(job, row, at), load_as(taps, tap, job.lanes), even)
    return even + odd


@helper
def _jumped(job: SweepJob, row: F32, i: int, tap: int, tap_step: int, far_jumps: Vector) -> Vector:
    """Return the weight of all jumps that end, or that start, in the block from position i on."""
    if job.is_flat:
        return _block_of(far_jumps)
    return _convolved(job, row, _at(job, i - REACH), job.taps, tap, tap_step, _FAR, far_jumps)


@helper
def _lengths(job: SweepJob, bundle: int, side: int) -> Vector:
    return load_as(job.bundles.lengths, (2 * bundle + side) * LANES, job.lanes)


@helper
def _prepare_positions(job: SweepJob, bundle: int, view: View) -> tuple[Vector, Vector, Vector]:
    """Write the base weights, the normalisers, and the weights of the first and of the last jump.

    Return the sums of the first jump's and of the last jump's weights, and the weight of the jump
    over a whole sentence.
    """
    rows, given, base, zeros = job.rows, 1 - job.lattice.side, job.jumps.base, zeros_as(job.lanes)
    for row in (rows.departures, rows.next_departures, rows.landings):
        clear(row, signed(0), _at(job, view.partner_length + MARGIN))
    for lane in range(len(job.lanes)):
        n = job.bundles.lengths[bundle, given, lane]
        for k in range(0, WIDTH, LANES):
            store(job.base[lane], k, load_wide(base, k))
        own_far = job.base[lane, _FAR] = base[_FAR] * f(min(1.0, job.jumps.far_span / max(n, 1)))
        job.scratch[lane], job.scratch[LANES + lane] = own_far, own_far * f(n)
        job.scratch[2 * LANES + lane] = base[u(REACH + n + 1)] if n < REACH else own_far
    far, all_far = load_as(job.scratch, 0, job.lanes), load_as(job.scratch, LANES, job.lanes)
    lengths, first_total, last_total = _lengths(job, bundle, given), zeros, zeros
    for i in range(view.partner_length + BLOCK - 1):
        first, last, total = zeros + base[u(REACH + i + 1)] if i < REACH else far, far, all_far
        for jump in range(-min(i, REACH), REACH + 1):
            weight = zeros + base[u(REACH + jump)]
            total += where(lengths > i + jump, weight - far, f(0))
            last = where(lengths == i + jump, weight, last)
        exists = lengths > i
        first, last = where(exists, first, f(0)), where(exists, last, f(0))
        store(rows.first_jumps, _at(job, i), first)
        store(rows.last_jumps, _at(job, i), last)
        store(rows.normalisers, _at(job, i), where(exists, (zeros + 1) / total, f(0)))
        first_total, last_total = first_total + first, last_total + last
    return larger(first_total, _TINY), last_total, load_as(job.scratch, 2 * LANES, job.lanes)


@helper
def _turn(job: SweepJob, matrix: F32, height: int, width: int, out: F32, at: int) -> None:
    """Transpose between a row of WIDTH for each pair, and WIDTH vectors."""
    if len(job.lanes) > 1:
        transpose(matrix, height, width, out, at, height)
        return
    for k in range(0, WIDTH, LANES):
        store(out, at + k, load_wide(matrix, k))


@helper
def _write_taps(job: SweepJob, grid: Grid, j: int, scale: Vector) -> None:
    """Write the taps of the jump onto token j."""
    jumps, classes = job.jumps, job.lattice.integer_facts[CLASS]
    for lane in range(grid.pair_count):
        token = j * grid.step + lane
        onto, after = classes[u(token)] * WIDTH, classes[u(token - grid.step)] * WIDTH if j else 0
        prefetch(jumps.onto, classes[u(token + grid.step)] * WIDTH)
        prefetch(jumps.after, onto)
        for k in range(0, WIDTH, LANES):
            factors = load_wide(jumps.onto, onto + k) * load_wide(jumps.after, after + k)
            store(job.scratch, lane * WIDTH + k, factors * load_wide(job.base, lane * WIDTH + k))
    _turn(job, job.scratch, LANES, WIDTH, job.taps, _tap_at(job, j, signed(0)))
    far = load_as(job.taps, _tap_at(job, j, signed(_FAR)), job.lanes)
    for tap in range(0, WIDTH, BLOCK):
        beyond_far = larger(_load_block(job, job.taps, _tap_at(job, j, tap)) - far, f(0))
        store(job.taps, _tap_at(job, j, tap), beyond_far * scale)
    store(job.taps, _tap_at(job, j, signed(_FAR)), far * scale)


@helper
def _staying(job: SweepJob, bundle: int, j: int) -> Vector:
    """Return the scaled weight of leaving token j unlinked. Past a sentence's end, it is 1."""
    weight = load_as(job.lattice.null_weights, j * len(job.lanes), job.lanes)
    weight *= load_as(job.rows.scales, _at(job, j), job.lanes)
    return where(_lengths(job, bundle, job.lattice.side) > j, weight, f(1))


@helper
def _forward_sweep(
    job: SweepJob, bundle: int, grid: Grid, first_total: Vector, counting: bool
) -> tuple[Vector, Vector]:
    """Write the taps and scales, and keep the arrivals in the place of the posteriors.

    Return the scaled weight of all paths that have a link, and that of the path that has none,
    before its last jump.
    """
    lattice, rows, view = job.lattice, job.rows, view_of(grid, job.lattice.side)
    departures, next_departures, zeros = rows.departures, rows.next_departures, zeros_as(job.lanes)
    unlinked = zeros + 1  # This is A(j, -1): the weight of the path with no link yet.
    departing = zeros
    for j in range(view.length):
        scale = (zeros + 1) / (departing + unlinked)
        store(rows.scales, _at(job, j), scale)
        _write_taps(job, grid, j, scale)
        staying, entering = _staying(job, bundle, j), unlinked * scale / first_total
        from_afar = load_as(job.taps, _tap_at(job, j, signed(_FAR)), job.lanes) * departing
        last_tap, sums = _tap_at(job, j, signed(2 * REACH)), _block_of(zeros)
        for i in range(0, view.partner_length, BLOCK):
            at, cell = _at(job, i), grid.origin + j * view.step + i * view.partner_step
            jumped = _jumped(job, departures, i, last_tap, -len(job.lanes), from_afar)
            reached = multiply_add(_load_block(job, rows.first_jumps, at), entering, jumped)
            arrival = reached * _load_cells(job, lattice.emissions, cell, view.partner_step)
            _store_cells(lattice.posteriors, cell, view.partner_step, arrival)
            earlier = _load_block(job, departures, at)
            if counting:
                store(job.counts.departures, _saved_at(job, view, j, i), earlier)
            departure = multiply_add(
                arrival, _load_block(job, rows.normalisers, at), earlier * staying
            )
            store(next_departures, at, departure)
            sums += departure
        departures, next_departures, departing = next_departures, departures, _total(sums)
        unlinked *= staying
        unlinked = where(unlinked > f(1e-18), unlinked, f(0))
    sums = _block_of(zeros)
    for i in range(0, view.partner_length, BLOCK):
        at = _at(job, i)
        forward = _load_block(job, departures, at) / larger(
            _load_block(job, rows.normalisers, at), _TINY
        )
        sums = multiply_add(forward, _load_block(job, rows.last_jumps, at), sums)
    return _total(sums), unlinked


@helper
def _saved_at(job: SweepJob, view: View, j: int, i: int) -> int:
    """Return the place of a cell in `JumpCounts.departures`."""
    return (j * (view.partner_length + BLOCK - 1) + i) * len(job.lanes)


@helper
def _count_jumps(job: SweepJob, grid: Grid, j: int, landed: Vector) -> None:
    """Add the expected jumps onto token j: departure(k) * jump(k -> i) * landing(i), by length."""
    counts, view, step = job.counts, view_of(grid, job.lattice.side), len(job.lanes)
    saved, zeros = _saved_at(job, view, j, signed(0)), zeros_as(job.lanes)
    far = load_as(job.taps, _tap_at(job, j, signed(_FAR)), job.lanes)
    departing = near_jumps = _block_of(zeros)
    for i in range(0, view.partner_length, BLOCK):
        departing += _load_block(job, counts.departures, saved + i * step)
    for tap in range(0, WIDTH, BLOCK):
        landings = _at(job, tap - REACH)
        sums = _convolved(
            job,
            job.rows.landings,
            landings,
            counts.departures,
            saved,
            step,
            view.partner_length,
            zeros,
        )
        weights = _load_block(job, job.taps, _tap_at(job, j, tap)) + far
        store(job.scratch, tap * step, sums * weights)
        near_jumps += sums
    # What is left of all jumps, after the near ones are taken out, is the far ones. The very last
    # of the sums is not of a near jump.
    far_jumps = _total(departing) * landed - _total(near_jumps) + quarters(sums)[BLOCK - 1]
    store(job.scratch, _FAR * step, larger(far_jumps, f(0)) * far)
    # The taps of this token are no longer needed, so they make room for each pair's row.
    expected, classes = _tap_at(job, j, signed(0)), job.lattice.integer_facts[CLASS]
    _turn(job, job.scratch, WIDTH, LANES, job.taps, expected)
    for lane in range(grid.pair_count):
        if counts.counts_jumps[u(grid.first_pair + lane)]:
            onto, after = (
                classes[u(j * step + lane)] * WIDTH,
                classes[u((j - 1) * step + lane)] * WIDTH,
            )
            for k in range(0, WIDTH, LANES):
                units = multiply_add(
                    load_wide(job.taps, expected + lane * WIDTH + k), f(COUNT_UNIT), f(0.5)
                )
                add_truncated(counts.onto, onto + k, units)
                add_truncated(counts.after, after + k, units)


@helper
def _backward_sweep(
    job: SweepJob, bundle: int, grid: Grid, all_paths: Vector, counting: bool
) -> None:
    """Replace the arrivals by posteriors, and count the jumps if asked."""
    lattice, rows, view = job.lattice, job.rows, view_of(grid, job.lattice.side)
    for i in range(0, view.partner_length, BLOCK):
        store(
            rows.backward, _at(job, i), _load_block(job, rows.last_jumps, _at(job, i)) / all_paths
        )
    for j in range(view.length - 1, -1, -1):
        sums = _block_of(zeros_as(job.lanes))
        for i in range(0, view.partner_length, BLOCK):
            cell, onward = (
                grid.origin + j * view.step + i * view.partner_step,
                _load_block(job, rows.backward, _at(job, i)),
            )
            landing = _load_cells(job, lattice.emissions, cell, view.partner_step) * onward
            store(rows.landings, _at(job, i), landing)
            arrival = _load_cells(job, lattice.posteriors, cell, view.partner_step)
            _store_cells(lattice.posteriors, cell, view.partner_step, arrival * onward)
            sums += landing
        if j == 0:
            return
        landed, staying = _total(sums), _staying(job, bundle, j)
        to_afar = load_as(job.taps, _tap_at(job, j, signed(_FAR)), job.lanes) * landed
        for i in range(0, view.partner_length, BLOCK):
            at, first_tap = _at(job, i), _tap_at(job, j, signed(0))
            jumped = _jumped(job, rows.landings, i, first_tap, len(job.lanes), to_afar)
            stayed = _load_block(job, rows.backward, at) * staying
            store(
                rows.backward,
                at,
                multiply_add(jumped, _load_block(job, rows.normalisers, at), stayed),
            )
        if counting:
            _count_jumps(job, grid, j, landed)


@helper
def _write_likelihoods(job: SweepJob, bundle: int, grid: Grid, scaled: Vector) -> None:
    store(job.scratch, 0, scaled)
    for lane in range(grid.pair_count):
        likelihood = math.log(job.scratch[lane])
        for j in range(job.bundles.lengths[bundle, job.lattice.side, lane]):
            likelihood -= math.log(job.rows.scales[u(_at(job, signed(j)) + lane)])
        job.likelihoods[grid.first_pair + lane] = likelihood


@stage
def forward_backward(job: SweepJob, bundle: int) -> None:
    """Write the lattice's posteriors, and add the expected jumps to the counts."""
    grid = grid_of(job.bundles, bundle)
    if grid.step != len(job.lanes):
        return
    # The pairs whose jumps are counted come last.
    counts_jumps = job.counts.counts_jumps
    counting = len(counts_jumps) > 0 and counts_jumps[grid.first_pair + grid.pair_count - 1]
    first_total, last_total, over_all = _prepare_positions(
        job, bundle, view_of(grid, job.lattice.side)
    )
    with_links, without_links = _forward_sweep(job, bundle, grid, first_total, counting)
    all_paths = multiply_add(without_links, over_all, with_links)
    if len(job.likelihoods):
        _write_likelihoods(job, bundle, grid, all_paths / last_total)
    _backward_sweep(job, bundle, grid, all_paths, counting)
