"""How alike the tokens of two sentences are, given a pretrained encoder's vectors."""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64
from fastalign1._kernels.dialect import f
from fastalign1._kernels.float_vectors import filled, load, multiply_add, total
from fastalign1._kernels.jit import helper, kernel

LANES = 8
"""The number of float32 in a vector."""
VECTOR_STEP = 2 * LANES
"""Vectors are padded with zeros to a multiple of this size."""


class EncodedSide(NamedTuple):
    """The vectors of some sentences. Sentence k has the tokens offsets[k] to offsets[k + 1]."""

    offsets: I64
    subword_ranges: I64
    """(tokens, 2): the first row of each token in `subwords`, and the row after its last."""
    subwords: F32
    """(subwords, size): vectors of length 1."""
    tokens: F32
    """(tokens, size): what `add_up_subwords` writes."""


@helper
def _dot(left: F32, right: F32) -> np.float32:
    # Two sums run side by side, so that no addition waits for the one before it.
    even = odd = filled(f(0))
    for at in range(0, len(left), VECTOR_STEP):
        even = multiply_add(load(left, at), load(right, at), even)
        odd = multiply_add(load(left, at + LANES), load(right, at + LANES), odd)
    return total(even + odd)


@kernel
def add_up_subwords(side: EncodedSide) -> None:
    """Write the sum of each token's subwords, scaled to length 1. With none, it is all zeros."""
    for token in range(len(side.tokens)):
        vector = side.tokens[token]
        for at in range(len(vector)):
            vector[at] = 0
        for subword in range(side.subword_ranges[token, 0], side.subword_ranges[token, 1]):
            for at in range(len(vector)):
                vector[at] += side.subwords[subword, at]
        factor = f(1 / math.sqrt(_dot(vector, vector) + 1e-12))
        for at in range(len(vector)):
            vector[at] *= factor


@helper
def _closest_subwords(source: EncodedSide, i: int, target: EncodedSide, j: int) -> np.float32:
    """Return the highest cosine between a subword of token i and one of token j, or 0 for none."""
    highest = f(-2)
    for left in range(source.subword_ranges[i, 0], source.subword_ranges[i, 1]):
        for right in range(target.subword_ranges[j, 0], target.subword_ranges[j, 1]):
            highest = max(highest, _dot(source.subwords[left], target.subwords[right]))
    return highest if highest > f(-2) else f(0)


@kernel
def compare_tokens(source: EncodedSide, target: EncodedSide, out: F32) -> None:
    """Write two cosines for each cell: that of its tokens, and that of their most alike subwords.

    `out` is shaped (2, cells). The cells come pair by pair, with a row for each source token.
    """
    cell = 0
    for pair in range(len(source.offsets) - 1):
        for i in range(source.offsets[pair], source.offsets[pair + 1]):
            for j in range(target.offsets[pair], target.offsets[pair + 1]):
                out[0, cell] = _dot(source.tokens[i], target.tokens[j])
                out[1, cell] = _closest_subwords(source, i, target, j)
                cell += 1
