"""The arithmetic of the link network: one hidden layer of rectified linear units.

    hidden   = max(0, biases + inputs @ weights + the rows of the two words)
    log-odds = output bias + hidden @ output weights

The inputs are those of the cell, then those of its source token, and then those of its target
token (see `link_features`). A token's share of the sum is worked out once for all of its cells.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.casts import f, u
from fastalign1._kernels.float_vectors import (
    WIDE_LANES,
    larger,
    load_wide,
    multiply_add,
    store,
    total,
)
from fastalign1._kernels.hmm.link_features import CELL_INPUTS, TOKEN_INPUTS
from fastalign1._kernels.jit import helper, kernel

HIDDEN = 3 * WIDE_LANES
INPUTS = CELL_INPUTS + 2 * TOKEN_INPUTS
WORD_ROWS = 64
"""Each of a side's commonest words has a row of its own, by its class. All others share row 0."""


class Network(NamedTuple):
    """A network's parameters, or their gradient. Matrices are flat, in rows of HIDDEN."""

    weights: F32
    """A row for each of the INPUTS."""
    word_rows: F32
    """WORD_ROWS rows for the source, and as many for the target."""
    biases: F32
    output_weights: F32
    output_bias: F32
    """One number."""


class Examples(NamedTuple):
    """Candidate links, as the network sees them."""

    inputs: F32
    """(links, INPUTS)"""
    word_rows: I32
    """(links, 2): the rows of the two words in `Network.word_rows`."""


@helper
def _load_row(rows: F32, row: int) -> tuple[np.float32, np.float32, np.float32]:
    at = row * HIDDEN
    return (
        load_wide(rows, at),
        load_wide(rows, at + WIDE_LANES),
        load_wide(rows, at + 2 * WIDE_LANES),
    )


@helper
def _store_row(rows: F32, row: int, values: tuple[np.float32, np.float32, np.float32]) -> None:
    store(rows, row * HIDDEN, values[0])
    store(rows, row * HIDDEN + WIDE_LANES, values[1])
    store(rows, row * HIDDEN + 2 * WIDE_LANES, values[2])


@helper
def _plus_scaled(
    sums: tuple[np.float32, np.float32, np.float32],
    values: tuple[np.float32, np.float32, np.float32],
    factor: np.float32,
) -> tuple[np.float32, np.float32, np.float32]:
    return (
        multiply_add(values[0], factor, sums[0]),
        multiply_add(values[1], factor, sums[1]),
        multiply_add(values[2], factor, sums[2]),
    )


@helper
def add_rows(left: F32, left_row: int, right: F32, right_row: int, out: F32, row: int) -> None:
    """Write the sum of two rows of HIDDEN numbers."""
    _store_row(out, row, _plus_scaled(_load_row(left, left_row), _load_row(right, right_row), f(1)))


@helper
def add_products(inputs: F32, row_count: int, input_count: int, weights: F32, sums: F32) -> None:
    """Add inputs @ weights to the sums. Both arrays must have room for one more row."""
    # Two rows share each load of the weights, and neither waits for the other's additions.
    for row in range(0, row_count, 2):
        first, second = _load_row(sums, row), _load_row(sums, row + 1)
        for index in range(input_count):
            weight_row, at = _load_row(weights, index), row * input_count + index
            first = _plus_scaled(first, weight_row, inputs[u(at)])
            second = _plus_scaled(second, weight_row, inputs[u(at + input_count)])
        _store_row(sums, row, first)
        _store_row(sums, row + 1, second)


@helper
def log_odds_of(network: Network, sums: F32, row: int) -> np.float32:
    """Return the network's output, given a row of sums that have yet to be rectified."""
    hidden, weights = _load_row(sums, row), _load_row(network.output_weights, 0)
    products = larger(hidden[0], f(0)) * weights[0]
    products = multiply_add(larger(hidden[1], f(0)), weights[1], products)
    products = multiply_add(larger(hidden[2], f(0)), weights[2], products)
    return total(products) + network.output_bias[0]


@helper
def probability_of(log_odds: np.float32) -> np.float32:
    """Return the logistic function."""
    return f(1) / (f(1) + f(math.exp(-log_odds)))


@helper
def _predict(network: Network, examples: Examples, example: int, sums: F32) -> np.float32:
    source_row, target_row = examples.word_rows[example, 0], examples.word_rows[example, 1]
    add_rows(network.word_rows, source_row, network.word_rows, target_row, sums, 0)
    row = _plus_scaled(_load_row(sums, 0), _load_row(network.biases, 0), f(1))
    for index in range(INPUTS):
        row = _plus_scaled(row, _load_row(network.weights, index), examples.inputs[example, index])
    _store_row(sums, 0, row)
    return probability_of(log_odds_of(network, sums, 0))


@kernel
def predict(network: Network, examples: Examples, scratch: F32, out: F32) -> None:
    """Write the probability of each example. `scratch` holds HIDDEN numbers."""
    for example in range(len(out)):
        out[example] = _predict(network, examples, example, scratch)


@kernel
def add_gradient(
    network: Network, examples: Examples, targets: F32, chosen: I64, scratch: F32, out: Network
) -> None:
    """Add to `out` the gradient of the cross-entropy of the `chosen` examples."""
    for example in chosen:
        error = _predict(network, examples, example, scratch) - targets[example]
        out.output_bias[0] += error
        for unit in range(HIDDEN):
            out.output_weights[unit] += error * max(scratch[unit], f(0))
            scratch[unit] = error * network.output_weights[unit] * f(scratch[unit] > 0)
        add_rows(out.biases, 0, scratch, 0, out.biases, 0)
        for word_row in examples.word_rows[example]:
            add_rows(out.word_rows, word_row, scratch, 0, out.word_rows, word_row)
        hidden_errors = _load_row(scratch, 0)
        for index in range(INPUTS):
            so_far, value = _load_row(out.weights, index), examples.inputs[example, index]
            _store_row(out.weights, index, _plus_scaled(so_far, hidden_errors, value))
