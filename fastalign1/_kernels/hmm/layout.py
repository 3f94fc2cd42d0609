"""How the HMM's kernels lay out tokens, cells and links, written down in one place.

The stages work on a *bundle*: up to LANES pairs of about the same size, one in each lane of a
vector. A pair has source tokens at positions i and target tokens at positions j, and a *cell* is
one of each. One load gives the same token, or the same cell, of all pairs:

    tokens[i * step + lane]        matrix[origin + j * stride + i * step + lane]

Every sum runs in the same order in any bundle, and what lies beyond the end of a shorter pair adds
only zeros. So a pair's results depend neither on the pairs beside it nor on LANES.

The `step` is LANES, unless a pair is *alone* in its bundle, as a long one always is. Then it is 1,
and a vector holds several source positions of that one pair. So a loop over a row of a matrix,
`for at in range(0, n * step, LANES)`, serves both kinds of bundle with full vectors.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.dialect import bit_count, f, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import (
    WIDE_LANES,
    filled_wide,
    load_wide,
    store,
    transpose_eight,
)
from fastalign1._kernels.jit import helper, kernel, shared_helper

Size = TypeVar("Size", int, I64)
Vector = np.float32
"""In annotations, this stands for a wide vector, with a number for each pair of the bundle."""
LANES = WIDE_LANES
LONGEST_BUNDLED = 288
"""A pair with a longer sentence is alone, since a bundle of such would not fit in the cache."""
FRAME = 3
"""A matrix has room for so many more positions before and after those of each side."""

COUNT_BITS = 10
LINK_UNIT = (1 << COUNT_BITS) - 1
"""The integer that stands for one whole link."""
POSITION_BITS = 11
"""The bits that a soft link has for each of its positions, which limit a sentence's length."""
TOKEN_BITS = POSITION_BITS + 4
"""A listed cell is its target position j, and then this many bits for its source token.

A token's number is i * step + lane, and the step is at most 2 ** 4.
"""
WORD_BITS = 27
"""The key of a pair of words is the target word's id, and then this many bits of the source's."""

# The facts that a model knows of a word. Together they fill one line of the processor's cache.
MOST_LEVELS = 3
"""The first three facts come once for each level of back-off (see `emission`)."""
KEY = 0
"""An integer: what `pair_counts` finds the word's group by."""
LINKED = KEY + MOST_LEVELS
"""The number of links that the group had in training."""
RARITY = LINKED + MOST_LEVELS
"""1 / the group's share of all training tokens."""
SEEN, UNLINKED = RARITY + MOST_LEVELS, RARITY + MOST_LEVELS + 1
"""How often training saw the word, and how often without a link."""
CLASS = UNLINKED + 1
"""An integer: the word's row in the tables of jumps."""
LETTERS, REPEATS, TOO_FEW, KIND = range(CLASS + 1, CLASS + 5)
"""Integers that outline the word's spelling. `spelling.fill_spellings` explains them."""
FACTS = KIND + 1


class Bundles(NamedTuple):
    """The pairs of a batch, sorted by size and cut into bundles."""

    rows: I64
    """Each pair's row in the corpus. All that the stages write of pairs comes in this order."""
    first_pairs: I64
    """Bundle b has the pairs from first_pairs[b] up to first_pairs[b + 1]."""
    lengths: I32
    """(bundles, sides, LANES): the number of tokens, which is 0 in a lane that has no pair."""


class Lattice(NamedTuple):
    """One side of the bundle that is being worked on, and the direction that emits that side."""

    side: int
    words: I32
    """Each token's word, or -1 beyond the end of a sentence."""
    facts: F32
    """(FACTS, tokens): the facts of those words, or zeros."""
    integer_facts: I32
    """The same memory."""
    null_weights: F32
    """For each token, the weight of leaving it without a link."""
    emissions: F32
    """Each cell's emission weight. Beyond the end of a sentence and in the frame, it is zero."""
    posteriors: F32
    """Each cell's probability of being a link, in this direction."""


class Lattices(NamedTuple):
    """What all stages share. The target's lattice is that of the forward direction."""

    bundles: Bundles
    source: Lattice
    target: Lattice


class Grid(NamedTuple):
    """The shape of one bundle."""

    first_pair: int
    pair_count: int
    n: int
    m: int
    """The length of its longest source sentence, and of its longest target sentence."""
    step: int
    stride: int
    """The distance in a matrix to the next source token's cell, and to the next target token's."""
    origin: int
    """The place of the first cell."""


class View(NamedTuple):
    """A grid as one side sees it. The tokens of the other side are its partners."""

    length: int
    partner_length: int
    step: int
    """The distance to the cell of its next token: the grid's step, or for the target its stride."""
    partner_step: int


class CellLists(NamedTuple):
    """Some cells of a bundle. Each of the two lists has as much room as a matrix."""

    found: I32
    """The cells in the order in which they were found (see TOKEN_BITS and `append_bits`)."""
    links: U32
    """The same cells as `pack_link` writes them, sorted by pair, by source and then by target."""
    bounds: I32
    """The pair in lane k has links[bounds[k * n] : bounds[(k + 1) * n]], with the grid's n."""


class SoftLinks(NamedTuple):
    """Pair n has links[offsets[n] : offsets[n + 1]]. A pair that was not trained on has none."""

    offsets: I64
    links: U32
    """Links with fractional counts, as `pack_link` writes them."""


@shared_helper
def pack_link(source_position: int, target_position: int, count: int) -> int:
    """Return a soft link as 32 bits. `count` runs from 0 to LINK_UNIT."""
    return (target_position << POSITION_BITS | source_position) << COUNT_BITS | count


@shared_helper
def unpack_link(link: int) -> tuple[int, int, int]:
    """Return a soft link's source position, target position and count."""
    positions = link >> COUNT_BITS
    return positions & ((1 << POSITION_BITS) - 1), positions >> POSITION_BITS, link & LINK_UNIT


@shared_helper
def stride_of(n: Size, step: Size) -> Size:
    """Return an odd number of vectors, so that a column's cells spread over the whole cache."""
    return ((n + FRAME) * step + LANES - 1) & -LANES | LANES


def matrix_size(n: Size, m: Size, step: Size) -> Size:
    """Return how many numbers a matrix takes."""
    return (m + 2 * FRAME) * stride_of(n, step) + LANES


@shared_helper
def grid_of(bundles: Bundles, bundle: int) -> Grid:
    """Return the shape of a bundle."""
    first_pair = bundles.first_pairs[bundle]
    pair_count, n, m = bundles.first_pairs[bundle + 1] - first_pair, 0, 0
    for lane in range(pair_count):
        n = max(n, bundles.lengths[bundle, SOURCE, lane])
        m = max(m, bundles.lengths[bundle, TARGET, lane])
    step = LANES if pair_count > 1 else 1
    stride = stride_of(n, step)
    return Grid(first_pair, pair_count, n, m, step, stride, FRAME * stride)


@helper
def view_of(grid: Grid, side: int) -> View:
    """Return the grid as the SOURCE or the TARGET sees it."""
    if side == SOURCE:
        return View(grid.n, grid.m, grid.step, grid.stride)
    return View(grid.m, grid.n, grid.stride, grid.step)


@shared_helper
def cell_at(grid: Grid, i: int, j: int) -> int:
    """Return the place of a cell of lane 0 in any matrix."""
    return grid.origin + j * grid.stride + i * grid.step


@helper
def zeros() -> Vector:
    """Return a vector of zeros."""
    return filled_wide(f(0))


@helper
def clear(array: F32, start: int, stop: int) -> None:
    """Write vectors of zeros from array[start] on, until they reach `stop`."""
    for at in range(start, stop, LANES):
        store(array, at, zeros())


@helper
def clear_frame(matrix: F32, grid: Grid) -> None:
    """Write zeros around a matrix. This overwrites some of its cells, so call it first."""
    clear(matrix, signed(0), grid.origin)
    for j in range(grid.m):
        clear(matrix, cell_at(grid, grid.n, j), cell_at(grid, signed(0), j + 1))
    clear(matrix, cell_at(grid, signed(0), grid.m), cell_at(grid, signed(0), grid.m + FRAME))


@helper
def transpose(matrix: F32, height: int, width: int, out: F32, out_at: int, out_stride: int) -> None:
    """Write each column of a matrix as a row of `out`. Both sizes must be multiples of 8."""
    for row in range(0, height, 8):
        for column in range(0, width, 8):
            to = out_at + column * out_stride + row
            transpose_eight(matrix, row * width + column, width, out, to, out_stride)


@helper
def append_bits(out: I32, size: int, first: int, bits: int, flags: int) -> int:
    """Add first + k to a list for each set bit k, and return the list's new size.

    Bit k of `flags` goes with it, as bit 31 of the number.
    """
    stop = size + bit_count(bits)
    # Four are written even if there are fewer, so that the processor can predict this loop.
    while True:
        for at in range(size, size + 4):
            bit = u(lowest_bit(bits))
            out[u(at)] = u(first) + bit | flags >> (bit & u(63)) << u(31)
            bits &= bits - u(1)
        size += 4
        if not bits:
            return stop


@helper
def _position_and_rank(cell: int, grid: Grid) -> tuple[int, int]:
    """Return a listed cell's source position, and the rank of that token among all pairs'."""
    token = signed(cell) & ((1 << TOKEN_BITS) - 1)
    i, lane = token >> lowest_bit(u(grid.step)), token & (grid.step - 1)
    return i, u(lane * grid.n + i)


@helper
def sort_cells(lists: CellLists, size: int, grid: Grid) -> None:
    """Turn so many found cells into links, by a counting sort. A cell's flag becomes its count."""
    bounds, token_count = lists.bounds, grid.pair_count * grid.n
    for rank in range(token_count + 2):
        bounds[rank] = 0
    for cell in lists.found[:size]:
        bounds[_position_and_rank(cell, grid)[1] + u(2)] += 1
    for rank in range(token_count):
        bounds[rank + 2] += bounds[rank + 1]
    for cell in lists.found[:size]:
        (i, rank), j = (
            _position_and_rank(cell, grid),
            cell >> TOKEN_BITS & ((1 << POSITION_BITS) - 1),
        )
        lists.links[u(bounds[rank + u(1)])] = pack_link(i, j, signed(cell < 0))
        bounds[rank + u(1)] += 1


@helper
def listed(lists: CellLists, grid: Grid, lane: int) -> slice:
    """Return where one pair's list lies in `lists.links`."""
    return slice(lists.bounds[lane * grid.n], lists.bounds[(lane + 1) * grid.n])


@helper
def of_row(tokens: F32 | I32, at: int, grid: Grid) -> Vector:
    """Return the value of the target token at `at` in every lane that belongs to its pair."""
    return filled_wide(tokens[u(at)]) if grid.step == 1 else load_wide(tokens, at)


@kernel
def list_runs(starts: I64, offsets: I64, out: I64) -> None:
    """Fill each run out[offsets[k] : offsets[k + 1]] with the numbers from starts[k] on."""
    for run in range(len(starts)):
        for at in range(offsets[run], offsets[run + 1]):
            out[u(at)] = starts[run] + at - offsets[run]
