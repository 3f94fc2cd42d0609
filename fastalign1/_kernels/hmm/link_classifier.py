"""From the two directions' posteriors to links with probabilities.

A small network gives each candidate link its probability. That calibrates it, and lets a word that
neither direction can place, such as an article, join its neighbour. `link_features` says which
cells are candidates and what the network knows of them, and `network` has its arithmetic.
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.casts import f, signed, u
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import Decisions, Posteriors, padded_length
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
)
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.symmetrize import FORWARD, REVERSE

CELLS_AT_ONCE = 32
_ALREADY_MARKED = f(2)
"""No posterior equals this, so that of two equally good links only the first is marked as best."""


class BatchSide(NamedTuple):
    """One side of a batch, and room to work on its longest sentence."""

    known: SideWords
    habits: F32
    """For each class of word, a row of `link_features.HABITS` numbers."""
    emissions: F32
    """The cells of the direction that emits this side, as they were before `forward_backward`."""
    totals: TokenTotals
    inputs: F32
    """Room for a row of TOKEN_INPUTS for each token, and one more."""
    sums: F32
    """Likewise for rows of HIDDEN."""


class CellScratch(NamedTuple):
    """Room to work on the cells of the largest pair."""

    means: F32
    """(n + 5) * (padded m + FRAME) + 2 * FRAME numbers."""
    inputs: F32
    """CELLS_AT_ONCE rows of CELL_INPUTS."""
    sums: F32
    """As many rows of HIDDEN."""


class Batch(NamedTuple):
    """Some rows of a corpus, and their posteriors with a row for each source token."""

    rows: I64
    posteriors: Posteriors
    source: BatchSide
    target: BatchSide


@helper
def _word_row(side: BatchSide, word: int, first_row: int) -> int:
    word_class = side.known.classes[u(word)]
    return first_row + (word_class if word_class < WORD_ROWS else 0)


@helper
def _pair_side(batch: Batch, index: int, side: BatchSide, posteriors: F32) -> PairSide:
    row, first_cell = batch.rows[index], batch.posteriors.cell_offsets[index]
    words = side.known.tokens[side.known.offsets[row] : side.known.offsets[row + 1]]
    return PairSide(words, posteriors[first_cell:], side.emissions[first_cell:])


@helper
def _describe_pair(batch: Batch, index: int, scratch: CellScratch) -> DescribedPair:
    """Write the means of a pair's cells, and the totals and the inputs of its tokens."""
    source = _pair_side(batch, index, batch.source, batch.posteriors.reverse)
    target = _pair_side(batch, index, batch.target, batch.posteriors.forward)
    of_source, of_target = batch.source.totals, batch.target.totals
    means = summarise_pair(source, target, scratch.means, of_source, of_target)
    for side, own, other in ((batch.source, source, target), (batch.target, target, source)):
        describe_tokens(side.known, side.habits, own, len(other.words), side.totals, side.inputs)
    return DescribedPair(source, target, of_source, of_target, means)


@helper
def _list_candidates(pair: DescribedPair, positions: I32, size: int) -> int:
    """Write the candidates from positions[size] on, and return where they end."""
    m = len(pair.target.words)
    for i in range(len(pair.source.words)):
        for first in range(0, m, 64):
            bits = candidate_cells(pair.means, i, first, m, pair.of_source, pair.of_target)
            while bits:
                positions[u(size), 0], positions[u(size), 1] = i, first + lowest_bit(bits)
                bits &= bits - u(1)
                size += 1
    return size


@helper
def _add_up_tokens(network: Network, side: BatchSide, words: I32, side_index: int) -> None:
    """Write each token's share of the hidden sums. The source's includes the biases."""
    for position in range(len(words)):
        row = _word_row(side, words[position], side_index * WORD_ROWS)
        for unit in range(HIDDEN):
            bias = network.biases[unit] * f(side_index == 0)
            side.sums[u(position * HIDDEN + unit)] = (
                network.word_rows[u(row * HIDDEN + unit)] + bias
            )
    weights = network.weights[(CELL_INPUTS + side_index * TOKEN_INPUTS) * HIDDEN :]
    add_products(side.inputs, len(words), TOKEN_INPUTS, weights, side.sums)


@helper
def _is_best(posterior: float, totals: TokenTotals, position: int) -> bool:
    """Tell whether a link beats its token's other links and having none. Only one link does."""
    at = u(FRAME + position)
    is_best = (posterior == totals.best_posterior[at]) & (posterior > f(1) - totals.posteriors[at])
    totals.best_posterior[at] = _ALREADY_MARKED if is_best else totals.best_posterior[at]
    return is_best


@kernel
def decide_links(
    batch: Batch, network: Network, threshold: float, scratch: CellScratch, out: Decisions
) -> None:
    """Write the links that reach the threshold, and those that are a token's best."""
    # This spares most candidates their exponential. The margin allows for rounding.
    capped = min(threshold, 0.999)
    least_log_odds = f(math.log(capped / (1 - capped)) - 0.01 if threshold else -math.inf)
    size = out.offsets[0] = signed(0)
    for index in range(len(batch.rows)):
        pair = _describe_pair(batch, index, scratch)
        width = padded_length(len(pair.target.words))
        _add_up_tokens(network, batch.source, pair.source.words, signed(0))
        _add_up_tokens(network, batch.target, pair.target.words, signed(1))
        # The links that are kept overwrite the candidates that they were chosen from.
        stop = _list_candidates(pair, out.positions, size)
        for first in range(size, stop, CELLS_AT_ONCE):
            count = min(stop - first, CELLS_AT_ONCE)
            for cell in range(count):
                i, j = out.positions[u(first + cell), 0], out.positions[u(first + cell), 1]
                describe_cell(pair, signed(i), signed(j), scratch.inputs, cell * CELL_INPUTS)
                add_rows(batch.source.sums, i, batch.target.sums, j, scratch.sums, cell)
            add_products(scratch.inputs, count, CELL_INPUTS, network.weights, scratch.sums)
            for cell in range(count):
                i, j = out.positions[u(first + cell), 0], out.positions[u(first + cell), 1]
                at = u(i * width + j)
                mark = FORWARD * _is_best(pair.target.posteriors[at], pair.of_target, j)
                mark |= REVERSE * _is_best(pair.source.posteriors[at], pair.of_source, i)
                out.positions[u(size), 0], out.positions[u(size), 1] = i, j
                log_odds = log_odds_of(network, scratch.sums, cell)
                out.marks[u(size)], out.probabilities[u(size)] = mark, log_odds
                size += (mark > 0) | (log_odds >= least_log_odds)
        out.offsets[index + 1] = size
    for link in range(size):
        out.probabilities[link] = probability_of(out.probabilities[link])


@kernel
def describe_candidates(
    batch: Batch, scratch: CellScratch, links: Decisions, out: Examples
) -> None:
    """Write what the network sees of the links that `decide_links` gave for the same batch."""
    for index in range(len(batch.rows)):
        pair = _describe_pair(batch, index, scratch)
        for link in range(links.offsets[index], links.offsets[index + 1]):
            i, j = signed(links.positions[link, 0]), signed(links.positions[link, 1])
            inputs = out.inputs[link]
            describe_cell(pair, i, j, inputs, signed(0))
            for k in range(TOKEN_INPUTS):
                inputs[CELL_INPUTS + k] = batch.source.inputs[i * TOKEN_INPUTS + k]
                inputs[CELL_INPUTS + TOKEN_INPUTS + k] = batch.target.inputs[j * TOKEN_INPUTS + k]
            out.word_rows[link, 0] = _word_row(batch.source, pair.source.words[i], signed(0))
            out.word_rows[link, 1] = _word_row(
                batch.target, pair.target.words[j], signed(WORD_ROWS)
            )
