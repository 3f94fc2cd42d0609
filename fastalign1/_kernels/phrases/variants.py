"""Variants of phrase pairs: merging sorted runs of them, and writing them as Moses' lines.

A variant is a phrase pair with one set of links inside it. It carries its own text, so it can wait
in a file without the corpus. Every text needs 64 spare bytes.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, U8, Array
from fastalign1._kernels.dialect import load_eight, lowest_bit, signed, store_eight, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.characters import LINE_FEED, SPACE
from fastalign1._kernels.text.formatting import put_bytes, put_number, put_short

VARIANT = np.dtype(
    [
        ("start", np.int64),
        ("source_weight", np.float64),
        ("target_weight", np.float64),
        ("pair_size", np.int32),
        ("links_size", np.int32),
        ("source_count", np.uint32),
        ("target_count", np.uint32),
        ("count", np.int64),
    ]
)
"""From `start`, the text has 'source ||| target ||| ' in `pair_size` bytes, and then the links.

The weights are those of the first occurrence. `count` is the variant's own, and the other two
counts are those of its phrases in the whole corpus.
"""
MOST_BYTES_OF_NUMBERS = 120
"""What a line takes beside the text of its variant."""
_RECIPROCALS = [b"%.6g " % (1 / max(total, 1)) for total in range(512)]
_RECIPROCAL_SIZES = np.array([len(text) for text in _RECIPROCALS], np.uint8)
_RECIPROCAL_BYTES = np.array(_RECIPROCALS, "S16").view(np.uint8)
"""Most pairs occur once, so most probabilities are 1 / n. Each has 16 bytes here."""
_BARS = int.from_bytes(b"||| ", "little")


class Variants(NamedTuple):
    """Variants in the order of the table. Those of one pair are in order of first occurrence."""

    rows: Array
    """A `VARIANT` for each."""
    text: U8


def text_span(rows: Array) -> tuple[int, int]:
    """Return where the text of some consecutive rows of one shard starts and stops."""
    last = rows[-1]
    return int(rows[0]["start"]), int(last["start"] + last["pair_size"] + last["links_size"])


@helper
def put_bars(out: U8, at: int) -> int:
    """Write the separator of the table's fields, and a space."""
    store_eight(out, at, u(_BARS))
    return at + 4


@helper
def _shared_bytes(text: U8, start: int, other_text: U8, other_start: int, size: int) -> int:
    """Return how many of their first `size` bytes two texts have in common from their starts."""
    for done in range(0, size, 8):
        difference = load_eight(text, start + done) ^ load_eight(other_text, other_start + done)
        if difference:
            return min(done + (lowest_bit(difference) >> 3), size)
    return size


@helper
def _is_same_pair(variants: Variants, first_row: int, second_row: int) -> bool:
    first, second = variants.rows[u(first_row)], variants.rows[u(second_row)]
    size = signed(first.pair_size)
    if (first.target_count != second.target_count) | (size != second.pair_size):
        return False
    return _shared_bytes(variants.text, first.start, variants.text, second.start, size) == size


@helper
def find_links(variants: Variants, first: int, stop: int, links: U8, size: int) -> int:
    """Return the row from `first` up to `stop` whose links are the text links[:size], or -1."""
    for index in range(first, stop):
        row = variants.rows[u(index)]
        start = row.start + row.pair_size
        if row.links_size == size and _shared_bytes(variants.text, start, links, 0, size) == size:
            return index
    return -1


@helper
def _comes_before(variants: Variants, first_row: int, second_row: int) -> bool:
    first, second, text = variants.rows[u(first_row)], variants.rows[u(second_row)], variants.text
    size = signed(min(first.pair_size, second.pair_size))
    shared = _shared_bytes(text, first.start, text, second.start, size)
    return shared < size and text[u(first.start + shared)] < text[u(second.start + shared)]


@kernel
def merge_neighbours(variants: Variants, order: I64, run_offsets: I64, out: I64) -> None:
    """Merge the first two sorted runs of `order` into `out`, then the next two, and so on.

    `order` lists rows of `variants`. Of two rows with the same pair, the earlier run's comes first.
    """
    last_run = len(run_offsets) - 1
    for run in range(0, last_run, 2):
        middle, stop = run_offsets[run + 1], run_offsets[min(run + 2, last_run)]
        left, right = run_offsets[run], middle
        for place in range(run_offsets[run], stop):
            takes_right = left == middle or (
                right < stop and _comes_before(variants, order[u(right)], order[u(left)])
            )
            out[u(place)] = order[u(right if takes_right else left)]
            left, right = left + (not takes_right), right + takes_right


@helper
def _commonest(variants: Variants, first: int, stop: int) -> int:
    """Return the first of one pair's rows with its commonest links. Equal rows are added up."""
    rows, distinct = variants.rows, first + 1
    for index in range(first + 1, stop):
        row = rows[index]
        links = variants.text[row.start + row.pair_size :]
        earlier = find_links(variants, first, distinct, links, signed(row.links_size))
        if earlier >= 0:
            rows[earlier].count += row.count
        else:
            rows[distinct] = row
            distinct += 1
    best = first
    for index in range(first + 1, distinct):
        if rows[index].count > rows[best].count:
            best = index
    return best


@helper
def _put_share(out: U8, at: int, count: int, total: int) -> int:
    """Write count / total and a space."""
    if (count > 1) | (total >= len(_RECIPROCAL_SIZES)):
        return put_short(out, at, count / total, signed(SPACE))
    store_eight(out, at, load_eight(_RECIPROCAL_BYTES, 16 * total))
    store_eight(out, at + 8, load_eight(_RECIPROCAL_BYTES, 16 * total + 8))
    return at + _RECIPROCAL_SIZES[u(total)]


@helper
def _put_line(out: U8, at: int, variants: Variants, index: int, count: int) -> int:
    row, space = variants.rows[u(index)], signed(SPACE)
    at = put_bytes(out, at, variants.text, row.start, signed(row.pair_size))
    at = _put_share(out, at, count, signed(row.target_count))
    at = put_short(out, at, row.source_weight, space)
    at = _put_share(out, at, count, signed(row.source_count))
    at = put_short(out, at, row.target_weight, space)
    at = put_bars(out, at)
    at = put_bytes(out, at, variants.text, row.start + row.pair_size, signed(row.links_size))
    at = put_bars(out, at)
    at = put_number(out, at, signed(row.target_count), space)
    at = put_number(out, at, signed(row.source_count), space)
    return put_number(out, at, count, signed(LINE_FEED))


@kernel
def write_lines(variants: Variants, least_count: int, out: U8) -> int:
    """Write a line for each pair that occurs often enough, and return the bytes written.

    This overwrites the rows. `out` needs `MOST_BYTES_OF_NUMBERS` for each, beside their text.
    """
    rows, at, first = variants.rows, signed(0), signed(0)
    while first < len(rows):
        stop, count = first + 1, rows[u(first)].count
        while stop < len(rows) and _is_same_pair(variants, first, stop):
            stop, count = stop + 1, count + rows[u(stop)].count
        if count >= least_count:
            at = _put_line(out, at, variants, _commonest(variants, first, stop), count)
        first = stop
    return at
