"""A flat array that waits in a file, and is read and written a slice at a time."""

import os
import tempfile
import weakref

import numpy as np
from numpy.typing import DTypeLike

from fastalign1._base.arrays import Array


class TemporaryArray:
    """An array in a file that has no name, so nothing is left behind however the process ends.

    Several threads may read at once.
    """

    def __init__(self, dtype: DTypeLike, folder: str | None) -> None:
        self._dtype = np.dtype(dtype)
        self._folder = folder or tempfile.gettempdir()
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._length = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._length

    def append(self, items: Array) -> None:
        """Add items at the end."""
        self.write(self._length, items)

    def write(self, start: int, items: Array) -> None:
        """Put items at `start` and after it, over any that are there."""
        data = np.ascontiguousarray(items, self._dtype).view(np.uint8).data
        at = start * self._dtype.itemsize
        try:
            while len(data):
                written = os.pwrite(self._file.fileno(), data, at)
                data, at = data[written:], at + written
        except OSError as error:
            cause = f"temporary files cannot be written: {error.strerror} (see --temp-dir)"
            raise OSError(error.errno, cause, self._folder) from None
        self._length = max(self._length, start + len(items))

    def read_into(self, start: int, out: Array) -> None:
        """Fill a contiguous array with the items from `start` on."""
        assert start + len(out) <= self._length
        data, at = out.view(np.uint8).data, start * self._dtype.itemsize
        while len(data):
            got = os.preadv(self._file.fileno(), [data], at)
            data, at = data[got:], at + got

    def read(self, start: int, stop: int) -> Array:
        """Return the items from `start` up to `stop`."""
        items = np.empty(stop - start, self._dtype)
        self.read_into(start, items)
        return items
