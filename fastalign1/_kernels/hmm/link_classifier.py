"""From the two directions' posteriors to links with probabilities.

A small network gives each candidate link its probability. That calibrates it, and lets a word that
neither direction can place, such as an article, join its neighbour. `candidates` says which
cells it looks at, and `link_features` what it knows of them.

    hidden   = max(0, biases + inputs @ weights + the rows of the two words)
    log-odds = output bias + hidden @ output weights
"""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.dialect import f, signed, u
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
from fastalign1._kernels.hmm.candidates import Decisions
from fastalign1._kernels.hmm.layout import CLASS, Grid, Lattice, grid_of
from fastalign1._kernels.hmm.link_features import INPUTS, Described, Link, describe_link
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.stages import stage

HIDDEN = 48
ROWS_AT_ONCE, _UNITS_AT_ONCE = 4, 3 * WIDE_LANES
"""The sums of so many rows and units fill most of the processor's vector registers."""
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
    gate: F32
    """What `candidates` estimates this network's verdict with. No gradient reaches it."""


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
def _add_scaled_row(rows: F32, row: int, factor: np.float32, sums: F32, sum_row: int) -> None:
    for unit in range(0, HIDDEN, WIDE_LANES):
        at, values = sum_row * HIDDEN + unit, load_wide(rows, row * HIDDEN + unit)
        store(sums, at, multiply_add(values, factor, load_wide(sums, at)))


@helper
def _first_sums(network: Network, examples: Examples, example: int, unit: int) -> _Units:
    """Return what some hidden units start from: their biases, and the rows of the two words."""
    sums = _load_units(network.biases, unit)
    for side in range(2):
        of_word = _load_units(
            network.word_rows, examples.word_rows[u(example), side] * HIDDEN + unit
        )
        sums = sums[0] + of_word[0], sums[1] + of_word[1], sums[2] + of_word[2]
    return sums


@helper
def _write_sums(network: Network, examples: Examples, start: int, stop: int, out: F32) -> None:
    """Write a row of hidden units, not yet rectified, for each of these examples.

    `out` must have room up to a multiple of ROWS_AT_ONCE.
    """
    # Four rows share each load of the weights, and none waits for another's additions.
    inputs = examples.inputs
    for row in range(start, stop, ROWS_AT_ONCE):
        rows = (
            u(row),
            u(min(row + 1, stop - 1)),
            u(min(row + 2, stop - 1)),
            u(min(row + 3, stop - 1)),
        )
        for unit in range(0, HIDDEN, _UNITS_AT_ONCE):
            first = _first_sums(network, examples, rows[0], unit)
            second = _first_sums(network, examples, rows[1], unit)
            third = _first_sums(network, examples, rows[2], unit)
            fourth = _first_sums(network, examples, rows[3], unit)
            for index in range(INPUTS):
                weights = _load_units(network.weights, index * HIDDEN + unit)
                first = _plus_scaled(first, weights, inputs[rows[0], index])
                second = _plus_scaled(second, weights, inputs[rows[1], index])
                third = _plus_scaled(third, weights, inputs[rows[2], index])
                fourth = _plus_scaled(fourth, weights, inputs[rows[3], index])
            to = (row - start) * HIDDEN + unit
            _store_units(out, to, first)
            _store_units(out, to + HIDDEN, second)
            _store_units(out, to + 2 * HIDDEN, third)
            _store_units(out, to + 3 * HIDDEN, fourth)


@helper
def _probability(network: Network, sums: F32, row: int) -> np.float32:
    """Return the network's output, given a row of hidden units that have yet to be rectified."""
    # Narrow vectors keep the order of this sum the same on every processor.
    products = filled(f(0))
    for unit in range(0, HIDDEN, 8):
        hidden = larger(load(sums, row * HIDDEN + unit), f(0))
        products = multiply_add(hidden, load(network.output_weights, unit), products)
    return f(1) / (f(1) + f(math.exp(-total(products) - network.output_bias[0])))


@helper
def _predict(network: Network, examples: Examples, example: int, sums: F32) -> np.float32:
    """Return one example's probability, and leave its hidden units, not rectified, in `sums`."""
    for unit in range(0, HIDDEN, _UNITS_AT_ONCE):
        units = _first_sums(network, examples, example, unit)
        for index in range(INPUTS):
            weights = _load_units(network.weights, index * HIDDEN + unit)
            units = _plus_scaled(units, weights, examples.inputs[example, index])
        _store_units(sums, unit, units)
    return _probability(network, sums, signed(0))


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


LINKS_AT_ONCE = 32


class JudgingJob(NamedTuple):
    """The candidates of a batch, what describes them, and room for LINKS_AT_ONCE of them."""

    described: Described
    network: Network
    candidates: Decisions
    skips_sure_links: bool
    waiting: Examples
    waiting_links: I64
    """The place of each among the candidates."""
    sums: F32
    """A row of HIDDEN for each."""


class ExampleJob(NamedTuple):
    """The candidates of a batch, and where their inputs are written."""

    described: Described
    candidates: Decisions
    out: Examples


@helper
def _word_row(lattice: Lattice, token: int) -> int:
    word_class = lattice.integer_facts[CLASS, u(token)]
    return lattice.side * WORD_ROWS + (word_class if word_class < WORD_ROWS else 0)


@helper
def _write_example(
    described: Described, bundle: int, grid: Grid, link: Link, out: Examples, row: int
) -> None:
    describe_link(described, bundle, grid, link, out.inputs[u(row)])
    out.word_rows[u(row), 0] = _word_row(described.source.lattice, link.i * grid.step + link.lane)
    out.word_rows[u(row), 1] = _word_row(described.target.lattice, link.j * grid.step + link.lane)


@helper
def _link_at(candidates: Decisions, index: int, lane: int) -> Link:
    positions = candidates.positions
    return Link(lane, signed(positions[u(index), 0]), signed(positions[u(index), 1]))


@helper
def _judge_waiting(job: JudgingJob, count: int) -> None:
    probabilities = job.candidates.probabilities
    _write_sums(job.network, job.waiting, signed(0), count, job.sums)
    for row in range(count):
        link = u(job.waiting_links[row])
        probabilities[link] = max(_probability(job.network, job.sums, row), probabilities[link])


@stage
def judge_by_network(job: JudgingJob, bundle: int) -> None:
    """Write the probabilities of a bundle's candidates."""
    candidates, count = job.candidates, signed(0)
    grid = grid_of(job.described.summary.lattices.bundles, bundle)
    offsets = candidates.offsets[grid.first_pair :]
    for lane in range(grid.pair_count):
        for index in range(offsets[lane], offsets[lane + 1]):
            if not (job.skips_sure_links and candidates.probabilities[u(index)] > 0):
                link = _link_at(candidates, index, lane)
                _write_example(job.described, bundle, grid, link, job.waiting, count)
                job.waiting_links[u(count)] = index
                count += 1
            if count == LINKS_AT_ONCE or index + 1 == offsets[grid.pair_count]:
                _judge_waiting(job, count)
                count = 0


@stage
def describe_links(job: ExampleJob, bundle: int) -> None:
    """Write what the network would see of each of a bundle's candidates."""
    grid = grid_of(job.described.summary.lattices.bundles, bundle)
    offsets = job.candidates.offsets[grid.first_pair :]
    for lane in range(grid.pair_count):
        for index in range(offsets[lane], offsets[lane + 1]):
            link = _link_at(job.candidates, index, lane)
            _write_example(job.described, bundle, grid, link, job.out, index)
