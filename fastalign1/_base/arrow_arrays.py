"""Passing flat arrays of numbers between numpy and Arrow without a copy."""

from typing import Any

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import Array


def from_numpy(array: Array) -> Any:
    """Wrap a flat array of numbers. `pyarrow.array` would first import pandas, if it is there."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(array))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), buffers)


def as_numpy(array: Any, dtype: Any) -> Array:
    """Return an Arrow array's numbers as a numpy array, or raise ValueError if they do not fit.

    The result is marked as writable. Kernels never write to their inputs, but numba would compile
    each of them a second time for a read-only array.
    """
    if array.type != pa.from_numpy_dtype(dtype) or array.null_count:
        raise ValueError("wrong type")
    if not len(array):
        return np.zeros(0, dtype)
    return np.asarray(_BufferView(array.buffers()[1], array.offset, len(array), np.dtype(dtype)))


class _BufferView:
    """Some items of an Arrow buffer, in the form that numpy adopts. It keeps the buffer alive."""

    def __init__(self, buffer: Any, first: int, count: int, dtype: np.dtype[Any]) -> None:
        if (first + count) * dtype.itemsize > buffer.size:
            raise ValueError("a buffer is too short")
        self._buffer = buffer
        self.__array_interface__ = {
            "data": (buffer.address + first * dtype.itemsize, False),
            "shape": (count,),
            "typestr": dtype.str,
            "version": 3,
        }
