"""A queue of whole rows, from the reader of a corpus to the filter that copies some of them."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import Self

from fastalign1._formats.corpora.rows import WholeRows

_BYTES_IN_MEMORY = 32_000_000


class RowStore:
    """First in, first out. It goes to disk when much waits, as while a model is being trained.

    Only this process ever reads what it pickled.
    """

    def __init__(self, folder: str | None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=folder)  # noqa: SIM115
        self._read_at = self._write_at = 0
        self._front: WholeRows | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def put(self, whole: WholeRows) -> None:
        """Append the rows of one block."""
        if self._read_at == self._write_at:
            self._read_at = self._write_at = 0
        self._file.seek(self._write_at)
        pickle.dump(whole, self._file)
        self._write_at = self._file.tell()

    def take(self, count: int) -> Iterator[WholeRows]:
        """Yield the next `count` rows in runs, or nothing if the format has no whole rows."""
        while count and (self._front or self._read_at < self._write_at):
            if self._front is None:
                self._file.seek(self._read_at)
                self._front = pickle.load(self._file)
                self._read_at = self._file.tell()
            layout, rows = self._front
            taken = WholeRows(layout, rows[:count])
            self._front = WholeRows(layout, rows[count:]) if len(rows) > count else None
            count -= len(taken.rows)
            yield taken
