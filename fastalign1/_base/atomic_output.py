"""Writing files whole or not at all, as their suffixes promise, and never over an input."""

import bz2
import errno
import gzip
import io
import lzma
import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, cast

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import is_open_already, zstd
from fastalign1._base.options import PathLike

_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")


def format_suffix(path: PathLike) -> str:
    """Return the lowercased suffix of `path`, looking past one that names a compression."""
    stem, suffix = os.path.splitext(os.fspath(path).lower())
    return os.path.splitext(stem)[1] if suffix in _COMPRESSION_SUFFIXES else suffix


def _identity(path: PathLike, descriptor: int) -> object:
    """Return what is equal for two names of one file, or None for a device or pipe.

    The path '-' stands for the open `descriptor`.
    """
    try:
        status = os.fstat(descriptor) if path == "-" else os.stat(path)
    except OSError:
        return None if path == "-" else os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def check_distinct(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is also an input, or that is named twice."""
    read = {_identity(path, 0) for path in inputs if path == "-" or os.path.exists(path)}
    written = set()
    for path in outputs:
        name = "stdout" if path == "-" else path
        identity = _identity(path, 1)
        if identity is not None and identity in read:
            raise InputError("this output is also an input; choose another name", name)
        if identity is not None or path == "-":
            if identity in written:
                raise InputError("two outputs would go to this one place", name)
            written.add(identity)


def _named(error: OSError, path: PathLike) -> OSError:
    name = "stdout" if path == "-" else os.fspath(path)
    return OSError(error.errno, f"cannot be written: {error.strerror}", name)


class _NamedFile(io.RawIOBase):
    """A file whose write errors name the user's path."""

    def __init__(self, descriptor: int, path: PathLike, outlives_reader: bool) -> None:
        # Unlike FileIO, this gives a console of Windows its own encoding.
        self._file = open(descriptor, "wb", buffering=0)  # noqa: SIM115
        self._path, self._outlives_reader = path, outlives_reader
        self._is_pipe = stat.S_ISFIFO(os.fstat(descriptor).st_mode)

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        try:
            return self._file.write(data)
        except OSError as error:
            if self._is_pipe and error.errno == errno.EINVAL:  # So Windows says that it is closed.
                error.errno = errno.EPIPE
            if self._outlives_reader and error.errno == errno.EPIPE:
                return memoryview(data).nbytes
            raise _named(error, self._path) from None

    def close(self) -> None:
        super().close()
        self._file.close()


class _Destination:
    """An open descriptor whose bytes reach `path` on `commit`."""

    def __init__(self, path: PathLike) -> None:
        self._final = self._temporary = ""
        self._unnamed = False
        if path == "-":
            self.descriptor = os.dup(1)
        elif os.path.exists(path) and (not os.path.isfile(path) or is_open_already(path)):
            self.descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        else:
            self._open_temporary(path)

    def _open_temporary(self, path: PathLike) -> None:
        if not os.path.basename(path):
            raise OSError(errno.EISDIR, "it names a folder")
        self._final = os.path.realpath(path)
        # Renaming would replace even a read-only file, so first see that it may be written.
        with suppress(FileNotFoundError):
            os.close(os.open(self._final, os.O_WRONLY))
        folder = os.path.dirname(self._final)
        self._temporary = os.path.join(folder, f".fastalign1-{os.urandom(6).hex()}.part")
        # A file with no name leaves nothing behind, even after kill -9.
        with suppress(OSError, AttributeError):
            os.stat("/proc/self/fd")
            self.descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
            self._unnamed = True
        if not self._unnamed:
            self.descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)

    def commit(self, close: Callable[[], None]) -> None:
        """Give a temporary file its name, after calling `close`: Windows renames no open file."""
        if not self._final:
            return
        if self._unnamed:
            # Passing a directory descriptor makes this linkat(), which can follow the /proc link.
            os.link(f"/proc/self/fd/{self.descriptor}", self._temporary, src_dir_fd=self.descriptor)
        close()
        with suppress(FileNotFoundError):
            old = os.stat(self._final)
            # Any user may keep a group that they are in, but only root may keep another owner.
            for owner in (-1, old.st_uid):
                with suppress(OSError, AttributeError):
                    os.chown(self._temporary, owner, old.st_gid)
            os.chmod(self._temporary, stat.S_IMODE(old.st_mode))
        os.replace(self._temporary, self._final)

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._temporary)


def _compressor(file: BinaryIO, path: PathLike) -> Any:
    match os.path.splitext(os.fspath(path).lower())[1]:
        case ".gz":
            return gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0)
        case ".bz2":
            return bz2.BZ2File(file, "wb")
        case ".xz":
            return lzma.LZMAFile(file, "wb", preset=2)
        case ".zst" | ".zstd":
            checksum = zstd().CompressionParameter.checksum_flag
            return zstd().ZstdFile(file, "wb", options={checksum: 1})
    return file


@contextmanager
def open_output(path: PathLike, outlives_reader: bool = False) -> Iterator[BinaryIO]:
    """Open `path`, or stdout for '-'. A file appears only if the block ends without an error.

    If it `outlives_reader`, what is written to a pipe that was closed is dropped without an error.
    """
    try:
        destination = _Destination(path)
    except OSError as error:
        raise _named(error, path) from None
    raw = _NamedFile(destination.descriptor, path, outlives_reader)
    file = cast(BinaryIO, io.BufferedWriter(raw))
    writer = _compressor(file, path)
    try:
        yield writer
        if writer is not file:
            writer.close()
        file.flush()
        try:
            destination.commit(raw.close)
        except OSError as error:
            raise _named(error, path) from None
    finally:
        # The descriptor goes first, so that a failed run flushes nothing and never blocks.
        with suppress(OSError):
            raw.close()
        destination.discard()
        with suppress(OSError, ValueError):
            writer.close()


_FORMAT_NAMES = """
    7z a3 arrow avro csv db doc docx feather htm html json jsonl mo mqxliff ndjson npy npz ods orc
    parquet pdf pickle pkl png po sdlxliff sqlite svg tar tbx tgz tmx tsv xlf xliff xls xlsx xml
    yaml zip""".split()
"""The suffixes that promise a format. Any other, such as .txt or .links, promises nothing."""
_SAME_AS = {"ndjson": "jsonl", "feather": "arrow", "htm": "html"}


def format_of_output(path: PathLike, writable: Collection[str] = ()) -> str | None:
    """Return the format that a path's suffix promises, if any. It must be one of the `writable`."""
    suffix = format_suffix(path).lstrip(".")
    if suffix not in _FORMAT_NAMES:
        return None
    name = _SAME_AS.get(suffix, suffix)
    if name not in writable:
        choices = ", ".join(f".{choice}" for choice in (*writable, "txt"))
        raise OptionError(
            f"{path}: this output cannot be written as .{suffix}; it can be {choices}"
        )
    return name


def agreed_format(path: PathLike, named: str | None, writable: Collection[str]) -> str | None:
    """Return the format that the user `named`, or else that of the suffix. They must not differ."""
    promised = format_of_output(path, writable)
    if named and promised and named != promised:
        raise OptionError(f"{path}: its suffix says {promised}, but the format is {named}")
    return named or promised
