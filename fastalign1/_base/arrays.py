"""Names for the array types that pass between modules, and offset arithmetic."""

import mmap
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64
Array = NDArray[Any]
Bool = NDArray[np.bool_]
U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
U32 = NDArray[np.uint32]
U64 = NDArray[np.uint64]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
F32 = NDArray[np.float32]
F64 = NDArray[np.float64]


def offsets_of(lengths: Array) -> I64:
    """Return the n + 1 bounds of n consecutive runs of these lengths."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def run_indices(starts: Array, lengths: Array) -> I64:
    """Return the concatenation of range(start, start + length) for each run."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def run_sums(values: Array, offsets: I64) -> F64:
    """Return the sum of each run, added up apart from the others."""
    runs = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    return np.bincount(runs, values, len(offsets) - 1).astype(np.float64)


def are_offsets(offsets: Array, size: int) -> bool:
    """Tell whether `offsets` cuts `size` items into consecutive runs."""
    return bool(
        len(offsets) and offsets[0] == 0 and offsets[-1] == size and np.all(np.diff(offsets) >= 0)
    )


def are_ids(ids: Array, limit: int) -> bool:
    """Tell whether every id lies in range(limit)."""
    return not len(ids) or bool(ids.min() >= 0 and ids.max() < limit)


def checked_row(row: int, count: int) -> int:
    """Return a caller's row number, with a negative one counted from the end."""
    if not isinstance(row, Integral):
        raise TypeError("an index must be an integer or a slice; to choose several pairs, use take")
    if not -count <= row < count:
        raise IndexError(f"the row {row} is out of range for {count} pairs")
    return int(row) % count


def checked_rows(rows: Sequence[int] | I64 | Bool, count: int) -> I64:
    """Return a caller's row numbers as an array, with negative ones counted from the end."""
    chosen = np.asarray(rows)
    if chosen.dtype == np.bool_ and len(chosen) == count:
        return np.flatnonzero(chosen)
    if len(chosen) and chosen.dtype.kind not in "iu":
        raise TypeError(f"row numbers must be integers, not {chosen.dtype}")
    chosen = np.where(chosen < 0, chosen + count, chosen).astype(np.int64)
    if not are_ids(chosen, count):
        raise IndexError(f"a row number is out of range for {count} pairs")
    return chosen


def aligned_zeros(size: int, dtype: Any = np.float32) -> Array:
    """Return an array that starts at a cache line, so that no vector in it straddles two."""
    byte_count = size * np.dtype(dtype).itemsize
    buffer = np.zeros(byte_count + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    aligned: Array = buffer[start : start + byte_count].view(dtype)
    return aligned


def lazy_zeros(size: int, dtype: Any) -> Array:
    """Return zeros that take memory only for the pages that are used. Each first use is slow."""
    byte_count = max(size, 1) * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, byte_count, access=mmap.ACCESS_COPY), dtype, size)
