"""The disk cache of compiled kernels, which processes that run at the same time can share."""

import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

from fastalign1._base.log import log

_LONGEST_WAIT = 60
"""After so many seconds, a process that holds a lock is taken to have been stopped."""


class CompileLock:
    """Says that a process is compiling one kernel. It ends with that process at the latest."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._lock: Any = None

    def try_to_take(self, seconds: float = 0) -> bool:
        """Return False if another process holds the lock so long. Without locks, nobody does."""
        import filelock  # A run that finds all its kernels in the cache need not load this.

        self._lock = self._lock or filelock.FileLock(self._path, thread_local=False)
        try:
            self._lock.acquire(seconds)
        except (OSError, NotImplementedError) as error:
            return not isinstance(error, filelock.Timeout)
        return True

    def release(self) -> None:
        """Give the lock up, if this process holds it."""
        if self._lock:
            self._lock.release(force=True)


def _reading_without_writing(locator_type: Any) -> Any:
    """Return a class that accepts a folder which cannot be written, if the kernel is in there.

    numba would pass it over, so an image that is built by one user and run by another would compile
    everything again.
    """

    class Locator(locator_type):  # type: ignore[misc]
        def __init__(self, function: Any, source_path: str) -> None:
            super().__init__(function, source_path)
            self._index_pattern = f"*.{function.__qualname__}-*.nbi"

        def ensure_cache_path(self) -> None:
            try:
                super().ensure_cache_path()
            except OSError:
                if not any(Path(self.get_cache_path()).glob(self._index_pattern)):
                    raise

    return Locator


class _Storage(CompileResultCacheImpl):
    # The first two look in NUMBA_CACHE_DIR and beside the package.
    _locator_classes = (
        *map(_reading_without_writing, CompileResultCacheImpl._locator_classes[:2]),
        *CompileResultCacheImpl._locator_classes[2:],
    )


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


class _CheckedFiles(IndexDataCacheFile):
    """Files that end in a checksum, since damaged machine code would crash every later run."""

    def _dump(self, obj: Any) -> bytes:
        data: bytes = super()._dump(obj)
        return data + _checksum(data)

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        return pickle.loads(data) if data[-4:] == _checksum(data[:-4]) else None


class _QuickCache(FunctionCache):
    """numba's disk cache, but quick to load from and never the cause of a failure."""

    _impl_class = _Storage

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles
        self.lock = CompileLock(os.path.join(self.cache_path, f"{function.__name__}.lock"))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (loaded := self._load(sig, target_context)) is not None:
            return loaded
        # Another process may be compiling this kernel. If not, this one holds the lock while
        # it does so, until `save_overload`.
        self.lock.try_to_take(_LONGEST_WAIT)
        if (loaded := self._load(sig, target_context)) is not None:
            self.lock.release()
        return loaded

    def _load(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports the whole compiler, which doubles start-up time. Kernels
        # call nothing in it, and compiling imports it when that is needed.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged index can raise anything.
            self._delete_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._delete_index()
        finally:
            self.lock.release()

    def _delete_index(self) -> None:
        # numba never repairs a damaged index, nor one that names data it failed to write.
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


def cache_on_disk(kernel: Any) -> None:
    """Give a kernel the cache. If no folder can be written, it is compiled in every run."""
    with suppress(RuntimeError):
        kernel._cache = _QuickCache(kernel.py_func)


def lock_of(kernel: Any) -> CompileLock | None:
    """Return the lock that is held while a kernel is compiled, if it has a cache."""
    return kernel._cache.lock if isinstance(kernel._cache, _QuickCache) else None


def is_being_compiled(kernel: Any) -> bool:
    """Tell whether another process is compiling a kernel at this moment."""
    if (lock := lock_of(kernel)) is None:
        return False
    is_free = lock.try_to_take()
    lock.release()
    return not is_free


def cached_signatures(kernel: Any) -> set[Any]:
    """Return the types of the arguments for which a kernel is in the cache."""
    return {key[0] for key in kernel._cache._cache_file._load_index()}


class _CompileNotice(event.Listener):
    """Lets the command line say why its first run is slow, and do something about it."""

    def __init__(self) -> None:
        self.waiting_actions: list[Callable[[], None]] = []

    def on_start(self, _: Any) -> None:
        log.debug("compiling a kernel", extra={"compiling": True})
        while self.waiting_actions:
            self.waiting_actions.pop()()

    def on_end(self, ended: Any) -> None:
        # After Ctrl-C or an error nothing is saved, and other processes must not wait for that.
        if sys.exception() and (lock := lock_of(ended.data["dispatcher"])):
            lock.release()


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


@contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` when the first kernel within the block is not found in the cache."""
    _NOTICE.waiting_actions.append(action)
    try:
        yield
    finally:
        with suppress(ValueError):
            _NOTICE.waiting_actions.remove(action)
