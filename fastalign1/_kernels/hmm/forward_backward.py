"""Forward-backward for the alignment HMM, eight positions at a time.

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
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Bool
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.float_vectors import filled, larger, load, multiply_add, store, total
from fastalign1._kernels.hmm.layout import LANES, Lattice, padded_length, transpose_matrix
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage

REACH = 7
"""Jumps of up to this many positions have weights of their own; all longer ones share one."""
WIDTH = 2 * REACH + 2
_FAR = WIDTH - 1
"""The place of that shared weight in a row of WIDTH."""
COUNT_UNIT = 1 << 16
"""The integer that stands for one whole jump."""
_MARGIN = 16
"""The zeros between two rows of the workspace, for a convolution to reach into."""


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


class SweepJob(NamedTuple):
    """One direction's lattice and jumps, and where its other results go."""

    lattice: Lattice
    jumps: Jumps
    work: F32
    """This has the `workspace_size` of the largest pair."""
    likelihoods: F64
    """Unless it is empty, this gets the log of each pair's total weight."""
    counts: JumpCounts


class _Pair(NamedTuple):
    """One pair's sizes, and where its rows start in the workspace."""

    n: int
    m: int
    width: int
    stride: int
    """The distance from one row of the workspace to the next."""
    normalisers: int
    """For each position, 1 over the sum of the base weights of the jumps from it."""
    first_jumps: int
    backward: int
    """B(j, i) for the current j. It starts as the weights of the last jump."""
    forward: int
    """A(j, i) for the current j."""
    landings: int
    """emission(j, i) * B(j, i) for the current j."""
    departures: int
    """m rows: A(j - 1, i) times the normaliser of i."""
    taps: int
    """m rows of WIDTH: what each near jump weighs beyond a far one, and then the far weight."""
    scales: int
    """m numbers: what step j was multiplied by, so that nothing underflows."""
    base: int
    """WIDTH numbers: the base weights of the jumps in this pair."""
    jump_sums: int
    """WIDTH numbers for `_count_jumps` to work in."""


def workspace_size(n: int, m: int) -> int:
    """Return how many float32 `forward_backward` needs for sentences of these lengths."""
    return (m + 7) * (n + LANES + 2 * _MARGIN) + (m + 2) * (WIDTH + 1) + 9 * WIDTH


@helper
def _lay_out(lattice: Lattice) -> _Pair:
    n, m = lattice.lengths[0], lattice.lengths[1]
    stride = padded_length(n) + _MARGIN
    departures = _MARGIN + 5 * stride
    taps = departures + (m + 1) * stride
    return _Pair(
        n=n,
        m=m,
        width=padded_length(n),
        stride=stride,
        normalisers=signed(_MARGIN),
        first_jumps=_MARGIN + stride,
        backward=_MARGIN + 2 * stride,
        forward=_MARGIN + 3 * stride,
        landings=_MARGIN + 4 * stride,
        departures=departures,
        taps=taps,
        base=taps + m * WIDTH,
        jump_sums=taps + (m + 1) * WIDTH,
        scales=taps + (m + 2) * WIDTH,
    )


@helper
def _base_weight(base: F32, jump: int) -> np.float32:
    return f(base[u(jump + REACH if abs(jump) <= REACH else _FAR)])


@helper
def _convolved(work: F32, at: int, step: int, taps: int, start: np.float32) -> np.float32:
    """Return `start` plus the sum of work[taps + k] * work[at + step * (k - REACH)], by lane."""
    # Three sums run side by side, so that no addition waits for the one before it.
    first, second, third = start, filled(f(0)), filled(f(0))
    for k in range(0, _FAR, 3):
        first = multiply_add(load(work, at + step * (k - REACH)), work[u(taps + k)], first)
        second = multiply_add(
            load(work, at + step * (k + 1 - REACH)), work[u(taps + k + 1)], second
        )
        third = multiply_add(load(work, at + step * (k + 2 - REACH)), work[u(taps + k + 2)], third)
    return first + second + third


@helper
def _prepare_positions(base: F32, pair: _Pair, work: F32) -> tuple[np.float32, np.float32]:
    """Write the normalisers, and the weights of the first and of the last jump.

    Return the sum of the first jump's weights, and that of the last's.
    """
    n, far = pair.n, base[_FAR]
    for at in range(0, pair.departures + pair.stride, LANES):
        store(work, at, filled(f(0)))
    first_total = last_total = f(0)
    for i in range(n):
        work[u(pair.first_jumps + i)] = _base_weight(base, i + 1)
        work[u(pair.backward + i)] = _base_weight(base, n - i)
        first_total += work[u(pair.first_jumps + i)]
        last_total += work[u(pair.backward + i)]
    # From one position to the next, one more backward jump is possible and one forward jump less.
    beyond_far = f(0)
    for jump in range(min(n, REACH + 1)):
        beyond_far += base[REACH + jump] - far
    for i in range(n):
        work[u(pair.normalisers + i)] = f(1) / (beyond_far + far * f(n))
        beyond_far += _base_weight(base, -i - 1) - _base_weight(base, n - 1 - i)
    return first_total, last_total


@helper
def _write_taps(
    jumps: Jumps, pair: _Pair, word_class: int, previous_class: int, work: F32, at: int
) -> None:
    """Write the taps of the jump between two words."""
    onto, after = word_class * WIDTH, previous_class * WIDTH
    far = work[u(pair.base + _FAR)] * jumps.onto[u(onto + _FAR)] * jumps.after[u(after + _FAR)]
    for k in range(0, WIDTH, LANES):
        factors = load(jumps.onto, onto + k) * load(jumps.after, after + k)
        store(work, at + k, larger(load(work, pair.base + k) * factors - far, f(0)))
    work[u(at + _FAR)] = far


@helper
def _forward_sweep(
    lattice: Lattice, jumps: Jumps, pair: _Pair, first_total: np.float32, work: F32
) -> np.float32:
    """Write the departures, taps and scales, and return all paths' scaled weight.

    The arrivals are kept in the place of the posteriors, until the backward sweep.
    """
    m, width, stride = pair.m, pair.width, pair.stride
    previous_class = signed(0)
    for j in range(m):
        word_class = signed(lattice.classes[j])
        _write_taps(jumps, pair, word_class, previous_class, work, pair.taps + j * WIDTH)
        previous_class = word_class
    unlinked_so_far = f(1)  # This is A(j, -1): the weight of the path that has no link yet.
    scale, departing = f(1), f(0)
    for j in range(m):
        taps = pair.taps + j * WIDTH
        far = work[u(taps + _FAR)]
        cells, departures = j * width, pair.departures + j * stride
        staying = lattice.null_weights[u(j)] * scale
        entering, from_afar = unlinked_so_far / first_total, filled(far * departing)
        step_total = next_departing = filled(f(0))
        for i in range(0, width, LANES):
            reached = multiply_add(load(work, pair.first_jumps + i), entering, from_afar)
            reached = _convolved(work, departures + i, -1, taps, reached)
            arrival = reached * (load(lattice.emissions, cells + i) * scale)
            store(lattice.posteriors, cells + i, arrival)
            weight = multiply_add(load(work, pair.forward + i), staying, arrival)
            store(work, pair.forward + i, weight)
            step_total += weight
            departure = weight * load(work, pair.normalisers + i)
            store(work, departures + stride + i, departure)
            next_departing += departure
        for i in range(0, _MARGIN, LANES):
            store(work, departures + stride + width + i, filled(f(0)))
        work[u(pair.scales + j)] = scale
        unlinked_so_far = unlinked_so_far * staying if unlinked_so_far > f(1e-18) else f(0)
        departing, scale = total(next_departing), f(1) / (total(step_total) + unlinked_so_far)
    ending = filled(f(0))
    for i in range(0, width, LANES):
        ending = multiply_add(load(work, pair.forward + i), load(work, pair.backward + i), ending)
    return total(ending) + unlinked_so_far * _base_weight(work[pair.base :], pair.n + 1)


@helper
def _count_jumps(
    lattice: Lattice, pair: _Pair, j: int, landed: np.float32, work: F32, counts: JumpCounts
) -> None:
    """Add the expected jumps onto token j: departure(k) * jump(k -> i) * landing(i), by length."""
    onto = lattice.classes[u(j)] * WIDTH
    after = lattice.classes[u(j - 1)] * WIDTH
    departures, taps = pair.departures + j * pair.stride, pair.taps + j * WIDTH
    # Lane k of the two halves adds up departure * landing over the jumps of length k - REACH.
    backwards = forwards = all_departures = filled(f(0))
    for i in range(pair.n):
        departure, landings = work[u(departures + i)], pair.landings + i - REACH
        backwards = multiply_add(load(work, landings), departure, backwards)
        forwards = multiply_add(load(work, landings + LANES), departure, forwards)
    for i in range(0, pair.width, LANES):
        all_departures += load(work, departures + i)
    store(work, pair.jump_sums, backwards)
    store(work, pair.jump_sums + LANES, forwards)
    # What is left of all jumps, after the near ones are taken out, is the far ones.
    near_jumps = total(backwards + forwards) - work[u(pair.jump_sums + _FAR)]
    far, far_jumps = work[u(taps + _FAR)], max(total(all_departures) * landed - near_jumps, f(0))
    for k in range(WIDTH):
        expected = far_jumps * far
        if k < _FAR:
            expected = work[u(pair.jump_sums + k)] * (work[u(taps + k)] + far)
        units = int(expected * f(COUNT_UNIT) + f(0.5))
        counts.onto[u(onto + k)] += units
        counts.after[u(after + k)] += units


@helper
def _backward_sweep(
    lattice: Lattice,
    pair: _Pair,
    all_paths: np.float32,
    work: F32,
    counting: bool,
    counts: JumpCounts,
) -> None:
    """Replace the arrivals by posteriors, and count the jumps if asked."""
    width, posteriors = pair.width, lattice.posteriors
    for i in range(0, width, LANES):
        store(work, pair.backward + i, load(work, pair.backward + i) / all_paths)
    for j in range(pair.m - 1, -1, -1):
        row, taps = j * width, pair.taps + j * WIDTH
        scale = work[u(pair.scales + j)]
        all_landings = filled(f(0))
        for i in range(0, width, LANES):
            onward = load(work, pair.backward + i)
            landing = load(lattice.emissions, row + i) * scale * onward
            store(work, pair.landings + i, landing)
            all_landings += landing
            store(posteriors, row + i, load(posteriors, row + i) * onward)
        landed = total(all_landings)
        to_afar = filled(work[u(taps + _FAR)] * landed)
        staying = lattice.null_weights[u(j)] * scale
        for i in range(0, width, LANES):
            jumped = _convolved(work, pair.landings + i, 1, taps, to_afar)
            stayed = load(work, pair.backward + i) * staying
            normalisers = load(work, pair.normalisers + i)
            store(work, pair.backward + i, multiply_add(jumped, normalisers, stayed))
        if counting and j:
            _count_jumps(lattice, pair, j, landed, work, counts)


@stage
def forward_backward(job: SweepJob, index: int) -> None:
    """Write the lattice's posteriors, and add the expected jumps to the counts."""
    lattice, work, pair = job.lattice, job.work, _lay_out(job.lattice)
    base = work[pair.base : pair.base + WIDTH]
    for k in range(0, WIDTH, LANES):
        store(base, k, load(job.jumps.base, k))
    base[_FAR] *= f(min(1.0, job.jumps.far_span / max(pair.n, 1)))
    first_total, last_total = _prepare_positions(base, pair, work)
    all_paths = _forward_sweep(lattice, job.jumps, pair, first_total, work)
    if len(job.likelihoods):
        log_unscaling = 0.0
        for j in range(pair.m):
            log_unscaling -= math.log(work[u(pair.scales + j)])
        job.likelihoods[index] = log_unscaling + math.log(all_paths / last_total)
    counting = len(job.counts.counts_jumps) > 0 and job.counts.counts_jumps[index]
    _backward_sweep(lattice, pair, all_paths, work, counting, job.counts)
    for cell in range(pair.m * pair.width, padded_length(pair.m) * pair.width, LANES):
        store(lattice.posteriors, cell, filled(f(0)))


class TransposeJob(NamedTuple):
    """A lattice, and where its posteriors are written with a row for each given token."""

    lattice: Lattice
    out: F32


@stage
def transpose_posteriors(job: TransposeJob, index: int) -> None:
    """Turn one direction's posteriors so that they lie like those of the other."""
    width, height = padded_length(job.lattice.lengths[0]), padded_length(job.lattice.lengths[1])
    transpose_matrix(job.lattice.posteriors, height, width, job.out)
