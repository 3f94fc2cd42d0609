"""From the two directions' posteriors to links with probabilities.

A link's probability is a logistic function of its posteriors and those around it. That calibrates
it, and lets a word that neither direction can place, such as an article, join its neighbour.
Every feature is the same when source and target are exchanged.
"""

import math

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U8
from fastalign1._kernels.float_vectors import (
    filled,
    lanes_above,
    larger,
    load,
    multiply_add,
    store,
    total,
)
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import helper, kernel

u, f = np.uint64, np.float32
FEATURES = 17
_FORWARD, _REVERSE = 1, 2  # As in `symmetrize`; the cache would miss a change to an imported value.
_LEAST, _NEIGHBOUR, _FLOOR = f(0.01), f(0.3), f(0.003)


def workspace_size(n: I64, m: I64) -> I64:
    """Return how many float32 `decide_links` needs for sentences of these lengths."""
    return (n + 6) * (m + 24)


@helper
def _describe(
    work: F32, at: int, step: int, a: float, b: float, taken: F32, common: F32, out: F32
) -> None:
    """Write the features of the cell whose mean posterior is work[at]."""
    mean = work[u(at)]
    free_source, free_target = f(1) - taken[0], f(1) - taken[1]
    # A free token beside one that is linked to the same partner.
    next_source, next_target = work[u(at + step)] * free_source, work[u(at + 1)] * free_target
    last_source, last_target = work[u(at - step)] * free_source, work[u(at - 1)] * free_target
    out[0] = 1
    out[1] = np.log(mean + _FLOOR)
    out[2] = np.log(max(f(1) - mean, f(0)) + _FLOOR)
    out[3] = a * b
    out[4] = abs(a - b)
    out[5] = taken[0] + taken[1]
    out[6] = taken[0] * taken[1]
    out[7] = next_source + next_target
    out[8] = last_source + last_target
    out[9] = next_source * common[0] + next_target * common[1]
    out[10] = last_source * common[0] + last_target * common[1]
    out[11] = next_source * common[1] + next_target * common[0]
    out[12] = last_source * common[1] + last_target * common[0]
    out[13] = work[u(at + step + 1)] + work[u(at - step - 1)]
    out[14] = work[u(at + step - 1)] + work[u(at - step + 1)]
    out[15] = common[0] + common[1]
    out[16] = abs(common[0] - common[1])


@kernel
def decide_links(
    forward: F32,
    reverse: F32,
    cell_offsets: I64,
    source_offsets: I64,
    target_offsets: I64,
    source_common: F32,
    target_common: F32,
    weights: F32,
    threshold: float,
    work: F32,
    features: F32,
    offsets: I64,
    pairs: I32,
    marks: U8,
    probabilities: F32,
    agreement: F32,
) -> None:
    """Write the links that reach `threshold` or are a token's best, marked as in `symmetrize`.

    Both matrices have a row for each source token. `common` rates each token's frequency from 0
    to 1. `features` is (1, FEATURES), or has a row for every link to keep them all. `agreement`
    gets each sentence's sum of the products of the posteriors.
    """
    size = offsets[0] = 0
    taken, common = work[:2], work[2:4]
    for k in range(len(offsets) - 1):
        n, m = source_offsets[k + 1] - source_offsets[k], target_offsets[k + 1] - target_offsets[k]
        padded = m + 7 & -8
        step = padded + 8
        # Rows of `work`: three for the target tokens, then the mean posteriors in a frame of zeros.
        sums, linked, best, means = 8, 8 + step, 8 + 2 * step, 8 + 4 * step
        for at in range(8, means, 8):
            store(work, at, filled(f(0)))
        both = filled(f(0))
        for i in range(n):
            row = cell_offsets[k] + i * padded
            for j in range(0, padded, 8):
                a, b = load(forward, row + j), load(reverse, row + j)
                both = multiply_add(a, b, both)
                store(work, means + i * step + j, (a + b) * f(0.5))
                store(work, sums + j, multiply_add(a + b, f(0.5), load(work, sums + j)))
                store(work, linked + j, load(work, linked + j) + a)
                store(work, best + j, larger(load(work, best + j), a))
            store(work, means + i * step + padded, filled(f(0)))
        for j in range(0, step, 8):
            store(work, means + n * step + j, filled(f(0)))
        agreement[k] = total(both)
        for i in range(n):
            row, mean_row = cell_offsets[k] + i * padded, means + i * step
            mass = reverse_mass = most = filled(f(0))
            for j in range(0, padded, 8):
                mass += load(work, mean_row + j)
                reverse_mass += load(reverse, row + j)
                most = larger(most, load(reverse, row + j))
            store(work, 0, most)
            own_best = max(
                max(work[0], work[1], work[2], work[3]), work[4], work[5], work[6], work[7]
            )
            own_sum, own_null = total(mass), f(1) - total(reverse_mass)
            common[0] = source_common[source_offsets[k] + i]
            for first in range(0, padded, 64):
                bits = u(0)
                for j in range(first, min(first + 64, padded), 8):
                    at = mean_row + j
                    near = larger(load(work, at - 1), load(work, at + 1))
                    near = larger(near, larger(load(work, at - step), load(work, at + step)))
                    found = lanes_above(near, _NEIGHBOUR) | lanes_above(load(work, at), _LEAST)
                    bits |= found << u(j - first)
                bits &= ~u(0) >> u(max(0, first + 64 - m))
                while bits:
                    j = first + lowest_bit(bits)
                    bits &= bits - u(1)
                    one, other = forward[u(row + j)], reverse[u(row + j)]
                    taken[0] = min(own_sum - work[u(mean_row + j)], f(1))
                    taken[1] = min(work[u(sums + j)] - work[u(mean_row + j)], f(1))
                    common[1] = target_common[u(target_offsets[k] + j)]
                    described = features[min(size, len(features) - 1)]
                    _describe(work, mean_row + j, step, one, other, taken, common, described)
                    odds = f(0)
                    for feature in range(FEATURES):
                        odds += weights[feature] * described[feature]
                    mark = 0
                    if one == work[u(best + j)] and one > f(1) - work[u(linked + j)]:
                        mark, work[u(best + j)] = _FORWARD, 2  # Ties go to the first.
                    if other == own_best and other > own_null:
                        mark, own_best = mark | _REVERSE, f(2)
                    probability = f(1) / (f(1) + f(math.exp(-odds)))
                    pairs[u(size), 0], pairs[u(size), 1] = i, j
                    marks[u(size)], probabilities[u(size)] = mark, probability
                    size += (mark > 0) | (probability >= threshold)
        offsets[k + 1] = size
