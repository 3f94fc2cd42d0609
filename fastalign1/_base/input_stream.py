"""Opening a file, pipe or stdin as a stream of bytes, decompressed by content."""

import bz2
import gzip
import io
import lzma
import os
import re
import select
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._base.options import PathLike

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_HEAD_BYTES = 128
_MOST_LINKS = 40


def zstd() -> ModuleType:
    """Return the standard zstd module or its backport."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def is_open_already(path: PathLike) -> bool:
    """Tell whether a path is another name for an open file, as /dev/stdout and a link to it are."""
    name = os.path.abspath(path)
    with suppress(OSError):
        for _ in range(_MOST_LINKS):
            if name.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
                return True
            name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return path == "-"


def can_be_read_again(path: PathLike) -> bool:
    """Tell a file or a folder from a pipe, and from another name for an open file."""
    return (os.path.isfile(path) or os.path.isdir(path)) and not is_open_already(path)


class Stream(io.RawIOBase):
    """Bytes from `source`, whose `head` can be looked at before it is read.

    A read returns what is at hand and waits only when nothing is, so that a line from a pipe can
    be answered before the next one is written.
    """

    def __init__(self, source: Any, path: PathLike, compression: str | None = None) -> None:
        self.path = os.fspath(path)
        self.compression = compression
        self._source = source
        self._unread = b""
        head = bytearray(_HEAD_BYTES)
        size = 0
        # Every signature lies before the first line feed, and a pipe may send no more than that.
        while (
            size < _HEAD_BYTES
            and b"\n" not in head
            and (got := self.readinto(memoryview(head)[size:]))
        ):
            size += got
        self.head = self._unread = bytes(head[:size])

    def readable(self) -> bool:
        """Say that this stream is for reading."""
        return True

    def would_wait(self, patience: float) -> bool:
        """Tell whether a read might wait for a writer, for more than `patience` seconds."""
        if self._unread or self.compression:
            return False
        try:
            is_file = stat.S_ISREG(os.fstat(self._source.fileno()).st_mode)
            return not (is_file or select.select([self._source], [], [], patience)[0])
        except (OSError, ValueError):
            return True  # Windows cannot tell this of a pipe.

    def is_plain_file(self) -> bool:
        """Tell whether these bytes can also be had by mapping `path`."""
        return not self.compression and self.path != "-" and os.path.isfile(self.path)

    def readinto(self, buffer: Any) -> int:
        """Fill the start of `buffer` and return the count, which is 0 only at the end."""
        if self._unread:
            size = min(len(buffer), len(self._unread))
            memoryview(buffer)[:size] = self._unread[:size]
            self._unread = self._unread[size:]
            return size
        if not self.compression:
            try:
                return int(self._source.readinto(buffer))
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}", self.path) from None
        try:
            return int(self._source.readinto(buffer))
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zstd().ZstdError) as error:
            cause = f"the {self.compression} data is cut short or damaged ({error})"
            raise InputError(cause, self.path) from None


def _decompressor(name: str, stream: Stream) -> Any:
    source = io.BufferedReader(stream, 1 << 18)
    if name == "zstd":
        window = zstd().DecompressionParameter.window_log_max
        return zstd().ZstdFile(source, options={window: window.bounds()[1]})
    opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[name]
    return opener(source)


@contextmanager
def open_input(path: PathLike) -> Iterator[Stream]:
    """Open `path`, or stdin for '-'."""
    with ExitStack() as stack:
        try:
            file = open(0 if path == "-" else path, "rb", 0, closefd=path != "-")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        yield decompressed(Stream(stack.enter_context(file), path), stack)


def decompressed(stream: Stream, stack: ExitStack) -> Stream:
    """Return the stream, or its content if it is compressed. That lasts until `stack` closes."""
    for name, signature in _COMPRESSIONS.items():
        if re.match(signature, stream.head):
            return Stream(stack.enter_context(_decompressor(name, stream)), stream.path, name)
    return stream
