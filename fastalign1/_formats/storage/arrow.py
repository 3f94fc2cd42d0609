"""Opening Arrow and Parquet files, and the version mark of those that fastalign1 stores."""

import json
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream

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
