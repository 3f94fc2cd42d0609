"""Forward-backward for the alignment HMM, eight positions at a time.

A sentence with n given and m emitted tokens is a matrix with a row for each emitted token, both
sizes padded with zeros to a multiple of eight. A null state remembers the last position.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, Bool
from fastalign1._kernels.float_vectors import filled, larger, load, multiply_add, store, total
from fastalign1._kernels.jit import helper, kernel

u, f = np.uint64, np.float32
REACH = 7
"""Jumps of up to this many positions have weights of their own; all longer ones share one."""
WIDTH = 2 * REACH + 2
COUNT_UNIT = 1 << 16
_MARGIN = 16


class Jumps(NamedTuple):
    """Rows of WIDTH: a weight for each jump from -REACH to REACH, then one for any longer jump."""

    base: F32
    onto: F32
    """By class of emitted word, factors for the jump onto it."""
    after: F32
    """Likewise for the jump that follows it."""


def workspace_size(n: I64, m: I64) -> I64:
    """Return how many float32 `forward_backward` needs for sentences of these lengths."""
    return (2 * m + 6) * (n + 8 + 2 * _MARGIN) + (m + 2) * (WIDTH + 1) + 9 * WIDTH


@helper
def _weight(base: F32, jump: int) -> np.float32:
    return f(base[u(jump + REACH if abs(jump) <= REACH else WIDTH - 1)])


@helper
def _convolved(work: F32, at: int, step: int, taps: int, start: np.float32) -> np.float32:
    """Return `start` plus the sum of work[taps + k] * work[at + step * (k - REACH)], by lane."""
    one, two, three = start, filled(f(0)), filled(f(0))
    for k in range(0, WIDTH - 1, 3):
        one = multiply_add(load(work, at + step * (k - REACH)), work[u(taps + k)], one)
        two = multiply_add(load(work, at + step * (k + 1 - REACH)), work[u(taps + k + 1)], two)
        three = multiply_add(load(work, at + step * (k + 2 - REACH)), work[u(taps + k + 2)], three)
    return one + two + three


@kernel
def forward_backward(
    cells: F32,
    cell_offsets: I64,
    given_lengths: I64,
    offsets: I64,
    nulls: F32,
    classes: I32,
    jumps: Jumps,
    learners: Bool,
    work: F32,
    likelihoods: F64,
    onto_counts: I64,
    after_counts: I64,
) -> None:
    """Replace each sentence's emission weights, at cells[cell_offsets[k]:], by posteriors.

    Its tokens are offsets[k]..offsets[k + 1] in `nulls` (the weight of the null state) and in
    `classes`. A path's weight is the product of its emission weights and its jumps, from position
    -1 to position n; a jump's base weight is divided by the sum of those from the same position.
    Unless empty, `likelihoods` gets the log of each sentence's total weight, and the counts (shaped
    like `jumps.onto`) get the expected jumps of the `learners`, in COUNT_UNIT.
    """
    base = jumps.base
    for sentence in range(len(given_lengths)):
        n, first = given_lengths[sentence], offsets[sentence]
        m, padded = offsets[sentence + 1] - first, n + 7 & -8
        stride = padded + _MARGIN
        # Rows of `work`, with zeros between them for jumps to reach into.
        inverse, start, end, state = (
            _MARGIN,
            _MARGIN + stride,
            _MARGIN + 2 * stride,
            _MARGIN + 3 * stride,
        )
        moved = state + stride
        departures = moved + stride
        arrivals = departures + m * stride
        taps = arrivals + m * stride
        scales = taps + m * WIDTH
        for k in range(0, departures, 8):
            store(work, k, filled(f(0)))
        far, starts, ends, near = base[WIDTH - 1], f(0), f(0), f(0)
        for i in range(n):
            work[u(start + i)], work[u(end + i)] = _weight(base, i + 1), _weight(base, n - i)
            starts += work[u(start + i)]
            ends += work[u(end + i)]
        for jump in range(min(n, REACH + 1)):
            near += base[REACH + jump] - far
        for i in range(n):
            work[u(inverse + i)] = f(1) / (near + far * f(n))
            near += _weight(base, -i - 1) - _weight(base, n - 1 - i)

        waiting, scale, leaving, likelihood = f(1), f(1), f(0), 0.0
        for j in range(m):
            own, previous = classes[u(first + j)], classes[u(first + j - 1)] if j else 0
            row, tap = cell_offsets[sentence] + j * padded, taps + j * WIDTH
            far = base[WIDTH - 1] * jumps.onto[own * WIDTH + WIDTH - 1]
            far *= jumps.after[previous * WIDTH + WIDTH - 1]
            for k in range(0, WIDTH, 8):
                factors = load(jumps.onto, own * WIDTH + k) * load(
                    jumps.after, previous * WIDTH + k
                )
                store(work, tap + k, larger(load(base, k) * factors - far, f(0)))
            work[u(tap + WIDTH - 1)] = far
            source, stay = departures + j * stride, nulls[u(first + j)] * scale
            if j == 0:
                for i in range(0, stride, 8):
                    store(work, source + i, filled(f(0)))
            entering, anywhere = waiting / starts, filled(far * leaving)
            mass = outgoing = filled(f(0))
            for i in range(0, padded, 8):
                reached = multiply_add(load(work, start + i), entering, anywhere)
                reached = _convolved(work, source + i, -1, tap, reached)
                arrived = reached * (load(cells, row + i) * scale)
                store(work, arrivals + j * stride + i, arrived)
                now = multiply_add(load(work, state + i), stay, arrived)
                store(work, state + i, now)
                mass += now
                if j + 1 < m:
                    now *= load(work, inverse + i)
                    store(work, source + stride + i, now)
                    outgoing += now
            if j + 1 < m:
                for i in range(padded, stride, 8):
                    store(work, source + stride + i, filled(f(0)))
            # Each step divides by the total of the step before, so nothing underflows.
            work[u(scales + j)] = scale
            waiting = waiting * stay if waiting > f(1e-18) else f(0)
            leaving, scale = total(outgoing), f(1) / (total(mass) + waiting)
            if len(likelihoods):
                likelihood -= math.log(work[u(scales + j)])

        mass = filled(f(0))
        for i in range(0, padded, 8):
            mass = multiply_add(load(work, state + i), load(work, end + i), mass)
        whole = total(mass) + waiting * _weight(base, n + 1)
        if len(likelihoods):
            likelihoods[sentence] = likelihood + math.log(whole / ends)
        for i in range(0, padded, 8):
            store(work, end + i, load(work, end + i) / whole)
        for j in range(m - 1, -1, -1):
            row, tap, scale = (
                cell_offsets[sentence] + j * padded,
                taps + j * WIDTH,
                work[u(scales + j)],
            )
            mass = filled(f(0))
            for i in range(0, padded, 8):
                onward = load(work, end + i)
                landing = load(cells, row + i) * scale * onward
                store(work, moved + i, landing)
                mass += landing
                store(cells, row + i, load(work, arrivals + j * stride + i) * onward)
            far, stay = work[u(tap + WIDTH - 1)], nulls[u(first + j)] * scale
            landed = total(mass)
            for i in range(0, padded, 8):
                reached = _convolved(work, moved + i, 1, tap, filled(far * landed))
                stayed = load(work, end + i) * stay
                store(work, end + i, multiply_add(reached, load(work, inverse + i), stayed))
            if len(learners) and learners[sentence] and j:
                own, previous = classes[u(first + j)], classes[u(first + j - 1)]
                source = departures + j * stride
                mass = filled(f(0))
                for i in range(0, padded, 8):
                    mass += load(work, source + i)
                rest = total(mass) * landed
                for k in range(WIDTH):
                    expected = max(rest, f(0)) * far
                    if k < WIDTH - 1:
                        mass = filled(f(0))
                        for i in range(0, padded, 8):
                            landing = load(work, moved + i + k - REACH)
                            mass = multiply_add(load(work, source + i), landing, mass)
                        rest -= total(mass)
                        expected = total(mass) * (work[u(tap + k)] + far)
                    count = int(expected * f(COUNT_UNIT) + f(0.5))
                    onto_counts[u(own * WIDTH + k)] += count
                    after_counts[u(previous * WIDTH + k)] += count
