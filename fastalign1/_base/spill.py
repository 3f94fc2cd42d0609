"""Letting data wait on disk: flat arrays in a `TemporaryArray`, and any values in a `Spill`."""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import Generic, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from fastalign1._base.arrays import Array
from fastalign1._base.options import PathLike

Value = TypeVar("Value")
_ALIGNMENT = 64
BYTES_IN_MEMORY = 4e6
"""A small input needs no temporary file, since a spill keeps so much in memory."""


class TemporaryArray:
    """An array in a file that has no name, so nothing is left behind however the process ends.

    Several threads may read at once.
    """

    def __init__(self, dtype: DTypeLike, folder: PathLike | None) -> None:
        self._dtype = np.dtype(dtype)
        self._folder = os.fspath(folder or tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._length, self._lock = 0, threading.Lock()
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
                with self._lock:
                    self._file.seek(at)
                    written = self._file.write(data)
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
            with self._lock:
                self._file.seek(at)
                got = self._file.readinto(data)
            data, at = data[got:], at + got

    def read(self, start: int, stop: int) -> Array:
        """Return the items from `start` up to `stop`."""
        items = np.empty(stop - start, self._dtype)
        self.read_into(start, items)
        return items


class Spilled(Generic[Value]):
    """A value that waits in a file. Only this process ever reads what it pickled."""

    def __init__(self, pickled: list[memoryview], file: TemporaryArray) -> None:
        self._file = file
        self._extents = np.empty((len(pickled), 2), np.int64)
        start = len(file)
        for extent, data in zip(self._extents, pickled, strict=True):
            start += -start % _ALIGNMENT
            file.write(start, np.frombuffer(data, np.uint8))
            extent[:] = start, len(data)
            start += len(data)

    def __call__(self) -> Value:
        """Return a copy of the value."""
        extents = self._extents.tolist()
        first, stop = extents[0][0], sum(extents[-1])
        memory = self._file.read(first, stop).data
        *buffers, head = (memory[at - first : at - first + size] for at, size in extents)
        return cast(Value, pickle.loads(head, buffers=buffers))


class Spill:
    """Puts values into a temporary file in `folder`, which goes when the last of them does.

    The first `BYTES_IN_MEMORY` stay in memory, unless all are to go to the file `at_once`.
    """

    def __init__(self, folder: PathLike | None, at_once: bool = False) -> None:
        self._folder = folder
        self._room_in_memory = 0 if at_once else BYTES_IN_MEMORY
        self._current_file: Callable[[], TemporaryArray | None] = lambda: None

    def put(self, value: Value) -> Callable[[], Value]:
        """Store a value, and return a function that fetches it, as often as it is called.

        That gives the value itself or a copy, so neither may be changed.
        """
        buffers: list[pickle.PickleBuffer] = []
        head = pickle.dumps(value, 5, buffer_callback=buffers.append)
        pickled = [*(buffer.raw() for buffer in buffers), memoryview(head)]
        self._room_in_memory -= sum(map(len, pickled))
        if self._room_in_memory > 0:
            return lambda: value
        if (file := self._current_file()) is None:
            file = TemporaryArray(np.uint8, self._folder)
            self._current_file = weakref.ref(file)
        return Spilled(pickled, file)
