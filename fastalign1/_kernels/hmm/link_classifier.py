"""From the two directions' posteriors to links with probabilities.

A small network gives each candidate link its probability. That calibrates it, and lets a word that
neither direction can place, such as an article, join its neighbour. `link_features` says which
cells are candidates and what the network knows of them, and `network` has its arithmetic.
"""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.casts import f, signed, u
from fastalign1._kernels.hmm.layout import Decisions, padded_length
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
from fastalign1._kernels.hmm.network import (
    HIDDEN,
    WORD_ROWS,
    Examples,
    Network,
    add_products,
    add_rows,
    log_odds_of,
    probability_of,
    write_word_row,
)
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import helper
from fastalign1._kernels.stages import stage
from fastalign1._kernels.symmetrize import FORWARD, REVERSE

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
