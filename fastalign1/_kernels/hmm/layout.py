"""How the HMM's kernels lay out matrices and soft links, written down in one place.

Outside the stages the cells of a batch lie end to end, without padding: pair by pair, with a row
for each source token.
"""

from typing import NamedTuple, TypeVar

from fastalign1._base.arrays import F32, I32, I64, U8, U32
from fastalign1._kernels.dialect import u
from fastalign1._kernels.float_vectors import transpose_eight
from fastalign1._kernels.jit import helper, shared_helper
from fastalign1._kernels.stages import stage

Length = TypeVar("Length", int, I64)

LANES = 8
"""The number of float32 in a vector. Both sizes of every matrix are padded to a multiple of it."""
COUNT_BITS = 10
LINK_UNIT = (1 << COUNT_BITS) - 1
"""The integer that stands for one whole link."""
POSITION_BITS = 11
"""The bits that a soft link has for each of its positions, which limit a sentence's length."""
WORD_BITS = 27
"""The key of a pair of words is the target word's id, and then this many bits of the source's."""


class Lattice(NamedTuple):
    """One direction's view of the pair that is being worked on.

    Both matrices have a row for each emitted token and a column for each given token.
    """

    lengths: I64
    """The number of given tokens, and that of emitted tokens."""
    emissions: F32
    """The columns of padding hold zeros."""
    posteriors: F32
    """All padding holds zeros."""
    null_weights: F32
    """For each emitted token, the weight of leaving it without a link."""
    classes: I32
    """For each emitted token, its row in the tables of jumps."""


class Posteriors(NamedTuple):
    """Both directions' probability of each link of a pair, with a row for each source token."""

    lengths: I64
    """The number of source tokens, and that of target tokens."""
    forward: F32
    reverse: F32


class Decisions(NamedTuple):
    """Where a batch's links are written. There must be room for one more link than cells."""

    offsets: I64
    """Pair k's links run from offsets[k] to offsets[k + 1]. The first offset must be 0."""
    positions: I32
    marks: U8
    """FORWARD if the link is its target token's best, and REVERSE if it is its source token's.

    A link is a token's best if its posterior in that token's direction beats all others, and beats
    that of having no link.
    """
    probabilities: F32


class SoftLinks(NamedTuple):
    """Pair n has links[offsets[n] : offsets[n + 1]]. A pair that was not trained on has none."""

    offsets: I64
    links: U32
    """Links with fractional counts, as `pack_link` writes them."""


@shared_helper
def padded_length(length: Length) -> Length:
    """Round a sentence's length up to a multiple of LANES."""
    return (length + (LANES - 1)) & -LANES


@shared_helper
def pack_link(source_position: int, target_position: int, count: int) -> int:
    """Return a soft link as 32 bits. `count` runs from 0 to LINK_UNIT."""
    return (target_position << POSITION_BITS | source_position) << COUNT_BITS | count


@shared_helper
def unpack_link(link: int) -> tuple[int, int, int]:
    """Return a soft link's source position, target position and count."""
    positions = link >> COUNT_BITS
    return positions & ((1 << POSITION_BITS) - 1), positions >> POSITION_BITS, link & LINK_UNIT


@helper
def first_bits(count: int) -> int:
    """Return a mask of the lowest `count` bits, or of all 64 if `count` is larger."""
    return ~u(0) >> u(max(0, 64 - count))


@helper
def transpose_matrix(cells: F32, height: int, width: int, out: F32) -> None:
    """Transpose a matrix whose sizes are multiples of LANES."""
    for row in range(0, height, LANES):
        for column in range(0, width, LANES):
            transpose_eight(cells, row * width + column, width, out, column * height + row, height)


class FlatCellJob(NamedTuple):
    """The matrices of the stages, and the flat arrays of a whole batch."""

    forward: Lattice
    reverse: Lattice
    posteriors: Posteriors
    lengths: I64
    """(pairs, 2): the number of source tokens, and that of target tokens."""
    first_cells: I64
    flat_emissions: F32
    """(directions, cells)"""
    flat_posteriors: F32
    """(directions, cells)"""
    null_weight: float
    """What `load_emissions` gives every token."""


@stage
def save_cells(job: FlatCellJob, index: int) -> None:
    """Write a pair's emissions and posteriors to the flat arrays."""
    n, m = job.lengths[index, 0], job.lengths[index, 1]
    for i in range(n):
        for j in range(m):
            cell, in_row = job.first_cells[index] + i * m + j, i * padded_length(m) + j
            job.flat_emissions[0, cell] = job.forward.emissions[j * padded_length(n) + i]
            job.flat_emissions[1, cell] = job.reverse.emissions[in_row]
            job.flat_posteriors[0, cell] = job.posteriors.forward[in_row]
            job.flat_posteriors[1, cell] = job.posteriors.reverse[in_row]


@helper
def _start_lattice(lattice: Lattice, given: int, emitted: int, null_weight: float) -> None:
    lattice.lengths[0], lattice.lengths[1] = given, emitted
    for cell in range(emitted * padded_length(given)):
        lattice.emissions[cell] = 0
    for position in range(emitted):
        lattice.null_weights[position], lattice.classes[position] = null_weight, 0


@stage
def load_emissions(job: FlatCellJob, index: int) -> None:
    """Fill both lattices from the flat emissions. All tokens get the same jumps and null weight."""
    n, m = job.lengths[index, 0], job.lengths[index, 1]
    _start_lattice(job.forward, n, m, job.null_weight)
    _start_lattice(job.reverse, m, n, job.null_weight)
    for i in range(n):
        for j in range(m):
            cell = job.first_cells[index] + i * m + j
            job.forward.emissions[j * padded_length(n) + i] = job.flat_emissions[0, cell]
            job.reverse.emissions[i * padded_length(m) + j] = job.flat_emissions[1, cell]
