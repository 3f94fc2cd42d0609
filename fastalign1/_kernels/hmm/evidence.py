"""How far other sentence pairs bear out the links of a pair.

A model has counted the links of the pairs that it was trained on, so it is sure of them even if
they are nonsense. Here a link counts in full only if its two words were linked elsewhere too, or
are spelled alike. Every pair is treated as if it had been trained on:

    elsewhere = max(0, count of the two words - the pair's own links between those words)
    support   = the larger of elsewhere / (elsewhere + HALF_COUNT) and the words' likeness
"""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I64, U32
from fastalign1._kernels.casts import f, u
from fastalign1._kernels.float_vectors import lanes_above, load
from fastalign1._kernels.hmm.emission import EmissionInputs
from fastalign1._kernels.hmm.layout import (
    LANES,
    LINK_UNIT,
    Posteriors,
    pack_link,
    padded_length,
    unpack_link,
)
from fastalign1._kernels.hmm.pair_counts import look_up_count
from fastalign1._kernels.hmm.spelling import likeness, mark_letters, unmark_letters
from fastalign1._kernels.intrinsics import lowest_bit
from fastalign1._kernels.jit import helper, kernel

HALF_COUNT = 0.1
_LEAST_COUNT = 0.004
_AMPLE_COUNT = 50
"""Against a count of this size, a pair's own links hardly matter."""


class Agreement(NamedTuple):
    """For each pair, the sum of the counts of its soft links."""

    plain: F64
    supported: F64
    """The same, with each count multiplied by its support."""


@helper
def _list_links(posteriors: Posteriors, pair: int, out: U32) -> int:
    n = posteriors.source_offsets[pair + 1] - posteriors.source_offsets[pair]
    width = padded_length(posteriors.target_offsets[pair + 1] - posteriors.target_offsets[pair])
    forward, reverse, size = posteriors.forward, posteriors.reverse, 0
    for i in range(n):
        row = posteriors.cell_offsets[pair] + i * width
        for first in range(0, width, LANES):
            products = load(forward, row + first) * load(reverse, row + first)
            kept = lanes_above(products, f(_LEAST_COUNT))
            while kept:
                j = first + lowest_bit(kept)
                kept &= kept - u(1)
                count = min(forward[u(row + j)] * reverse[u(row + j)], f(1))
                out[u(size)] = pack_link(i, j, int(count * f(LINK_UNIT) + f(0.5)))
                size += 1
    return size


@kernel
def weigh_links(
    inputs: EmissionInputs,
    rows: I64,
    posteriors: Posteriors,
    scratch: U32,
    letter_positions: U32,
    out: Agreement,
) -> None:
    """Add up the soft links of these rows, whose matrices have a row for each source token.

    `scratch` has room for the cells of the largest pair, and `letter_positions` holds 256 zeros.
    """
    source, target = inputs.source, inputs.target
    for pair, row in enumerate(rows):
        source_words = source.tokens[source.offsets[row] : source.offsets[row + 1]]
        target_words = target.tokens[target.offsets[row] : target.offsets[row + 1]]
        links = scratch[: _list_links(posteriors, pair, scratch)]
        plain = supported = 0.0
        for link in links:
            i, j, units = unpack_link(link)
            source_word, target_word = u(source_words[u(i)]), u(target_words[u(j)])
            source_id, target_id = source.groups[source_word, 0], target.groups[target_word, 0]
            elsewhere, alike = look_up_count(inputs.pair_counts, target_id, source_id), 0.0
            if elsewhere < _AMPLE_COUNT:
                for other in links:
                    other_i, other_j, other_units = unpack_link(other)
                    is_same = source.groups[u(source_words[u(other_i)]), 0] == source_id
                    is_same &= target.groups[u(target_words[u(other_j)]), 0] == target_id
                    elsewhere -= f(is_same * other_units / LINK_UNIT)
                elsewhere = max(elsewhere, f(0))
                mark_letters(target.spellings, target_word, letter_positions)
                alike = likeness(
                    source.spellings,
                    source_word,
                    target.spellings,
                    target_word,
                    inputs.smoothing.least_likeness,
                    letter_positions,
                )
                unmark_letters(target.spellings, target_word, letter_positions)
            plain += units
            supported += units * max(float(elsewhere / (elsewhere + HALF_COUNT)), alike)
        out.plain[pair], out.supported[pair] = plain / LINK_UNIT, supported / LINK_UNIT
