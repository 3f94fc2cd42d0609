"""From the two directions' posteriors to links with probabilities.

A small network gives each candidate link its probability. That calibrates it, and lets a word that
neither direction can place, such as an article, join its neighbour. `link_features` says which
cells are candidates and what the network knows of them.

    hidden   = max(0, biases + inputs @ weights + the rows of the two words)
    log-odds = output bias + hidden @ output weights

The inputs are those of the cell, then those of its source token, and then those of its target
token (see `link_features`). A token's share of the sum is worked out once for all of its cells.
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.dialect import f, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import (
    WIDE_LANES,
    filled,
    larger,
    load,
    load_wide,
    multiply_add,
    store,
    total,
)
from fastalign1._kernels.hmm.layout import LANES, Decisions, padded_length
from fastalign1._kernels.hmm.link_features import (
    CELL_INPUTS,
    FRAME,
    TOKEN_INPUTS,
    DescribedPair,
    PairSide,
    TokenTotals,
    candidate_cells,
    describe_cell,
    describe_tokens,
    summarise_pair,
)
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._kernels.stages import stage

HIDDEN = 48
ROWS_AT_ONCE = 4
_UNITS_AT_ONCE = 3 * WIDE_LANES
"""The sums of so many rows and units fill most of the processor's vector registers."""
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


_Units = tuple[np.float32, np.float32, np.float32]


@helper
def _load_units(rows: F32, at: int) -> _Units:
    return (
        load_wide(rows, at),
        load_wide(rows, at + WIDE_LANES),
        load_wide(rows, at + 2 * WIDE_LANES),
    )


@helper
def _store_units(rows: F32, at: int, values: _Units) -> None:
    store(rows, at, values[0])
    store(rows, at + WIDE_LANES, values[1])
    store(rows, at + 2 * WIDE_LANES, values[2])


@helper
def _plus_scaled(sums: _Units, values: _Units, factor: np.float32) -> _Units:
    return (
        multiply_add(values[0], factor, sums[0]),
        multiply_add(values[1], factor, sums[1]),
        multiply_add(values[2], factor, sums[2]),
    )


@helper
def add_rows(left: F32, left_row: int, right: F32, right_row: int, out: F32, row: int) -> None:
    """Write the sum of two rows of HIDDEN numbers."""
    for unit in range(0, HIDDEN, WIDE_LANES):
        from_left = load_wide(left, left_row * HIDDEN + unit)
        store(out, row * HIDDEN + unit, from_left + load_wide(right, right_row * HIDDEN + unit))


@helper
def write_word_row(
    network: Network, word_row: int, share_of_biases: np.float32, out: F32, row: int
) -> None:
    """Start a token's row of sums with the row of its word, and with a share of the biases."""
    for unit in range(0, HIDDEN, WIDE_LANES):
        of_word = load_wide(network.word_rows, word_row * HIDDEN + unit)
        biases = load_wide(network.biases, unit)
        store(out, row * HIDDEN + unit, multiply_add(biases, share_of_biases, of_word))


@helper
def _add_scaled_row(rows: F32, row: int, factor: np.float32, sums: F32, sum_row: int) -> None:
    for unit in range(0, HIDDEN, WIDE_LANES):
        at, values = sum_row * HIDDEN + unit, load_wide(rows, row * HIDDEN + unit)
        store(sums, at, multiply_add(values, factor, load_wide(sums, at)))


@helper
def add_products(inputs: F32, row_count: int, input_count: int, weights: F32, sums: F32) -> None:
    """Add inputs @ weights to the sums. Both must have room up to a multiple of ROWS_AT_ONCE."""
    # Four rows share each load of the weights, and none waits for another's additions.
    for row in range(0, row_count, ROWS_AT_ONCE):
        for unit in range(0, HIDDEN, _UNITS_AT_ONCE):
            to = row * HIDDEN + unit
            first, second = _load_units(sums, to), _load_units(sums, to + HIDDEN)
            third, fourth = _load_units(sums, to + 2 * HIDDEN), _load_units(sums, to + 3 * HIDDEN)
            for index in range(input_count):
                at, factors = row * input_count + index, _load_units(weights, index * HIDDEN + unit)
                first = _plus_scaled(first, factors, inputs[u(at)])
                second = _plus_scaled(second, factors, inputs[u(at + input_count)])
                third = _plus_scaled(third, factors, inputs[u(at + 2 * input_count)])
                fourth = _plus_scaled(fourth, factors, inputs[u(at + 3 * input_count)])
            _store_units(sums, to, first)
            _store_units(sums, to + HIDDEN, second)
            _store_units(sums, to + 2 * HIDDEN, third)
            _store_units(sums, to + 3 * HIDDEN, fourth)


@helper
def log_odds_of(network: Network, sums: F32, row: int) -> np.float32:
    """Return the network's output, given a row of sums that have yet to be rectified."""
    # Narrow vectors keep the order of this sum the same on every processor.
    products = filled(f(0))
    for unit in range(0, HIDDEN, LANES):
        hidden = larger(load(sums, row * HIDDEN + unit), f(0))
        products = multiply_add(hidden, load(network.output_weights, unit), products)
    return total(products) + network.output_bias[0]


@helper
def probability_of(log_odds: np.float32) -> np.float32:
    """Return the logistic function."""
    return f(1) / (f(1) + f(math.exp(-log_odds)))


@helper
def _predict(network: Network, examples: Examples, example: int, sums: F32) -> np.float32:
    """Return one example's probability, and leave its hidden units, not rectified, in `sums`."""
    source_row, target_row = examples.word_rows[example, 0], examples.word_rows[example, 1]
    only_row = signed(0)
    add_rows(network.word_rows, source_row, network.word_rows, target_row, sums, only_row)
    _add_scaled_row(network.biases, only_row, f(1), sums, only_row)
    for unit in range(0, HIDDEN, _UNITS_AT_ONCE):
        units = _load_units(sums, unit)
        for index in range(INPUTS):
            weights = _load_units(network.weights, index * HIDDEN + unit)
            units = _plus_scaled(units, weights, examples.inputs[example, index])
        _store_units(sums, unit, units)
    return probability_of(log_odds_of(network, sums, only_row))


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
        only_row = signed(0)
        _add_scaled_row(scratch, only_row, f(1), out.biases, only_row)
        for word_row in examples.word_rows[example]:
            _add_scaled_row(scratch, only_row, f(1), out.word_rows, signed(word_row))
        for index in range(INPUTS):
            _add_scaled_row(scratch, only_row, examples.inputs[example, index], out.weights, index)


CELLS_AT_ONCE = 32
_ALREADY_MARKED = f(2)
"""No posterior equals this, so that of two equally good links only the first is marked as best."""


class TokenJob(NamedTuple):
    """One side of a batch, and where each token's share of the hidden sums is written."""

    rows: I64
    side: PairSide
    side_index: int
    network: Network
    sums: F32
    """A row of HIDDEN for each token. The source's rows include the biases."""


class DecisionJob(NamedTuple):
    """The pair that is being worked on, room for its cells, and where the links are written."""

    pair: DescribedPair
    network: Network
    source_sums: F32
    target_sums: F32
    least_log_odds: float
    cell_inputs: F32
    """CELLS_AT_ONCE rows of CELL_INPUTS."""
    cell_sums: F32
    """As many rows of HIDDEN."""
    out: Decisions


class ExampleJob(NamedTuple):
    """The links that `decide_links` gives for a batch, and where their inputs are written."""

    rows: I64
    pair: DescribedPair
    links: Decisions
    out: Examples


@stage
def summarise(pair: DescribedPair, index: int) -> None:
    """Write the means of a pair's cells, and the totals of its tokens."""
    summarise_pair(pair)


@helper
def _word_row(side: PairSide, row: int, position: int, side_index: int) -> int:
    known = side.known
    word_class = known.classes[u(known.tokens[u(known.offsets[u(row)] + position)])]
    return side_index * WORD_ROWS + (word_class if word_class < WORD_ROWS else 0)


@stage
def add_up_tokens(job: TokenJob, index: int) -> None:
    """Write the inputs of one sentence's tokens, and their shares of the hidden sums."""
    side, network, row = job.side, job.network, job.rows[index]
    length = side.lattice.lengths[1]
    describe_tokens(side, row)
    for position in range(length):
        word_row = _word_row(side, row, position, job.side_index)
        write_word_row(network, word_row, f(job.side_index == 0), job.sums, position)
    weights = network.weights[(CELL_INPUTS + job.side_index * TOKEN_INPUTS) * HIDDEN :]
    add_products(side.inputs, length, TOKEN_INPUTS, weights, job.sums)


@helper
def _list_candidates(pair: DescribedPair, positions: I32, size: int) -> int:
    """Write the candidates from positions[size] on, and return where they end."""
    for i in range(pair.posteriors.lengths[0]):
        for first in range(0, pair.posteriors.lengths[1], 64):
            bits = candidate_cells(pair, i, first)
            while bits:
                positions[u(size), 0], positions[u(size), 1] = i, first + lowest_bit(bits)
                bits &= bits - u(1)
                size += 1
    return size


@helper
def _is_best(posterior: float, totals: TokenTotals, position: int) -> bool:
    """Tell whether a link beats its token's other links and having none. Only one link does."""
    at = u(FRAME + position)
    is_best = (posterior == totals.best_posterior[at]) & (posterior > f(1) - totals.posteriors[at])
    totals.best_posterior[at] = _ALREADY_MARKED if is_best else totals.best_posterior[at]
    return is_best


@stage
def decide_links(job: DecisionJob, index: int) -> None:
    """Write a pair's links that reach `least_log_odds`, and those that are a token's best."""
    pair, network, out = job.pair, job.network, job.out
    posteriors, size = pair.posteriors, out.offsets[index]
    width = padded_length(posteriors.lengths[1])
    # The links that are kept overwrite the candidates that they were chosen from.
    stop = _list_candidates(pair, out.positions, size)
    for first in range(size, stop, CELLS_AT_ONCE):
        count = min(stop - first, CELLS_AT_ONCE)
        for cell in range(count):
            i, j = out.positions[u(first + cell), 0], out.positions[u(first + cell), 1]
            describe_cell(pair, signed(i), signed(j), job.cell_inputs, cell * CELL_INPUTS)
            add_rows(job.source_sums, i, job.target_sums, j, job.cell_sums, cell)
        add_products(job.cell_inputs, count, CELL_INPUTS, network.weights, job.cell_sums)
        for cell in range(count):
            i, j = out.positions[u(first + cell), 0], out.positions[u(first + cell), 1]
            at = u(i * width + j)
            mark = FORWARD * _is_best(posteriors.forward[at], pair.target.totals, j)
            mark |= REVERSE * _is_best(posteriors.reverse[at], pair.source.totals, i)
            out.positions[u(size), 0], out.positions[u(size), 1] = i, j
            log_odds = log_odds_of(network, job.cell_sums, cell)
            out.marks[u(size)], out.probabilities[u(size)] = mark, log_odds
            size += (mark > 0) | (log_odds >= job.least_log_odds)
    for link in range(u(out.offsets[index]), u(size)):
        out.probabilities[link] = probability_of(out.probabilities[link])
    out.offsets[index + 1] = size


@stage
def describe_links(job: ExampleJob, index: int) -> None:
    """Write what the network saw of each of a pair's links."""
    pair, row, out = job.pair, job.rows[index], job.out
    for link in range(job.links.offsets[index], job.links.offsets[index + 1]):
        i, j = signed(job.links.positions[link, 0]), signed(job.links.positions[link, 1])
        inputs = out.inputs[link]
        describe_cell(pair, i, j, inputs, signed(0))
        for k in range(TOKEN_INPUTS):
            inputs[CELL_INPUTS + k] = pair.source.inputs[i * TOKEN_INPUTS + k]
            inputs[CELL_INPUTS + TOKEN_INPUTS + k] = pair.target.inputs[j * TOKEN_INPUTS + k]
        out.word_rows[link, 0] = _word_row(pair.source, row, i, signed(0))
        out.word_rows[link, 1] = _word_row(pair.target, row, j, signed(1))
