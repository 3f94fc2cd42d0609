"""Building lines of text in bulk, from columns of Arrow strings."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastalign1._base.arrays import I64, Array
from fastalign1._base.arrow_arrays import from_numpy
from fastalign1._corpus.lines import Lines

Strings = Any
"""An Arrow array of large strings."""


def of_lines(lines: Lines) -> Strings:
    """Return the lines without their line feeds."""
    offsets = lines.bounds - lines.bounds[0] - np.arange(len(lines) + 1)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(lines.data.replace(b"\n", b""))]
    return pa.Array.from_buffers(pa.large_string(), len(lines), buffers)


def of_numbers(numbers: Array) -> Strings:
    """Return each number's shortest digits."""
    return from_numpy(numbers).cast(pa.large_string())


def fixed(fractions: Array, digits: int) -> Strings:
    """Return numbers from 0 to 1 with this many decimals."""
    whole, rest = np.divmod(np.rint(fractions * 10.0**digits).astype(np.int64), 10**digits)
    return glued(of_numbers(whole), ".", pc.ascii_lpad(of_numbers(rest), digits, "0"))


def words_of(words: Lines, ids: Array) -> Strings:
    """Return the word for each id."""
    return of_lines(words.take(ids.astype(np.int64)))


def _constant(text: str) -> Any:
    return of_lines(Lines.of([text]))[0]


def glued(*columns: Strings | str) -> Strings:
    """Join columns and constants, row by row."""
    cells = [_constant(column) if isinstance(column, str) else column for column in columns]
    return pc.binary_join_element_wise(*cells, _constant(""))


def listed(items: Any, offsets: I64) -> Any:
    """Return a list for each run of items."""
    return pa.LargeListArray.from_arrays(from_numpy(offsets), items)


def joined(items: Strings, offsets: I64, separator: str) -> Strings:
    """Join each run of items."""
    return pc.binary_join(listed(items, offsets), _constant(separator))


def text_of(*columns: Strings) -> bytes:
    """Return a line from each column in turn, row by row."""
    rows = pc.binary_join_element_wise(*columns, _constant(""), _line_feed())
    bounds = np.frombuffer(rows.buffers()[1], np.int64)[rows.offset :][: len(rows) + 1]
    return bytes(rows.buffers()[2] or b"")[bounds[0] : bounds[-1]] if len(rows) else b""


def _line_feed() -> Any:
    buffers = [None, pa.py_buffer(np.array([0, 1], np.int64)), pa.py_buffer(b"\n")]
    return pa.Array.from_buffers(pa.large_string(), 1, buffers)[0]
