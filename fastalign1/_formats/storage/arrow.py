"""Arrow and Parquet files: opening them, their mark of a version, and named arrays in them."""

import json
import mmap
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import I64, Array, Bool, are_ids
from fastalign1._base.arrow_arrays import as_numpy, from_numpy
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input

_KEY = b"fastalign1"


def whole_file(stream: Stream, mapped: bool = True) -> Any:
    """Return the file as a writable Arrow buffer: read, or `mapped` if it is a plain file."""
    if not stream.is_plain_file():
        return pa.py_buffer(bytearray(stream.readall()))
    with open(stream.path, "rb") as file:
        if not mapped:
            data = np.empty(os.fstat(file.fileno()).st_size, np.uint8)
            return pa.py_buffer(data[: file.readinto(data.data)])
        return pa.py_buffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))


def seekable_source(stream: Stream) -> Any:
    """Return the file as Arrow's readers take it. A pipe or a compressed file is held whole."""
    # Reading, unlike mapping, leaves no pages behind to count against a memory limit.
    return pa.OSFile(stream.path) if stream.is_plain_file() else pa.BufferReader(whole_file(stream))


@contextmanager
def refusing_damage(path: str, what: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into an input error."""
    try:
        yield
    except InputError:
        raise
    except (
        pa.ArrowException,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        detail = str(error).split("\n")[0][:100]
        raise InputError(f"the {what} is cut short or damaged ({detail})", path) from None


def require(condition: object, fault: str) -> None:
    """Inside `refusing_damage`, refuse the file unless `condition` holds."""
    if not condition:
        raise ValueError(fault)


def marked(kind: str, version: int, **facts: Any) -> dict[bytes, bytes]:
    """Return schema metadata that names a file's kind and format version."""
    return {_KEY: json.dumps({"kind": kind, "version": version, **facts}).encode()}


def read_mark(schema: Any, kind: str, newest: int, path: str) -> dict[str, Any] | None:
    """Return what `marked` stored, if anything; refuse another kind or a newer version."""
    if _KEY not in (schema.metadata or {}):
        return None
    facts: dict[str, Any] = json.loads(schema.metadata[_KEY])
    if facts["kind"] != kind:
        raise InputError(f"holds a fastalign1 {facts['kind']}, where a {kind} is needed", path)
    if facts["version"] > newest:
        raise InputError(
            f"has format version {facts['version']}, and this fastalign1 reads up to {newest}:"
            " upgrade fastalign1",
            path,
        )
    return facts


CHUNK = 1 << 18
_TYPES = ("uint8", "uint32", "int32", "int64", "float32", "float64")


def _bytes(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _binary(data: Array) -> Any:
    buffers = [
        None,
        from_numpy(np.array([0, len(data)], np.int64)).buffers()[1],
        pa.py_buffer(data),
    ]
    return pa.Array.from_buffers(pa.large_binary(), 1, buffers)


def write_arrays(
    file: BinaryIO,
    kind: str,
    version: int,
    settings: dict[str, Any],
    arrays: Iterable[tuple[str, Array]],
) -> None:
    """Write a row for each array: a JSON header, its bytes, and the CRC-32 of each of its chunks.

    The first array is the `settings`, as JSON. The last checksum of a row is its header's.
    """
    names = "header", "data", "checksums"
    schema = pa.schema([(name, pa.large_binary()) for name in names], marked(kind, version))
    text = np.frombuffer(json.dumps(settings, default=_json_value).encode(), np.uint8)
    with pa.ipc.new_file(file, schema) as writer:
        for name, array in chain([("settings", text)], arrays):
            header = json.dumps({"name": name, "type": array.dtype.name, "shape": array.shape})
            data = _bytes(array)
            sums = [zlib.crc32(data[at : at + CHUNK].data) for at in range(0, len(data), CHUNK)]
            checks = np.array([*sums, zlib.crc32(header.encode())], np.uint32)
            row = np.frombuffer(header.encode(), np.uint8), data, _bytes(checks)
            writer.write_batch(pa.record_batch([_binary(cell) for cell in row], schema=schema))


def _json_value(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else list(value)


def _cell(column: Any) -> Array:
    column.validate(full=True)
    require(column.type == pa.large_binary() and len(column) == 1, "wrong layout")
    start, stop = np.frombuffer(column.buffers()[1], np.int64)[:2].tolist()
    data = pa.Array.from_buffers(pa.uint8(), stop, [None, column.buffers()[2] or pa.py_buffer(b"")])
    return as_numpy(data, np.uint8)[start:]


def _touched_chunks(starts: I64, stops: I64, chunk_items: int, chunk_count: int) -> Bool:
    """Tell which chunks of an array the runs from `starts` up to `stops` reach into."""
    size = chunk_count + 1
    opened = np.bincount(starts // chunk_items, minlength=size)[:size]
    closed = np.bincount(-(-stops // chunk_items), minlength=size)[:size]
    return np.cumsum(opened - closed)[:-1] > 0


class ArrayFile:
    """An open file that `write_arrays` wrote. No array may be used before it is checked."""

    def __init__(self, path: str, kind: str, newest: int, mapped: bool = True) -> None:
        self._path, self._kind = path, kind
        self.arrays: dict[str, Array] = {}
        self._sums: dict[str, Array] = {}
        self._checked: dict[str, Array] = {}
        self.limits: dict[str, int] = {}
        """For arrays of ids, the number that all must stay below."""
        with open_input(path) as stream, refusing_damage(path, kind):
            if stream.head.startswith(b"PAR1") or not b"ARROW1".startswith(stream.head[:6]):
                raise InputError(f"is not a fastalign1 {kind}", path)
            reader = pa.ipc.open_file(whole_file(stream, mapped))
            if read_mark(reader.schema, kind, newest, path) is None:
                raise InputError(f"is not a fastalign1 {kind}", path)
            for batch_index in range(reader.num_record_batches):
                self._add(*map(_cell, reader.get_batch(batch_index).columns))
            self.check(["settings"])
            self.settings: dict[str, Any] = json.loads(self.arrays.pop("settings").tobytes())

    def _add(self, header: Array, data: Array, sums: Array) -> None:
        sums = sums.view(np.uint32)
        require(zlib.crc32(header.data) == sums[-1], "a checksum differs")
        facts = json.loads(header.tobytes())
        require(facts["type"] in _TYPES and len(sums) == -(-len(data) // CHUNK) + 1, "wrong layout")
        self.arrays[facts["name"]] = data.view(facts["type"]).reshape(facts["shape"])
        self._sums[facts["name"]] = sums
        self._checked[facts["name"]] = np.zeros(len(sums) - 1, np.bool_)

    def under(self, folder: str) -> dict[str, Array]:
        """Return the arrays whose names start with `folder` and a slash, by the rest."""
        prefix = folder + "/"
        return {
            name.removeprefix(prefix): array
            for name, array in self.arrays.items()
            if name.startswith(prefix)
        }

    def check(
        self, names: Iterable[str], starts: I64 | None = None, stops: I64 | None = None
    ) -> None:
        """Refuse the file unless these arrays, or these runs of each, are as they were written."""
        for name in names:
            array, checked = self.arrays[name], self._checked[name]
            due = ~checked
            if starts is not None and stops is not None and due.any():
                due &= _touched_chunks(starts, stops, CHUNK // array.itemsize, len(due))
            with refusing_damage(self._path, self._kind):
                for chunk in np.flatnonzero(due).tolist():
                    data = _bytes(array)[chunk * CHUNK : (chunk + 1) * CHUNK]
                    require(zlib.crc32(data.data) == self._sums[name][chunk], "a checksum differs")
                    if name in self.limits:
                        require(
                            are_ids(data.view(array.dtype), self.limits[name]), "ids out of range"
                        )
                    checked[chunk] = True
