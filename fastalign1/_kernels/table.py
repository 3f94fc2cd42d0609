"""Reading entries out of a table that is stored by emitted word."""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.dialect import find_sorted, signed, u
from fastalign1._kernels.jit import helper, kernel


@kernel
def largest_change(columns: I32, old: F64, old_totals: F64, new: F64, new_totals: F64) -> float:
    """Return the largest difference between two tables' probabilities."""
    largest = 0.0
    for pair in range(len(columns)):
        given = u(columns[pair])
        largest = max(largest, abs(new[pair] / new_totals[given] - old[pair] / old_totals[given]))
    return largest


class CountedRows(NamedTuple):
    """The arrays of a `TranslationTable`. An entry's probability is value / its column's total."""

    rows: I64
    columns: I32
    values: F64
    totals: F64


@kernel
def count_entries(table: CountedRows, threshold: float, order: I32, counts: I64) -> None:
    """Count, for each given word, the entries of the rows in `order` that reach `threshold`."""
    rows, columns, values, totals = table
    for word in order:
        for pair in range(u(rows[word]), u(rows[word + 1])):
            given = u(columns[pair])
            if values[pair] / totals[given] >= threshold:
                counts[given] += 1


@kernel
def collect_entries(
    table: CountedRows,
    threshold: float,
    order: I32,
    first: int,
    cursors: I64,
    ranks: I32,
    probabilities: F64,
) -> None:
    """Write the entries that `count_entries` counts, each at its given word's cursor.

    A word whose cursor is -1 is skipped. `ranks` gets the place of each entry's row in `order`,
    counted from `first`.
    """
    rows, columns, values, totals = table
    for rank in range(len(order)):
        for pair in range(u(rows[order[rank]]), u(rows[order[rank] + 1])):
            given = u(columns[pair])
            probability = values[pair] / totals[given]
            if probability >= threshold and cursors[given] >= 0:
                ranks[cursors[given]] = first + rank
                probabilities[cursors[given]] = probability
                cursors[given] += 1


@helper
def _worse(ranks: I32, probabilities: F64, entry: int, rival: int) -> bool:
    if probabilities[entry] == probabilities[rival]:
        return bool(ranks[entry] > ranks[rival])
    return bool(probabilities[entry] < probabilities[rival])


@helper
def _swap(ranks: I32, probabilities: F64, a: int, b: int) -> None:
    ranks[a], ranks[b] = ranks[b], ranks[a]
    probabilities[a], probabilities[b] = probabilities[b], probabilities[a]


@helper
def _sift(ranks: I32, probabilities: F64, parent: int, size: int) -> None:
    """Restore a heap of `size` entries that has its worst on top."""
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and _worse(ranks, probabilities, child + 1, child):
            child += 1
        if not _worse(ranks, probabilities, child, parent):
            break
        _swap(ranks, probabilities, parent, child)
        parent = child


@kernel
def best_first(offsets: I64, top: int, all_ranks: I32, all_probabilities: F64) -> None:
    """Move each run's `top` best entries to its front, in order; ties go to the lower rank."""
    for run in range(len(offsets) - 1):
        ranks = all_ranks[offsets[run] : offsets[run + 1]]
        probabilities = all_probabilities[offsets[run] : offsets[run + 1]]
        size = min(top, len(ranks))
        for k in range(size // 2 - 1, -1, -1):
            _sift(ranks, probabilities, k, size)
        root = signed(0)
        for k in range(size, len(ranks)):
            if _worse(ranks, probabilities, root, k):
                _swap(ranks, probabilities, root, k)
                _sift(ranks, probabilities, root, size)
        for k in range(size - 1, 0, -1):
            _swap(ranks, probabilities, root, k)
            _sift(ranks, probabilities, root, k)


@kernel
def copy_above(
    rows: I64, columns: I32, values: F64, least: F64, out_rows: I64, kept: I32, out: F64
) -> None:
    """Copy the entries that reach their given word's `least`, and write where their rows start.

    `kept` gets their columns and `out` their values. If those are empty, only `out_rows` is
    written.
    """
    size = out_rows[0] = 0
    for word in range(len(rows) - 1):
        for pair in range(u(rows[word]), u(rows[word + 1])):
            enough = values[pair] >= least[u(columns[pair])]
            if size < len(out):
                kept[u(size)], out[u(size)] = columns[pair], values[pair]
            size += enough
        out_rows[word + 1] = size


@kernel
def find_column(rows: I64, columns: I32, given: int, out: I64) -> None:
    """Write the place of each row's entry for `given` to `out`, or -1 where it has none."""
    for word in range(len(rows) - 1):
        out[word] = find_sorted(columns, rows[word], rows[word + 1], given)
