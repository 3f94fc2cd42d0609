"""Binary search in the sorted rows of a sparse table, for the kernels that read such tables."""

from fastalign1._base.arrays import I32
from fastalign1._kernels.jit import helper


@helper
def find_sorted(values: I32, start: int, stop: int, wanted: int) -> int:
    """Return where `wanted` stands in the sorted values[start:stop], or -1 if it is not there."""
    low, high = start, stop
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if low < stop and values[low] == wanted else -1
